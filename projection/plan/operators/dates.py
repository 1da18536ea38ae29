"""The operators on dates. The engines hold a date as a count of days from 1970."""

from calendar import monthrange
from datetime import date
from functools import partial
from operator import attrgetter

from projection.language.nodes import Node, Type
from projection.plan.ir.op_builder import OpBuilder
from projection.plan.ir.plan import Plan
from projection.plan.operators.entry import Operator, excel_function
from projection.plan.operators.excel_syntax import call
from projection.plan.operators.python_syntax import attribute, function


def _linear(o: OpBuilder, x: int, times: int, plus: int) -> int:
    return o("add", o("mul", x, o.const(times)), o.const(plus))


def _over(o: OpBuilder, x: int, divisor: int) -> int:
    return o("floor", o("div", x, o.const(divisor)))


def _calendar(o: OpBuilder, days: int) -> dict[str, int]:
    """The year, month and day of a date, counting in years that start on 1 March."""
    linear, over = partial(_linear, o), partial(_over, o)
    since_year_0 = linear(days, 1, 719_468)
    century = over(linear(since_year_0, 4, 3), 146_097)
    in_century = o("sub", since_year_0, over(linear(century, 146_097, 0), 4))
    year = over(linear(in_century, 4, 3), 1_461)
    in_year = o("sub", in_century, over(linear(year, 1_461, 0), 4))
    month = over(linear(in_year, 5, 2), 153)
    next_year = over(month, 10)
    return {
        "year": o("add", o("add", linear(century, 100, 0), year), next_year),
        "month": o("add", month, linear(next_year, -12, 3)),
        "day": o("sub", linear(in_year, 1, 1), over(linear(month, 153, 2), 5)),
    }


def _month_start(o: OpBuilder, months: int) -> int:
    """The first day of the month that is so many after March of year 0."""
    year = _over(o, months, 12)
    in_year = _over(o, _linear(o, o("sub", months, _linear(o, year, 12, 0)), 153, 2), 5)
    leap_days = o("add", o("sub", _over(o, year, 4), _over(o, year, 100)), _over(o, year, 400))
    return o("add", o("add", _linear(o, year, 365, -719_468), leap_days), in_year)


def _lower_add_months(o: OpBuilder, days: int, months: int) -> int:
    start = _calendar(o, days)
    month = o("add", o("add", _linear(o, start["year"], 12, -3), start["month"]), months)
    same_day = o("add", _month_start(o, month), _linear(o, start["day"], 1, -1))
    last_day = o("sub", _month_start(o, o("add", month, o.one)), o.one)
    return o.only_if(o.finite(days, months), o("min", same_day, last_day))


def _add_months(start: date, months: float) -> date:
    year, month = divmod(12 * start.year + start.month - 1 + int(months), 12)
    return date(year, month + 1, min(start.day, monthrange(year, month + 1)[1]))


def _not_date_and_months(node: Node, plan: Plan) -> str | None:
    start, months = node.operand_types
    if start is Type.DATE and months in (Type.INT, Type.BOOL):
        return None
    return f"add_months takes a date and a whole number, but these are {start} and {months}."


def _not_a_date(node: Node, plan: Plan) -> str | None:
    given = node.args[0].type
    return None if given is Type.DATE else f"Only a date has .{node.op}, and this is {given}."


def _date_part(name: str) -> Operator:
    return Operator(
        name,
        Type.INT,
        value=attrgetter(name),
        lowering=lambda o, days: o.only_if(o.finite(days), _calendar(o, days)[name]),
        excel=excel_function(name.upper()),
        printed=attribute(name),
        problem=_not_a_date,
    )


ENTRIES = (
    Operator(
        "add_months",
        Type.DATE,
        value=_add_months,
        lowering=_lower_add_months,
        excel=lambda given: call("EDATE", *given.numbers),
        printed=function("add_months"),
        problem=_not_date_and_months,
    ),
    _date_part("year"),
    _date_part("month"),
    _date_part("day"),
)
