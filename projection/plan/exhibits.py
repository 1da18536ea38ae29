"""The tables in which a point is shown: those that the product names, or else a default."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from projection.errors import ModelError
from projection.language.exhibit import PREVIOUS, Exhibit, Supplement
from projection.language.nodes import Type, walk
from projection.plan.ir.plan import MAIN, Definition, Plan

_WIDEST = 14
_ALL_LABELS = 8


class ExhibitColumn(NamedTuple):
    """A definition, read `back` rows earlier. It is blank in rows where `where` is 0 or false."""

    definition: Definition
    back: int = 0
    where: "ExhibitColumn | None" = None

    @property
    def heading(self) -> str:
        return self.definition.name + PREVIOUS * self.back

    @property
    def first_step(self) -> int:
        """The first row in which it has a figure."""
        d = self.definition
        own = self.back + (not (d.opening or d.closing))
        return max(own, self.where.first_step if self.where else 0)


def exhibits_of(plan: Plan) -> dict[str, list[ExhibitColumn]]:
    """The columns under each title, without those that this run lacks or that are always 0."""
    added = [each for each in plan.exhibits if isinstance(each, Supplement)]
    own = _shown(plan, [each for each in plan.exhibits if each not in added]) or _default(plan)
    return own | {title: found for title, found in _shown(plan, added).items() if title not in own}


def _shown(plan: Plan, exhibits: Sequence[Exhibit]) -> dict[str, list[ExhibitColumn]]:
    found = {
        exhibit._title: [
            column._replace(where=_condition(plan, exhibit, where))
            for name, where in exhibit._columns.items()
            for column in _named(plan, name)
            if not all(n.op == "const" and n.attr == 0 for n in column.definition.roots)
        ]
        for exhibit in exhibits
    }
    return {title: columns for title, columns in found.items() if columns}


def is_among_first_or_last(d: Definition, plan: Plan) -> bool:
    """A long dimension is shown by its first few labels and its last."""
    every = [plan.dimensions[name] for name in d.over]
    return all(
        len(labels) <= _ALL_LABELS or label in (*labels[:3], labels[-1])
        for label, labels in zip(d.labels, every, strict=True)
    )


def _named(plan: Plan, written: str) -> Iterator[ExhibitColumn]:
    """A column with a dimension stands for its labels."""
    name = written.removesuffix(PREVIOUS)
    for d in plan.definitions.values():
        if d.scope == MAIN and (
            name == d.name or (name == d.member and is_among_first_or_last(d, plan))
        ):
            yield ExhibitColumn(d, int(name != written))


def _condition(plan: Plan, exhibit: Exhibit, written: str | None) -> ExhibitColumn | None:
    found = next(_named(plan, written), None) if written else None
    if found and found.definition.type in (Type.TEXT, Type.DATE):
        raise ModelError(
            f"{exhibit._source}: where names {written}, which is {found.definition.type}. Name a "
            "column that is a number, or true or false."
        )
    return found


def _default(plan: Plan) -> dict[str, list[ExhibitColumn]]:
    """A small product whole. Of a large one, its summed columns and what they most nearly read."""
    columns = [d for d in plan.columns if is_among_first_or_last(d, plan)]
    if len(columns) <= _WIDEST:
        return {"Projection": [ExhibitColumn(d) for d in columns]}
    results = [d for d in columns if d.summed][:_WIDEST]
    nearest = [*results, *plan.values]
    seen = set(nearest)
    for reader in nearest:
        reads = (plan.definitions[n.attr] for n in walk(*reader.roots) if n.op == "ref")
        nearest += [d for d in dict.fromkeys(reads) if d not in seen]
        seen.update(nearest[len(seen) :])
    others = [d for d in dict.fromkeys([*nearest, *columns]) if d in columns and d not in results]
    others = [d for d in columns if d in others[: _WIDEST * (1 if results else 2)]]
    tables = {
        "Projection": others[:_WIDEST],
        "Projection, continued": others[_WIDEST:],
        "Summed columns": results,
    }
    return {title: [ExhibitColumn(d) for d in table] for title, table in tables.items() if table}
