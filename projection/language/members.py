"""What a product is made of: fields, assumptions, settings, columns, values and checks."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from inspect import cleandoc
from typing import TYPE_CHECKING, Any, Literal, Protocol, Self, TypeAlias, get_args, overload

from projection.errors import ModelError
from projection.language.expressions import Expr, Operand
from projection.language.nodes import Node, Source, caller

OfSelf: TypeAlias = Callable[[Any], Operand]
Condition: TypeAlias = Callable[[Any], bool]
FirstRowName: TypeAlias = str | Literal[0]
Over: TypeAlias = "Member | str | tuple[Member | str, ...]"
Per: TypeAlias = Literal["point", "portfolio"]
Kind: TypeAlias = Literal["field", "assumption", "setting", "dimension", "column", "value", "check"]
Risk: TypeAlias = Literal[
    "mortality",
    "lapse",
    "expense",
    "expense_inflation",
    "inception",
    "recovery",
    "revision",
    "interest",
]


class Tracer(Protocol):
    """What answers for `self` while the planner calls a product's formulas."""

    steps_per_year: int
    valuation_date: date | None

    def step(self) -> Expr: ...
    def read(self, member: "Member") -> Any: ...
    def is_given(self, name: str) -> bool: ...
    def with_fields(self, fields: Mapping[str, Operand]) -> Any: ...
    def with_assumptions(
        self, given: Mapping[str, Any], kept: Sequence[str], *, from_here: bool
    ) -> Any: ...


class Member:
    """A named part of a product."""

    kind: Kind

    def __init__(self, description: str, format: str | None, over: Over = ()) -> None:
        self.description = description
        """What it is, for the workbook and for messages."""
        self.over = tuple(over) if isinstance(over, tuple | list) else (over,)
        """The dimensions over which it has a figure for each label."""
        self.format = format
        """Its Excel number format, or None."""
        self.source = caller()
        """The file and line that declare it."""

    def __get__(self, product: Any, owner: object = None) -> Any:
        return self if product is None else product._tracer.read(self)

    if not TYPE_CHECKING:  # so that a type checker refuses the assignment too

        def __set__(self, product: object, _: object) -> None:
            raise ModelError(
                "A formula cannot assign to a name of the product. Give its result back with "
                "return, or keep it in a plain variable, without self."
            )


class Quantity(Member):
    """A member that a formula reads as an expression."""

    @overload
    def __get__(self, product: None, owner: object = None) -> Self: ...
    @overload
    def __get__(self, product: object, owner: object = None) -> Expr: ...
    def __get__(self, product: Any, owner: object = None) -> Any:
        return super().__get__(product, owner)


class Field(Quantity):
    """A column of the model-point file.

    Args:
        type: `int`, `float`, `str`, `bool` or `date`.
        default: A constant or a function of `self`, used when the file lacks the column. A
            function that gives None makes the column required after all.
        minimum: The least that the file may hold.
        maximum: The most that the file may hold.
        choices: The only values that the file may hold.
        weight: Whether this is the field by which a point counts in the portfolio totals.
        over: A dimension, or a tuple of them. The file then has a column for each label.
        description: What it is, for the workbook and for messages.
        format: An Excel number format, such as `"0.00%"`.
    """

    kind = "field"
    """The kind of member: "field"."""

    def __init__(
        self,
        type: type[int] | type[float] | type[str] | type[bool] | type[date],
        /,
        *,
        default: float | str | date | OfSelf | None = None,
        minimum: float | date | None = None,
        maximum: float | date | None = None,
        choices: Sequence[str] | Sequence[int] | None = None,
        weight: bool = False,
        over: Over = (),
        description: str = "",
        format: str | None = None,
    ) -> None:
        super().__init__(description, format, over)
        if type not in (int, float, str, bool, date):
            raise ModelError(f"{self.source}: a Field's type is int, float, str, bool or date.")
        if weight and (over or type not in (int, float)):
            raise ModelError(f"{self.source}: a weight is one Field of type int or float.")
        if isinstance(choices, str):
            raise ModelError(f'{self.source}: choices is a list, such as ["M", "F"].')
        self.type = type
        self.default = default
        self.minimum = minimum
        self.maximum = maximum
        self.choices: tuple[str | int, ...] | None = None if choices is None else tuple(choices)
        self.weight = weight


