"""The operators on numbers."""

import math
import operator
from collections.abc import Callable
from datetime import date, timedelta
from functools import partial, reduce
from typing import Any, NoReturn

from projection.language.nodes import Node, Type
from projection.plan.ir.op_builder import OpBuilder
from projection.plan.ir.plan import Plan
from projection.plan.operators import excel_syntax
from projection.plan.operators.entry import (
    ExcelOperands,
    Operator,
    Undefined,
    excel_function,
    numbers_only,
    widest,
)
from projection.plan.operators.excel_syntax import NOT_AVAILABLE, Text, call, constant, infix
from projection.plan.operators.python_syntax import (
    POWER,
    PRODUCT,
    SUM,
    Printed,
    atom,
    before,
    between,
    function,
)

_ZERO, _ONE = constant(0), constant(1)


def _plain(code: str) -> Callable[..., int]:
    """One operation of the program, through which an error passes by itself."""
    return lambda o, *args: o(code, *args)


def _is_neutral(given: ExcelOperands, side: int, neutral: Text) -> bool:
    """Yearly steps leave such operands behind, as in `rate / steps_per_year`."""
    return given.texts[side] == neutral and given.operands[1 - side].type is not Type.BOOL


def _excel_sign(sign: str) -> Callable[[ExcelOperands], Text]:
    def write(given: ExcelOperands) -> Text:
        (a, b), neutral = given.texts, _ZERO if sign in "+-" else _ONE
        if _is_neutral(given, 1, neutral):
            return a
        if sign in "+*" and _is_neutral(given, 0, neutral):
            return b
        if (a, sign) == (_ZERO, "-") and given.operands[1].type is not Type.DATE:
            return excel_syntax.negative(b)
        return infix(a, sign, b)

    return write


# Adding and subtracting, which also serve for dates


def _add(a: Any, b: Any) -> Any:
    if isinstance(b, date):
        a, b = b, a
    return a + (timedelta(b) if isinstance(a, date) else b)


def _subtract(a: Any, b: Any) -> Any:
    return (a - b).days if isinstance(b, date) else _add(a, -b)


def _numbers_or(*dated: tuple[Type, Type]) -> Callable[[Node, Plan], str | None]:
    return lambda node, plan: None if node.operand_types in dated else numbers_only(node, plan)


# Dividing


def _lower_div(o: OpBuilder, a: int, b: int) -> int:
    return o.only_if(o.finite(b), o("div", a, b))


def _excel_mod(given: ExcelOperands) -> Text:
    a, b = given.texts
    if given.node.type is Type.INT:
        return call("MOD", a, b)
    return infix(a, "-", infix(b, "*", call("INT", infix(a, "/", b))))


# Powers


def _lower_pow(o: OpBuilder, a: int, b: int) -> int:
    return a if b == o.one else o.only_if(o.finite(a, b), o("pow", a, b))


def _excel_pow(given: ExcelOperands) -> Text:
    """Excel rejects 0^0, which is 1 here, and takes odd roots of negatives, which are errors."""
    if _is_neutral(given, 1, _ONE):
        return given.texts[0]
    (base, exponent), (a, b) = given.operands, given.numbers
    power = infix(a, "^", b)
    if _is_positive(base, given.plan):
        return power
    known = exponent.attr if exponent.op == "const" else None
    if known is None or known == 0:
        power = call("IF", call("AND", infix(a, "=", _ZERO), infix(b, "=", _ZERO)), 1, power)
    if exponent.type is not Type.FLOAT or (known is not None and not _is_odd_root(known)):
        return power
    rejected = infix(a, "<", _ZERO)
    if known is None:
        rejected = call("AND", rejected, infix(b, "<>", call("INT", b)))
    return call("IF", rejected, NOT_AVAILABLE, power)


def _is_odd_root(exponent: float) -> bool:
    return 1e-15 < abs(exponent) < 1 and abs(1 / exponent % 2 - 1) < 1e-6


def _is_positive(node: Node, plan: Plan) -> bool:
    """A positive constant, or a factor such as `1 + interest`, which needs no guard."""
    if node.op == "const":
        return bool(node.attr and node.attr > 0)
    if node.op != "add":
        return node.op == "exp"
    one, rate = sorted(node.args, key=lambda arg: arg.op != "const")
    is_rate = rate.op == "ref" and plan.definitions[rate.attr].kind == "assumption"
    return one.op == "const" and one.attr == 1 and (is_rate or rate.op == "lookup")


# Rounding. Excel rounds the decimal number that it shows, so 2.675 is a tie though its float lies
# below. The nudge lifts such a float over the tie.

_NUDGE = 1 + 1e-15
_NUDGED_BELOW = 1e14
_ALREADY_WHOLE = 2.0**52


def _round(x: float, digits: int) -> float:
    scale: float = 10.0 ** abs(digits)
    scaled = abs(x) * scale if digits >= 0 else abs(x) / scale
    if scaled >= _ALREADY_WHOLE or (digits >= 0 and x == math.floor(x)):
        return x
    whole = math.floor((scaled * _NUDGE if scaled < _NUDGED_BELOW else scaled) + 0.5)
    return math.copysign(whole / scale if digits >= 0 else whole * scale, x) + 0.0


