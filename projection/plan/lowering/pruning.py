"""Drops from a program all that its outputs do not need."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from projection.plan.ir.program import Op, Program, Series
from projection.plan.lowering.scheduler import Scheduler


def live(ops: Sequence[Op], series: Sequence[Series], roots: Iterable[int]) -> list[int]:
    """The roots and all that they read in any row, in order."""
    found: set[int] = set()
    stack = list(roots)
    while stack:
        op_id = stack.pop()
        if op_id not in found:
            found.add(op_id)
            op = ops[op_id]
            stack += series[op.attr[0]] if op.code == "cell" else op.args
    return sorted(found)


def pruned(
    program: Program, values: Sequence[int], totals: Sequence[int] = (), steps: Sequence[int] = ()
) -> Program:
    """A program for these outputs, on the same data, with its passes found afresh."""
    needed = live(program.ops, program.series, [*values, *totals, *steps])
    moved = {op_id: i for i, op_id in enumerate(needed)}
    numbers: dict[int, int] = {}
    ops = []
    for op in (program.ops[op_id] for op_id in needed):
        attr = op.attr
        if op.code == "cell":
            attr = (numbers.setdefault(attr[0], len(numbers)), attr[1])
        ops.append(op._replace(args=tuple([moved[arg] for arg in op.args]), attr=attr))
    series = tuple(Series(*[moved[op_id] for op_id in program.series[old]]) for old in numbers)
    values, totals, steps = (tuple(map(moved.__getitem__, ids)) for ids in (values, totals, steps))
    passes = Scheduler(ops, series).passes(values[0], values, totals, steps)
    return replace(
        program,
        ops=tuple(ops),
        series=series,
        passes=passes,
        length=values[0],
        values=values,
        totals=totals,
        steps=steps,
    )
