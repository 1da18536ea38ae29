"""Lets a column read an earlier row of its own through `.at(step)`.

`.at` gives one figure for all rows, so it is known only when its column is complete. Where the
column that holds it feeds that one, it becomes a lag of `t - step` rows instead.
"""

from projection.language.nodes import Node, walk
from projection.plan.frontend.checks.dependencies import reads
from projection.plan.ir.plan import Definition, Plan


def rewrite_own_past(plan: Plan) -> None:
    for d in plan.definitions.values():
        if d.kind != "column" or d.closing is not None:
            continue
        for node in walk(d.formula):
            if node.op == "at" and _rests_on(node, d, plan):
                operand, step = node.args
                back = Node("sub", (Node("t", attr=plan.rows_of(d.scope)), step))
                back.source = node.source
                node.op, node.args = "lag", (operand, back)


def _rests_on(at: Node, column: Definition, plan: Plan) -> bool:
    """Whether the cell that `at` reads needs the column's formula, and not just its opening."""
    operand, step = at.args
    known = step.attr if step.op == "const" and isinstance(step.attr, int) else None
    waiting, latest = [(operand, known)], dict[Definition, int | None]()
    while waiting:
        formula, row = waiting.pop()
        for name, offset, across in reads(formula):
            read = plan.definitions[name]
            there = None if row is None or offset > 0 else row + offset
            is_opening = there is not None and there <= 0 and read.closing is None
            if across or is_opening or read.scope != column.scope:
                continue
            if read is column:
                return True
            before = latest.get(read, -1)
            if before is not None and (there is None or there > before):
                latest[read] = there
                waiting.append((read.formula, there))
    return False
