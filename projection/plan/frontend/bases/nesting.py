"""Decides how each `from_here` is worked out, and writes it in the plan's own operations.

If what is read in row t looks only at changed rows after t, it does not matter when the change
began. The inner projection is then the point on the new basis throughout, which takes one pass.

Otherwise the inner projection is written for one outer row, which the node `outer` gives. Each
read of it becomes a column of its own, whose node `nested` means: work this out for every row.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

from projection.language.nodes import ACROSS_ROWS, HISTORY, Node, walk
from projection.plan.frontend.bases.sharing import outline
from projection.plan.ir.model_errors import mistake_in
from projection.plan.ir.plan import OUTER_STEP, Definition, full_name
from projection.plan.operators import OPERATORS
from projection.traversal import reachable

_SPLICE = "/splice"  # stands among full names for the change itself
_FURTHEST_BACK = 8  # rows; any read from further back is taken to have no limit


class Read(NamedTuple):
    """A definition that a formula reads, in rows from `least` to `most` away from its own."""

    name: str
    least: float
    most: float


def _reads(roots: Iterable[Node], scope: str) -> Iterator[Read]:
    def operands(read: tuple[Node, float, float]) -> list[tuple[Node, float, float]]:
        node, least, most = read
        if node.op == "shift":
            least, most = least + node.attr, most + node.attr
        elif node.op in ACROSS_ROWS:
            least, most = -math.inf, math.inf
        elif node.op in HISTORY:
            least = -math.inf
        return [] if node.op == "later" else [(arg, least, most) for arg in node.args]

    for node, least, most in reachable([(root, 0.0, 0.0) for root in roots], operands):
        if node.op == "ref":
            yield Read(node.attr, least, most)
        elif node.op == "splice" and node.attr == scope:
            yield Read(_SPLICE, least, most)


class Nesting:
    """One `from_here`, whose inner projection is the scope `scope`.

    `outer` gives each column of that scope with the same column of the point that it follows.
    """

    def __init__(
        self, definitions: dict[str, Definition], scope: str, outer: Mapping[str, str]
    ) -> None:
        self._definitions, self._scope, self._outer = definitions, scope, outer
        self._reads = {name: set(_reads(d.roots, scope)) for name, d in definitions.items()}
        self._inner = {name for name, d in definitions.items() if d.scope == scope}
        while more := [
            name for name in self._reads.keys() - self._inner if self._reads_inner(name)
        ]:
            self._inner.update(more)
        self._reached = {name: self._reach(name) for name in self._inner}
        self._past_is_known = {name for name in outer if not self._looks_ahead(name)}
        for name in outer:
            d, known = definitions[name], name in self._past_is_known
            # Left alone, a column that looks only back would give the outer rows again.
            is_rewritten = outline(d)[0] != outline(definitions[outer[name]])[0]
            if is_rewritten if known else self._runs_forward(name):
                d.formula = Node("splice", (d.formula, Node("ref", attr=outer[name])), scope)
                self._reads[name].add(Read(_SPLICE, 0, 0))
                self._past_is_known.add(name)
        self._earliest = self._earliest_changed_rows()

    def _reads_inner(self, name: str) -> list[Read]:
        return [r for r in self._reads[name] if r.name in self._inner or r.name == _SPLICE]

    def _reach(self, start: str) -> set[str]:
        """The definitions of the inner projection that one of them reads, however indirectly."""

        def read_by(name: str) -> list[str]:
            return [read.name for read in self._reads_inner(name) if read.name != _SPLICE]

        return set(reachable(read_by(start), read_by))

    def _looks_ahead(self, name: str) -> bool:
        return any(
            self._definitions[each].closing
            or self._definitions[each].kind in ("value", "field")
            or any(read.most > 0 for read in self._reads_inner(each))
            for each in {name, *self._reached[name]}
        )

    def _runs_forward(self, name: str) -> bool:
        """Whether a column follows from its own earlier rows, as a fund does."""
        cycle = {each for each in self._reached[name] if name in self._reached[each]}
        moves = [read for each in cycle for read in self._reads[each] if read.name in cycle]
        is_backward = any(self._definitions[each].closing for each in cycle)
        return not is_backward and any(read.least < 0 for read in moves)

    def _earliest_changed_rows(self) -> dict[str, float]:
        """For each definition that the change reaches, the first changed row that it reads.

        The row is counted from the definition's own.
        """
        earliest, is_settled = {_SPLICE: 0.0}, False
        while not is_settled:
            is_settled = True
            for name in sorted(self._inner):
                if (found := _first_row(self._reads[name], earliest)) < earliest.get(
                    name, math.inf
                ):
                    has_rows = self._definitions[name].kind not in ("value", "field")
                    earliest[name] = found if has_rows and found >= -_FURTHEST_BACK else -math.inf
                    is_settled = False
        return earliest

    def changed(self) -> list[Definition]:
        """The definitions that the change reaches."""
        return [d for name, d in self._definitions.items() if name in self._earliest]

    def _own(self, op: str) -> list[Node]:
        roots = [root for d in self._definitions.values() for root in d.roots]
        return [node for node in walk(*roots) if node.op == op and node.attr == self._scope]

    def take_one_pass(self) -> bool:
        """Do so if the start of the change cannot matter, and say whether that is so."""
        for node in self._own("later"):
            if (read := node.args[0]).op == "ref" and read.attr in self._past_is_known:
                _become(node, Node("ref", attr=self._outer[read.attr]))
        reads = _reads([node.args[0] for node in self._own("later")], self._scope)
        if self._own("outer_row") or _first_row(reads, self._earliest) < 1:
            return False
        for node in (*self._own("splice"), *self._own("later")):
            _become(node, node.args[0])
        return True

    def write_for_one_row(self, parent: str, rows: str, step: str) -> None:
        """`step` is the full name of the outer step, and `parent` has the rows of `rows`."""
        self._reject_values()
        outer = Node("ref", attr=step)
        for name in self._past_is_known:
            if (d := self._definitions[name]).opening:
                d.opening = Node("ref", attr=self._outer[name])
        for node in self._own("outer_row"):
            _become(node, Node("at", (node.args[0], outer)))
        for node in self._own("splice"):
            has_begun = Node("gt", (Node("t", attr=rows), outer))
            _become(node, Node("where", (has_begun, *node.args)))
        wanted, made = self._rows_wanted(), dict[object, Definition]()
        for node, conditions in wanted.items():
            read = node.args[0]
            key = (read.attr if read.op == "ref" else node, *conditions)
            if key not in made:
                made[key] = self._column(node, parent, rows, outer, conditions)
            _become(node, Node("ref", attr=made[key].full_name))

    def _reject_values(self) -> None:
        changed = {d.full_name: d for d in self.changed()}
        for d in changed.values():
            for read in self._reads[d.full_name] if d.kind in ("value", "field") else ():
                source = changed.get(read.name)
                if read.most == 0 and (
                    read.name == _SPLICE or (source and source.kind == "assumption")
                ):
                    what = source.name if source else "an assumption"
                    raise mistake_in(
                        d,
                        f"from_here changes {what} part of the way through the projection, but "
                        f"this {d.kind} reads it as one number. Make it a column.",
                    )

    def _rows_wanted(self) -> dict[Node, list[Node]]:
        """Each read of the inner projection, with conditions on t of which one must hold."""
        wanted: dict[Node, list[Node]] = {node: [] for node in self._own("later")}
        roots = [root for d in self._definitions.values() for root in d.roots]
        leading = set(wanted)
        leading.update(node for node in walk(*roots) if not leading.isdisjoint(node.args))
        always = Node("const", attr=True)
        waiting = [(root, always) for root in roots if root in leading]
        seen = set(waiting)
        while waiting:
            node, condition = waiting.pop()
            conditions = [condition] * len(node.args)
            if node in wanted:
                wanted[node].append(condition)
            elif node.op == "where":
                conditions[1] = _test_of_t(node.args[0]) or condition
            elif node.op not in OPERATORS:
                conditions = [always] * len(node.args)
            more = [pair for pair in zip(node.args, conditions, strict=True) if pair[0] in leading]
            waiting += [pair for pair in more if pair not in seen]
            seen.update(more)
        return wanted

    def _column(
        self, later: Node, parent: str, rows: str, outer: Node, conditions: list[Node]
    ) -> Definition:
        read = later.args[0]
        source = self._definitions.get(read.attr) if read.op == "ref" else None
        cell = Node("at", (read, outer)) if not source or source.kind != "value" else read
        nested = Node("nested", (cell, reduce(lambda a, b: Node("or", (a, b)), conditions)), rows)
        nested.source = cell.source = later.source
        stem = f"{source.name if source else 'term'} from here"
        names = (f"{stem} {number}" if number > 1 else stem for number in range(1, 10_000))
        name = next(name for name in names if full_name(parent, name) not in self._definitions)
        made = Definition(parent, name, "column", nested, later.source, internal=True)
        made.description = "In each row, that row of the projection that is changed from there on."
        if source:
            made = replace(made, format=source.format, over=source.over)
        made.opening = nested if not source or source.has_row_zero else None
        self._definitions[made.full_name] = made
        return made


def _first_row(reads: Iterable[Read], earliest: Mapping[str, float]) -> float:
    rows = [read.least + earliest[read.name] for read in reads if read.name in earliest]
    return min(rows, default=math.inf)


def _test_of_t(condition: Node) -> Node | None:
    """What a condition needs of t alone, if anything."""
    if all(node.op in ("t", "const") or node.op in OPERATORS for node in walk(condition)):
        return condition
    parts = condition.args if condition.op == "and" else ()
    return next(filter(None, map(_test_of_t, parts)), None)


def _become(node: Node, other: Node) -> None:
    node.op, node.args, node.attr = other.op, other.args, other.attr


def outer_step(scope: str, source: Definition) -> Definition:
    about = "The last row before the changes begin."
    return Definition(scope, OUTER_STEP, "field", Node("outer"), source.source, about, "0")
