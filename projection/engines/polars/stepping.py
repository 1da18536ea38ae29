"""Runs a program's passes over a batch of points."""

import math
import threading
from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from projection.engines.contract import Batch, Output
from projection.engines.graph import reached, redirected, same_row_reads
from projection.engines.nesting import run_nested
from projection.engines.polars.columns import Calculator, Column, in_full
from projection.engines.polars.history import read_back
from projection.engines.polars.labels import for_points
from projection.engines.polars.rows import OpSequence, RowEvaluator
from projection.plan.ir.irr import rates_of_return
from projection.plan.ir.program import (
    BY_POINT,
    NO_STEP,
    READS_BACK,
    Data,
    Floats,
    Op,
    Pass,
    Program,
)
from projection.plan.lowering.data_binding import compute

# On a small batch, each operation is so brief that two threads lose more in handing over the GIL
# than they gain. Large batches run side by side, one on each of the run's threads.
ONE_AT_A_TIME = threading.Lock()
_LARGE_BATCH = 60_000


def run(program: Program, data: Data, batch: Batch, *, threads: int) -> Output:
    """It works on the calling thread, so `threads` is not used."""
    if program.nested:
        return run_nested(partial(run, threads=threads), program, data, batch)
    turn = ONE_AT_A_TIME if batch.size < _LARGE_BATCH else nullcontext()
    with turn, np.errstate(all="ignore"):
        return _Stepper(program, data, batch).output()


class _Stepper:
    def __init__(self, program: Program, data: Data, batch: Batch) -> None:
        self.program = program
        self.ops = program.ops
        self.data = data
        self.batch = batch
        self.calculate = Calculator(self.ops, data)
        self.by_point: dict[int, Column] = {
            op_id: pl.Series(batch.inputs[op.attr]).cast(pl.Float64)
            for op_id, op in enumerate(self.ops)
            if op.code == "input"
        }
        # Each series by row, for the points that have the row, longest first.
        self.series: dict[int, dict[int, Column]] = {}
        self.totals: dict[int, Floats] = {}
        self.steps: dict[int, Floats] = {}

    def output(self) -> Output:
        for index, pass_ in enumerate(self.program.passes):
            self._run_pass(pass_, self.program.passes[index + 1 :])
        wanted = self.program.values[: self.batch.values]
        values = np.array([column.to_numpy() for column in self.scalars(wanted)])
        rows = values[0].astype(np.int64) + 1
        totals = np.zeros((self.batch.group_count, len(self.totals), rows.max()))
        steps = np.zeros((len(self.steps), rows.sum()))
        for i, found in self.totals.items():
            totals[:, i] = found
        for i, found in self.steps.items():
            steps[i] = found
        return Output(values, totals, steps)

    def scalars(self, op_ids: Sequence[int]) -> list[Column]:
        """Operations that are the same in every row, for each point."""
        formulas = OpSequence(
            self.ops, op_ids, lambda p: p in self.by_point or not self.ops[p].level
        )
        common = {
            op_id: each[0]
            for op_id, each in common_results(self.ops, self.data, formulas.leaves, 1).items()
        }
        known = formulas.apply(self.calculate, self.by_point | common, self.batch.size)
        size = self.batch.size
        return [
            as_numbers(known[p], size, n) if (n := self.ops[p].labels) else in_full(known[p], size)
            for p in op_ids
        ]

    def _run_pass(self, pass_: Pass, later: Sequence[Pass]) -> None:
        program = self.program
        lengths = self.scalars([pass_.length])[0].to_numpy().astype(np.int64)
        order = np.argsort(-lengths, kind="stable")
        rows = int(lengths.max()) + 1
        having = np.cumsum(np.bincount(lengths)[::-1])[::-1]  # points that have each row

        same_row = same_row_reads(program, pass_)
        ops = redirected(self.ops, same_row)
        targets = {
            op_id: same_row.get(op_id, op_id)
            for op_id in (
                *(program.series[s].formula for s in pass_.series),
                *(self.ops[op_id].args[0] for op_id in pass_.reductions),
                *(program.totals[i] for i in pass_.totals),
                *(program.steps[i] for i in pass_.steps),
            )
        }
        formulas = RowEvaluator(ops, list(targets.values()))
        fixed = [op_id for op_id in formulas.leaves if ops[op_id].level == BY_POINT]
        labelled = [op_id for op_id in fixed if ops[op_id].labels]
        by_label = {p: x[:, order] for p, x in zip(labelled, self.scalars(labelled), strict=True)}
        fixed = [op_id for op_id in fixed if op_id not in by_label]
        cells = {op_id: ops[op_id].attr for op_id in formulas.leaves if ops[op_id].code == "cell"}
        points = pl.DataFrame({str(p): x for p, x in zip(fixed, self.scalars(fixed), strict=True)})
        points = points[order] if fixed else points
        formulas.share_among(points)
        common = common_results(self.ops, self.data, formulas.leaves, rows)
        reductions = {op_id: _Reduction(self, op_id, order, rows) for op_id in pass_.reductions}
        self.series |= {s: {} for s in pass_.series}
        self.totals |= {i: np.zeros((self.batch.group_count, rows)) for i in pass_.totals}
        self.steps |= {i: np.empty(int(lengths.sum()) + len(lengths)) for i in pass_.steps}
        starts = (np.cumsum(lengths + 1) - lengths - 1)[order]
        groups = None if self.batch.groups is None else self.batch.groups[order]
        reach = {s: self._reach(s, later) for s in pass_.series}

        for t in range(rows)[:: -1 if pass_.backward else 1]:
            count = int(having[t])
            known = dict(zip(fixed, points.head(count), strict=True))
            known |= {op_id: figures[:, :count] for op_id, figures in by_label.items()}
            known |= {op_id: each[t] for op_id, each in common.items()}
            known |= {op_id: self._cell(read, t, count) for op_id, read in cells.items()}
            self.calculate.read_back = partial(self._read_back, t)
            known = formulas.apply(self.calculate, known, count)
            found = {op_id: known[source] for op_id, source in targets.items()}
            for s in pass_.series:
                self.series[s][t] = found[program.series[s].formula]
                if (kept := reach[s]) is not None:
                    self.series[s].pop(t + kept if pass_.backward else t - kept, None)
            for reduction in reductions.values():
                reduction.add(
                    t, as_numbers(found[reduction.op.args[0]], count, reduction.op.labels)
                )
            for i in pass_.totals:
                numbers = as_numbers(found[program.totals[i]], count)
                self.totals[i][:, t] = (
                    numbers.sum()
                    if groups is None
                    else np.bincount(groups[:count], numbers, self.batch.group_count)
                )
            for i in pass_.steps:
                self.steps[i][starts[:count] + t] = as_numbers(found[program.steps[i]], count)
        for op_id, reduction in reductions.items():
            results = reduction.result()[..., np.argsort(order)]
            self.by_point[op_id] = results if reduction.op.labels else pl.Series(results)

    def _reach(self, series: int, later: Sequence[Pass]) -> int | None:
        """How many rows of a series must be kept, or None for all."""
        offsets = [op.attr[1] for op in self.ops if op.code == "cell" and op.attr[0] == series]
        read_back = (self.ops[op.args[0]].attr[0] for op in self.ops if op.code in READS_BACK)
        return None if later or series in read_back else max(map(abs, offsets))

    def _read_back(self, t: int, op: Op, args: list[Column], count: int) -> Column:
        series = self.ops[op.args[0]].attr[0]

        def earlier(back: int) -> Floats:
            return as_numbers(self._cell((series, -back), t, count), count, op.labels)

        found = read_back(op, [as_numbers(arg, count, op.labels) for arg in args], t, earlier)
        return found if op.labels else pl.Series(found)

    def _cell(self, read: tuple[int, int], t: int, count: int) -> Column:
        series, offset = read
        cells = self.series[series].get(t + offset, math.nan)
        if isinstance(cells, np.ndarray):
            return for_points(cells, count)
        if not isinstance(cells, pl.Series):
            return cells
        missing = count - len(cells)
        return cells.extend_constant(0.0, missing).rechunk() if missing > 0 else cells.head(count)


