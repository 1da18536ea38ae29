"""`Expr`: what a formula computes with."""

import math
import operator
from collections.abc import Callable, Iterable
from datetime import date, datetime
from functools import reduce
from numbers import Integral, Real
from typing import NoReturn, TypeAlias, Union

from projection.errors import ModelError, suggest
from projection.language.nodes import Node

Operand: TypeAlias = Union["Expr", float, str, date, None]


def as_node(operand: object) -> Node:
    """The node for an expression or for a plain constant."""
    if isinstance(operand, Expr):
        return operand._node
    if operand is None or type(operand) is int or isinstance(operand, bool | str):
        return Node("const", attr=operand)
    if isinstance(operand, Integral):
        return Node("const", attr=int(operand))
    if isinstance(operand, Real):
        if not math.isfinite(operand):
            raise ModelError(f"{operand} is not a finite number. Use an ordinary large number.")
        return Node("const", attr=float(operand))
    if isinstance(operand, date) and not isinstance(operand, datetime):
        return Node("const", attr=operand)
    if callable(operand):
        name = getattr(operand, "__name__", "this")
        raise ModelError(
            f"{name} is a plain function. Put @column or @value above it, or call it: {name}()."
        )
    raise ModelError(
        f"A formula cannot compute with a {type(operand).__name__}. It takes expressions, "
        "numbers, text and dates; declare a list or a table of rates as an Assumption."
    )


def apply(op: str, *operands: object, attr: object = None) -> "Expr":
    return Expr(Node(op, tuple([as_node(operand) for operand in operands]), attr))


def across_rows(op: str, expr: "Expr | float", from_step: int | None) -> "Expr":
    if from_step is not None and (type(from_step) is not int or from_step not in (0, 1)):
        raise ModelError(
            "from_step is 0 or 1. To start later, write where(self.t >= step, amount, 0)."
        )
    return apply(op, expr, attr=from_step)


def _rows(what: str, rows: object) -> "Expr | int":
    if isinstance(rows, Expr):
        return rows
    if not isinstance(rows, Real) or rows < 1 or rows % 1:
        raise ModelError(
            f"{what} is a whole number of rows, from 1, and cannot be {rows!r}. Count in steps, "
            "as in 2 * self.steps_per_year for two years. For a later row, write .next."
        )
    return int(float(rows))


def _binary(op: str) -> Callable[["Expr", Operand], "Expr"]:
    return lambda self, other: apply(op, self, other)


def _reflected(op: str) -> Callable[["Expr", Operand], "Expr"]:
    return lambda self, other: apply(op, other, self)