class AssumptionExpr(Expr):
    """An assumption, read with the keys of this row unless it is given others.

    `keys` holds the plain names of its table's keys, and is empty for a number or a default.
    """

    __slots__ = ("_look_up", "_read", "keys")

    def __init__(
        self,
        keys: tuple[str, ...],
        read: Callable[[], Node],
        look_up: Callable[[Mapping[str, Operand], bool], Expr],
    ) -> None:
        self.keys = keys
        self._read = read
        self._look_up = look_up

    @property
    def _node(self) -> Node:  # type: ignore[override]
        # Made on use, since a table that is only read through `lookup` needs no keys bound.
        return self._read()

    def lookup(self, **keys: Operand) -> Expr:
        """The rate at these keys. The table may use these and no others, as for a second life."""
        return self._look_up(keys, True)

    def with_keys(self, **keys: Operand) -> Expr:
        """The rate at these keys, with the table's other keys bound as usual."""
        return self._look_up(keys, False)


class Assumption(Quantity):
    """Part of the basis. The run supplies a number, a list by policy year, or a table.

    Args:
        default: A neutral number or a function of `self`, used when the run gives nothing.
        minimum: The least that the run may supply.
        maximum: The most that the run may supply.
        intensity: Whether the model reads it as a force rather than a probability. A model of
            the other kind is then rejected.
        risk: What it measures, whatever its name, such as `"mortality"` or `"lapse"`. Capital
            stresses follow it, and a run checks that mortality is plausible at its ages.
        impaired: Whether it is the mortality of sick lives, which may be high at any age.
        description: What it is, for the workbook and for messages.
        format: An Excel number format, such as `"0.00%"`.
    """

    kind = "assumption"
    """The kind of member: "assumption"."""

    def __init__(
        self,
        *,
        default: float | OfSelf | None = None,
        minimum: float | None = None,
        maximum: float | None = None,
        intensity: bool | Condition = False,
        risk: Risk | None = None,
        impaired: bool = False,
        description: str = "",
        format: str | None = None,
    ) -> None:
        super().__init__(description, format)
        if risk is not None and risk not in get_args(Risk):
            risks = ", ".join(map(repr, get_args(Risk)))
            raise ModelError(f"{self.source}: risk cannot be {risk!r}. Choose from: {risks}.")
        if not (default is None or callable(default) or isinstance(default, int | float)):
            raise ModelError(
                f"{self.source}: an Assumption's default is a number or a function of self. "
                "Give a list or a table in the run."
            )
        self.default = default
        self.minimum = minimum
        self.maximum = maximum
        self.intensity = intensity
        self.risk = risk
        self.impaired = impaired

    @overload
    def __get__(self, product: None, owner: object = None) -> Self: ...
    @overload
    def __get__(self, product: object, owner: object = None) -> AssumptionExpr: ...
    def __get__(self, product: Any, owner: object = None) -> Any:
        return super().__get__(product, owner)


class Setting(Member):
    """A choice of method. A formula reads it as plain text.

    Args:
        *choices: The methods to choose from. The first is the default.
        description: What it is, for the workbook and for messages.
    """

    kind: Kind = "setting"
    """The kind of member: "setting"."""

    def __init__(self, *choices: str, description: str = "") -> None:
        super().__init__(description, None)
        if not choices or not all(isinstance(choice, str) for choice in choices):
            raise ModelError(f'{self.source}: write a setting as Setting("end", "start").')
        self.choices = choices

    @overload
    def __get__(self, product: None, owner: object = None) -> Self: ...
    @overload
    def __get__(self, product: object, owner: object = None) -> str: ...
    def __get__(self, product: Any, owner: object = None) -> Any:
        return super().__get__(product, owner)


class Formula(Quantity):
    """A column, a value or a check."""

    def __init__(
        self,
        kind: Kind,
        function: OfSelf,
        *,
        opening: Operand | OfSelf = None,
        closing: Operand | OfSelf = None,
        first_row: FirstRowName | None = None,
        before: Operand = None,
        summed: bool = False,
        balance: bool | None = None,
        internal: bool = False,
        only_if: Condition | None = None,
        over: Over = (),
        per: Per = "point",
        format: str | None = None,
    ) -> None:
        super().__init__(cleandoc(getattr(function, "__doc__", None) or ""), format, over)
        if not callable(function):
            raise ModelError(
                f"{self.source}: the options of @{kind} have names, as in @column(opening=1)."
            )
        if code := getattr(function, "__code__", None):
            self.source = Source(code.co_filename, code.co_firstlineno)
        if opening is not None and closing is not None:
            raise ModelError(f"{self.source}: a column has an opening or a closing, not both.")
        if summed and internal:
            raise ModelError(f"{self.source}: an internal value cannot be summed.")
        if per not in get_args(Per):
            raise ModelError(f'{self.source}: per is "point" or "portfolio", not {per!r}.')
        self.kind = kind
        self.per_portfolio = per == "portfolio"
        self.function = function
        self.opening = opening
        self.closing = closing
        self.first_row = 0 if self.per_portfolio and first_row is None else first_row
        self.before = before
        self.summed = summed or (self.per_portfolio and not internal)
        self.balance = balance
        self.internal = internal
        self.only_if = only_if


