"""The operators on dates. The engines hold a date as a count of days from 1970."""

from operator import attrgetter

from projection.language.nodes import Node, Type
from projection.plan.ir.op_builder import OpBuilder
from projection.plan.ir.plan import Plan
from projection.plan.operators.entry import Operator, excel_function
from projection.plan.operators.python_syntax import attribute


def _calendar(o: OpBuilder, days: int) -> dict[str, int]:
    """The year, month and day of a date, counting in years that start on 1 March."""

    def linear(x: int, times: int, plus: int) -> int:
        return o("add", o("mul", x, o.const(times)), o.const(plus))

    def over(x: int, divisor: int) -> int:
        return o("floor", o("div", x, o.const(divisor)))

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


ENTRIES = (_date_part("year"), _date_part("month"), _date_part("day"))
