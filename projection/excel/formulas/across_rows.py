"""Totals, single steps and all else that reads across rows, as Excel formulas."""

from projection.excel.formulas.cell_references import Slot
from projection.excel.formulas.none_values import MISSING, NO_IRR, NONE, none
from projection.excel.formulas.point_slots import IrrSearch, PointSlots
from projection.excel.formulas.row_ranges import RowRange, is_missing
from projection.language.nodes import Node, Type
from projection.plan.ir.plan import MAIN
from projection.plan.operators.entry import as_number
from projection.plan.operators.excel_syntax import (
    Text,
    call,
    constant,
)

_SEARCHED = ("IRR search: roots", "IRR search: annual rate")


def across_rows(point: PointSlots, node: Node, outer: RowRange) -> Text:
    if node.scope not in point.ends:
        return MISSING
    operand, end = node.args[0], point.ends[node.scope]
    if node.op in ("at", "last"):
        return _one_step(point, node, outer)
    rows = RowRange(point.sheet_of(node), end, node.attr, end, form="range")
    if rows.is_empty:
        if node.op in ("least", "greatest"):
            return MISSING
        words = NO_IRR if node.op == "irr" else NONE
        return constant(0) if node.op == "total" else none(outer, words)
    if node.op == "total" and (terms := _sum_of_products(point, operand, rows)):
        return terms
    column = point.column(operand, rows)
    cells = point.cell(column, rows)
    if node.op == "total":
        is_count = operand.type is Type.BOOL
        return call("SUMPRODUCT", as_number(operand, cells)) if is_count else call("SUM", cells)
    if node.op in ("least", "greatest"):
        return call("MIN" if node.op == "least" else "MAX", cells)
    if node.op == "first_true":
        step = call("INDEX", point.cell(point.steps[node.scope], rows), f"MATCH(TRUE,{cells},0)")
        return call("IF", call("OR", cells), step, none(outer))
    if node not in point.searches:
        owner = point.graph.owner[node]
        roots, rate = (Slot(MAIN, label, "working", owner, False) for label in _SEARCHED)
        point.searches[node] = IrrSearch(node, column, roots, rate)
    roots_at, rate_at = map(point.references.fixed, point.searches[node][2:])
    return call("IF", f"{roots_at}=1", rate_at, none(outer, NO_IRR))


def _one_step(point: PointSlots, node: Node, outer: RowRange) -> Text:
    operand, step, end = node.args[0], node.args[-1], point.ends[node.scope]
    if node.op == "last" or (step.op == "const" and step.attr is not None):
        row = end if node.op == "last" else int(step.attr)
        exists = node.op == "last" or (0 <= row <= end and row == step.attr)
        fixed = RowRange(node.scope, end, row, row, form="fixed")
        return point.write(operand, fixed) if exists else MISSING
    first = int(is_missing(operand, 0, end, point.plan))
    rows = RowRange(point.sheet_of(node), end, first, end, form="range")
    if rows.is_empty:
        return MISSING
    wanted = as_number(step, point.write(step, outer))
    place = call("MATCH", wanted, point.cell(point.steps[node.scope], rows), 0)
    return call("INDEX", point.cell(point.column(operand, rows), rows), place)


def _sum_of_products(point: PointSlots, node: Node, rows: RowRange) -> Text | None:
    """Plain arithmetic on columns is summed where it stands, with no column of its own."""
    if not (node.args and node.varies) or node in point.graph.apart:
        return None
    if not _is_arithmetic(point, node) or any(
        is_missing(node, step, rows.end, point.plan) for step in (rows.first, rows.last)
    ):
        return None
    if node.op == "mul" and all(n.varies and n.type is not Type.BOOL for n in node.args):
        return call("SUMPRODUCT", *[point.write(arg, rows) for arg in node.args])
    return call("SUMPRODUCT", as_number(node, point.write(node, rows)))


def _is_arithmetic(point: PointSlots, node: Node) -> bool:
    if node in point.graph.nullable:
        return False
    if not node.args or node in point.graph.apart:
        return True
    if node.op == "shift" and not node.args[0].varies:
        return False
    plain = node.op in ("add", "sub", "mul", "div", "neg", "shift")
    return plain and all(_is_arithmetic(point, arg) for arg in node.args)
