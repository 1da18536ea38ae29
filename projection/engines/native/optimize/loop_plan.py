"""What one pass must work out, and in which of its loops."""

from collections import defaultdict
from collections.abc import Callable

from projection.engines.graph import reached, redirected, same_row_reads
from projection.engines.native.optimize.fast_path import FastPath
from projection.engines.native.optimize.label_runs import LabelRun, label_runs
from projection.engines.native.optimize.loop_invariants import Invariance
from projection.engines.native.optimize.periodic_values import PeriodicValues, recurring
from projection.plan.ir.program import BY_POINT, BY_ROW, Op, Program

_LARGEST_DOUBLED = 2_500  # operations in a pass, up to which it is given a fast path


class LoopPlan:
    """`ops` are the program's, and more. `roots` are those that are wanted in every row.

    `length` is `given_length`, or -1 in a lane that holds no point. `reductions` gives the cell
    that each is fed, and the condition under which a row counts.
    """

    def __init__(self, program: Program, number: int, *, simplified: bool = True) -> None:
        pass_ = program.passes[number]
        self.backward = pass_.backward
        self._same_row = same_row_reads(program, pass_)
        self.ops = redirected(program.ops, self._same_row)
        self.t = next(op_id for op_id, op in enumerate(self.ops) if op.code == "t")
        self.given_length = pass_.length
        self.length = self._add(Op("length", (), None, BY_POINT, False, True))
        self.has_row = self._condition("le", self.t, self.length)
        self._from = {0: self.has_row}

        self.series = {s: self._resolve(program.series[s].formula) for s in pass_.series}
        self.totals = {i: self._resolve(program.totals[i]) for i in pass_.totals}
        self.steps = {i: self._resolve(program.steps[i]) for i in pass_.steps}
        self.reductions = {
            p: (self.ops[p].args[0], self._counted_rows(p)) for p in pass_.reductions
        }
        self.label_runs = self._take_label_runs(program)
        self.roots = [*self.series.values(), *self.totals.values(), *self.steps.values()]
        self.roots += [op_id for pair in self.reductions.values() for op_id in pair]
        self.roots += [op_id for run in self.label_runs for op_id in run.reads]
        self.roots.append(self.has_row)

        self.op_ids = reached(self.ops, self.roots, self._varies)
        self.invariance = Invariance(
            self.ops, self.op_ids, {self.length, pass_.length}, pass_.backward
        )
        self.fast_path: FastPath | None = None
        if simplified and len(self.op_ids) <= _LARGEST_DOUBLED:
            # A check is the only `first` that is an output just as it is.
            firsts: dict[int, bool] = {}
            for op_id, (cell, _) in self.reductions.items():
                if self.ops[op_id].code == "first":
                    firsts[cell] = firsts.get(cell, True) and op_id in program.values
            fast_path = FastPath(self.ops, self.op_ids, self.roots, self.invariance, firsts)
            self.fast_path = None if fast_path.contradicts else fast_path

    def _take_label_runs(self, program: Program) -> list[LabelRun]:
        """Moves what has a figure for each label out of the series, reductions and outputs."""
        totals, self.totals = label_runs(program.ops, "total", self.totals)
        steps, self.steps = label_runs(program.ops, "step", self.steps)
        runs = [run._replace(reads=(self._resolve(run.reads[0]),)) for run in (*totals, *steps)]
        for op in program.ops:
            if op.code == "cell" and op.labels and op.attr[0] in self.series:
                formula = self.series.pop(op.attr[0])
                runs.append(LabelRun("series", op.attr[0], op.labels, (formula,)))
        for op_id in [op_id for op_id in self.reductions if self.ops[op_id].labels]:
            labels = self.ops[op_id].labels
            runs.append(LabelRun("reduction", op_id, labels, self.reductions.pop(op_id)))
        return runs

    def _varies(self, op_id: int) -> bool:
        return bool(self.ops[op_id].level & BY_ROW)

    def _resolve(self, op_id: int) -> int:
        return self._same_row.get(op_id, op_id)

    def _add(self, op: Op) -> int:
        self.ops.append(op)
        return len(self.ops) - 1

    def _condition(self, code: str, *args: int) -> int:
        labels = max(self.ops[arg].labels for arg in args)
        return self._add(Op(code, args, None, BY_POINT | BY_ROW, True, False, labels))

    def _counted_rows(self, reduction: int) -> int:
        op = self.ops[reduction]
        if op.code == "pick" and op.args[2] == self.given_length and not self.backward:
            return self.has_row  # each row replaces the one before, so the last needs no segment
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
        read = [*self.op_ids, *(self.fast_path.conditions if self.fast_path else ())]
        return [p for p in read if self.ops[p].level == BY_POINT and p != self.length]

    def shared_series(self) -> set[int]:
        """Those that are the same for every point, as an index of prices may be."""
        ops, readers, own = self.ops, defaultdict(list), set()
        for op_id in self.op_ids:
            op = ops[op_id]
            if op.level == BY_POINT or (op.code == "cell" and op.attr[0] not in self.series):
                own.add(op_id)
            elif op.level & BY_ROW:
                for arg in [self.series[op.attr[0]]] if op.code == "cell" else op.args:
                    readers[arg].append(op_id)
        waiting = list(own)
        while waiting:
            waiting += (found := set(readers[waiting.pop()]) - own)
            own |= found
        return {series for series, formula in self.series.items() if formula not in own}

    def is_invariant(self, op_id: int, periodic: bool) -> bool:
        """Whether it belongs to the loop over periods, or else to the one around that."""
        return self.invariance.holds(op_id) and (op_id in self.invariance.periodic) == periodic

    def tests(self, wanted: Callable[[int], bool]) -> list[tuple[int, bool | None]]:
        """Some of the fast path's guards: a condition's result, or None for being finite."""
        assert self.fast_path
        every = [
            *self.fast_path.conditions.items(),
            *[(op_id, None) for op_id in self.fast_path.finite],
        ]
        return sorted((test for test in every if wanted(test[0])), key=lambda test: test[0])

    def recurring(self) -> PeriodicValues | None:
        """What the fast path looks up by the row's phase."""
        if not self.fast_path:
            return None
        wanted = [self.fast_path.instead[root] for root in self.roots]
        wanted += [truth for truth in self.fast_path.truths.values() if truth is not None]
        tested = [op_id for op_id, _ in self.tests(lambda _: True)]
        return recurring(self.ops, wanted, tested, self.invariance)

    def segment(self, periodic: bool) -> tuple[list[int], list[int], list[int]]:
        """One loop's invariants, its change points, and the parts of its induction variables."""
        ops, invariance = self.ops, self.invariance
        own = [op_id for op_id in self.op_ids if self.is_invariant(op_id, periodic)]
        offered = [op_id for op_id in own if ops[op_id].level == BY_POINT | BY_ROW]
        if any(ops[op_id].labels for op_id in offered):
            # Figures by label are stored, so offer only those that an inner loop reads.
            inner = {arg for op_id in set(self.op_ids) - set(own) for arg in ops[op_id].args}
            offered = [p for p in offered if not ops[p].labels or p in inner or p in self.roots]
        read = [
            op_id
            for op_id in self.op_ids
            if invariance.holds(op_id) and ops[op_id].level & BY_POINT
        ]
        if self.fast_path:
            read += filter(invariance.holds, [*self.fast_path.conditions, *self.fast_path.finite])
        behind = reached(ops, read, self._varies)
        change_points = [
            p for p in behind if p in invariance.change_points and self.is_invariant(p, periodic)
        ]
        parts = {
            arg
            for induction in behind
            if induction in invariance.inductions
            for arg in ops[induction].args
            if self.is_invariant(arg, periodic) and not ops[arg].boolean and not _is_small(ops[arg])
        }
        return offered, change_points, sorted(parts)


def _is_small(op: Op) -> bool:
    return op.code == "nan" or (op.code == "const" and abs(op.attr) < 2**30)
