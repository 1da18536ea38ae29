"""Writes the two functions of a kernel.

`measure(arguments)` gives each point's length, and returns the greatest. `project(arguments)` does
one task, and returns 0, or the rows that it needs if a pass is longer than it was given room for.
A program that reads no row needs no tasks, so `measure` gives all its values.
"""

from collections.abc import Callable
from dataclasses import replace

from projection.engines.graph import reached
from projection.engines.native.codegen import data_movement
from projection.engines.native.codegen.abi import Argument, MemoryLayout
from projection.engines.native.codegen.expressions import LoopScope
from projection.engines.native.codegen.label_loops import Arrays, LabelScope, outputs
from projection.engines.native.codegen.label_passes import LabelPassWriter
from projection.engines.native.codegen.loops import PassWriter, PointBlock, canonical, slots_needed
from projection.engines.native.llvm.builder import (
    FLOAT,
    INT,
    POINTER,
    Code,
    Module,
    Operand,
    Value,
    Variable,
)
from projection.engines.native.llvm.targets import Target
from projection.engines.native.optimize.label_runs import label_runs
from projection.engines.native.optimize.loop_plan import LoopPlan
from projection.plan.ir.program import BY_ROW, REDUCTIONS, Op, Program

_SMALL_PROGRAM = 1_500  # operations; a larger one has enough to do at once in a single vector


def for_lengths(program: Program) -> Program | None:
    """If the length depends on some passes, a program whose second value is that length."""
    read = set(reached(program.ops, [program.length], lambda _: True))
    needed = [i for i, pass_ in enumerate(program.passes) if read.intersection(pass_.reductions)]
    if not needed:
        return None
    passes = tuple(
        pass_._replace(totals=(), steps=()) for pass_ in program.passes[: needed[-1] + 1]
    )
    first = passes[0].length
    return replace(
        program, passes=passes, length=first, values=(first, program.length), totals=(), steps=()
    )


def is_unoptimised(program: Program) -> bool:
    """Giving every step costs more than working it out, so then compiling quickly counts most."""
    return bool(program.steps)


def is_rowless(program: Program) -> bool:
    return not program.passes and not any(op.labels for op in program.ops)


def with_rows(program: Program) -> Program:
    """The program with an operation for the row, which every pass reads."""
    if any(op.code == "t" for op in program.ops):
        return program
    return replace(program, ops=(*program.ops, Op("t", (), None, BY_ROW, False, True)))


def write(program: Program, target: Target, *, grouped: bool) -> tuple[str, MemoryLayout]:
    size = sum(op.code != "element" for op in program.ops)
    is_paired = size <= _SMALL_PROGRAM and not is_unoptimised(program)
    lanes = target.width * (2 if is_paired else 1)
    layout = MemoryLayout(
        lanes, lanes if grouped else target.width, list(dict.fromkeys(program.inputs))
    )
    layout.columns = len(layout.inputs) + bool(program.steps) + grouped
    layout.axes = 1 + max((op.attr for op in program.ops if op.code == "position"), default=-1)
    module = Module(target)
    if not any(
        program.ops[p].code in REDUCTIONS
        for p in reached(program.ops, [program.length], lambda _: True)
    ):
        _write_measure(module, program, layout)
    if not is_rowless(program):
        _write_project(module, program, layout, grouped)
    return module.text(), layout


def _write_measure(module: Module, program: Program, layout: MemoryLayout) -> None:
    """The batch must have a vector's worth of points. Its last vector overlaps the one before."""
    c = Code(module, [(POINTER, False)])
    arguments = data_movement.read_arguments(c)
    longest = Variable(c.vector(0.0))
    with c.count(0, arguments(Argument.BATCH_SIZE), c.width) as i:
        first = c.least(i, arguments(Argument.BATCH_SIZE) - c.width)

        def given(op: Op) -> Value:
            column, is_integer = data_movement.read_column(
                c, arguments, layout.inputs.index(op.attr)
            )
            found = Variable(c.load_vectors(column.at(first)))
            with c.when(is_integer):
                found.set(found.get().as_bits().convert("sitofp", FLOAT))
            return found.get()

        scope = LoopScope(program.ops, layout, arguments(Argument.CONSTANTS), given)
        lengths = scope.get(program.length)
        c.store(arguments(Argument.VALUES).at(first), lengths)
        for number, op_id in enumerate(program.values[1:] if is_rowless(program) else (), 1):
            figure = canonical(scope.get(op_id))
            with c.when(arguments(Argument.VALUE_COUNT) > number):
                row = arguments(Argument.VALUES).at(arguments(Argument.BATCH_SIZE) * number)
                c.store(row.at(first), figure)
        longest.set(c.greatest(lengths, longest.get()))
    c.finish("measure", c.across("greatest", longest.get()), public=True)


def _write_project(module: Module, program: Program, layout: MemoryLayout, grouped: bool) -> None:
    c = Code(module, [(POINTER, False)])
    arguments = data_movement.read_arguments(c)
    slots = slots_needed(program)
    layout.slots = len(slots)
    parts = layout.lanes // c.width
    c.perform("sort", c.parameters[0])
    data_movement.arrange(c, arguments, layout)
    with c.count(0, arguments(Argument.COUNT), layout.lanes) as first:

        def column(number: Operand) -> Value:
            return arguments(Argument.ARRANGED).at(arguments(Argument.SPACING) * number + first)

        def given(op: Op) -> Value:
            return c.load_vectors(column(layout.inputs.index(op.attr)), parts)

        if grouped:
            data_movement.change_groups(c, arguments, layout, column(layout.columns - 1))
        scope = LoopScope(program.ops, layout, arguments(Argument.CONSTANTS), given)
        if has_labels := any(op.labels or op.code == "over" for op in program.ops):
            scope = LabelScope(program.ops, layout, arguments(Argument.CONSTANTS), given)
            scope.arrays = Arrays(layout, arguments, column)
        live = c.lane_numbers(parts) < (arguments(Argument.COUNT) - first).convert("sitofp", FLOAT)
        for number in range(len(program.passes)):
            loop_plan = LoopPlan(program, number, simplified=not is_unoptimised(program))
            writer = LabelPassWriter if has_labels else PassWriter
            writer(PointBlock(program, layout, slots, arguments, scope, live), loop_plan).write()

        def give(value: Operand, figure: Value) -> None:
            kept = c.least(arguments(Argument.VALUE_COUNT), value) + layout.columns
            c.store(column(kept), canonical(figure), parts)

        runs, others = label_runs(program.ops, "value", dict(enumerate(program.values)))
        if isinstance(scope, LabelScope):
            scope.prepare(others.values(), [outputs(run, give) for run in runs])
        for i, op_id in others.items():
            give(i, scope.get(op_id))
        if program.steps:
            data_movement.copy_steps(c, arguments, layout, len(program.steps), first)
        if program.totals:
            _note_reach(arguments, layout, scope.get(program.length))
    data_movement.write_sort(module, layout.period)
    data_movement.restore(c, arguments, layout)
    if program.totals:
        data_movement.write_flush(module, layout, len(program.totals))
        with c.count(0, layout.sum_lanes) as lane:
            c.perform("flush", c.parameters[0], lane)
    c.finish("project", c.number(0, INT), public=True)


def _note_reach(
    arguments: Callable[[Argument], Value], layout: MemoryLayout, lengths: Value
) -> None:
    c, reach = lengths.code, arguments(Argument.HELD).at(layout.sum_lanes)
    for part in lengths.split() if layout.sum_lanes == c.width else [lengths]:
        c.store(reach, c.greatest(part, c.load_vectors(reach, layout.sum_lanes // c.width)))
