"""How a formula writes None, and a cell that cannot be read."""

from projection.excel.formulas.row_ranges import RowRange
from projection.language.nodes import Node, Type
from projection.plan.operators.excel_syntax import (
    NOT_AVAILABLE,
    Text,
    call,
    constant,
    infix,
)

NONE = "(none)"
NO_IRR = "no IRR, or several"
MISSING = Text(NOT_AVAILABLE)


def none(rows: RowRange, words: str = NONE) -> Text:
    return MISSING if rows.strict else constant(words)


def is_none(node: Node, text: Text) -> Text:
    return infix(text, "=", constant(NONE)) if node.type is Type.TEXT else call("ISTEXT", text)