Decorator: TypeAlias = Callable[[OfSelf], Formula]


def _declare(kind: Kind, function: OfSelf | None, **options: Any) -> Formula | Decorator:
    if function is None:
        return lambda function: Formula(kind, function, **options)
    return Formula(kind, function, **options)


@overload
def column(function: OfSelf, /) -> Formula: ...
@overload
def column(
    *,
    opening: Operand | OfSelf = None,
    closing: Operand | OfSelf = None,
    first_row: FirstRowName | None = None,
    before: Operand = None,
    summed: bool = False,
    balance: bool | None = None,
    only_if: Condition | None = None,
    over: Over = (),
    per: Per = "point",
    format: str | None = None,
) -> Decorator: ...
def column(
    function: OfSelf | None = None,
    /,
    *,
    opening: Operand | OfSelf = None,
    closing: Operand | OfSelf = None,
    first_row: FirstRowName | None = None,
    before: Operand = None,
    summed: bool = False,
    balance: bool | None = None,
    only_if: Condition | None = None,
    over: Over = (),
    per: Per = "point",
    format: str | None = None,
) -> Formula | Decorator:
    """Mark a formula that fills rows 1 onward.

    Args:
        function: The formula, which Python passes when this is used as a decorator.
        opening: Row 0: a constant, or a function of `self`. Without it, row 0 is blank.
        closing: The last row. The formula then fills the rows before it, down to row 0.
        first_row: The name of a value that gives the row in which the column opens, if that is
            not row 0. `first_row=0` exempts a column from its class's rule.
        before: What the rows before the first hold. The default is 0.
        summed: Whether to add it up over the portfolio.
        balance: Whether it stands at a moment, like a reserve, or is a flow to be added over a
            year. Yearly totals require it. Charts otherwise take a column that reads itself as a
            balance.
        only_if: A plain test of the settings. Where it fails, the product has no such member.
        over: A dimension, or a tuple of them, to give it a figure for each label.
        per: `"portfolio"` makes it one figure for the whole run, and not one for each point.
        format: An Excel number format, such as `"0.00%"`.
    """
    edges = {"opening": opening, "closing": closing, "first_row": first_row, "before": before}
    totals = {"summed": summed, "balance": balance, "per": per}
    return _declare(
        "column", function, **edges, **totals, only_if=only_if, over=over, format=format
    )


@overload
def value(function: OfSelf, /) -> Formula: ...
@overload
def value(
    *,
    summed: bool = False,
    internal: bool = False,
    only_if: Condition | None = None,
    over: Over = (),
    per: Per = "point",
    format: str | None = None,
) -> Decorator: ...
def value(
    function: OfSelf | None = None,
    /,
    *,
    summed: bool = False,
    internal: bool = False,
    only_if: Condition | None = None,
    over: Over = (),
    per: Per = "point",
    format: str | None = None,
) -> Formula | Decorator:
    """Mark a formula that gives one number for each point.

    Args:
        function: The formula, which Python passes when this is used as a decorator.
        summed: Whether to add it up over the portfolio.
        internal: Whether it is a working figure, which is left out of the results.
        only_if: A plain test of the settings. Where it fails, the product has no such member.
        over: A dimension, or a tuple of them, to give it a figure for each label.
        per: `"portfolio"` makes it one figure for the whole run, and not one for each point.
        format: An Excel number format, such as `"0.00%"`.
    """
    return _declare(
        "value",
        function,
        summed=summed,
        internal=internal,
        only_if=only_if,
        over=over,
        per=per,
        format=format,
    )


@overload
def check(function: OfSelf, /) -> Formula: ...
@overload
def check(
    *, first_row: FirstRowName | None = None, only_if: Condition | None = None
) -> Decorator: ...
def check(
    function: OfSelf | None = None,
    /,
    *,
    first_row: FirstRowName | None = None,
    only_if: Condition | None = None,
) -> Formula | Decorator:
    """Mark a formula that must hold in rows 1 onward, or once if it does not change by step.

    Its docstring is shown when it fails.

    Args:
        function: The formula, which Python passes when this is used as a decorator.
        first_row: The name of a value. The check applies only to the rows after that one.
        only_if: A plain test of the settings. Where it fails, the product has no such member.
    """
    return _declare("check", function, first_row=first_row, only_if=only_if)
