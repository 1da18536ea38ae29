"""Finds the model-point column that holds a field, or one for each label of its dimensions."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache, lru_cache
from itertools import product

from projection.errors import ModelError, suggest
from projection.language.dimensions import Labels
from projection.language.members import Field, Member
from projection.language.nodes import Node
from projection.plan.dimensions.inference import too_many
from projection.plan.ir.plan import Input


@lru_cache(maxsize=1024)
def _spellings(field: str) -> tuple[str, str]:
    return field.lower(), re.sub(r"(?<=[a-z])(?=[A-Z])", "_", field).lower()


def _with_label(field: str, label: str | int) -> str:
    """As the header "Allocation US equity" is read."""
    words = re.findall(r"[^\W_]+", str(label).replace("%", " pct ").lower())
    return "_".join([field, *words])


class FieldColumns:
    """`inputs` are the columns that are read, and `missing` those that are needed and absent."""

    def __init__(self, columns: Collection[str], dimensions: Mapping[str, Labels]) -> None:
        self._columns, self._dimensions = columns, dimensions
        self._readers: dict[str, str] = {}  # the field that reads each column
        self.inputs: dict[str, Input] = {}
        self.missing: dict[Field, list[str]] = {}

    def over(self, member: Member) -> tuple[str, ...]:
        """The names of the dimensions that a member declares."""
        names = tuple(str(getattr(each, "name", each)) for each in member.over)
        for name in names:
            if name not in self._dimensions:
                raise ModelError(
                    f"{member.source}: over takes a dimension of the product, or a tuple of them, "
                    f"and {name or 'this'!r} is not one. Declare it in the class, as in fund = "
                    f'Dimension("equity", "bond"). {suggest(name, self._dimensions)}'
                )
        if len(set(names)) < len(names):
            raise ModelError(
                f"{member.source}: over names a dimension twice. Declare a second one."
            )
        if problem := too_many(names, self._dimensions):
            raise ModelError(f"{member.source}: {problem}")
        return names

    def names(self, name: str, field: Field) -> list[str]:
        """The field's name, or else that with each of its labels, as in `allocation_bond`."""
        labels = product(*[self._dimensions[each] for each in self.over(field)])
        return [_with_label(name, " ".join(map(str, each))) if each else name for each in labels]

    def find(self, name: str) -> str | None:
        """Headers arrive in snake case, whatever the case of the field's name."""
        return next((each for each in _spellings(name) if each in self._columns), None)

    def has(self, name: str, field: Field) -> bool:
        return any(map(self.find, self.names(name, field)))

    def read(self, name: str, field: Field, default: Callable[[], Node | None]) -> Node:
        """A default that is a formula serves only if the points have none of its columns."""
        if self.has(name, field):
            default = (lambda: None) if callable(field.default) else cache(default)
        elif field.over and self.find(name):
            default = lambda: None  # noqa: E731
        elif (found := default()) is not None:
            return found
        return self._stack(name, field, self.over(field), default)

    def _stack(
        self, name: str, field: Field, over: Sequence[str], default: Callable[[], Node | None]
    ) -> Node:
        if over:
            names = [_with_label(name, label) for label in self._dimensions[over[0]]]
            figures = [self._stack(each, field, over[1:], default) for each in names]
            return Node("stack", tuple(figures), over[0])
        if (column := self.find(name)) is None:
            if (found := default()) is None:
                self.missing.setdefault(field, []).append(name)
            return found or Node("const")
        if (first := self._readers.get(column)) is not None:
            raise ModelError(
                f"{field.source}: the fields {first} and {name} would both read the "
                f"model-point column {column!r}. Rename one of them."
            )
        self._readers[column] = name
        self.inputs[column] = Input(column, field.type, field.minimum, field.maximum, field.choices)
        return Node("input", attr=column)
