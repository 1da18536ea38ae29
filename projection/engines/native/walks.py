"""Writes one pass: a block of points walks through its rows, with its state in registers."""

import math
from collections.abc import Callable
from typing import NamedTuple

from projection.engines.native.ir import FLOAT, INT, Value, Variable
from projection.engines.native.layout import Job, Layout
from projection.engines.native.pace import EXACT_BELOW, Pace
from projection.engines.native.returns import rate_of_return
from projection.engines.native.scopes import Scope, reached
from projection.plan.program import BY_POINT, BY_ROW, NO_STEP, Op, Program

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
    def __init__(self, block: Block, number: int) -> None:
        self.block = block
        self.number = number
        self.walk = walk = block.program.passes[number]
        self.c = block.scope.c
        self.parts = block.layout.lanes // self.c.width
        self.step = -1 if walk.backward else 1
        program = block.program

        self._formulas = {(series, 0): program.series[series].formula for series in walk.series}
        self.ops = [op._replace(args=tuple(map(self._resolve, op.args))) for op in program.ops]
        self.t = next(place for place, op in enumerate(self.ops) if op.code == "t")
        self.length = self._add("length", (), BY_POINT)
        self.series = {s: self._resolve(formula) for (s, _), formula in self._formulas.items()}
        self.totals = {i: self._resolve(program.totals[i]) for i in walk.totals}
        self.steps = {i: self._resolve(program.steps[i]) for i in walk.steps}
        self.has_row = self._add("le", (self.t, self.length), BY_POINT | BY_ROW, boolean=True)
        self._from: dict[int, int] = {0: self.has_row}
        self.counts = {place: self._counted_rows(place) for place in walk.reductions}
        self.roots = [*self.series.values(), *self.totals.values(), *self.steps.values()]
        self.roots += [self.ops[place].args[0] for place in walk.reductions]
        self.roots += [*self.counts.values(), *([self.has_row] if walk.totals else [])]
        self.places = reached(self.ops, self.roots, self._varies)
        self.pace = Pace(self.ops, self.places, walk.backward)

    def _varies(self, place: int) -> bool:
        return bool(self.ops[place].level & BY_ROW)

    def _resolve(self, place: int) -> int:
        """A series of this pass, read in its own row, is its formula."""
        ops = self.block.program.ops
        while ops[place].code == "cell" and ops[place].attr in self._formulas:
            place = self._formulas[ops[place].attr]
        return place

    def _add(
        self,
        code: str,
        args: tuple[int, ...],
        level: int,
        *,
        boolean: bool = False,
        attr: float | None = None,
    ) -> int:
        self.ops.append(Op(code, args, attr, level, boolean, not boolean))
        return len(self.ops) - 1

    def _counted_rows(self, reduction: int) -> int:
        """The condition under which a row enters a reduction."""
        op, level = self.ops[reduction], BY_POINT | BY_ROW
        if op.code == "pick":
            return self._add("eq", (self.t, op.args[2]), level, boolean=True)
        first = op.attr[0] if op.code == "irr" else op.attr
        if first not in self._from:
            start = self._add("const", (), 0, attr=float(first))
            begun = self._add("le", (start, self.t), level, boolean=True)
            self._from[first] = self._add("and", (begun, self.has_row), level, boolean=True)
        return self._from[first]

    def write(self) -> None:
        c, block, points = self.c, self.block, self.block.scope
        lengths = c.select(block.live, points.get(self.walk.length), -1.0)
        last = c.across("greatest", lengths)
        c.give_up(last >= block.job(Job.CAPACITY), last + 1)
        by_point = [p for p in self.places if self.ops[p].level == BY_POINT and p != self.length]
        points.offer(by_point)
        outer = points.inner(self.ops, lambda _: lengths, None)
        outer.offer([self.length])

        self.last = last
        self.found = {
            place: Variable(c.vector(_EMPTY[self.ops[place].code]), self.parts)
            for place in self.counts
            if self.ops[place].code != "irr"
        }
        self.carried: dict[int, list[Variable]] = {series: [] for series in self.series}
        for op in (self.ops[place] for place in self.places):
            if self._is_carried(op):
                earlier = self.carried[op.attr[0]]
                earlier += [
                    Variable(c.vector(0.0), self.parts)
                    for _ in range(len(earlier), abs(op.attr[1]))
                ]

        first, stop = (
            (last, c.number(-1, INT)) if self.walk.backward else (c.number(0, INT), last + 1)
        )
        if self.pace.steady:
            self._stretches(outer, first, stop)
        else:
            self._rows(outer, first, stop)
        for place in self.counts:
            points.known[place] = self._result(place)

    def _is_carried(self, op: Op) -> bool:
        return op.code == "cell" and op.attr[0] in self.series and abs(op.attr[1]) <= _CARRIED

    def _scope(self, outer: Scope, row: Value) -> Scope:
        def cell(op: Op) -> Value:
            series, offset = op.attr
            if self._is_carried(op):
                return self.carried[series][abs(offset) - 1].get()
            read = self.c.least(self.c.greatest(row + offset, 0), self.last) if offset else row
            return self.c.load_vectors(self._slot("series", series, read), self.parts)

        job = self.block.job
        return outer.inner(self.ops, cell, job(Job.BY_ROW).at(row * job(Job.ROW_WORDS)))

    def _slot(self, kind: str, number: int, row: Value) -> Value:
        slots, lanes = self.block.slots, self.block.layout.lanes
        return (
            self.block.job(Job.STORED)
            .at(row * (len(slots) * lanes))
            .at(slots[kind, number] * lanes)
        )

    def _stretches(self, outer: Scope, first: Value, stop: Value) -> None:
        c, ops, pace, job = self.c, self.ops, self.pace, self.block.job
        moving = reached(
            ops, self.roots, lambda p: not pace.holds(p) and bool(ops[p].level & BY_POINT)
        )
        steady = [p for p in moving if p in pace.steady and ops[p].level & BY_POINT]
        behind = reached(ops, steady, self._varies)
        turns = [p for p in behind if p in pace.turns]
        self.block.layout.watched[self.number] = [p for p in turns if ops[p].level == BY_ROW]
        parts_of_ramps = {
            arg
            for ramp in behind
            if ramp in pace.ramps
            for arg in ops[ramp].args
            if pace.holds(arg) and not ops[arg].boolean and ops[arg].code != "nan"
        }

        start = Variable(first)
        with c.forever() as loop:
            row = start.get()
            scope = self._scope(outer, row)
            scope.offer(steady)
            left = (stop - row) * self.step - 1
            left = c.least(
                left, c.load(job(Job.TO_GO).at(job(Job.CAPACITY) * self.number + row), INT)
            )
            more = c.vector(left.convert("sitofp", FLOAT))
            for turn in turns:
                for bound in (
                    pace.rows_unchanged(turn, scope.get) if ops[turn].level & BY_POINT else ()
                ):
                    more = c.least(bound, more)
            for place in sorted(parts_of_ramps):
                more = c.select(abs(scope.get(place)) >= EXACT_BELOW, 0.0, more)
            end = row + (c.greatest(c.across("least", more), 0) + 1) * self.step
            self._rows(scope, row, end)
            start.set(end)
            c.leave(loop, end.equals(stop))

    def _rows(self, outer: Scope, first: Value, stop: Value) -> None:
        c, block = self.c, self.block
        with c.count(first, stop, self.step) as row:
            scope = self._scope(outer, row)
            cells = {series: scope.get(formula) for series, formula in self.series.items()}
            for place in self.counts:
                self._reduce(place, scope, row)
            for i, place in self.totals.items():
                self._add_up(i, c.select(scope.get(self.has_row), scope.get(place), 0.0), row)
            for i, place in self.steps.items():
                c.store(self._slot("step", i, row), scope.get(place), self.parts)
            for series, cell in cells.items():
                if ("series", series) in block.slots:
                    c.store(self._slot("series", series, row), cell, self.parts)
                for earlier in self.carried[series]:
                    cell, newer = earlier.get(), cell
                    earlier.set(newer)

    def _add_up(self, total: int, cells: Value, row: Value) -> None:
        c, width = self.c, self.block.layout.sum_lanes
        sums = self.block.job(Job.SUMS).at(row * (len(self.block.program.totals) * width))
        sums = sums.at(total * width)
        if width == c.width:
            cells = sum(cells.split()[1:], cells.split()[0])
        c.store(sums, c.load_vectors(sums, width // c.width) + cells)

    def _reduce(self, place: int, scope: Scope, row: Value) -> None:
        c, op = self.c, self.ops[place]
        cell, counts = scope.get(op.args[0]), scope.get(self.counts[place])
        if op.code == "irr":
            c.store(self._slot("flows", place, row), c.select(counts, cell, 0.0), self.parts)
            return
        found = self.found[place].get()
        if op.code == "first":
            earliest = c.select(cell.equals(1), c.least(scope.get(self.t), found), found)
            cell = c.select(cell.finite(), earliest, math.nan)
        self.found[place].set(c.select(counts, found + cell if op.code == "sum" else cell, found))

    def _result(self, place: int) -> Value:
        c, op = self.c, self.ops[place]
        if op.code == "irr":
            flows = self._slot("flows", place, c.number(0, INT))
            stride = len(self.block.slots) * self.block.layout.lanes
            places = [flows.at(part * c.width) for part in range(self.parts)]
            return c.join([rate_of_return(each, stride, self.last, op.attr[1]) for each in places])
        found = self.found[place].get()
        return c.select(found.equals(math.inf), NO_STEP, found) if op.code == "first" else found
