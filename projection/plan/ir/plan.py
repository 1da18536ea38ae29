"""The plan: a product's formulas as a graph, with its assumptions bound."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from inspect import getsource
from textwrap import dedent
from typing import NamedTuple

from projection.language.dimensions import Labels
from projection.language.exhibit import Exhibit
from projection.language.members import Kind, OfSelf
from projection.language.nodes import Node, Source, Type, walk
from projection.tables import Table

MAIN = ""
EVERY_LABEL = "*"
OUTER_STEP = "outer step"  # the definition that holds the node `outer`


def full_name(scope: str, name: str) -> str:
    return f"{scope}/{name}" if scope else name


def labelled_name(name: str, labels: Sequence[str | int]) -> str:
    return f"{name}[{','.join(map(str, labels))}]" if labels else name


@dataclass(eq=False)
class Definition:
    """A field, assumption, column, value or check, in one scope.

    A scope is a set of rows: `MAIN` for the point itself, and one more for each use of
    `with_fields`, `with_assumptions` or `from_here`. A field's formula is an `input` node, its
    default or its replacement; an assumption's is a `number` node, a lookup or its default.

    An assumption that `varies` has its formula in rows 1 onward, and row 1's result in row 0.
    Where a point has no row 1, that is an error cell unless the assumption is `memoryless`: then
    row 1 is worked out all the same.

    A member that varies `over` dimensions has a definition for each label, such as `units[bond]`.
    """

    scope: str
    name: str
    kind: Kind
    formula: Node
    source: Source
    description: str = ""
    format: str | None = None
    opening: Node | None = None
    closing: Node | None = None
    summed: bool = False
    balance: bool | None = None
    internal: bool = False
    per_portfolio: bool = False
    function: OfSelf | None = None
    type: Type = Type.FLOAT
    varies: bool = False
    memoryless: bool = False  # its rows 1 onward follow from t and the point, with no shift
    over: tuple[str, ...] = ()
    labels: tuple[str | int, ...] = ()

    @property
    def member(self) -> str:
        """Its name in the product, without any labels."""
        return self.name.partition("[")[0]

    @property
    def full_name(self) -> str:
        return full_name(self.scope, self.name)

    @property
    def code(self) -> str:
        """The formula as its author wrote it, where Python still has the text."""
        try:
            return dedent(getsource(self.function)) if self.function else ""
        except (OSError, TypeError):
            return ""

    @property
    def has_row_zero(self) -> bool:
        return self.kind != "column" or self.opening is not None or self.closing is not None

    @property
    def is_balance(self) -> bool:
        """Whether a year's figure is its last step's, as against the sum of its steps."""
        if self.balance is not None:
            return self.balance
        return any(node.op == "ref" and node.attr == self.full_name for node in walk(self.formula))

    @property
    def roots(self) -> tuple[Node, ...]:
        return tuple(node for node in (self.formula, self.opening, self.closing) if node)


@dataclass(frozen=True)
class Input:
    """A column that is read from the model points: a field, or a key of some table."""

    name: str
    type: type
    minimum: float | date | None = None
    maximum: float | date | None = None
    choices: tuple[str | int, ...] | None = None


class Basis(NamedTuple):
    """A scope with other assumptions. It has only the definitions that they change."""

    rows: str  # the scope whose rows it shares, or else itself
    is_nested: bool  # whether it is an inner projection, written for one outer row


@dataclass(frozen=True, eq=False)
class Plan:
    """A product under one run's settings, assumptions and point columns.

    `definitions` go by full name: those of the main scope in the order written, then those that
    other scopes need. `tables` go by the name that `lookup` nodes hold: the assumption's, with
    ":below" or ":above" added for the neighbours of a table that interpolates.

    `looped` says the same as `definitions`, for engines to loop over a long dimension: one
    definition, with `EVERY_LABEL` in its name, stands for all of that dimension's labels.
    """

    product: str
    description: str
    steps_per_year: int
    valuation_date: date | None
    settings: Mapping[str, str]
    definitions: Mapping[str, Definition]
    scopes: Mapping[str, tuple[str, ...]]  # the fields and assumptions that each replaces
    inputs: Mapping[str, Input]
    numbers: Mapping[str, float]
    tables: Mapping[str, Table]
    weight: str | None
    bindings: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by table and key
    defaulted: tuple[str, ...] = ()  # fields that the points lack
    found_absent: tuple[str, ...] = ()  # what `is_given` denied, which so shaped the formulas
    restated: tuple[str, ...] = ()  # tables that were turned into rates for the run's steps
    default_assumptions: tuple[str, ...] = ()  # read, but not supplied
    unused_assumptions: tuple[str, ...] = ()
    exhibits: tuple[Exhibit, ...] = ()
    dimensions: Mapping[str, Labels] = field(default_factory=dict)
    looped: Mapping[str, Definition] | None = None
    has_portfolio: bool = False  # whether it must be split, by `plan.portfolio`, to be projected
    bases: Mapping[str, Basis] = field(default_factory=dict)  # by scope

    @property
    def is_nested(self) -> bool:
        """Whether an inner projection must be worked out anew for each outer row."""
        return any(basis.is_nested for basis in self.bases.values())

    def rows_of(self, scope: str) -> str:
        """The scope whose rows this one stands on."""
        return self.bases[scope].rows if scope in self.bases else scope

    def of_kind(self, kind: Kind, scope: str = MAIN) -> Iterator[Definition]:
        return (d for d in self.definitions.values() if d.kind == kind and d.scope == scope)

    @property
    def values(self) -> list[Definition]:
        """The values that a run outputs."""
        return [d for d in self.of_kind("value") if not d.internal]

    @property
    def columns(self) -> list[Definition]:
        return list(self.of_kind("column"))

    @property
    def checks(self) -> list[Definition]:
        return list(self.of_kind("check"))
