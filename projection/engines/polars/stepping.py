"""Runs a program's passes over a batch of points."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from projection.engines.contract import Batch, Output
from projection.engines.polars.expressions import Stages, name
from projection.plan.data import compute
from projection.plan.irr import rates_of_return
from projection.plan.program import BY_POINT, BY_ROW, NO_STEP, Data, Floats, Pass, Program


def run(program: Program, data: Data, batch: Batch, *, threads: int) -> Output:
    """Polars keeps a pool of threads of its own, so `threads` is not used."""
    with np.errstate(all="ignore"):
        return _Run(program, data, batch).output()


class _Run:
    def __init__(self, program: Program, data: Data, batch: Batch) -> None:
        self.program = program
        self.ops = program.ops
        self.data = data
        self.batch = batch
        self.by_point: dict[int, pl.Series] = {
            place: pl.Series(batch.inputs[op.attr])
            for place, op in enumerate(self.ops)
            if op.code == "input"
        }
        # Each series by row, for the points that have the row, longest first.
        self.series: dict[int, dict[int, pl.Series]] = {}
        self.totals: dict[int, Floats] = {}
        self.steps: dict[int, Floats] = {}

    def output(self) -> Output:
        for index, walk in enumerate(self.program.passes):
            self._walk(walk, self.program.passes[index + 1 :])
        values = np.array([column.to_numpy() for column in self._scalars(self.program.values)])
        rows = values[0].astype(np.int64) + 1
        totals = np.zeros((self.batch.group_count, len(self.totals), rows.max()))
        steps = np.zeros((len(self.steps), rows.sum()))
        for i, found in self.totals.items():
            totals[:, i] = found
        for i, found in self.steps.items():
            steps[i] = found
        return Output(values, totals, steps)

    def _common(self, rows: int) -> dict[int, Any]:
        """All that is the same for every point, in each of so many rows."""
        found: dict[int, Any] = {}
        for place, op in enumerate(self.ops):
            if op.code == "t":
                found[place] = np.arange(rows, dtype=np.float64)
            elif not op.level & BY_POINT:
                found[place] = compute(op, [found[arg] for arg in op.args], self.data)
        return {place: np.broadcast_to(each, rows) for place, each in found.items()}

    def _literal(self, place: int, item: Any) -> pl.Expr:
        if self.ops[place].code == "position":
            return pl.lit(None if item < 0 else int(item), dtype=pl.Int64).alias(name(place))
        return pl.lit(item.item()).alias(name(place))

    def _scalars(self, places: Sequence[int]) -> list[pl.Series]:
        """Operations that are the same in every row, for each point."""
        stages = Stages(
            self.ops, self.data, places, lambda p: p in self.by_point or not self.ops[p].level
        )
        common = self._common(1)
        frame = pl.DataFrame({"zero": np.zeros(self.batch.size)}).with_columns(
            self.by_point[p].alias(name(p))
            if p in self.by_point
            else self._literal(p, common[p][0])
            for p in stages.leaves
        )
        frame = stages.apply(frame)
        return [frame[name(place)] for place in places]

    def _walk(self, walk: Pass, later: Sequence[Pass]) -> None:
        program, ops = self.program, self.ops
        lengths = self._scalars([walk.length])[0].to_numpy().astype(np.int64)
        order = np.argsort(-lengths, kind="stable")
        rows = int(lengths.max()) + 1
        having = np.cumsum(np.bincount(lengths)[::-1])[::-1]  # points that have each row

        # A series is read in its own row through its formula, which is worked out with the rest.
        own = {s: program.series[s].formula for s in walk.series}
        local = _RowOps(program, own)
        targets = [
            *own.values(),
            *(ops[place].args[0] for place in walk.reductions),
            *(program.totals[i] for i in walk.totals),
            *(program.steps[i] for i in walk.steps),
        ]
        stages = Stages(local.ops, self.data, local.moved(targets), local.is_given)
        leaves = {local.original[leaf]: name(leaf) for leaf in stages.leaves}
        fixed = [place for place in leaves if ops[place].level == BY_POINT]
        points = pl.DataFrame({"zero": np.zeros(self.batch.size)}).with_columns(
            column.gather(order).alias(leaves[place])
            for place, column in zip(fixed, self._scalars(fixed), strict=True)
        )
        common = self._common(rows)
        reductions = {place: _Reduction(self, place, order, rows) for place in walk.reductions}
        self.series |= {s: {} for s in own}
        self.totals |= {i: np.zeros((self.batch.group_count, rows)) for i in walk.totals}
        self.steps |= {i: np.empty(int(lengths.sum()) + len(lengths)) for i in walk.steps}
        starts = (np.cumsum(lengths + 1) - lengths - 1)[order]
        groups = None if self.batch.groups is None else self.batch.groups[order]
        reach = {s: self._reach(s, later) for s in own}

        for t in range(rows)[:: -1 if walk.backward else 1]:
            count = int(having[t])
            frame = points.head(count).with_columns(
                (
                    self._cell(ops[place].attr, t, count)
                    if ops[place].code == "cell"
                    else self._literal(place, common[place][t])
                ).alias(column)
                for place, column in leaves.items()
                if ops[place].level != BY_POINT
            )
            frame = stages.apply(frame)
            found = {p: frame[name(q)] for p, q in zip(targets, local.moved(targets), strict=True)}
            for s, formula in own.items():
                self.series[s][t] = found[formula]
                if (kept := reach[s]) is not None:
                    self.series[s].pop(t + kept if walk.backward else t - kept, None)
            for place, reduction in reductions.items():
                reduction.add(t, found[ops[place].args[0]].to_numpy())
            for i in walk.totals:
                cells = found[program.totals[i]].to_numpy()
                self.totals[i][:, t] = (
                    cells.sum()
                    if groups is None
                    else np.bincount(groups[:count], cells, self.batch.group_count)
                )
            for i in walk.steps:
                self.steps[i][starts[:count] + t] = found[program.steps[i]].to_numpy()
        for place, reduction in reductions.items():
            self.by_point[place] = pl.Series(reduction.result()[np.argsort(order)])

    def _reach(self, series: int, later: Sequence[Pass]) -> int | None:
        """How many rows of a series must be kept, or None for all."""
        offsets = [op.attr[1] for op in self.ops if op.code == "cell" and op.attr[0] == series]
        return None if later else max(map(abs, offsets))

    def _cell(self, read: tuple[int, int], t: int, count: int) -> pl.Series:
        series, offset = read
        cells = self.series[series].get(t + offset, pl.Series(dtype=pl.Float64))
        missing = count - len(cells)
        return cells.extend_constant(0.0, missing) if missing > 0 else cells.head(count)


class _RowOps:
    """The operations, renumbered so that a same-row read of a pass's own series is its formula."""

    def __init__(self, program: Program, own: dict[int, int]) -> None:
        self.ops: list[Any] = []
        self.original: list[int] = []
        self._moved: dict[int, int] = {}
        self._program, self._own = program, own
        for formula in own.values():
            self.moved([formula])

    def moved(self, places: Sequence[int]) -> list[int]:
        stack = [place for place in places if place not in self._moved]
        while stack:
            place = stack[-1]
            op = self._program.ops[place]
            same = op.code == "cell" and op.attr[0] in self._own and not op.attr[1]
            args = [self._own[op.attr[0]]] if same else () if self._is_leaf(op) else op.args
            if waiting := [arg for arg in args if arg not in self._moved]:
                stack += waiting
                continue
            stack.pop()
            if same:
                self._moved[place] = self._moved[args[0]]
            elif place not in self._moved:
                self._moved[place] = len(self.ops)
                self.ops.append(op._replace(args=tuple(self._moved[arg] for arg in args)))
                self.original.append(place)
        return [self._moved[place] for place in places]

    def _is_leaf(self, op: Any) -> bool:
        return bool(op.code == "cell" or op.level != BY_POINT | BY_ROW)

    def is_given(self, place: int) -> bool:
        return self._is_leaf(self.ops[place])


