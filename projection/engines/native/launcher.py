"""Runs a kernel over the tasks of a batch, on several threads.

The tasks depend only on the batch, and their totals are added in order, so the number of threads
changes no bit of the result.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from projection.engines.contract import Batch, Numbers, Output
from projection.engines.native import partition
from projection.engines.native.codegen.abi import Argument
from projection.engines.native.compiler import Kernel, kernel_for
from projection.engines.native.llvm.targets import Target, host
from projection.engines.native.uniforms import Integers, Uniforms, floats
from projection.engines.nesting import run_nested
from projection.engines.thread_pool import run_in_parallel
from projection.plan.ir.program import MAX_STEPS, Data, Floats, Program

_TASKS_AT_ONCE = 32  # which bounds the memory that their subtotals take
_CACHE_LINE, _HUGE_PAGE = 8, 1 << 18  # in floats


def run(
    program: Program, data: Data, batch: Batch, *, threads: int, target: Target | None = None
) -> Output:
    """`target` is this machine unless given; it must be one whose code this machine can run."""
    if program.nested:
        return run_nested(partial(run, threads=threads, target=target), program, data, batch)
    grouped = batch.groups is not None and bool(program.totals)
    kernel = kernel_for(program, target or host(), grouped=grouped)
    lengths = None
    if kernel.lengths:
        whole = batch._replace(values=None)
        lengths = run(kernel.lengths, data, whole, threads=threads, target=target).values[1]
    return _Launch(kernel, data, batch, grouped, lengths).output(threads)


def _aligned(size: int, make: Callable[[int], Floats] = np.empty) -> Floats:
    """A large array fills whole huge pages, which the system hands out far sooner than small."""
    unit = _HUGE_PAGE if sys.platform == "linux" and 2 * size > _HUGE_PAGE else _CACHE_LINE
    room = make(size + -size % unit + unit)
    return room[-(room.ctypes.data // 8) % unit :][:size]


def _fill(arguments: Integers, words: dict[Argument, Any]) -> None:
    """The caller must keep each array for as long as the arguments are in use."""
    for word, given in words.items():
        arguments[word] = given.ctypes.data if isinstance(given, np.ndarray) else given


class _Launch:
    def __init__(
        self, kernel: Kernel, data: Data, batch: Batch, grouped: bool, lengths: Floats | None
    ) -> None:
        self.kernel = kernel
        self.size = batch.size
        program, layout = kernel.program, kernel.layout
        self.uniforms = Uniforms(program.ops, layout, data)
        self.columns = [_numbers(batch.inputs[name]) for name in layout.inputs]
        if any(column.shape != (batch.size,) for column in self.columns):
            raise ValueError("Each input must have one number for each point.")
        self.values = _aligned(len(program.values[: batch.values]) * batch.size).reshape(
            -1, batch.size
        )
        self.rows = 1 + self._measure(lengths)
        self.totals = np.zeros((batch.group_count, len(program.totals), self.rows))
        self.steps = np.empty((len(program.steps), int(self.values[0].sum()) + batch.size))
        if program.steps:
            self.columns.append(np.cumsum(self.values[0] + 1) - self.values[0] - 1)
        self.groups: Integers | None = None
        self.by_group: Integers | None = None
        if grouped and batch.groups is not None:
            self._put_groups_together(batch.groups)

    def _put_groups_together(self, groups: Integers) -> None:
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
        columns, found = self.columns, self.values
        if self.size < lanes:
            columns, found = (
                [np.resize(column, lanes) for column in columns],
                np.empty((len(found), lanes)),
            )
        arguments, inputs = np.zeros(len(Argument), dtype=np.int64), _described(columns)
        _fill(
            arguments,
            {
                Argument.CONSTANTS: self.uniforms.constants,
                Argument.INPUTS: inputs,
                Argument.VALUES: found,
                Argument.VALUE_COUNT: len(found),
                Argument.BATCH_SIZE: found.shape[1],
            },
        )
        longest = measure(arguments.ctypes.data)
        if self.size < lanes:
            self.values[:] = found[:, : self.size]
        return longest

    def output(self, threads: int) -> Output:
        if self.kernel.project is None:
            return Output(self.values, self.totals, self.steps)
        work = self.rows * sum([op.labels or 1 for op in self.kernel.program.ops])
        every, capacity = partition.cut(self.size, self.kernel.layout.lanes, work), self.rows
        while needed := self._attempt(every, capacity, threads):
            capacity = min(MAX_STEPS + 1, max(needed, 2 * capacity))
            self.totals[:] = 0
        if self.by_group is not None:
            for row in self.values:
                row[self.by_group] = row.copy()
        return Output(self.values, self.totals, self.steps)

    def _attempt(self, every: list[range], capacity: int, threads: int) -> int:
        """0, or the rows needed by a pass on a length of its own that went beyond `capacity`."""
        by_row, to_go = self.uniforms.by_row(capacity)
        shared = {
            Argument.CONSTANTS: self.uniforms.constants,
            Argument.BY_ROW: by_row,
            Argument.ROW_WORDS: by_row.shape[1],
            Argument.BY_LABEL: self.uniforms.by_label,
            Argument.TO_GO: to_go,
            Argument.CAPACITY: capacity,
            Argument.INPUTS: _described(self.columns),
            Argument.VALUES: self.values,
            Argument.VALUE_COUNT: len(self.values),
            Argument.BATCH_SIZE: self.size,
            Argument.STEPS: self.steps,
            Argument.STEP_COUNT: self.steps.shape[1],
            Argument.TOTALS: self.totals,
            Argument.TOTAL_ROWS: self.rows,
        }
        for first in range(0, len(every), _TASKS_AT_ONCE):
            if needed := self._round(shared, every[first : first + _TASKS_AT_ONCE], threads):
                return needed
        return 0

    def _round(self, shared: dict[Argument, Any], some: list[range], threads: int) -> int:
        subtotals = np.zeros((len(some), *self.totals.shape[1:]))
        addresses = [subtotals.ctypes.data + i * subtotals.strides[0] for i in range(len(some))]
        groups = [0 if self.groups is None else int(self.groups[task.start]) for task in some]
        waiting, needs = iter(list(zip(some, groups, addresses, strict=True))), [0]

        def work() -> None:
            try:
                needs.append(self._work(shared, waiting, max(map(len, some))))
            finally:
                list(waiting)  # whatever stops one thread stops the others

        run_in_parallel(work, threads, most=len(some))
        with np.errstate(all="ignore"):
            for group, found in zip(groups, subtotals, strict=True):
                self.totals[group] += found
        return max(needs)

    def _work(
        self, shared: dict[Argument, Any], waiting: Iterator[tuple[range, int, int]], most: int
    ) -> int:
        """Each task waits with its first group and the address of its subtotals."""
        program, layout = self.kernel.program, self.kernel.layout
        assert self.kernel.project
        spacing = most + layout.lanes
        held = np.full((2, layout.sum_lanes), -1.0)
        own = {
            Argument.ARRANGED: _aligned((layout.columns + len(self.values) + 1) * spacing),
            Argument.SPACING: spacing,
            Argument.STORED: _aligned(
                shared[Argument.CAPACITY] * layout.slots * layout.lanes, np.zeros
            ),
            Argument.SCRATCH: _aligned(layout.scratch, np.zeros),
            Argument.SUMS: _aligned(self.rows * len(program.totals) * layout.sum_lanes, np.zeros),
            Argument.HELD: held,
            Argument.TALLY: np.empty(self.rows, dtype=np.int64),
            Argument.RANKS: np.empty(most, dtype=np.int64),
        }
        held[0] = 0
        arguments = np.zeros(len(Argument), dtype=np.int64)
        _fill(arguments, shared | own)
        words, address = arguments.data, arguments.ctypes.data
        for points, group, subtotals in waiting:
            # Little is done here, since each task leaves none of Python in the processor's cache.
            words[Argument.START], words[Argument.COUNT] = points.start, len(points)
            words[Argument.SUBTOTALS] = subtotals
            if self.groups is not None:
                part = slice(points.start, points.stop)
                ranks = partition.ranks(
                    self.values[0, part], self.groups[part] - group, layout.period
                )
                _fill(
                    arguments,
                    {Argument.RANKS: ranks, Argument.IS_RANKED: 1, Argument.FIRST_GROUP: group},
                )
                held[0] = group
            if needed := self.kernel.project(address):
                return needed
        return 0


def _numbers(column: Numbers) -> Numbers:
    return np.ascontiguousarray(column) if column.dtype == np.int64 else floats(column)


def _described(columns: list[Numbers]) -> Integers:
    return np.array([(each.ctypes.data, each.dtype == np.int64) for each in columns], np.int64)
