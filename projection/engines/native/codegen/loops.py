"""Writes one pass: a block of points walks through its rows, with its state in registers."""

import math
import operator
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import reduce
from itertools import cycle
from typing import NamedTuple

from projection.engines.graph import reached
from projection.engines.native.codegen import history
from projection.engines.native.codegen.abi import Argument, MemoryLayout
from projection.engines.native.codegen.expressions import LoopScope
from projection.engines.native.codegen.irr import rate_of_return
from projection.engines.native.codegen.periodic_cache import PhaseTable
from projection.engines.native.llvm.builder import BOOL, FLOAT, INT, Value, Variable
from projection.engines.native.optimize.fast_path import FastPath
from projection.engines.native.optimize.loop_invariants import EXACT_BELOW
from projection.engines.native.optimize.loop_plan import LoopPlan
from projection.plan.ir.program import BY_ROW, NO_STEP, READS_BACK, Op, Program

_CARRIED = 3  # a series read from further back than this is read from memory
EMPTY = {"sum": 0.0, "pick": 0.0, "least": math.inf, "first": math.inf}

Slots = dict[tuple[str, int], int]  # by kind and number: what is kept for every row of a block


class PointBlock(NamedTuple):
    """The points in hand. `live` is false in the lanes that only fill up a task's last block."""

    program: Program
    layout: MemoryLayout
    slots: Slots
    arguments: Callable[[Argument], Value]
    scope: LoopScope
    live: Value


def slots_needed(program: Program) -> Slots:
    """The steps, which come first, the flows of each rate of return, and series that are kept."""
    kept = [("step", i) for i in range(len(program.steps))]
    for pass_ in program.passes:
        kept += [("flows", op_id) for op_id in pass_.reductions if program.ops[op_id].code == "irr"]
        roots = [program.series[series].formula for series in pass_.series]
        roots += [program.ops[op_id].args[0] for op_id in pass_.reductions]
        roots += [program.totals[i] for i in pass_.totals] + [program.steps[i] for i in pass_.steps]
        for op_id in reached(program.ops, roots, lambda p: bool(program.ops[p].level & BY_ROW)):
            op = program.ops[op_id]
            if op.code == "cell" and (op.attr[0] not in pass_.series or abs(op.attr[1]) > _CARRIED):
                kept.append(("series", op.attr[0]))
            elif op.code in READS_BACK:
                kept.append(("series", program.ops[op.args[0]].attr[0]))
    labels = {("series", op.attr[0]): op.labels for op in program.ops if op.code == "cell"}
    slots: Slots = {}
    for kind, number in dict.fromkeys(kept):
        slots[kind, number] = len(slots)
        for position in range(1, labels.get((kind, number), 0)):
            slots[f"label {position}", number] = len(slots)
    return slots


