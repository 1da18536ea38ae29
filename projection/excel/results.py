"""The result that each formula cell stores, worked out apart from the engines."""

from projection.excel.cells import Error
from projection.excel.formulas import NO_IRR, NONE
from projection.excel.slots import Slot
from projection.language.nodes import Node, Type
from projection.plan.interpreter import ErrorCell, Point


def results(point: Point, slot: Slot) -> list[object]:
    """One for each step that a column fills, or just one for a single cell."""
    d, node = slot.definition, slot.node
    steps = range(slot.first, slot.last + 1) if slot.varies else range(1)
    if slot.role == "step":
        return list(steps)
    if node:
        found = [point.evaluate(node, d, t) for t in steps]
    else:
        name = d.full_name
        found = [point.cell(name, t) for t in steps]
    return [cell if type(cell) is float else _stored(point, slot, cell) for cell in found]


def _stored(point: Point, slot: Slot, cell: object) -> object:
    node = slot.node or slot.definition.formula
    if isinstance(cell, ErrorCell):
        if cell.kind != "number":
            return Error.NOT_AVAILABLE
        return Error.DIVISION if " 0 is not" in cell.cause else Error.NUMBER
    if cell is None:
        return Error.NOT_AVAILABLE if slot.strict else _words_for_none(point, slot, node)
    if isinstance(cell, bool) and (slot.node or slot.definition).type is not Type.BOOL:
        return float(cell)
    return cell


def _words_for_none(point: Point, slot: Slot, node: Node) -> str:
    """An IRR says why it has no rate, and so does a cell that only passes it on."""
    while not node.varies:
        if node.op == "ref":
            node = point.plan.definitions[node.attr].formula
        elif node.op != "where" or (holds := point.evaluate(node.args[0], slot.definition)) is None:
            break
        else:
            node = node.args[1 if holds else 2]
    return NO_IRR if node.op == "irr" else NONE
