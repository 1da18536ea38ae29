"""Walks over a program's operations, for both engines."""

from collections.abc import Callable, Iterable, Sequence

from projection.plan.ir.program import Op, Pass, Program


def reached(ops: Sequence[Op], roots: Iterable[int], enter: Callable[[int], bool]) -> list[int]:
    """The roots and all that they read, each after its arguments, going only where `enter` lets."""
    order: list[int] = []
    seen: set[int] = set()
    stack = [(root, False) for root in roots][::-1]
    while stack:
        op_id, is_ready = stack.pop()
        if is_ready:
            order.append(op_id)
        elif op_id not in seen:
            seen.add(op_id)
            stack.append((op_id, True))
            if enter(op_id):
                stack += [(arg, False) for arg in reversed(ops[op_id].args)]
    return order


def same_row_reads(program: Program, pass_: Pass) -> dict[int, int]:
    """Each `cell` that reads one of a pass's series in its own row, with the formula that it is."""
    formulas = {(series, 0): program.series[series].formula for series in pass_.series}
    reads = {
        op_id: formulas[op.attr]
        for op_id, op in enumerate(program.ops)
        if op.code == "cell" and op.attr in formulas
    }
    for op_id in reads:
        while reads[op_id] in reads:
            reads[op_id] = reads[reads[op_id]]
    return reads


def redirected(ops: Sequence[Op], instead: dict[int, int]) -> list[Op]:
    return [
        op._replace(args=tuple([instead.get(arg, arg) for arg in op.args]))
        if any(arg in instead for arg in op.args)
        else op
        for op in ops
    ]