class Expr:
    """A formula's result, for every point and step at once. It holds no numbers itself."""

    __slots__ = ("_node",)
    # NumPy's scalars then leave arithmetic to us, and its functions refuse an expression.
    __array_ufunc__ = None

    def __init__(self, node: Node) -> None:
        self._node = node

    @property
    def prev(self) -> "Expr":
        """This expression in the row before."""
        return apply("shift", self, attr=-1)

    @property
    def next(self) -> "Expr":
        """This expression in the row after."""
        return apply("shift", self, attr=1)

    @property
    def last(self) -> "Expr":
        """This expression in the point's last row."""
        return apply("last", self)

    def at(self, step: "Expr | int") -> "Expr":
        """This expression in the row `step`."""
        return apply("at", self, step)

    def lag(self, rows: "Expr | int", /, *, before: Operand = None) -> "Expr":
        """This expression so many `rows` back. `before` stands for rows before its first."""
        return apply("lag", self, _rows("A lag", rows), *([] if before is None else [before]))

    def rolling_sum(self, rows: "Expr | int", /) -> "Expr":
        """The sum over so many `rows`, ending with this one, and back to row 1 at most."""
        return apply("window", self, _rows("A window", rows), attr="sum")

    def rolling_min(self, rows: "Expr | int", /) -> "Expr":
        """The least over so many `rows`, ending with this one, and back to row 1 at most."""
        return apply("window", self, _rows("A window", rows), attr="min")

    def rolling_max(self, rows: "Expr | int", /) -> "Expr":
        """The greatest over so many `rows`, ending with this one, and back to row 1 at most."""
        return apply("window", self, _rows("A window", rows), attr="max")

    def min(self, *, from_step: int | None = None) -> "Expr":
        """The least over the rows. `from_step` says whether row 0 counts, as in `total`."""
        return across_rows("least", self, from_step)

    def max(self, *, from_step: int | None = None) -> "Expr":
        """The greatest over the rows. `from_step` says whether row 0 counts, as in `total`."""
        return across_rows("greatest", self, from_step)

    def sum_over(self, dimension: "LabelExpr", /) -> "Expr":
        """The sum over the labels of `dimension`."""
        return apply("over", self, attr=("sum_of", _name_of(dimension)))

    def min_over(self, dimension: "LabelExpr", /) -> "Expr":
        """The least over the labels of `dimension`."""
        return apply("over", self, attr=("min", _name_of(dimension)))

    def max_over(self, dimension: "LabelExpr", /) -> "Expr":
        """The greatest over the labels of `dimension`."""
        return apply("over", self, attr=("max", _name_of(dimension)))

    def select(self, /, *unnamed: NoReturn, **labels: Operand) -> "Expr":
        """One label's figure, as in `select(fund="bond")`.

        `labels` go by the name of their dimension, and may be expressions. `unnamed` is rejected.
        """
        if unnamed or not labels:
            raise ModelError('select names the dimension and its label, as in select(fund="bond").')
        found = self
        for dimension, label in labels.items():
            found = apply("select", found, label, attr=dimension)
        return found

    def shift_over(self, dimension: "LabelExpr", /, *, first: Operand) -> "Expr":
        """Each label of `dimension` takes the figure before it, and the first takes `first`."""
        return apply("shift_over", self, first, attr=_name_of(dimension))

    def is_in(self, choices: Iterable[Operand], /) -> "Expr":
        """Whether this equals one of the `choices`."""
        tests = [] if isinstance(choices, str | Expr) else [self == each for each in choices]
        if not tests:
            raise ModelError('is_in takes a list of one or more choices, such as ["A", "B"].')
        return reduce(operator.or_, tests)

    def is_none(self) -> "Expr":
        """Whether this value is None."""
        return apply("is_none", self)

    @property
    def year(self) -> "Expr":
        """The calendar year of a date."""
        return apply("year", self)

    @property
    def month(self) -> "Expr":
        """The month of a date, from 1 to 12."""
        return apply("month", self)

    @property
    def day(self) -> "Expr":
        """The day of the month of a date."""
        return apply("day", self)

    __add__, __radd__ = _binary("add"), _reflected("add")
    __sub__, __rsub__ = _binary("sub"), _reflected("sub")
    __mul__, __rmul__ = _binary("mul"), _reflected("mul")
    __truediv__, __rtruediv__ = _binary("div"), _reflected("div")
    __floordiv__, __rfloordiv__ = _binary("floordiv"), _reflected("floordiv")
    __mod__, __rmod__ = _binary("mod"), _reflected("mod")
    __pow__, __rpow__ = _binary("pow"), _reflected("pow")
    __and__, __rand__ = _binary("and"), _reflected("and")
    __or__, __ror__ = _binary("or"), _reflected("or")
    __lt__, __le__ = _binary("lt"), _binary("le")
    __gt__, __ge__ = _binary("gt"), _binary("ge")
    __eq__, __ne__ = _binary("eq"), _binary("ne")  # type: ignore[assignment]

    def __neg__(self) -> "Expr":
        return apply("neg", self)

    def __abs__(self) -> "Expr":
        return apply("abs", self)

    def __invert__(self) -> "Expr":
        return apply("not", self)

    def __floor__(self) -> "Expr":
        return apply("floor", self)

    def __ceil__(self) -> "Expr":
        return apply("ceil", self)

    def __pos__(self) -> "Expr":
        return self

    def __round__(self, digits: int = 0) -> "Expr":
        if not isinstance(digits, int) or abs(digits) > 15:
            raise ModelError("round takes a plain whole number of decimals, from -15 to 15.")
        return apply("round", self, attr=digits)

    def __bool__(self) -> NoReturn:
        raise ModelError(
            "Python's if, and, or, not, in, min and max cannot work on an expression, since it "
            "stands for every point and step at once.\n"
            "For if, write where(condition, a, b). For and, or and not, write (a) & (b), (a) | (b) "
            "and ~(a), with the brackets. For min and max, write minimum(a, b) and maximum(a, b). "
            "For in, write x.is_in([a, b])."
        )

    def _not_a_number(self, *_: object, **__: object) -> NoReturn:
        raise ModelError(
            "An expression is not a plain number, so int, float, range and the functions of math "
            "and NumPy cannot take it. Use floor, exp, log, sqrt and where from projection."
        )

    __float__ = __int__ = __index__ = __trunc__ = __array__ = _not_a_number

    def _not_a_power(self, _: object) -> NoReturn:
        raise ModelError("Python writes a power as a ** b, not a ^ b.")

    __xor__ = __rxor__ = _not_a_power

    def __iter__(self) -> NoReturn:
        raise ModelError("An expression is not a list. To add up a column, write total(column).")

    def _not_indexed(self, *_: object) -> NoReturn:
        raise ModelError(
            "An expression takes no brackets. Write self.name for this row, self.name.prev for "
            "the row before, self.name.lag(n) for n rows back, and self.name.at(step) for one "
            "fixed row."
        )

    __getitem__ = __call__ = _not_indexed

    def __hash__(self) -> NoReturn:
        raise ModelError(
            "An expression cannot be the key of a dict or a member of a set, since it stands for "
            'every point at once. Write where(self.sex == "M", 1, 2), or declare the figures as an '
            "Assumption and give it a table."
        )

    def __repr__(self) -> str:
        return f"<expression {self._node.attr if self._node.op == 'ref' else self._node.op}>"


class LabelExpr(Expr):
    """A dimension, read as its label."""

    __slots__ = ()


def _name_of(dimension: object) -> str:
    if not isinstance(dimension, LabelExpr):
        raise ModelError(
            "This takes a dimension, as in x.sum_over(self.fund), where the class declares "
            'fund = Dimension("equity", "bond").'
        )
    return str(dimension._node.attr)


def unknown_attribute(name: str) -> str:
    """What to say when a formula asks an expression for something that it lacks."""
    if name in ("lookup", "with_keys"):
        return f"Only an Assumption has .{name}()."
    if name in ("shift", "rolling"):
        return f"An expression has no .{name}. For earlier rows, write .lag(n) or .rolling_sum(n)."
    known = [known for known in dir(Expr) if not known.startswith("_")]
    return f"An expression has no .{name}. {suggest(name, known)}"
