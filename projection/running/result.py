"""What a run gives back."""

from functools import cached_property

import polars as pl

from projection.errors import InputError
from projection.plan import Plan
from projection.running.task import Task


class Result:
    """A finished run."""

    def __init__(
        self,
        plan: Plan,
        engine: str,
        points: pl.DataFrame,
        values: pl.DataFrame,
        totals: pl.DataFrame,
        sums: dict[str, float],
    ) -> None:
        self._plan, self._engine, self._points, self._values = plan, engine, points, values
        self.totals = totals
        self.sums = sums

    @cached_property
    def values(self) -> pl.DataFrame:
        """`point_id` and every value, in the order of the input."""
        return self._values.with_columns(pl.col("point_id").cast(pl.String))

    @cached_property
    def _every_column(self) -> Task:
        columns = [d.name for d in self._plan.columns]
        return Task.of(self._plan, self._engine, steps=columns, checks=False)

    def steps(self, *point_ids: str | int) -> pl.DataFrame:
        """`point_id`, `t` and every column, for these points, or for all if none is named."""
        points = self._points
        if point_ids:
            ids = [str(point_id) for point_id in point_ids]
            points = points.filter(pl.col("point_id").cast(pl.String).is_in(ids))
            if absent := set(ids) - set(points["point_id"].cast(pl.String)):
                raise InputError(f"The run has no point {min(absent)!r}.")
        steps = self._every_column.project(points).steps
        assert steps is not None
        return steps
