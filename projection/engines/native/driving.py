"""Cuts a batch into tasks and runs a kernel over them, on several threads.

The tasks depend only on the batch, and their totals are added in order, so the number of threads
changes no bit of the result.
"""

import threading
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from projection.engines.contract import Batch, Numbers, Output
from projection.engines.crew import together
from projection.engines.native import footing
from projection.engines.native.common import Common, Words, floats
from projection.engines.native.compiling import Kernel, kernel_for
from projection.engines.native.layout import Job
from projection.engines.native.targets import Target, host
from projection.plan.program import MAX_STEPS, Data, Floats, Program

_LARGEST_TASK = 16_384  # points: a column of them stays in the cache while it is reordered
_SMALL_TASK = 1_024
_LAST_TASK = 5_000
_TASKS_WANTED = 8
_MOST_WORK = 2_000_000_000  # operations in a task, so that an interrupt is soon answered
_LARGE_GROUP = 64  # points, from which it pays to keep a group together in a block
_ALIGNMENT = 8  # floats in a line of the cache


def run(
    program: Program, data: Data, batch: Batch, *, threads: int, target: Target | None = None
) -> Output:
    """`target` is this machine unless given; it must be one whose code this machine can run."""
    grouped = batch.groups is not None and bool(program.totals)
    kernel = kernel_for(program, target or host(), grouped=grouped)
    lengths = None
    if kernel.lengths:
        whole = batch._replace(values=None)
        lengths = run(kernel.lengths, data, whole, threads=threads, target=target).values[1]
    return _Run(kernel, data, batch, grouped, lengths).output(threads)


