"""Lags and windows as Excel formulas."""

from projection.excel.formulas.none_values import MISSING
from projection.excel.formulas.point_slots import PointSlots
from projection.excel.formulas.row_ranges import RowRange
from projection.language.nodes import Node, Type
from projection.plan.operators.entry import as_number
from projection.plan.operators.excel_syntax import (
    Text,
    call,
    constant,
    infix,
)


def earlier_rows(point: PointSlots, node: Node, rows: RowRange) -> Text:
    """A lag or a window. Its range starts at the header, so it never holds a later row."""
    if rows.is_empty:
        return MISSING
    if node.op == "lag" and node.args[1].op == "const":
        return _fixed_lag(point, node, rows)
    if rows.offset or rows.form != "relative":
        return point.cell(point.working(node, rows.scope, True, True), rows)
    operand, t = node.args[0], point.cell(point.steps[rows.scope], rows)
    count = as_number(node.args[1], point.write(node.args[1], rows))
    is_lag = node.op == "lag"
    read = rows._replace(first=node.attr if is_lag else 1, last=rows.last - is_lag)
    column = point.column(operand, read)
    if not read.is_empty:
        point.need(column, read.first, read.last)
    newest = point.references.relative(column, -is_lag)
    cells = f"{point.references.fixed(column, -1)}:{newest}"
    back = infix(t, "-", count)
    if is_lag:
        found = call("INDEX", cells, f"{back}+2")
        if node.type is not Type.BOOL:
            found = as_number(operand, found)
        found = call("IF", f"{back}>={node.attr}", found, _before(point, node, rows))
    else:
        window = Text(f"INDEX({cells},MAX({back},0)+3):{newest}")
        function = "SUMPRODUCT" if operand.type is Type.BOOL else node.attr.upper()
        found = call(function, as_number(operand, window))
        if rows.first == 0:
            found = call("IF", f"{t}=0", 0 if node.attr == "sum" else MISSING, found)
    if node.args[1].op == "const":
        return found
    is_whole = infix(count, "=", call("INT", count))
    return call("IF", call("AND", infix(count, ">=", constant(1)), is_whole), found, MISSING)


def _fixed_lag(point: PointSlots, node: Node, rows: RowRange) -> Text:
    back = int(node.args[1].attr)
    start = node.attr + back - rows.offset
    if start > rows.last:
        return _before(point, node, rows)
    moved = rows._replace(first=max(start, rows.first), offset=rows.offset - back)
    found = point.holding(node.type, node.args[0], moved)
    if start <= rows.first:
        return found
    t = point.cell(point.steps[rows.scope], rows._replace(offset=0))
    return call("IF", f"{t}>={start}", found, _before(point, node, rows._replace(last=start - 1)))


def _before(point: PointSlots, lag: Node, rows: RowRange) -> Text:
    return point.holding(lag.type, lag.args[2], rows) if lag.args[2:] else MISSING
