"""Writes a pass whose series, reductions or outputs have a figure for each label."""

import math
from functools import partial

from projection.engines.native.codegen.expressions import LoopScope
from projection.engines.native.codegen.label_loops import Label, LabelScope, LabelWork
from projection.engines.native.codegen.loops import EMPTY, PassWriter, PointBlock, canonical
from projection.engines.native.llvm.builder import Value
from projection.engines.native.optimize.fast_path import FastPath
from projection.engines.native.optimize.label_runs import LabelRun
from projection.engines.native.optimize.loop_plan import LoopPlan
from projection.plan.ir.program import NO_STEP, Op


class LabelPassWriter(PassWriter):
    """A series that is not stored for every row keeps its last few in a ring buffer."""

    def __init__(self, block: PointBlock, loop_plan: LoopPlan) -> None:
        super().__init__(block, loop_plan)
        assert isinstance(block.scope, LabelScope)
        self.arrays = arrays = block.scope.arrays
        cells = [op for op in block.program.ops if op.code == "cell"]
        self._rings: dict[int, tuple[Value, int]] = {}
        self._found: dict[int, Value] = {}
        for run in loop_plan.label_runs:
            if run.kind == "series" and ("series", run.number) not in block.slots:
                rows = 1 + max(abs(op.attr[1]) for op in cells if op.attr[0] == run.number)
                self._rings[run.number] = arrays.reserve(rows * run.labels), rows
            elif run.kind == "reduction":
                self._found[run.number] = arrays.reserve(run.labels)

    def write(self) -> None:
        c, arrays = self.c, self.arrays
        for op_id, found in self._found.items():
            with c.count(0, self.ops[op_id].labels) as position:
                arrays.store(found, position, c.vector(EMPTY[self.ops[op_id].code]))
        super().write()
        for op_id, found in self._found.items():
            self.block.scope.known[op_id] = found
            if self.ops[op_id].code == "first":
                with c.count(0, self.ops[op_id].labels) as position:
                    step = arrays.load(found, position)
                    arrays.store(found, position, c.select(step.equals(math.inf), NO_STEP, step))

    def _cell(self, op: Op, row: Value) -> Value:
        if not op.labels:
            return super()._cell(op, row)
        series, offset = op.attr
        read = self.c.least(self.c.greatest(row + offset, 0), self.last)
        return self._figures(series, op.labels, read)

    def _figures(self, series: int, labels: int, row: Value) -> Value:
        if series not in self._rings:
            return self._slot("series", series, row)
        ring, rows = self._rings[series]
        return ring.at(row % rows * (labels * self.block.layout.lanes))

    def _before_guards(self, scope: LoopScope, row: Value, tested: list[int]) -> None:
        """The guards' sums then share a loop with the series, which can safely be stored twice."""
        series = [run for run in self.loop_plan.label_runs if run.kind == "series"]
        self._loops(scope, row, self.loop_plan.fast_path, series, tested)

    def _row(self, scope: LoopScope, row: Value, fast_path: FastPath | None) -> None:
        runs = [run for run in self.loop_plan.label_runs if not fast_path or run.kind != "series"]
        self._loops(scope, row, fast_path, runs, [])
        super()._row(scope, row, fast_path)

    def _loops(
        self,
        scope: LoopScope,
        row: Value,
        fast_path: FastPath | None,
        runs: list[LabelRun],
        tested: list[int],
    ) -> None:
        assert isinstance(scope, LabelScope)
        plan = self.loop_plan
        instead = fast_path.instead if fast_path else {root: root for root in plan.roots}
        work = []
        for run in runs:
            reads = [instead[op_id] for op_id in run.reads]
            each = partial(self._for_label, run, reads, row)
            work.append(LabelWork(run.labels, [*reads, plan.t, plan.has_row], each))
        wanted = [*tested, *(instead[root] for root in plan.roots)]
        scope.prepare([op_id for op_id in wanted if not self.ops[op_id].labels], work)

    def _for_label(self, run: LabelRun, reads: list[int], row: Value, label: Label) -> None:
        arrays, figure, position = self.arrays, label.get(reads[0]), label.position
        if run.kind == "series":
            arrays.store(self._figures(run.number, run.labels, row), position, figure)
        elif run.kind == "step":
            first = self._slot("step", run.number, row)
            arrays.store(first, position * run.stride, canonical(figure))
        elif run.kind == "total":
            has_row = label.get(self.loop_plan.has_row)
            self._add_up(position * run.stride + run.number, figure, has_row, row)
        else:
            found = arrays.load(self._found[run.number], position)
            new = self._reduced(self.ops[run.number].code, found, reads[0], label.get)
            counted = self.c.select(label.get(reads[1]), new, found)
            arrays.store(self._found[run.number], position, counted)
