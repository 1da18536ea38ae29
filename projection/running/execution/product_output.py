"""One product, projected: its sums and totals, and its points as far as they were kept."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from projection.plan import Plan
from projection.running.execution.chunk_job import with_ids
from projection.running.execution.prepared_run import Prepared
from projection.running.execution.task import Task

TEXT_ID = pl.col("point_id").cast(pl.String)


def joined(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    are_alike = all(frame.dtypes == frames[0].dtypes for frame in frames)
    return pl.concat(frames, how="vertical" if are_alike else "vertical_relaxed")


def as_asked(rows: pl.DataFrame, ids: Sequence[str]) -> pl.DataFrame:
    place = {name: i for i, name in enumerate(ids)}
    return rows.sort(TEXT_ID.replace_strict(place, return_dtype=pl.Int64), maintain_order=True)


def every_column(plan: Plan, engine: str) -> Task:
    return Task.of(plan, engine, steps=[d.name for d in plan.columns], checks=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """The `first_` frames hold every row, unless the run streamed its results to a folder.

    `resumed` counts the chunks that came from checkpoints.
    """

    prepared: Prepared
    engine: str
    projected: int
    rejected: int
    resumed: int
    sums: dict[str, float]
    totals: pl.DataFrame
    first_points: pl.DataFrame
    first_values: pl.DataFrame
    first_rejected: pl.DataFrame
    reviewed: pl.DataFrame
    point_sums: Mapping[str, float]

    @cached_property
    def every_column(self) -> Task:
        return every_column(self.prepared.plan, self.engine)

    def points(self) -> Iterator[pl.DataFrame]:
        """All the points, read again if they were not kept."""
        if self.first_points.height == self.projected:
            yield self.first_points
            return
        self.prepared.require_unchanged()
        yield from (chunk.frame for chunk in self.prepared.chunks() if chunk.frame.height)

    def find(self, ids: tuple[str, ...], *, thoroughly: bool = True) -> pl.DataFrame:
        """Those of the points that the product has, in the order asked."""
        found = joined([with_ids(held, ids) for held in (self.reviewed, self.first_points)])
        found = found.unique("point_id")
        if thoroughly and found.height < len(set(ids)):
            found = joined([with_ids(points, ids) for points in self.points()])
        return as_asked(found, ids)

    def record(self) -> dict[str, Any]:
        """The product's results, as the manifest gives them."""
        plan = self.prepared.plan
        return {
            "points_read": self.projected + self.rejected,
            "points_projected": self.projected,
            "points_rejected": self.rejected,
            "rows_passed_over": list(self.prepared.source.notes),
            "point_sums": dict(self.point_sums),
            "checks": {d.name: "passed" for d in plan.checks},
            "sums": self.sums,
            "columns": {
                "values": self.first_values.columns,
                "totals": self.totals.columns,
                "steps": ["point_id", "t", *(d.name for d in plan.columns)],
            },
        }
