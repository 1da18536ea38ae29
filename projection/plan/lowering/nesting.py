"""Gives a program that reads inner projections the programs that work them out."""

from collections.abc import Callable
from dataclasses import replace

from projection.plan.ir.plan import MAIN
from projection.plan.ir.program import Nested, Op, Program
from projection.plan.lowering.data_binding import DataBinding
from projection.plan.lowering.node_lowering import NodeLowering

Compact = Callable[[NodeLowering, list[int], list[int], list[int]], tuple[Program, DataBinding]]


def is_inner_read(op: Op) -> bool:
    """Until they have their places, the tables and axes of inner results count down from -1."""
    return op.code in ("gather", "position") and op.attr < 0


def with_inner_programs(
    program: Program, binding: DataBinding, lowering: NodeLowering, compact: Compact
) -> tuple[Program, DataBinding]:
    tables = list(
        dict.fromkeys(op.attr for op in program.ops if op.code == "gather" and op.attr < 0)
    )
    if not tables:
        return program, binding

    def placed(op: Op) -> Op:
        if op.code == "gather":
            return op._replace(attr=len(binding.tables) + tables.index(op.attr))
        return op._replace(attr=len(binding.axes) - 1 - op.attr)

    o, nodes = lowering.o, [list(lowering.nested)[-1 - table] for table in tables]
    cells, conditions = zip(*[lowering.nested[node] for node in nodes], strict=True)
    wanted = o.false
    for condition in conditions:
        wanted = o("or", wanted, condition)
    main = lowering.length(MAIN)
    lengths = dict.fromkeys([main, *[lowering.length(node.scope) for node in nodes]])
    made = (
        compact(lowering, list(lengths), [], []),
        compact(lowering, [main], [], [o.from_truth(wanted, o.true)]),
        compact(lowering, [main, *cells], [], []),
    )
    programs, bindings = [each[0] for each in made], tuple(each[1] for each in made)
    ops = tuple(placed(op) if is_inner_read(op) else op for op in program.ops)
    return replace(program, ops=ops, nested=Nested(*programs)), replace(binding, nested=bindings)
