"""The language's operators, on numbers that may be errors, as plain operations."""

from functools import reduce

from projection.plan.lowering.op_builder import OpBuilder

# Excel rounds the decimal number that it shows, so 2.675 is a tie though its float lies below.
ROUNDING_NUDGE = 1 + 1e-15
NUDGED_BELOW = 1e14
ALREADY_WHOLE = 2.0**52


def operate(o: OpBuilder, op: str, args: list[int], digits: int | None) -> int:
    """Any operator that works within one row, other than `where` and a lookup."""
    a, b = args[0], args[-1]
    if op in ("add", "sub", "mul", "neg", "abs", "floor", "sqrt", "log"):
        return o(op, *args)  # an error goes through these by itself
    if op == "div":
        return o.only_if(o.finite(b), o("div", a, b))
    if op == "floordiv":
        return o("floor", operate(o, "div", args, None))
    if op == "mod":
        return o("sub", a, o("mul", b, operate(o, "floordiv", args, None)))
    if op in ("pow", "exp"):
        result = o(op, *args)
        return result if result == a and b == o.one else o.only_if(o.finite(*args), result)
    if op in ("min", "max"):
        return o.only_if(o.finite(*args), reduce(lambda x, y: o(op, x, y), args))
    if op == "round":
        return _round(o, a, digits or 0)
    if op in ("year", "month", "day"):
        return o.only_if(o.finite(a), _calendar(o, a)[op])
    return o.from_truth(_condition(o, op, args), o.finite(*args))


def _condition(o: OpBuilder, op: str, args: list[int]) -> int:
    if op in ("and", "or", "not"):
        return o(op, *[o.truth(arg) for arg in args])
    if op == "ne":
        return o("not", o("eq", *args))
    if op in ("gt", "ge"):
        return o("lt" if op == "gt" else "le", *args[::-1])
    return o(op, *args)


def _round(o: OpBuilder, x: int, digits: int) -> int:
    if digits >= 0 and o.ops[x].whole:
        return x
    scale = o.const(10.0 ** abs(digits))
    up, down = ("mul", "div") if digits >= 0 else ("div", "mul")
    scaled = o(up, o("abs", x), scale)
    small = o("lt", scaled, o.const(NUDGED_BELOW))
    nudged = o("select", small, o("mul", scaled, o.const(ROUNDING_NUDGE)), scaled)
    size = o(down, o("floor", o("add", nudged, o.const(0.5))), scale)
    rounded = o("select", o("lt", x, o.zero), o("sub", o.zero, size), size)
    return o("select", o("lt", scaled, o.const(ALREADY_WHOLE)), rounded, x)


def _calendar(o: OpBuilder, days: int) -> dict[str, int]:
    """The parts of a date held as days from 1970, counting in years that start on 1 March."""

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