class PassWriter:
    """Three loops: over long segments, over the periods in each, and over the rows of a period."""

    def __init__(self, block: PointBlock, loop_plan: LoopPlan) -> None:
        self.block = block
        self.loop_plan = loop_plan
        self.ops = loop_plan.ops
        self.c = c = block.scope.c
        self.parts = block.layout.lanes // c.width
        self.step = -1 if loop_plan.backward else 1
        recurring = loop_plan.recurring()
        self.phases = PhaseTable(c, recurring, loop_plan.has_row, self.parts) if recurring else None
        self.found = {
            op_id: Variable(c.vector(EMPTY[self.ops[op_id].code]), self.parts)
            for op_id in loop_plan.reductions
            if self.ops[op_id].code != "irr"
        }
        self.carried: dict[int, list[Variable]] = {series: [] for series in loop_plan.series}
        shared = loop_plan.shared_series()
        for op in (self.ops[op_id] for op_id in loop_plan.op_ids):
            if self._is_carried(op):
                earlier = self.carried[op.attr[0]]
                parts = 1 if op.attr[0] in shared else self.parts
                earlier += [
                    Variable(c.vector(0.0), parts) for _ in range(len(earlier), abs(op.attr[1]))
                ]

    def _is_carried(self, op: Op) -> bool:
        return (
            op.code == "cell"
            and op.attr[0] in self.loop_plan.series
            and abs(op.attr[1]) <= _CARRIED
        )

    def write(self) -> None:
        c, block, loop_plan, points = self.c, self.block, self.loop_plan, self.block.scope
        lengths = c.select(block.live, points.get(loop_plan.given_length), -1.0)
        self.last = last = c.across("greatest", lengths)
        c.give_up(last >= block.arguments(Argument.CAPACITY), last + 1)
        points.offer(loop_plan.by_point())
        scope = points.inner(self.ops, lambda _: lengths, None)
        scope.offer([loop_plan.length])
        block.layout.period = max(block.layout.period, loop_plan.invariance.period())

        zero = c.number(0, INT)
        first, stop = (last, zero - 1) if loop_plan.backward else (zero, last + 1)
        with ExitStack() as loops:
            is_fast = c.number(True, BOOL)
            for periodic in (False, True)[: 1 + loop_plan.invariance.has_periods]:
                segments = self._segments(scope, first, stop, periodic)
                scope, first, stop = loops.enter_context(segments)
                if loop_plan.fast_path:
                    tests = loop_plan.tests(lambda p: loop_plan.is_invariant(p, periodic))  # noqa: B023
                    is_fast = is_fast & ~self._fails(scope, tests)
            if self.phases:
                is_fast = self._keep_phases(self.phases, scope, first, is_fast)
            self._rows(scope, first, stop, is_fast)
        for op_id in loop_plan.reductions:
            points.known[op_id] = self._result(op_id)

    def _keep_phases(
        self, phases: PhaseTable, outer: LoopScope, first: Value, so_far: Value
    ) -> Value:
        """Bring the table up to date, and give whether the fast path holds in every phase."""
        tests = self.loop_plan.tests(phases.recurring.op_ids.__contains__)
        with self.c.when(so_far & phases.is_stale(outer), rarely=True):
            phases.fill(self._scope(outer, first), lambda scope: self._fails(scope, tests))
        return so_far & phases.is_fast.get()

    def _scope(self, outer: LoopScope, row: Value) -> LoopScope:
        def cell(op: Op, *args: Value, label: Value | None = None) -> Value:
            return self._read_back(op, row, label, *args[1:]) if args else self._cell(op, row)

        arguments = self.block.arguments
        return outer.inner(
            self.ops, cell, arguments(Argument.BY_ROW).at(row * arguments(Argument.ROW_WORDS))
        )

    def _cell(self, op: Op, row: Value) -> Value:
        series, offset = op.attr
        if self._is_carried(op):
            earlier: Variable = self.carried[series][abs(offset) - 1]
            return earlier.get()
        read = self.c.least(self.c.greatest(row + offset, 0), self.last) if offset else row
        return self.c.load_vectors(self._slot("series", series, read), self.parts)

    def _read_back(
        self, op: Op, row: Value, label: Value | None, rows: Value, newest: Value | None = None
    ) -> Value:
        cell = self.ops[op.args[0]]
        first = self._slot("series", cell.attr[0], self.c.number(0, INT))
        if label and cell.labels:
            first = first.at(label * self.block.layout.lanes)
        stride = len(self.block.slots) * self.block.layout.lanes
        if newest is None:
            return history.lagged(first, stride, row, rows, self.parts)
        return history.window(first, stride, row, rows, newest, self.parts, op.attr)

    def _slot(self, kind: str, number: int, row: Value) -> Value:
        slots, lanes = self.block.slots, self.block.layout.lanes
        stored = self.block.arguments(Argument.STORED).at(row * (len(slots) * lanes))
        return stored.at(slots[kind, number] * lanes)

    @contextmanager
    def _segments(
        self, outer: LoopScope, first: Value, stop: Value, periodic: bool
    ) -> Iterator[tuple[LoopScope, Value, Value]]:
        """A loop that gives the invariant results of each segment, its first row and its end."""
        c, ops, arguments, watched = (
            self.c,
            self.ops,
            self.block.arguments,
            self.block.layout.watched,
        )
        invariant, change_points, bounded = self.loop_plan.segment(periodic)
        to_go = arguments(Argument.TO_GO).at(arguments(Argument.CAPACITY) * len(watched))
        watched.append(
            (
                [
                    change_point
                    for change_point in change_points
                    if ops[change_point].level == BY_ROW
                ],
                self.step,
            )
        )
        own_change_points = [
            change_point for change_point in change_points if ops[change_point].level != BY_ROW
        ]
        start = Variable(first)
        with c.forever() as loop:
            row = start.get()
            scope = self._scope(outer, row)
            scope.offer(invariant)
            more = c.least((stop - row) * self.step - 1, c.load(to_go.at(row), INT))
            if own_change_points or bounded:
                each = c.vector(more.convert("sitofp", FLOAT))
                for change_point in own_change_points:
                    for bound in self.loop_plan.invariance.rows_unchanged(change_point, scope.get):
                        each = c.least(bound, each)
                for op_id in bounded:
                    each = c.select(abs(scope.get(op_id)) >= EXACT_BELOW, 0.0, each)
                more = c.across("least", c.greatest(each, 0.0))
            end = row + (more + 1) * self.step
            yield scope, row, end
            start.set(end)
            c.leave(loop, end.equals(stop))

    def _fails(self, scope: LoopScope, tests: list[tuple[int, bool | None]]) -> Value:
        """Whether a point that has the row may break an assumption."""
        c = self.c
        if not tests:
            return c.number(False, BOOL)
        holds = has_row = scope.get(self.loop_plan.has_row)
        numbers: list[Value] = []  # a sum or a product is finite only if all its parts are
        for op_id, truth in tests:
            found = scope.get(op_id)
            if truth is not None:
                holds = holds & (found if truth else ~found)
            elif len(numbers) < 2:
                numbers.append(found)
            else:
                so_far, other = numbers
                fuses = c.target.fuses
                numbers = [
                    c.intrinsic("fma", found, other, so_far) if fuses else so_far + other + found
                ]
        if numbers:
            holds = holds & reduce(operator.add, numbers).finite()
        return c.any(has_row ^ holds)

    def _rows(self, outer: LoopScope, first: Value, stop: Value, is_fast: Value) -> None:
        c, loop_plan = self.c, self.loop_plan
        position = Variable(first)
        if loop_plan.fast_path:
            with c.when(is_fast), c.forever() as loop:
                row = position.get()
                scope = self._scope(outer, row)
                tests = loop_plan.tests(lambda op_id: not loop_plan.invariance.holds(op_id))
                if self.phases:
                    self.phases.look_up(scope, row)
                    tests = [test for test in tests if test[0] not in self.phases.recurring.op_ids]
                self._before_guards(scope, row, [op_id for op_id, _ in tests])
                if tests:
                    c.leave(loop, self._fails(scope, tests), rarely=True)
                self._row(scope, row, loop_plan.fast_path)
                position.set(row + self.step)
                c.leave(loop, position.get().equals(stop))
        with c.count(position.get(), stop, self.step, rarely=bool(loop_plan.fast_path)) as row:
            self._row(self._scope(outer, row), row, None)

    def _before_guards(self, scope: LoopScope, row: Value, tested: list[int]) -> None:
        """Work on a fast row that does no harm if the row must then be done again in full."""

    def _row(self, scope: LoopScope, row: Value, fast_path: FastPath | None) -> None:
        c, loop_plan = self.c, self.loop_plan
        instead = fast_path.instead if fast_path else {root: root for root in loop_plan.roots}
        cells = {
            series: scope.get(instead[formula]) for series, formula in loop_plan.series.items()
        }
        for op_id, (cell, counts) in loop_plan.reductions.items():
            truth = (
                fast_path.truths.get(cell)
                if fast_path and self.ops[op_id].code == "first"
                else None
            )
            self._reduce(op_id, scope, row, instead[cell], instead[counts], truth)
        for i, op_id in loop_plan.totals.items():
            if self.ops[instead[op_id]][:3] != ("const", (), 0):
                self._add_up(i, scope.get(instead[op_id]), scope.get(loop_plan.has_row), row)
        for i, op_id in loop_plan.steps.items():
            c.store(self._slot("step", i, row), canonical(scope.get(instead[op_id])), self.parts)
        for series, newest in cells.items():
            if ("series", series) in self.block.slots:
                c.store(self._slot("series", series, row), newest, self.parts)
            carried = self.carried[series]
            shifted = [newest, *(earlier.get() for earlier in carried)]
            for earlier, value in zip(carried, shifted, strict=False):
                earlier.set(value)

    def _add_up(self, total: Value | int, cells: Value, has_row: Value, row: Value) -> None:
        c, width = self.c, self.block.layout.sum_lanes
        op_id = self.block.arguments(Argument.SUMS).at(
            row * (len(self.block.program.totals) * width)
        )
        op_id = op_id.at(total * width)
        sums = c.load_vectors(op_id, width // c.width)
        parts = [(cells, has_row)]
        if width == c.width:
            parts = list(zip(cycle(cells.split()), has_row.split()))
        for part, counts in parts:
            sums = c.select(counts, sums + part, sums)
        c.store(op_id, sums)

    def _reduce(
        self, op_id: int, scope: LoopScope, row: Value, cell: int, counts: int, truth: int | None
    ) -> None:
        c, code = self.c, self.ops[op_id].code
        if code == "irr":
            flows = c.select(scope.get(counts), scope.get(cell), 0.0)
            c.store(self._slot("flows", op_id, row), flows, self.parts)
            return
        conditions = [counts] if truth is None else [counts, truth]
        if any(self.ops[condition].code == "false" for condition in conditions):
            return
        found = self.found[op_id].get()
        if truth is None:
            new = self._reduced(code, found, cell, scope.get)
        else:
            new = c.least(scope.get(self.loop_plan.t), found)
        self.found[op_id].set(
            c.select(reduce(operator.and_, map(scope.get, conditions)), new, found)
        )

    def _reduced(self, code: str, found: Value, cell: int, get: Callable[[int], Value]) -> Value:
        """What a reduction has found, once it counts one more row."""
        c, figure = self.c, get(cell)
        if code in ("sum", "pick"):
            return found + figure if code == "sum" else figure
        if code == "least":
            return c.select(figure.finite(), c.least(figure, found), math.nan)
        first = c.select(figure.equals(1), c.least(get(self.loop_plan.t), found), found)
        return c.select(figure.finite(), first, math.nan)

    def _result(self, op_id: int) -> Value:
        c, op = self.c, self.ops[op_id]
        if op.code == "irr":
            flows = self._slot("flows", op_id, c.number(0, INT))
            stride = len(self.block.slots) * self.block.layout.lanes
            return rate_of_return(flows, self.parts, stride, self.last, op.attr[1])
        found = self.found[op_id].get()
        return c.select(found.equals(math.inf), NO_STEP, found) if op.code == "first" else found


def canonical(number: Value) -> Value:
    """One zero and one error, so that no output shows which loop made it."""
    return number.code.select(number.finite(), number + 0.0, math.nan)