def _aligned(size: int, make: Callable[[int], Floats] = np.empty) -> Floats:
    room = make(size + _ALIGNMENT)
    return room[-(room.ctypes.data // 8) % _ALIGNMENT :][:size]


def _fill(job: Words, words: dict[Job, Any]) -> None:
    """The caller must keep each array for as long as the job is in use."""
    for word, given in words.items():
        job[word] = given.ctypes.data if isinstance(given, np.ndarray) else given


class _Adder:
    """Adds the tasks' subtotals in the order of the tasks, as soon as that allows."""

    def __init__(self, totals: Floats) -> None:
        self._totals = totals
        self._lock = threading.Lock()
        self._early: dict[int, tuple[int, Floats]] = {}
        self._next = 0

    def add(self, task: int, group: int, subtotals: Floats) -> None:
        with self._lock, np.errstate(all="ignore"):
            self._early[task] = (group, subtotals)
            while self._next in self._early:
                group, subtotals = self._early.pop(self._next)
                self._totals[group] += subtotals
                self._next += 1


class _Run:
    def __init__(
        self, kernel: Kernel, data: Data, batch: Batch, grouped: bool, lengths: Floats | None
    ) -> None:
        self.kernel = kernel
        self.size = batch.size
        program, layout = kernel.program, kernel.layout
        self.common = Common(program, layout, data)
        self.columns = [_numbers(batch.inputs[name]) for name in layout.inputs]
        if any(column.shape != (batch.size,) for column in self.columns):
            raise ValueError("Each input must have one number for each point.")
        self.values = np.empty((len(program.values[: batch.values]), batch.size))
        self.rows = 1 + self._measure(lengths)
        self.totals = np.zeros((batch.group_count, len(program.totals), self.rows))
        self.steps = np.empty((0, int(self.values[0].sum()) + batch.size))
        if program.steps:
            self.columns.append(np.cumsum(self.values[0] + 1) - self.values[0] - 1)
            self.steps = np.empty((len(program.steps), self.steps.shape[1]))
        self.groups: Words | None = None
        self.by_group: Words | None = None
        if grouped and batch.groups is not None:
            self._put_groups_together(batch.groups)

    def _put_groups_together(self, groups: Words) -> None:
        """Then no group but its first is in an earlier task, so tasks never write in one place."""
        if groups.shape != (self.size,) or not 0 <= groups.min() <= groups.max() < len(self.totals):
            raise ValueError("Each point must have a group, below the count of groups.")
        if (groups[1:] < groups[:-1]).any():
            narrow = groups.astype(np.min_scalar_type(len(self.totals)))
            self.by_group = order = np.argsort(narrow, kind="stable")
            groups, self.values[0] = groups[order], self.values[0][order]
            self.columns = [column[order] for column in self.columns]
        self.groups = groups
        self.columns.append(floats(groups))

    def _measure(self, lengths: Floats | None) -> int:
        measure, lanes = self.kernel.measure, self.kernel.layout.lanes
        if lengths is not None or measure is None:
            self.values[0] = lengths
            return int(self.values[0].max())
        columns, found = self.columns, self.values[0]
        if self.size < lanes:
            columns, found = [np.resize(column, lanes) for column in columns], np.empty(lanes)
        job, inputs = np.zeros(len(Job), dtype=np.int64), _described(columns)
        _fill(
            job,
            {
                Job.CONSTANTS: self.common.constants,
                Job.INPUTS: inputs,
                Job.VALUES: found,
                Job.BATCH_SIZE: len(found),
            },
        )
        longest = measure(job.ctypes.data)
        if self.size < lanes:
            self.values[0] = found[: self.size]
        return longest

    def _tasks(self) -> list[range]:
        """The last is split into ever smaller ones, so that the threads finish together."""
        lanes = self.kernel.layout.lanes
        size = min(_LARGEST_TASK, max(_SMALL_TASK, self.size // _TASKS_WANTED))
        size = min(size, max(lanes, _MOST_WORK // (self.rows * len(self.kernel.program.ops))))
        count = -(-self.size // size)
        size = -(-self.size // (count * lanes)) * lanes
        starts = [*range(0, self.size, size)]
        while (left := self.size - starts[-1]) > _LAST_TASK:
            starts.append(starts[-1] + left // (2 * lanes) * lanes)
        return [range(*ends) for ends in pairwise([*starts, self.size])]

    def output(self, threads: int) -> Output:
        tasks, capacity = self._tasks(), self.rows
        while needed := self._attempt(tasks, capacity, threads):
            capacity = min(MAX_STEPS + 1, max(needed, 2 * capacity))
            self.totals[:] = 0
        with np.errstate(all="ignore"):
            footing.fill(self.totals, self.kernel.footed)
        if self.by_group is not None:
            for row in self.values:
                row[self.by_group] = row.copy()
        return Output(self.values, self.totals, self.steps)

    def _attempt(self, tasks: list[range], capacity: int, threads: int) -> int:
        """0, or the rows needed by a pass on a length of its own that went beyond `capacity`."""
        by_row, to_go = self.common.by_row(capacity)
        shared = {
            Job.CONSTANTS: self.common.constants,
            Job.BY_ROW: by_row,
            Job.ROW_WORDS: by_row.shape[1],
            Job.TO_GO: to_go,
            Job.CAPACITY: capacity,
            Job.INPUTS: _described(self.columns),
            Job.VALUES: self.values,
            Job.VALUE_COUNT: len(self.values),
            Job.BATCH_SIZE: self.size,
            Job.STEPS: self.steps,
            Job.STEP_COUNT: self.steps.shape[1],
            Job.TOTALS: self.totals,
            Job.TOTAL_ROWS: self.rows,
        }
        waiting, adder = iter(list(enumerate(tasks))), _Adder(self.totals)
        needs = [0]

        def work() -> None:
            try:
                needs.append(self._work(shared, waiting, len(tasks[0]), adder))
            finally:
                list(waiting)  # whatever stops one thread stops the others

        together(work, min(threads, len(tasks)))
        return max(needs)

    def _work(
        self, shared: dict[Job, Any], waiting: Iterator[tuple[int, range]], most: int, adder: _Adder
    ) -> int:
        """`most` is the size of the first task."""
        program, layout = self.kernel.program, self.kernel.layout
        spacing = most + layout.lanes
        held = np.full((2, layout.sum_lanes), -1.0)
        own = {
            Job.ARRANGED: _aligned((layout.columns + len(self.values) + 1) * spacing),
            Job.SPACING: spacing,
            Job.STORED: _aligned(shared[Job.CAPACITY] * layout.slots * layout.lanes, np.zeros),
            Job.SUMS: _aligned(self.rows * len(program.totals) * layout.sum_lanes, np.zeros),
            Job.HELD: held,
            Job.TALLY: np.empty(self.rows, dtype=np.int64),
            Job.RANKS: np.empty(most, dtype=np.int64),
        }
        job = np.zeros(len(Job), dtype=np.int64)
        _fill(job, shared | own)
        for number, points in waiting:
            start = points.start
            group, subtotals = 0, np.zeros(self.totals.shape[1:])
            task = {Job.START: start, Job.COUNT: len(points), Job.SUBTOTALS: subtotals}
            if self.groups is not None:
                own_points, group = slice(start, points.stop), int(self.groups[start])
                ranks = _ranks(
                    self.values[0, own_points], self.groups[own_points] - group, layout.period
                )
                task |= {Job.RANKS: ranks, Job.IS_RANKED: 1, Job.FIRST_GROUP: group}
            held[0] = group
            _fill(job, task)
            if needed := self.kernel.project(job.ctypes.data):
                return needed
            adder.add(number, group, subtotals)
        return 0


def _ranks(lengths: Floats, groups: Words, period: int) -> Words:
    """As the kernel would rank them; but within each group, if large. `groups` rise from 0."""
    rows = lengths.astype(np.uint16)
    order = np.argsort(rows, kind="stable")
    if 1 < period <= MAX_STEPS:
        order = order[np.argsort(rows[order] % period, kind="stable")]
    if len(groups) >= _LARGE_GROUP * (groups[-1] + 1):
        order = order[np.argsort(groups[order].astype(np.uint16), kind="stable")]
    ranks = np.empty(len(order), dtype=np.int64)
    ranks[order] = np.arange(len(order))
    return ranks


def _numbers(column: Numbers) -> Numbers:
    return np.ascontiguousarray(column) if column.dtype == np.int64 else floats(column)


def _described(columns: list[Numbers]) -> Words:
    return np.array([(each.ctypes.data, each.dtype == np.int64) for each in columns], np.int64)
