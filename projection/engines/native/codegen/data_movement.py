"""The parts of a kernel that only move numbers about, before and after the passes."""

from collections.abc import Callable

from projection.engines.native.codegen.abi import Argument, MemoryLayout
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

_NUMBERS = {
    Argument.ROW_WORDS,
    Argument.CAPACITY,
    Argument.VALUE_COUNT,
    Argument.BATCH_SIZE,
    Argument.STEP_COUNT,
    Argument.TOTAL_ROWS,
    Argument.SPACING,
    Argument.START,
    Argument.COUNT,
    Argument.IS_RANKED,
    Argument.FIRST_GROUP,
}


def read_arguments(c: Code) -> Callable[[Argument], Value]:
    """The task's arguments, at the address that is the function's first parameter."""
    words = {
        word: c.load(c.parameters[0].at(word), INT if word in _NUMBERS else POINTER)
        for word in Argument
    }
    return words.__getitem__


def read_column(
    c: Code, arguments: Callable[[Argument], Value], number: Operand
) -> tuple[Value, Value]:
    """The address of one of the batch's columns, and whether it holds integers."""
    words = arguments(Argument.INPUTS).at(number * 2)
    return c.load(words, POINTER), c.load(words.at(1), INT).differs(0)


def _whole(address: Value) -> Value:
    return address.code.load(address).convert("fptosi", INT)


def write_sort(module: Module, period: int) -> None:
    """`sort(arguments)` ranks a task's points by length modulo the period, then by length."""
    c = Code(module, [(POINTER, False)])
    arguments = read_arguments(c)
    tally, start, rows = (
        arguments(Argument.TALLY),
        arguments(Argument.START),
        arguments(Argument.TOTAL_ROWS),
    )
    stop, lengths = start + arguments(Argument.COUNT), arguments(Argument.VALUES)
    with c.when(arguments(Argument.IS_RANKED).equals(0)):
        with c.count(0, rows) as length:
            c.store(tally.at(length), c.number(0, INT))
        with c.count(start, stop) as point:
            address = tally.at(_whole(lengths.at(point)))
            c.store(address, c.load(address, INT) + 1)
        before = Variable(c.number(0, INT))
        with c.count(0, c.least(period, rows)) as phase, c.count(phase, rows, period) as length:
            count = c.load(tally.at(length), INT)
            c.store(tally.at(length), before.get())
            before.set(before.get() + count)
        with c.count(start, stop) as point:
            address = tally.at(_whole(lengths.at(point)))
            rank = c.load(address, INT)
            c.store(arguments(Argument.RANKS).at(point - start), rank)
            c.store(address, rank + 1)
    c.finish("sort")


def arrange(c: Code, arguments: Callable[[Argument], Value], layout: MemoryLayout) -> None:
    """Copy the inputs in the task's order, and repeat the last point to fill its block."""
    count = arguments(Argument.COUNT)
    with c.count(0, layout.columns) as column:
        given, is_integer = read_column(c, arguments, column)
        given = given.at(arguments(Argument.START))
        arranged = arguments(Argument.ARRANGED).at(column * arguments(Argument.SPACING))
        with c.count(0, count) as i:
            c.store(arranged.at(c.load(arguments(Argument.RANKS).at(i), INT)), c.load(given.at(i)))
        last = c.vector(c.load(arranged.at(count - 1)))
        c.store(arranged.at(count), last, layout.lanes // c.width)
        with c.when(is_integer), c.count(0, _whole_blocks(count, layout), c.width) as i:
            integers = c.load_vectors(arranged.at(i), kind=INT)
            c.store(arranged.at(i), integers.convert("sitofp", FLOAT))


def _whole_blocks(count: Value, layout: MemoryLayout) -> Value:
    return (count + (layout.lanes - 1)) & -layout.lanes


def restore(c: Code, arguments: Callable[[Argument], Value], layout: MemoryLayout) -> None:
    """Copy the values, other than the lengths, back in the batch's order."""
    with c.count(1, arguments(Argument.VALUE_COUNT)) as value:
        arranged = arguments(Argument.ARRANGED).at(
            (value + layout.columns) * arguments(Argument.SPACING)
        )
        results = arguments(Argument.VALUES).at(
            value * arguments(Argument.BATCH_SIZE) + arguments(Argument.START)
        )
        with c.count(0, arguments(Argument.COUNT)) as i:
            c.store(
                results.at(i), c.load(arranged.at(c.load(arguments(Argument.RANKS).at(i), INT)))
            )


def copy_steps(
    c: Code, arguments: Callable[[Argument], Value], layout: MemoryLayout, steps: int, first: Value
) -> None:
    """Copy the steps of the block that starts at `first` from their slots to the output."""
    arranged = arguments(Argument.ARRANGED).at(first)
    starts, lengths = (
        arranged.at(arguments(Argument.SPACING) * i) for i in (len(layout.inputs), layout.columns)
    )
    with (
        c.count(0, steps) as step,
        c.count(0, c.least(arguments(Argument.COUNT) - first, layout.lanes)) as lane,
    ):
        stored = arguments(Argument.STORED).at(step * layout.lanes + lane)
        output = arguments(Argument.STEPS).at(
            step * arguments(Argument.STEP_COUNT) + _whole(starts.at(lane))
        )
        with c.count(0, _whole(lengths.at(lane)) + 1) as row:
            c.store(output.at(row), c.load(stored.at(row * (layout.slots * layout.lanes))))


def write_flush(module: Module, layout: MemoryLayout, totals: int) -> None:
    """`flush(arguments, lane)` moves one lane's sums into the totals of the group that it holds."""
    c = Code(module, [(POINTER, False), (INT, False)])
    arguments, lane = read_arguments(c), c.parameters[1]
    held, reach = (
        arguments(Argument.HELD).at(lane),
        arguments(Argument.HELD).at(lane + layout.sum_lanes),
    )
    group, rows = _whole(held), arguments(Argument.TOTAL_ROWS)
    own = arguments(Argument.TOTALS).at(group * totals * rows)
    output = c.select(
        group.equals(arguments(Argument.FIRST_GROUP)), arguments(Argument.SUBTOTALS), own
    )
    with c.count(0, totals) as total, c.count(0, _whole(reach) + 1) as row:
        source = arguments(Argument.SUMS).at((row * totals + total) * layout.sum_lanes + lane)
        target = output.at(total * rows + row)
        c.store(target, c.load(target) + c.load(source))
        c.store(source, c.number(0.0, FLOAT))
    c.store(reach, c.number(-1.0))
    c.finish("flush")


def change_groups(
    c: Code, arguments: Callable[[Argument], Value], layout: MemoryLayout, groups: Value
) -> None:
    """Flush each lane whose next point, in `groups`, is of another group."""
    with c.count(0, layout.lanes) as lane:
        group, held = c.load(groups.at(lane)), arguments(Argument.HELD).at(lane)
        with c.when(group.differs(c.load(held))):
            c.perform("flush", c.parameters[0], lane)
            c.store(held, group)
