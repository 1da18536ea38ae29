"""Gathers the operations that some outputs need into a program, with any inner programs."""

from collections.abc import Sequence
from dataclasses import replace

from projection.plan.ir.plan import MAIN
from projection.plan.ir.program import Nested, Op, Program, Series
from projection.plan.lowering.data_binding import DataBinding, TableUse
from projection.plan.lowering.node_lowering import NodeLowering
from projection.plan.lowering.pruning import live, renumbered, scheduled
from projection.plan.lowering.table_folding import tabulated


def _is_inner_read(op: Op) -> bool:
    """Until they have their places, the tables and axes of inner results count down from -1."""
    return op.code in ("gather", "position") and op.attr < 0


def program_of(
    lowering: NodeLowering, values: list[int], totals: list[int], steps: list[int]
) -> tuple[Program, DataBinding]:
    """The program for these outputs, with the programs for the inner projections that it reads."""
    program, binding = _program(lowering, values, totals, steps)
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
        _program(lowering, list(lengths), [], []),
        _program(lowering, [main], [], [o.from_truth(wanted, o.true)]),
        _program(lowering, [main, *cells], [], []),
    )
    programs, bindings = [each[0] for each in made], tuple(each[1] for each in made)
    ops = tuple(placed(op) if _is_inner_read(op) else op for op in program.ops)
    return replace(program, ops=ops, nested=Nested(*programs)), replace(binding, nested=bindings)


def _program(
    lowering: NodeLowering, values: list[int], totals: list[int], steps: list[int]
) -> tuple[Program, DataBinding]:
    kept, series, moved, binding = compact(lowering, lowering.o.ops, [*values, *totals, *steps])
    return scheduled(kept, series, moved, values, totals, steps), binding


def compact(
    lowering: NodeLowering, ops: Sequence[Op], roots: list[int]
) -> tuple[list[Op], tuple[Series, ...], dict[int, int], DataBinding]:
    """Tabulate, drop what no root needs, and number the rest afresh. The dict has the new ids."""
    ops = list(ops)
    needed = live(ops, lowering.series, roots)
    uses = [TableUse(table) for table in range(len(lowering.tables))]
    formulas = [series.formula for series in lowering.series]
    for op_id, gather in tabulated(ops, needed, [*roots, *formulas]).items():
        table = ops[gather].attr
        ops[op_id] = ops[op_id]._replace(code="gather", args=ops[gather].args, attr=len(uses))
        uses.append(TableUse(table, gather, op_id))

    kept, series, moved = renumbered(ops, lowering.series, roots)
    numbered: dict[str, dict[int, int]] = {"gather": {}, "position": {}, "param": {}}
    for op_id, op in enumerate(kept):
        if (numbers := numbered.get(op.code)) is not None and not _is_inner_read(op):
            kept[op_id] = op._replace(attr=numbers.setdefault(op.attr, len(numbers)))
    binding = DataBinding(
        ops=tuple(lowering.o.ops),
        strings=lowering.strings,
        all_params=tuple(lowering.params),
        all_tables=tuple(lowering.tables),
        all_axes=tuple(lowering.axes),
        params=tuple(numbered["param"]),
        axes=tuple(numbered["position"]),
        tables=tuple(uses[use] for use in numbered["gather"]),
    )
    return kept, series, moved, binding
