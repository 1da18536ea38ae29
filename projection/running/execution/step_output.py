"""Every column of every point, in pieces of a bounded size."""

from collections.abc import Generator, Iterator
from itertools import pairwise

import numpy as np
import polars as pl

from projection.running.execution.product_output import Outcome
from projection.running.execution.task import Task
from projection.running.parallel.executor import Workers

PIECE_CELLS = 2_000_000


def steps_of(task: Task, points: pl.DataFrame, threads: int = 1) -> pl.DataFrame:
    """`point_id`, `t` and the task's columns, for points that a run has already projected."""
    return task.shown(points, threads=threads)[1]


def all_steps(outcome: Outcome, workers: Workers) -> Generator[pl.DataFrame, None, None]:
    return workers.map(steps_of, outcome.every_column, _pieces(outcome, workers.threads))


def _pieces(outcome: Outcome, threads: int) -> Iterator[pl.DataFrame]:
    plan = outcome.prepared.plan
    lengths = Task.of(plan, outcome.engine, checks=False)
    for points in outcome.points():
        rows = lengths.compute(points, threads=threads)[0].values[0] + 1
        piece = np.cumsum(rows) * (len(plan.columns) + 2) // PIECE_CELLS
        starts = [0, *(np.flatnonzero(np.diff(piece)) + 1).tolist(), points.height]
        for start, end in pairwise(starts):
            yield points.slice(start, end - start)
