"""Writes one pass: a block of points walks through its rows, with its state in registers."""

import math
import operator
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import reduce
from itertools import cycle
from typing import NamedTuple

from projection.engines.graph import reached
from projection.engines.native.codegen.abi import Job, Layout
from projection.engines.native.codegen.expressions import Scope
from projection.engines.native.codegen.irr import rate_of_return
from projection.engines.native.codegen.periodic_cache import PhaseTable
from projection.engines.native.llvm.builder import BOOL, FLOAT, INT, Value, Variable
from projection.engines.native.optimize.fast_path import Usual
from projection.engines.native.optimize.loop_invariants import EXACT_BELOW
from projection.engines.native.optimize.loop_plan import Work
from projection.plan.ir.program import BY_ROW, NO_STEP, Op, Program

_CARRIED = 3  # a series read from further back than this is read from memory
_EMPTY = {"sum": 0.0, "pick": 0.0, "first": math.inf}

Slots = dict[tuple[str, int], int]  # by kind and number: what is kept for every row of a block


class Block(NamedTuple):
    """The points in hand. `live` is false in the lanes that only fill up a task's last block."""

    program: Program
    layout: Layout
    slots: Slots
    job: Callable[[Job], Value]
    scope: Scope
    live: Value


def slots_needed(program: Program) -> Slots:
    """The steps, which come first, the flows of each rate of return, and series that are kept."""
    kept = [("step", i) for i in range(len(program.steps))]
    for walk in program.passes:
        kept += [("flows", place) for place in walk.reductions if program.ops[place].code == "irr"]
        roots = [program.series[series].formula for series in walk.series]
        roots += [program.ops[place].args[0] for place in walk.reductions]
        roots += [program.totals[i] for i in walk.totals] + [program.steps[i] for i in walk.steps]
        for place in reached(program.ops, roots, lambda p: bool(program.ops[p].level & BY_ROW)):
            op = program.ops[place]
            if op.code == "cell" and (op.attr[0] not in walk.series or abs(op.attr[1]) > _CARRIED):
                kept.append(("series", op.attr[0]))
    return {key: slot for slot, key in enumerate(dict.fromkeys(kept))}


