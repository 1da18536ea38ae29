"""The search for a field's value, for every point of a chunk at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from projection.analysis.sensitivity.goal_seek_result import REASON, Goal
from projection.analysis.sensitivity.root_finding import Outcome, Roots, Rows, find_roots
from projection.plan.ir.program import Floats
from projection.running.execution.evaluator import Evaluator
from projection.running.execution.reducers import Groups, Tally
from projection.running.execution.task import Failure

FAILS_AT = "#fails at"
"""A column that holds, for a point which cannot be projected, a trial that shows why."""


class PointSearch(NamedTuple):
    """`column` holds the unknown field, and `guess` is where to start if the points lack it."""

    goal: Goal
    column: str
    limits: tuple[float, float]
    guess: float
    trial: Evaluator
    final: Evaluator

    def blocks(self, points: int) -> Sequence[range]:
        return [range(1)]

    def evaluate(
        self, points: pl.DataFrame, groups: Groups | None, block: range, threads: int
    ) -> Tally:
        """The solved field, the values at the solution, `reason` and `FAILS_AT`."""
        goal, final, column = self.goal, self.final, self.column
        start = np.full(points.height, self.guess)
        if column in points.columns:
            start = points[column].to_numpy()

        def at(rows: Rows, trials: Floats) -> pl.DataFrame:
            chosen = points if len(rows) == points.height else points[rows]
            return chosen.with_columns(pl.Series(column, trials))

        def value(rows: Rows, trials: Floats) -> Floats:
            found: Floats = self.trial.attempt(at(rows, trials), threads)[0][0]
            return found

        def values_of(rows: Rows) -> pl.DataFrame | Failure:
            if rows.size:
                return final.values(at(rows, tried[rows]), threads)
            return pl.DataFrame(schema=dict.fromkeys(final.task.values, pl.Null))

        def placed(name: str, rows: Sequence[int] | Rows, cells: pl.Series) -> pl.Series:
            return cells.clear(points.height).scatter(rows, cells).alias(name)

        roots = find_roots(value, goal.number, start, *self.limits)
        tried = np.where(np.isnan(roots.root), np.clip(start, *self.limits), roots.root)
        reasons = {
            int(row): why(roots, int(row), goal) for row in np.flatnonzero(np.isnan(roots.root))
        }
        solved = np.flatnonzero(np.isfinite(roots.root))
        failing = np.flatnonzero(roots.outcome == Outcome.NO_VALUE)
        if isinstance(values := values_of(solved), Failure):
            failed = final.attempt(at(solved, tried[solved]), threads)[1]
            for row in solved[failed]:
                meets = f"{goal.unknown} = {tried[row]:.10g} meets the target"
                reasons[int(row)] = f"{meets}, but the point then fails a check or gives an error."
            failing, solved = np.sort(np.append(solved[failed], failing)), solved[~failed]
            values = values_of(solved)
        assert isinstance(values, pl.DataFrame)
        values = pl.DataFrame([pl.Series(goal.unknown, tried[solved]), *values])
        if reasons:
            values = values.select(
                pl.all().gather(placed("", solved, pl.Series(np.arange(len(solved)))))
            )
        texts = pl.Series([reasons[row] for row in sorted(reasons)], dtype=pl.String)
        ends = (
            placed(REASON, sorted(reasons), texts),
            placed(FAILS_AT, failing, pl.Series(tried[failing])),
        )
        return Tally(values.hstack(list(ends)))


def why(roots: Roots, row: int, goal: Goal) -> str:
    """Why a search found no root."""
    unknown, value, near = goal.unknown, goal.value, f"{roots.near[row]:.10g}"
    tried = f"from {roots.lowest[row]:.6g} to {roots.highest[row]:.6g}"
    match roots.outcome[row]:
        case Outcome.OUT_OF_REACH:
            side = "below" if roots.nearest[row] < goal.number else "above"
            return (
                f"{value} stays {side} {goal.number:g} for {unknown} {tried}. "
                f"The nearest is {roots.nearest[row]:.6g}."
            )
        case Outcome.JUMP:
            elsewhere = "To look elsewhere, add --between."
            return f"{value} jumps over {goal.number:g} at {unknown} = {near}. {elsewhere}"
        case Outcome.GAP:
            return f"{value} passes {goal.number:g} where it has no value, at {unknown} = {near}."
    return f"{value} is None or an error for every {unknown} tried, {tried}."