def _lower_round(o: OpBuilder, x: int, digits: int) -> int:
    if digits >= 0 and o.ops[x].whole:
        return x
    scale = o.const(10.0 ** abs(digits))
    up, down = ("mul", "div") if digits >= 0 else ("div", "mul")
    scaled = o(up, o("abs", x), scale)
    small = o("lt", scaled, o.const(_NUDGED_BELOW))
    nudged = o("select", small, o("mul", scaled, o.const(_NUDGE)), scaled)
    size = o(down, o("floor", o("add", nudged, o.const(0.5))), scale)
    rounded = o("select", o("lt", x, o.zero), o("sub", o.zero, size), size)
    return o("select", o("lt", scaled, o.const(_ALREADY_WHOLE)), rounded, x)


def _raise(*given: Any) -> NoReturn:
    *operands, (cause, fix) = given
    shown = [f"{each:.10g}" if isinstance(each, float) else repr(each) for each in operands]
    raise Undefined(cause.format(*shown) if shown else cause, fix)


def _print_sum(*terms: Printed) -> Printed:
    return function("sum")(*(terms if len(terms) <= 6 else (*terms[:4], "...", terms[-1])))


ENTRIES = (
    Operator(
        "add",
        widest,
        value=_add,
        lowering=_plain("add"),
        excel=_excel_sign("+"),
        printed=between("+", SUM),
        problem=_numbers_or((Type.DATE, Type.INT), (Type.INT, Type.DATE)),
    ),
    Operator(
        "sub",
        lambda node: Type.INT if node.args[1].type is Type.DATE else widest(node),
        value=_subtract,
        lowering=_plain("sub"),
        excel=_excel_sign("-"),
        printed=between("-", SUM),
        problem=_numbers_or((Type.DATE, Type.INT), (Type.DATE, Type.DATE)),
    ),
    Operator(
        "sum_of",
        widest,
        value=lambda *terms: reduce(operator.add, terms),
        lowering=lambda o, *terms: reduce(partial(o, "add"), terms),
        excel=lambda given: excel_syntax.gather("SUM", given.numbers),
        printed=_print_sum,
    ),
    Operator("mul", widest, operator.mul, _plain("mul"), _excel_sign("*"), between("*", PRODUCT)),
    Operator(
        "div", Type.FLOAT, operator.truediv, _lower_div, _excel_sign("/"), between("/", PRODUCT)
    ),
    Operator(
        "floordiv",
        Type.INT,
        value=lambda a, b: math.floor(a / b),
        lowering=lambda o, a, b: o("floor", _lower_div(o, a, b)),
        excel=lambda given: call("INT", infix(given.texts[0], "/", given.texts[1])),
        printed=between("//", PRODUCT),
    ),
    Operator(
        "mod",
        widest,
        value=lambda a, b: a - b * float(math.floor(a / b)),
        lowering=lambda o, a, b: o("sub", a, o("mul", b, o("floor", _lower_div(o, a, b)))),
        excel=_excel_mod,
        printed=between("%", PRODUCT),
    ),
    Operator("pow", Type.FLOAT, math.pow, _lower_pow, _excel_pow, between("**", POWER)),
    Operator(
        "neg",
        widest,
        value=operator.neg,
        lowering=_plain("neg"),
        excel=lambda given: excel_syntax.negative(given.texts[0]),
        printed=before("-"),
    ),
    Operator("abs", widest, abs, _plain("abs"), excel_function("ABS"), function("abs")),
    Operator(
        "floor", Type.INT, math.floor, _plain("floor"), excel_function("INT"), function("floor")
    ),
    Operator(
        "ceil",
        Type.INT,
        value=math.ceil,
        lowering=lambda o, a: o("sub", o.zero, o("floor", o("neg", a))),
        excel=lambda given: excel_syntax.negative(call("INT", excel_syntax.negative(*given.texts))),
        printed=function("ceil"),
    ),
    Operator(
        "round",
        lambda node: Type.INT if node.attr <= 0 else widest(node),
        value=_round,
        lowering=_lower_round,
        excel=excel_function("ROUND"),
        printed=function("round"),
    ),
    Operator(
        "exp",
        Type.FLOAT,
        value=math.exp,
        lowering=lambda o, a: o.only_if(o.finite(a), o("exp", a)),
        excel=excel_function("EXP"),
        printed=function("exp"),
    ),
    Operator("log", Type.FLOAT, math.log, _plain("log"), excel_function("LN"), function("log")),
    Operator(
        "sqrt", Type.FLOAT, math.sqrt, _plain("sqrt"), excel_function("SQRT"), function("sqrt")
    ),
    Operator(  # For the framework's own use: an error cell, with its cause and fix as `attr`.
        "error",
        Type.FLOAT,
        value=_raise,
        lowering=lambda o, *_: o.error,
        excel=lambda _: Text(NOT_AVAILABLE),
        printed=lambda *_: atom("error"),
    ),
)
