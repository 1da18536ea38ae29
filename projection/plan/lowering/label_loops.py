"""Lowers the operations along a long dimension, which engines loop over.

Whatever a loop cannot do raises `CannotLoop`, and the plan is then lowered label by label.
"""

from collections.abc import Sequence

from projection.language.nodes import Node, Type, walk
from projection.plan.dimensions.inference import dimension_of
from projection.plan.ir.op_builder import OpBuilder
from projection.plan.ir.plan import EVERY_LABEL, Plan
from projection.plan.ir.string_codes import StringCodes


class CannotLoop(Exception):
    """The plan does something along a long dimension that engines have no loop for."""


def label_count(formula: Node, plan: Plan) -> int:
    """The labels of the looped dimension that a formula varies by, or 0."""
    found: dict[Node, int] = {}
    for node in walk(formula) if plan.dimensions else ():
        if node.op == "ref" and EVERY_LABEL in (d := plan.definitions[node.attr]).labels:
            found[node] = len(plan.dimensions[d.over[d.labels.index(EVERY_LABEL)]])
        elif node.op in ("label", "stack", "shift_over"):
            found[node] = len(plan.dimensions[node.attr])
        else:
            args = node.args[node.op in ("over", "select") :]
            found[node] = max((found[arg] for arg in args), default=0)
    return found.get(formula, 0)


def along_labels(
    o: OpBuilder, node: Node, args: Sequence[int], plan: Plan, strings: StringCodes
) -> int:
    labels = plan.dimensions[dimension_of(node)]
    count = len(labels)
    if node.op == "label":
        figures = [
            o.const(strings.code(each) if isinstance(each, str) else each) for each in labels
        ]
        return o.add("stack", tuple(figures), labels=count)
    x = args[0]

    def over(how: str, figure: int) -> int:
        return o.add("over", (figure,), (how, count))

    if node.op == "stack":
        return o.add("stack", tuple(args), labels=count)
    if node.op == "shift_over":
        return o.add("shifted", (x, o.element(args[1], 0)), count, labels=count)
    if node.op == "over" and node.attr[0] == "sum_of":
        return over("sum", x)
    if node.op == "over":
        errors = o.zero if o.finite(x) == o.true else over("sum", o("sub", x, x))
        return o.only_if(o.finite(errors), over(node.attr[0], x))

    is_text = node.args[1].type is Type.TEXT
    wanted = o("floor", args[1]) if is_text else args[1]
    codes = [o.const(int(strings.code(str(each)) if is_text else each)) for each in labels]
    if o.constant(wanted) is not None:
        return o.element(x, codes.index(wanted)) if wanted in codes else o.error
    if o.ops[wanted].labels:
        raise CannotLoop
    is_wanted = o("eq", o.add("stack", tuple(codes), labels=count), wanted)
    exists = o("eq", over("sum", o("select", is_wanted, o.one, o.zero)), o.one)
    found = over("sum", o("select", is_wanted, x, o.zero))
    return o.only_if(o.all(o.finite(wanted), exists), found)