class Walk:
    """Three loops: over long stretches, over the periods in each, and over the rows of a period."""

    def __init__(self, block: Block, work: Work) -> None:
        self.block = block
        self.work = work
        self.ops = work.ops
        self.c = c = block.scope.c
        self.parts = block.layout.lanes // c.width
        self.step = -1 if work.backward else 1
        recurring = work.recurring()
        self.phases = PhaseTable(c, recurring, work.has_row, self.parts) if recurring else None
        self.found = {
            place: Variable(c.vector(_EMPTY[self.ops[place].code]), self.parts)
            for place in work.reductions
            if self.ops[place].code != "irr"
        }
        self.carried: dict[int, list[Variable]] = {series: [] for series in work.series}
        shared = work.shared_series()
        for op in (self.ops[place] for place in work.places):
            if self._is_carried(op):
                earlier = self.carried[op.attr[0]]
                parts = 1 if op.attr[0] in shared else self.parts
                earlier += [
                    Variable(c.vector(0.0), parts) for _ in range(len(earlier), abs(op.attr[1]))
                ]

    def _is_carried(self, op: Op) -> bool:
        return op.code == "cell" and op.attr[0] in self.work.series and abs(op.attr[1]) <= _CARRIED

    def write(self) -> None:
        c, block, work, points = self.c, self.block, self.work, self.block.scope
        lengths = c.select(block.live, points.get(work.given_length), -1.0)
        self.last = last = c.across("greatest", lengths)
        c.give_up(last >= block.job(Job.CAPACITY), last + 1)
        points.offer(work.by_point())
        scope = points.inner(self.ops, lambda _: lengths, None)
        scope.offer([work.length])
        block.layout.period = max(block.layout.period, work.pace.period())

        zero = c.number(0, INT)
        first, stop = (last, zero - 1) if work.backward else (zero, last + 1)
        with ExitStack() as loops:
            is_usual = c.number(True, BOOL)
            for periodic in (False, True)[: 1 + work.pace.has_periods]:
                stretches = self._stretches(scope, first, stop, periodic)
                scope, first, stop = loops.enter_context(stretches)
                if work.usual:
                    tests = work.tests(lambda p: work.is_steady(p, periodic))  # noqa: B023
                    is_usual = is_usual & ~self._fails(scope, tests)
            if self.phases:
                is_usual = self._keep_phases(self.phases, scope, first, is_usual)
            self._rows(scope, first, stop, is_usual)
        for place in work.reductions:
            points.known[place] = self._result(place)

    def _keep_phases(self, phases: PhaseTable, outer: Scope, first: Value, so_far: Value) -> Value:
        """Bring the table up to date, and give whether the stretch is usual in every phase."""
        tests = self.work.tests(phases.recurring.places.__contains__)
        with self.c.when(so_far & phases.is_stale(outer), rarely=True):
            phases.fill(self._scope(outer, first), lambda scope: self._fails(scope, tests))
        return so_far & phases.is_usual.get()

    def _scope(self, outer: Scope, row: Value) -> Scope:
        def cell(op: Op) -> Value:
            series, offset = op.attr
            if self._is_carried(op):
                earlier: Variable = self.carried[series][abs(offset) - 1]
                return earlier.get()
            read = self.c.least(self.c.greatest(row + offset, 0), self.last) if offset else row
            return self.c.load_vectors(self._slot("series", series, read), self.parts)

        job = self.block.job
        return outer.inner(self.ops, cell, job(Job.BY_ROW).at(row * job(Job.ROW_WORDS)))

    def _slot(self, kind: str, number: int, row: Value) -> Value:
        slots, lanes = self.block.slots, self.block.layout.lanes
        stored = self.block.job(Job.STORED).at(row * (len(slots) * lanes))
        return stored.at(slots[kind, number] * lanes)

    @contextmanager
    def _stretches(
        self, outer: Scope, first: Value, stop: Value, periodic: bool
    ) -> Iterator[tuple[Scope, Value, Value]]:
        """A loop that gives the steady results of each stretch, its first row and its end."""
        c, ops, job, watched = self.c, self.ops, self.block.job, self.block.layout.watched
        steady, turns, bounded = self.work.stretch(periodic)
        to_go = job(Job.TO_GO).at(job(Job.CAPACITY) * len(watched))
        watched.append(([turn for turn in turns if ops[turn].level == BY_ROW], self.step))
        own_turns = [turn for turn in turns if ops[turn].level != BY_ROW]
        start = Variable(first)
        with c.forever() as loop:
            row = start.get()
            scope = self._scope(outer, row)
            scope.offer(steady)
            more = c.least((stop - row) * self.step - 1, c.load(to_go.at(row), INT))
            if own_turns or bounded:
                each = c.vector(more.convert("sitofp", FLOAT))
                for turn in own_turns:
                    for bound in self.work.pace.rows_unchanged(turn, scope.get):
                        each = c.least(bound, each)
                for place in bounded:
                    each = c.select(abs(scope.get(place)) >= EXACT_BELOW, 0.0, each)
                more = c.across("least", c.greatest(each, 0.0))
            end = row + (more + 1) * self.step
            yield scope, row, end
            start.set(end)
            c.leave(loop, end.equals(stop))

    def _fails(self, scope: Scope, tests: list[tuple[int, bool | None]]) -> Value:
        """Whether a point that has the row may break an assumption."""
        c = self.c
        if not tests:
            return c.number(False, BOOL)
        holds = has_row = scope.get(self.work.has_row)
        numbers: list[Value] = []  # a sum or a product is finite only if all its parts are
        for place, truth in tests:
            found = scope.get(place)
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

    def _rows(self, outer: Scope, first: Value, stop: Value, is_usual: Value) -> None:
        c, work = self.c, self.work
        position = Variable(first)
        if work.usual:
            with c.when(is_usual), c.forever() as loop:
                row = position.get()
                scope = self._scope(outer, row)
                tests = work.tests(lambda place: not work.pace.holds(place))
                if self.phases:
                    self.phases.look_up(scope, row)
                    tests = [test for test in tests if test[0] not in self.phases.recurring.places]
                if tests:
                    c.leave(loop, self._fails(scope, tests), rarely=True)
                self._row(scope, row, work.usual)
                position.set(row + self.step)
                c.leave(loop, position.get().equals(stop))
        with c.count(position.get(), stop, self.step, rarely=bool(work.usual)) as row:
            self._row(self._scope(outer, row), row, None)

    def _row(self, scope: Scope, row: Value, usual: Usual | None) -> None:
        c, work = self.c, self.work
        instead = usual.instead if usual else {root: root for root in work.roots}
        cells = {series: scope.get(instead[formula]) for series, formula in work.series.items()}
        for place, (cell, counts) in work.reductions.items():
            truth = usual.truths.get(cell) if usual and self.ops[place].code == "first" else None
            self._reduce(place, scope, row, instead[cell], instead[counts], truth)
        for i, place in work.totals.items():
            if self.ops[instead[place]][:3] != ("const", (), 0):
                self._add_up(i, scope.get(instead[place]), scope.get(work.has_row), row)
        for i, place in work.steps.items():
            c.store(self._slot("step", i, row), canonical(scope.get(instead[place])), self.parts)
        for series, newest in cells.items():
            if ("series", series) in self.block.slots:
                c.store(self._slot("series", series, row), newest, self.parts)
            carried = self.carried[series]
            shifted = [newest, *(earlier.get() for earlier in carried)]
            for earlier, value in zip(carried, shifted, strict=False):
                earlier.set(value)

    def _add_up(self, total: int, cells: Value, has_row: Value, row: Value) -> None:
        c, width = self.c, self.block.layout.sum_lanes
        place = self.block.job(Job.SUMS).at(row * (len(self.block.program.totals) * width))
        place = place.at(total * width)
        sums = c.load_vectors(place, width // c.width)
        parts = [(cells, has_row)]
        if width == c.width:
            parts = list(zip(cycle(cells.split()), has_row.split()))
        for part, counts in parts:
            sums = c.select(counts, sums + part, sums)
        c.store(place, sums)

    def _reduce(
        self, place: int, scope: Scope, row: Value, cell: int, counts: int, truth: int | None
    ) -> None:
        c, code = self.c, self.ops[place].code
        if code == "irr":
            flows = c.select(scope.get(counts), scope.get(cell), 0.0)
            c.store(self._slot("flows", place, row), flows, self.parts)
            return
        conditions = [counts] if truth is None else [counts, truth]
        if any(self.ops[condition].code == "false" for condition in conditions):
            return
        found = self.found[place].get()
        if code != "first":
            new = found + scope.get(cell) if code == "sum" else scope.get(cell)
        else:
            new = c.least(scope.get(self.work.t), found)
            if truth is None:
                new = c.select(scope.get(cell).equals(1), new, found)
                new = c.select(scope.get(cell).finite(), new, math.nan)
        self.found[place].set(
            c.select(reduce(operator.and_, map(scope.get, conditions)), new, found)
        )

    def _result(self, place: int) -> Value:
        c, op = self.c, self.ops[place]
        if op.code == "irr":
            flows = self._slot("flows", place, c.number(0, INT))
            stride = len(self.block.slots) * self.block.layout.lanes
            return rate_of_return(flows, self.parts, stride, self.last, op.attr[1])
        found = self.found[place].get()
        return c.select(found.equals(math.inf), NO_STEP, found) if op.code == "first" else found


def canonical(number: Value) -> Value:
    """One zero and one error, so that no output shows which loop made it."""
    return number.code.select(number.finite(), number + 0.0, math.nan)