class _Reduction:
    """Gathers one number a point from the rows, which may come in either order."""

    def __init__(self, run: _Run, place: int, order: Any, rows: int) -> None:
        self.op = op = run.ops[place]
        self.first = 0 if op.code == "pick" else op.attr[0] if op.code == "irr" else op.attr
        self.found = np.full(len(order), np.inf if op.code == "first" else 0.0)
        if op.code == "pick":
            self.row = run._scalars([op.args[2]])[0].to_numpy()[order]
        elif op.code == "irr":
            self.flows = np.zeros((rows, len(order)))

    def add(self, t: int, cells: Floats) -> None:
        found = self.found[: len(cells)]
        if t < self.first:
            return
        if self.op.code == "sum":
            found += cells
        elif self.op.code == "first":
            np.minimum(found, np.where(cells == 1, t, np.inf) + cells * 0, out=found)
        elif self.op.code == "pick":
            np.copyto(found, cells, where=self.row[: len(cells)] == t)
        else:
            self.flows[t, : len(cells)] = cells

    def result(self) -> Floats:
        if self.op.code == "irr":
            return rates_of_return(self.flows.T, self.op.attr[1])
        return (
            np.where(self.found == np.inf, NO_STEP, self.found)
            if self.op.code == "first"
            else self.found
        )
