"""What an entry in the table of operators holds, and the parts that entries share."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from projection.language.nodes import Node, Type
from projection.plan.ir.plan import Plan
from projection.plan.operators.excel_syntax import Text, call, constant, infix, trim
from projection.plan.operators.python_syntax import Printed

NUMBERS = (None, Type.BOOL, Type.INT, Type.FLOAT)  # each is a special case of the next
TEXT_MISUSED = "Text can only be compared, with == or !=."


def join(types: Iterable[Type | None]) -> Type | None:
    """The narrowest type that holds all of these."""
    return max(types, key=[*NUMBERS, Type.DATE, Type.TEXT].index)


def alike(types: Iterable[Type | None]) -> bool:
    return len({Type.FLOAT if t in NUMBERS else t for t in types if t is not None}) <= 1


def widest(node: Node) -> Type | None:
    """The type of a sum: that of its widest operand, with true and false as whole numbers."""
    return join([*node.operand_types, Type.INT])


def numbers_only(node: Node, plan: Plan) -> str | None:
    if Type.DATE in node.operand_types:
        return (
            "A date can only be compared, moved by a whole number of days, or taken from another "
            "date. Use its .year, .month and .day."
        )
    return TEXT_MISUSED if Type.TEXT in node.operand_types else None


class Undefined(ValueError):
    """Raised by an operator's `value` with its own cause and fix for the error cell."""


class ExcelOperands(NamedTuple):
    """The operands of `node`, and their Excel formulas."""

    node: Node
    operands: Sequence[Node]
    texts: Sequence[Text]
    plan: Plan

    @property
    def numbers(self) -> list[Text]:
        return list(map(as_number, self.operands, self.texts))


class Operator(NamedTuple):
    """One operator. A node's `attr`, such as the decimals of `round`, is its last argument."""

    name: str
    """The `op` of its nodes. Stored runs hash it, so it can never change."""
    type: Type | Callable[[Node], Type | None]
    """What it gives."""
    value: Callable[..., Any]
    """Its result for the interpreter. To give an error, raise ArithmeticError or ValueError."""
    lowering: Callable[..., int]
    """Its operations for the engines, from an `OpBuilder` and the operands' ids.

    It shares no code with `value`, so that each checks the other. If it could turn an error into a
    finite number, it must guard its result with `o.only_if(o.finite(...), ...)`.
    """
    excel: Callable[[ExcelOperands], Text]
    """Its formula in the workbook."""
    printed: Callable[..., Printed]
    """How `explain` and error messages write it, from its operands as they are printed."""
    problem: Callable[[Node, Plan], str | None] = numbers_only
    """What is wrong with the types of its operands, if anything."""
    associative: bool = False
    """Whether Excel may take the operands of `a & b & c` in one call."""


def arguments(node: Node, operands: Iterable[Any]) -> list[Any]:
    return [*operands] if node.attr is None else [*operands, node.attr]


def excel_function(name: str) -> Callable[[ExcelOperands], Text]:
    return lambda given: call(name, *arguments(given.node, given.texts))


def as_number(node: Node, text: Text) -> Text:
    """Excel ranks TRUE above every number, and MIN, MAX and SUM skip it."""
    if node.type is not Type.BOOL:
        return text
    return constant(int(node.attr)) if node.op == "const" else infix(constant(1), "*", text)


def comparable(node: Node, text: Text) -> Text:
    """An operand of a comparison or a lookup. Excel itself ignores the case of text."""
    if node.type is not Type.TEXT:
        return as_number(node, text)
    return constant(trim(node.attr)) if node.op == "const" else call("TRIM", text)
