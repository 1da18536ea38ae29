"""The parts of a kernel that only move numbers about, before and after the passes."""

from collections.abc import Callable

from projection.engines.native.codegen.abi import Job, Layout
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
    Job.ROW_WORDS,
    Job.CAPACITY,
    Job.VALUE_COUNT,
    Job.BATCH_SIZE,
    Job.STEP_COUNT,
    Job.TOTAL_ROWS,
    Job.SPACING,
    Job.START,
    Job.COUNT,
    Job.IS_RANKED,
    Job.FIRST_GROUP,
}


def read_job(c: Code) -> Callable[[Job], Value]:
    """The words of the job that is a function's first parameter."""
    words = {
        word: c.load(c.parameters[0].at(word), INT if word in _NUMBERS else POINTER) for word in Job
    }
    return words.__getitem__


def read_column(c: Code, job: Callable[[Job], Value], number: Operand) -> tuple[Value, Value]:
    """The address of one of the batch's columns, and whether it holds integers."""
    words = job(Job.INPUTS).at(number * 2)
    return c.load(words, POINTER), c.load(words.at(1), INT).differs(0)


def _whole(address: Value) -> Value:
    return address.code.load(address).convert("fptosi", INT)


def write_sort(module: Module, period: int) -> None:
    """`sort(job)` ranks a task's points by their lengths' place in the period, then by length."""
    c = Code(module, [(POINTER, False)])
    job = read_job(c)
    tally, start, rows = job(Job.TALLY), job(Job.START), job(Job.TOTAL_ROWS)
    stop, lengths = start + job(Job.COUNT), job(Job.VALUES)
    with c.when(job(Job.IS_RANKED).equals(0)):
        with c.count(0, rows) as length:
            c.store(tally.at(length), c.number(0, INT))
        with c.count(start, stop) as point:
            place = tally.at(_whole(lengths.at(point)))
            c.store(place, c.load(place, INT) + 1)
        before = Variable(c.number(0, INT))
        with c.count(0, c.least(period, rows)) as phase, c.count(phase, rows, period) as length:
            count = c.load(tally.at(length), INT)
            c.store(tally.at(length), before.get())
            before.set(before.get() + count)
        with c.count(start, stop) as point:
            place = tally.at(_whole(lengths.at(point)))
            rank = c.load(place, INT)
            c.store(job(Job.RANKS).at(point - start), rank)
            c.store(place, rank + 1)
    c.finish("sort")


def arrange(c: Code, job: Callable[[Job], Value], layout: Layout) -> None:
    """Copy the inputs in the task's order, and repeat the last point to fill its block."""
    count = job(Job.COUNT)
    with c.count(0, layout.columns) as column:
        given, is_integer = read_column(c, job, column)
        given = given.at(job(Job.START))
        arranged = job(Job.ARRANGED).at(column * job(Job.SPACING))
        with c.count(0, count) as i:
            c.store(arranged.at(c.load(job(Job.RANKS).at(i), INT)), c.load(given.at(i)))
        last = c.vector(c.load(arranged.at(count - 1)))
        c.store(arranged.at(count), last, layout.lanes // c.width)
        with c.when(is_integer), c.count(0, _whole_blocks(count, layout), c.width) as i:
            integers = c.load_vectors(arranged.at(i), kind=INT)
            c.store(arranged.at(i), integers.convert("sitofp", FLOAT))


def _whole_blocks(count: Value, layout: Layout) -> Value:
    return (count + (layout.lanes - 1)) & -layout.lanes


def restore(c: Code, job: Callable[[Job], Value], layout: Layout) -> None:
    """Copy the values, other than the lengths, back in the batch's order."""
    with c.count(1, job(Job.VALUE_COUNT)) as value:
        arranged = job(Job.ARRANGED).at((value + layout.columns) * job(Job.SPACING))
        results = job(Job.VALUES).at(value * job(Job.BATCH_SIZE) + job(Job.START))
        with c.count(0, job(Job.COUNT)) as i:
            c.store(results.at(i), c.load(arranged.at(c.load(job(Job.RANKS).at(i), INT))))


def copy_steps(
    c: Code, job: Callable[[Job], Value], layout: Layout, steps: int, first: Value
) -> None:
    """Copy the steps of the block that starts at `first` from their slots to the output."""
    arranged = job(Job.ARRANGED).at(first)
    starts, lengths = (
        arranged.at(job(Job.SPACING) * i) for i in (len(layout.inputs), layout.columns)
    )
    with (
        c.count(0, steps) as step,
        c.count(0, c.least(job(Job.COUNT) - first, layout.lanes)) as lane,
    ):
        stored = job(Job.STORED).at(step * layout.lanes + lane)
        output = job(Job.STEPS).at(step * job(Job.STEP_COUNT) + _whole(starts.at(lane)))
        with c.count(0, _whole(lengths.at(lane)) + 1) as row:
            c.store(output.at(row), c.load(stored.at(row * (layout.slots * layout.lanes))))


def write_settle(module: Module, layout: Layout, totals: int) -> None:
    """`settle(job, lane)` moves one lane's sums into the totals of the group that it holds."""
    c = Code(module, [(POINTER, False), (INT, False)])
    job, lane = read_job(c), c.parameters[1]
    held, reach = job(Job.HELD).at(lane), job(Job.HELD).at(lane + layout.sum_lanes)
    group, rows = _whole(held), job(Job.TOTAL_ROWS)
    own = job(Job.TOTALS).at(group * totals * rows)
    output = c.select(group.equals(job(Job.FIRST_GROUP)), job(Job.SUBTOTALS), own)
    with c.count(0, totals) as total, c.count(0, _whole(reach) + 1) as row:
        source = job(Job.SUMS).at((row * totals + total) * layout.sum_lanes + lane)
        target = output.at(total * rows + row)
        c.store(target, c.load(target) + c.load(source))
        c.store(source, c.number(0.0, FLOAT))
    c.store(reach, c.number(-1.0))
    c.finish("settle")


def change_groups(c: Code, job: Callable[[Job], Value], layout: Layout, groups: Value) -> None:
    """Settle each lane whose next point, in `groups`, is of another group."""
    with c.count(0, layout.lanes) as lane:
        group, held = c.load(groups.at(lane)), job(Job.HELD).at(lane)
        with c.when(group.differs(c.load(held))):
            c.perform("settle", c.parameters[0], lane)
            c.store(held, group)
