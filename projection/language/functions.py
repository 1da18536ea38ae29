"""The functions of the language."""

from projection.errors import ModelError
from projection.language.expressions import Expr, Operand, apply, as_node


def where(condition: Expr | bool, then: Operand, otherwise: Operand, /) -> Expr:
    """Excel's IF. An error in the branch that is not taken does no harm."""
    if isinstance(condition, bool):
        return Expr(as_node(then if condition else otherwise))
    return apply("where", condition, then, otherwise)


def minimum(first: Operand, second: Operand, /, *more: Operand) -> Expr:
    """The least of the arguments."""
    return apply("min", first, second, *more)


def maximum(first: Operand, second: Operand, /, *more: Operand) -> Expr:
    """The greatest of the arguments."""
    return apply("max", first, second, *more)


def floor(number: Expr | float, /) -> Expr:
    """The greatest whole number that is not above the argument."""
    return apply("floor", number)


def exp(number: Expr | float, /) -> Expr:
    """e to the power of the argument."""
    return apply("exp", number)


def log(number: Expr | float, /) -> Expr:
    """The natural logarithm."""
    return apply("log", number)


def sqrt(number: Expr | float, /) -> Expr:
    """The square root."""
    return apply("sqrt", number)


def total(expr: Expr | float, /, *, from_step: int | None = None) -> Expr:
    """The sum over rows 1 onward. Where `expr` has a row 0, `from_step` says if it counts."""
    return _across_rows("total", expr, from_step)


def first_true(condition: Expr, /, *, from_step: int | None = None) -> Expr:
    """The first step at which the condition holds, or None. Row 0 counts where there is one."""
    return _across_rows("first_true", condition, from_step)


def irr(flows: Expr, /, *, from_step: int | None = None) -> Expr:
    """The annual effective rate at which the flows are worth 0.

    It is None unless there is exactly one such rate from -99.99% to 1,000,000%. Row t is paid
    at time t, and row 0 counts where there is one.
    """
    return _across_rows("irr", flows, from_step)


def _across_rows(op: str, expr: Expr | float, from_step: int | None) -> Expr:
    if from_step is not None and (type(from_step) is not int or from_step not in (0, 1)):
        raise ModelError(
            "from_step is 0 or 1. To start later, write where(self.t >= step, amount, 0)."
        )
    return apply(op, expr, attr=from_step)