def common_results(
    ops: Sequence[Op], data: Data, op_ids: Sequence[int], rows: int
) -> dict[int, list[Any]]:
    """Those of the operations that are the same for every point, in each of so many rows."""
    wanted = [op_id for op_id in op_ids if not ops[op_id].level & BY_POINT]
    found: dict[int, Any] = {}
    for op_id in reached(ops, wanted, lambda _: True):
        op, every = ops[op_id], np.arange(rows, dtype=np.float64)
        args = [found[arg] for arg in op.args]
        found[op_id] = every if op.code == "t" else compute(op, args, data)
    for op_id in wanted:
        if ops[op_id].code == "position":
            found[op_id] = np.where(found[op_id] < 0, np.nan, found[op_id])
    return {
        p: [found[p]] * rows if ops[p].labels else np.broadcast_to(found[p], rows).tolist()
        for p in wanted
    }


def as_numbers(column: Column, count: int, labels: int = 0) -> Floats:
    numbers = column.to_numpy() if isinstance(column, pl.Series) else column
    return np.broadcast_to(numbers, (labels, count) if labels else count)


class _Reduction:
    """Gathers one number a point from the rows, which may come in either order."""

    def __init__(self, run: _Stepper, op_id: int, order: Any, rows: int) -> None:
        self.op = op = run.ops[op_id]
        self.first = 0 if op.code == "pick" else op.attr[0] if op.code == "irr" else op.attr
        shape = (op.labels, len(order)) if op.labels else len(order)
        self.found = np.full(shape, np.inf if op.code in ("first", "least") else 0.0)
        if op.code == "pick":
            self.row = as_numbers(run.scalars([op.args[2]])[0], len(order), op.labels)[..., order]
        elif op.code == "irr":
            self.flows = np.zeros((rows, len(order)))

    def add(self, t: int, cells: Floats) -> None:
        found = self.found[..., : cells.shape[-1]]
        if t < self.first:
            return
        if self.op.code == "sum":
            found += cells
        elif self.op.code == "first":
            if cells.any():
                np.minimum(found, np.where(cells == 1, t, np.inf) + cells * 0, out=found)
        elif self.op.code == "least":
            np.minimum(found, cells + cells * 0, out=found)
        elif self.op.code == "pick":
            np.copyto(found, cells, where=self.row[..., : cells.shape[-1]] == t)
        else:
            self.flows[t, : len(cells)] = cells

    def result(self) -> Floats:
        if self.op.code == "irr":
            return rates_of_return(self.flows.T, self.op.attr[1])
        if self.op.code == "first":
            return np.where(self.found == np.inf, NO_STEP, self.found)
        return self.found
