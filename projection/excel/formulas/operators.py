"""The language's operators within one row, written so that Excel gives the same answers."""

from collections.abc import Sequence

from projection.excel.formulas.cell_references import NOT_AVAILABLE
from projection.excel.formulas.row_ranges import COMPARISONS
from projection.excel.xlsx.syntax import ATOM, PRODUCT, Text, call, constant, gather, infix, trim
from projection.language.nodes import Node, Type
from projection.plan.ir.plan import Plan

ARITHMETIC = {"add": "+", "sub": "-", "mul": "*", "div": "/"}
GATHERED = frozenset({"min", "max", "and", "or"})
_FUNCTIONS = {"floor": "INT", "log": "LN"}
_ZERO, _ONE = constant(0), constant(1)
# Yearly steps leave these behind, as in `rate / steps_per_year`.
_NO_CHANGE = {("add", _ZERO), ("sub", _ZERO), ("mul", _ONE), ("div", _ONE), ("pow", _ONE)}


def as_number(node: Node, text: Text) -> Text:
    """Excel ranks TRUE above every number, and MIN, MAX and SUM pass over it."""
    if node.type is not Type.BOOL:
        return text
    return constant(int(node.attr)) if node.op == "const" else infix(_ONE, "*", text)


def comparable(node: Node, text: Text) -> Text:
    """An operand of a comparison or a lookup. Excel itself ignores the case of text."""
    if node.type is not Type.TEXT:
        return as_number(node, text)
    return constant(trim(node.attr)) if node.op == "const" else call("TRIM", text)


def operate(node: Node, operands: Sequence[Node], texts: Sequence[Text], plan: Plan) -> Text:
    op, a, b = node.op, texts[0], texts[-1]
    if (op, b) in _NO_CHANGE and operands[0].type is not Type.BOOL:
        return a
    if (op, a) in _NO_CHANGE and op in ("add", "mul") and operands[1].type is not Type.BOOL:
        return b
    if op == "neg" or ((op, a) == ("sub", _ZERO) and operands[1].type is not Type.DATE):
        return Text("-" + b.within(ATOM), PRODUCT)
    if op in ARITHMETIC:
        return infix(a, ARITHMETIC[op], b)
    if op in COMPARISONS:
        if any(operand.type is not Type.BOOL for operand in operands):
            a, b = map(comparable, operands, texts)
        return infix(a, COMPARISONS[op], b)
    if op in GATHERED:
        numbers = op in ("min", "max")
        return gather(op.upper(), list(map(as_number, operands, texts)) if numbers else texts)
    if op == "round":
        return call("ROUND", a, node.attr)
    if op == "mod" and node.type is Type.INT:
        return call("MOD", a, b)
    if op in ("mod", "floordiv"):
        quotient = call("INT", infix(a, "/", b))
        return quotient if op == "floordiv" else infix(a, "-", infix(b, "*", quotient))
    if op == "pow":
        return _power(node, as_number(operands[0], a), as_number(operands[1], b), plan)
    return call(_FUNCTIONS.get(op, op.upper()), a)


def _power(node: Node, a: Text, b: Text, plan: Plan) -> Text:
    """Excel refuses 0^0, which is 1 here, and takes odd roots of negatives, which are errors."""
    base, exponent = node.args
    power = infix(a, "^", b)
    if _is_positive(base, plan):
        return power
    known = exponent.attr if exponent.op == "const" else None
    if known is None or known == 0:
        power = call("IF", call("AND", infix(a, "=", _ZERO), infix(b, "=", _ZERO)), 1, power)
    if exponent.type is not Type.FLOAT or (known is not None and not _is_odd_root(known)):
        return power
    refused = infix(a, "<", _ZERO)
    if known is None:
        refused = call("AND", refused, infix(b, "<>", call("INT", b)))
    return call("IF", refused, NOT_AVAILABLE, power)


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
