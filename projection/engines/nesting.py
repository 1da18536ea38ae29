"""Runs a program that has inner projections, on either engine.

Each pair of a point and an outer row is one point of the inner program. Its results are then a
table by point and row, which the outer program reads like any other.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from projection.engines.contract import Batch, Numbers, Output
from projection.engines.graph import reached
from projection.plan.ir.program import OUTER, POINT, Data, Floats, Intervals, Program, Rates
from projection.plan.lowering.data_binding import compute

_PAIRS_AT_ONCE = 1 << 18  # which bounds the memory

Run = Callable[[Program, Data, Batch], Output]


def run_nested(run: Run, program: Program, data: Data, batch: Batch) -> Output:
    """`run` is the engine, for a program that has no inner projections."""
    assert program.nested
    lengths, wanted, inner = zip(program.nested, data.nested, strict=True)
    ends = run(*lengths, Batch(batch.size, batch.inputs)).values.max(axis=0)
    rows = _rows_wanted(*wanted, int(ends.max()))
    outer, size = replace(program, nested=None), max(1, _PAIRS_AT_ONCE // len(rows))
    values, steps = [], []
    totals = np.zeros((batch.group_count, len(program.totals), 0))
    for part in (slice(first, first + size) for first in range(0, batch.size, size)):
        inputs = {name: column[part] for name, column in batch.inputs.items()}
        points = np.arange(len(ends[part]), dtype=np.float64)
        tables = data._replace(
            axes=(*data.axes, Intervals(points, points), Intervals(rows, rows)),
            tables=(*data.tables, *_inner_results(run, *inner, inputs, rows, ends[part])),
        )
        groups = None if batch.groups is None else batch.groups[part]
        own = batch._replace(size=len(points), inputs=inputs | {POINT: points}, groups=groups)
        found = run(outer, tables, own)
        values.append(found.values)
        steps.append(found.steps)
        totals = _added(totals, found.totals)
    return Output(np.hstack(values), totals, np.hstack(steps))


def _rows_wanted(program: Program, data: Data, last: int) -> Floats:
    """The outer rows in which any inner projection is read, or else just row 0."""
    every, found = np.arange(last + 1, dtype=np.float64), dict[int, Any]()
    with np.errstate(all="ignore"):
        for op_id in reached(program.ops, program.steps, lambda _: True):
            op = program.ops[op_id]
            args = [found[arg] for arg in op.args]
            found[op_id] = every if op.code == "t" else compute(op, args, data)
    rows = every[np.broadcast_to(found[program.steps[0]], every.shape) == 1]
    return rows if len(rows) else every[:1]


def _inner_results(
    run: Run, inner: Program, data: Data, inputs: Mapping[str, Numbers], rows: Floats, ends: Floats
) -> list[Rates]:
    has_row = rows <= ends[:, None]
    point, row = np.nonzero(has_row)
    results = np.full((len(inner.values) - 1, has_row.size + 1), np.nan)
    if len(point):
        pairs = {name: inputs[name][point] for name in inner.inputs if name != OUTER}
        found = run(inner, data, Batch(len(point), {**pairs, OUTER: rows[row]}))
        results[:, point * len(rows) + row] = found.values[1:]
    return [Rates(has_row.shape, each) for each in results]


def _added(first: Floats, second: Floats) -> Floats:
    shorter, longer = sorted((first, second), key=lambda totals: totals.shape[2])
    with np.errstate(all="ignore"):
        longer[:, :, : shorter.shape[2]] += shorter
    return longer
