"""Drops from a program all that its outputs do not need."""

from collections.abc import Iterable, Sequence

from projection.plan.ir.program import Op, Program, Series
from projection.plan.lowering.scheduler import Scheduler
from projection.traversal import reachable


def operands(op: Op, series: Sequence[Series]) -> Sequence[int]:
    """What an operation reads. For a cell, that is its series' formula and length."""
    return series[int(op.attr[0])] if op.code == "cell" else op.args


def live(ops: Sequence[Op], series: Sequence[Series], roots: Iterable[int]) -> list[int]:
    """The roots and all that they read in any row, in order."""
    return sorted(reachable(roots, lambda op_id: operands(ops[op_id], series)))


def renumbered(
    ops: Sequence[Op], series: Sequence[Series], roots: Iterable[int]
) -> tuple[list[Op], tuple[Series, ...], dict[int, int]]:
    """The operations and series that the roots need, numbered afresh. The dict has the new ids."""
    moved = {op_id: i for i, op_id in enumerate(live(ops, series, roots))}
    numbers: dict[int, int] = {}
    kept = []
    for op in (ops[op_id] for op_id in moved):
        attr = op.attr
        if op.code == "cell":
            attr = (numbers.setdefault(attr[0], len(numbers)), attr[1])
        kept.append(op._replace(args=tuple([moved[arg] for arg in op.args]), attr=attr))
    return kept, tuple(Series(*[moved[op_id] for op_id in series[old]]) for old in numbers), moved


def scheduled(
    ops: Sequence[Op], series: tuple[Series, ...], moved: dict[int, int], *outputs: Sequence[int]
) -> Program:
    """The program that gives some values, totals and steps, whose ids have been `moved`."""
    values, totals, steps = (tuple([moved[op_id] for op_id in ids]) for ids in outputs)
    passes = Scheduler(ops, series).passes(values[0], values, totals, steps)
    return Program(tuple(ops), series, passes, values[0], values, totals, steps)


def pruned(program: Program, values: Sequence[int], totals: Sequence[int] = ()) -> Program:
    """A program for these outputs, on the same data. It can have no inner projections."""
    needed = renumbered(program.ops, program.series, [*values, *totals])
    return scheduled(*needed, values, totals, ())
