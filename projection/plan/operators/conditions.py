"""The operators that compare, and those that join conditions."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

from projection.language.nodes import Node, Type
from projection.plan.ir.op_builder import OpBuilder
from projection.plan.ir.plan import Plan
from projection.plan.operators.entry import (
    TEXT_MISUSED,
    ExcelOperands,
    Operator,
    alike,
    comparable,
    widest,
)
from projection.plan.operators.excel_syntax import Text, gather, infix
from projection.plan.operators.python_syntax import (
    AND,
    COMPARISON,
    OR,
    Printed,
    before,
    between,
    function,
)
from projection.text import fold


def _unlike(node: Node, plan: Plan) -> str | None:
    if any(arg.op == "const" and arg.attr is None for arg in node.args):
        return "Nothing can be compared with None. Write value.is_none()."
    if not alike(node.operand_types):
        return f"This compares {' with '.join(dict.fromkeys(map(str, node.operand_types)))}."
    if node.op in ("eq", "ne"):
        return _unknown_choice(node, plan)
    return TEXT_MISUSED if Type.TEXT in node.operand_types else None


def _unknown_choice(node: Node, plan: Plan) -> str | None:
    """A comparison that can never hold is a typing error."""
    for field, text in (node.args, node.args[::-1]):
        if field.op == "ref" and text.op == "const" and isinstance(text.attr, str):
            read = plan.definitions[field.attr].formula
            choices = plan.inputs[read.attr].choices if read.op == "input" else None
            if choices and fold(text.attr) not in [fold(str(choice)) for choice in choices]:
                return f"{field.attr} is never {text.attr!r}: it is one of {list(choices)}."
    return None


def _comparison(name: str, sign: str, holds: Callable[[OpBuilder, int, int], int]) -> Operator:
    compare = getattr(operator, name)

    def excel(given: ExcelOperands) -> Text:
        a, b = given.texts
        if any(operand.type is not Type.BOOL for operand in given.operands):
            a, b = map(comparable, given.operands, given.texts)
        return infix(a, {"==": "=", "!=": "<>"}.get(sign, sign), b)

    return Operator(
        name,
        Type.BOOL,
        value=lambda a, b: compare(fold(a), fold(b)) if isinstance(a, str) else compare(a, b),
        lowering=lambda o, a, b: o.from_truth(holds(o, a, b), o.finite(a, b)),
        excel=excel,
        printed=between(sign, COMPARISON),
        problem=_unlike,
    )


def _extreme(name: str, value: Callable[..., Any], printed: str) -> Operator:
    def lowering(o: OpBuilder, *args: int) -> int:
        return o.only_if(o.finite(*args), reduce(lambda a, b: o(name, a, b), args))

    return Operator(
        name,
        widest,
        value=value,
        lowering=lowering,
        excel=lambda given: gather(name.upper(), given.numbers),
        printed=function(printed),
        problem=_unlike,
        associative=True,
    )


def _not_conditions(node: Node, plan: Plan) -> str | None:
    wrong = next((t for t in node.operand_types if t not in (None, Type.BOOL)), None)
    return wrong and (
        f"& | and ~ join conditions, but this is {wrong}. "
        "Put brackets round each comparison, as in (self.t > 1) & (self.age < 65)."
    )


def _logical(name: str, value: Callable[..., Any], printed: Callable[..., Printed]) -> Operator:
    return Operator(
        name,
        Type.BOOL,
        value=value,
        lowering=lambda o, *args: o.from_truth(o(name, *map(o.truth, args)), o.finite(*args)),
        excel=lambda given: gather(name.upper(), given.texts),
        printed=printed,
        problem=_not_conditions,
        associative=name != "not",
    )


_COMPARISONS = (
    _comparison("lt", "<", lambda o, a, b: o("lt", a, b)),
    _comparison("le", "<=", lambda o, a, b: o("le", a, b)),
    _comparison("gt", ">", lambda o, a, b: o("lt", b, a)),
    _comparison("ge", ">=", lambda o, a, b: o("le", b, a)),
    _comparison("eq", "==", lambda o, a, b: o("eq", a, b)),
    _comparison("ne", "!=", lambda o, a, b: o("not", o("eq", a, b))),
)
COMPARISONS = {entry.name: entry.value for entry in _COMPARISONS}
ENTRIES = (
    *_COMPARISONS,
    _extreme("min", min, "minimum"),
    _extreme("max", max, "maximum"),
    _logical("and", operator.and_, between("&", AND)),
    _logical("or", operator.or_, between("|", OR)),
    _logical("not", operator.not_, before("~")),
)
