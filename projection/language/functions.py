"""The functions of the language."""

from datetime import date

from projection.language.expressions import Expr, Operand, across_rows, apply, as_node


def where(condition: Expr | bool, then: Operand, otherwise: Operand, /) -> Expr:
    """Excel's IF: `then` where `condition` holds, and `otherwise` elsewhere.

    An error in the branch that is not taken does no harm.
    """
    if isinstance(condition, bool):
        return Expr(as_node(then if condition else otherwise))
    return apply("where", condition, then, otherwise)


def minimum(first: Operand, second: Operand, /, *more: Operand) -> Expr:
    """The least of `first`, `second` and any `more`."""
    return apply("min", first, second, *more)


def maximum(first: Operand, second: Operand, /, *more: Operand) -> Expr:
    """The greatest of `first`, `second` and any `more`."""
    return apply("max", first, second, *more)


def floor(number: Expr | float, /) -> Expr:
    """The greatest whole number that is not above `number`."""
    return apply("floor", number)


def ceil(number: Expr | float, /) -> Expr:
    """The least whole number that is not below `number`."""
    return apply("ceil", number)


def exp(number: Expr | float, /) -> Expr:
    """e to the power of `number`."""
    return apply("exp", number)


def log(number: Expr | float, /) -> Expr:
    """The natural logarithm of `number`."""
    return apply("log", number)


def sqrt(number: Expr | float, /) -> Expr:
    """The square root of `number`."""
    return apply("sqrt", number)


def normal_cdf(number: Expr | float, /) -> Expr:
    """The probability that a standard normal variable is at most `number`."""
    return apply("normal_cdf", number)


def add_months(start: Expr | date, months: Expr | int, /) -> Expr:
    """The date so many `months` after `start`, or that month's last day if it is too short."""
    return apply("add_months", start, months)


def total(expr: Expr | float, /, *, from_step: int | None = None) -> Expr:
    """The sum over rows 1 onward. Where `expr` has a row 0, `from_step` says if it counts."""
    return across_rows("total", expr, from_step)


def portfolio(expr: Expr | float, /) -> Expr:
    """The weighted sum of `expr` over the points that have this row, within the scenario.

    Of a value or a field, it is a value: the weighted sum over all the points.
    """
    return apply("portfolio", expr)


def first_true(condition: Expr, /, *, from_step: int | None = None) -> Expr:
    """The first step at which `condition` holds, or None.

    The search starts at `from_step`, which by default is row 0 where there is one, or else row
    1.
    """
    return across_rows("first_true", condition, from_step)


def irr(flows: Expr, /, *, from_step: int | None = None) -> Expr:
    """The annual effective rate at which the flows are worth 0.

    It is None unless there is exactly one such rate from -99.99% to 1,000,000%. Row t is paid
    at time t, and row 0 counts where there is one.

    Args:
        flows: The cash flow in each row.
        from_step: The first row to count, 0 or 1.
    """
    return across_rows("irr", flows, from_step)
