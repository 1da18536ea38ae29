"""What one pass must work out, and in which of its loops."""

from collections.abc import Callable

from projection.engines.graph import reached, redirected, same_row_reads
from projection.engines.native.optimize.fast_path import Usual
from projection.engines.native.optimize.loop_invariants import Pace
from projection.engines.native.optimize.periodic_values import Recurring, recurring
from projection.plan.ir.program import BY_POINT, BY_ROW, Op, Program

_LARGEST_DOUBLED = 2_500  # operations in a pass, up to which it is compiled again for usual rows


class Work:
    """`ops` are the program's, and more. `roots` are those that are wanted in every row.

    `length` is `given_length`, or -1 in a lane that holds no point. `reductions` gives the cell
    that each is fed, and the condition under which a row counts.
    """

    def __init__(self, program: Program, number: int, *, simplified: bool = True) -> None:
        walk = program.passes[number]
        self.backward = walk.backward
        self._same_row = same_row_reads(program, walk)
        self.ops = redirected(program.ops, self._same_row)
        self.t = next(place for place, op in enumerate(self.ops) if op.code == "t")
        self.given_length = walk.length
        self.length = self._add(Op("length", (), None, BY_POINT, False, True))
        self.has_row = self._condition("le", self.t, self.length)
        self._from = {0: self.has_row}

        self.series = {s: self._resolve(program.series[s].formula) for s in walk.series}
        self.totals = {i: self._resolve(program.totals[i]) for i in walk.totals}
        self.steps = {i: self._resolve(program.steps[i]) for i in walk.steps}
        self.reductions = {p: (self.ops[p].args[0], self._counted_rows(p)) for p in walk.reductions}
        self.roots = [*self.series.values(), *self.totals.values(), *self.steps.values()]
        self.roots += [place for pair in self.reductions.values() for place in pair]
        self.roots.append(self.has_row)

        self.places = reached(self.ops, self.roots, self._varies)
        self.pace = Pace(self.ops, self.places, {self.length, walk.length}, walk.backward)
        self.usual: Usual | None = None
        if simplified and len(self.places) <= _LARGEST_DOUBLED:
            # A check is the only `first` that is an output just as it is.
            firsts: dict[int, bool] = {}
            for place, (cell, _) in self.reductions.items():
                if self.ops[place].code == "first":
                    firsts[cell] = firsts.get(cell, True) and place in program.values
            usual = Usual(self.ops, self.places, self.roots, self.pace, firsts)
            self.usual = None if usual.contradicts else usual

    def _varies(self, place: int) -> bool:
        return bool(self.ops[place].level & BY_ROW)

    def _resolve(self, place: int) -> int:
        return self._same_row.get(place, place)

    def _add(self, op: Op) -> int:
        self.ops.append(op)
        return len(self.ops) - 1

    def _condition(self, code: str, *args: int) -> int:
        return self._add(Op(code, args, None, BY_POINT | BY_ROW, True, False))

    def _counted_rows(self, reduction: int) -> int:
        op = self.ops[reduction]
        if op.code == "pick" and op.args[2] == self.given_length and not self.backward:
            return self.has_row  # each row replaces the one before, so the last needs no stretch
        if op.code == "pick":
            return self._condition("eq", self.t, op.args[2])
        first = op.attr[0] if op.code == "irr" else op.attr
        if first not in self._from:
            start = self._add(Op("const", (), float(first), 0, False, True))
            begun = self._condition("le", start, self.t)
            self._from[first] = self._condition("and", begun, self.has_row)
        return self._from[first]

    def by_point(self) -> list[int]:
        """What the pass reads that is the same in every row of a point."""
        read = [*self.places, *(self.usual.conditions if self.usual else ())]
        return [p for p in read if self.ops[p].level == BY_POINT and p != self.length]

    def shared_series(self) -> set[int]:
        """Those that are the same for every point, as an index of prices may be."""
        ops, reads = self.ops, {}
        for series, formula in self.series.items():
            read = [ops[place] for place in reached(ops, [formula], self._varies)]
            if all(op.level != BY_POINT for op in read):
                reads[series] = {op.attr[0] for op in read if op.code == "cell"}
        while others := [series for series, read in reads.items() if not read <= reads.keys()]:
            reads = {series: read for series, read in reads.items() if series not in others}
        return set(reads)

    def is_steady(self, place: int, periodic: bool) -> bool:
        """Whether it belongs to the loop over periods, or else to the one around that."""
        return self.pace.holds(place) and (place in self.pace.periodic) == periodic

    def tests(self, wanted: Callable[[int], bool]) -> list[tuple[int, bool | None]]:
        """Some of what the usual row assumes: a condition's result, or None for being finite."""
        assert self.usual
        every = [*self.usual.conditions.items(), *[(place, None) for place in self.usual.finite]]
        return sorted((test for test in every if wanted(test[0])), key=lambda test: test[0])

    def recurring(self) -> Recurring | None:
        """What usual rows look up by their place in the period."""
        if not self.usual:
            return None
        wanted = [self.usual.instead[root] for root in self.roots]
        wanted += [truth for truth in self.usual.truths.values() if truth is not None]
        tested = [place for place, _ in self.tests(lambda _: True)]
        return recurring(self.ops, wanted, tested, self.pace)

    def stretch(self, periodic: bool) -> tuple[list[int], list[int], list[int]]:
        """For one loop over stretches: what it offers, its turns, and the parts of its ramps."""
        ops, pace = self.ops, self.pace
        own = [place for place in self.places if self.is_steady(place, periodic)]
        offered = [place for place in own if ops[place].level == BY_POINT | BY_ROW]
        read = [place for place in self.places if pace.holds(place) and ops[place].level & BY_POINT]
        if self.usual:
            read += filter(pace.holds, [*self.usual.conditions, *self.usual.finite])
        behind = reached(ops, read, self._varies)
        turns = [p for p in behind if p in pace.turns and self.is_steady(p, periodic)]
        parts = {
            arg
            for ramp in behind
            if ramp in pace.ramps
            for arg in ops[ramp].args
            if self.is_steady(arg, periodic) and not ops[arg].boolean and not _is_small(ops[arg])
        }
        return offered, turns, sorted(parts)


def _is_small(op: Op) -> bool:
    return op.code == "nan" or (op.code == "const" and abs(op.attr) < 2**30)
