"""Single points of a stochastic run in single scenarios: their steps, and their live sheets."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from projection.analysis.market import SCENARIO
from projection.analysis.planning import Ready
from projection.analysis.study import Study
from projection.errors import InputError
from projection.excel import ROW_LIMIT, ReviewedPoint
from projection.plan import Plan
from projection.running.prepared import Prepared
from projection.running.task import Task

_REVIEWED = 5
Pair = tuple[str, int | str]
"""A point's id and a scenario."""


class Reviewed(NamedTuple):
    """`plan` holds the returns of the scenarios that are reviewed."""

    plan: Plan
    steps: pl.DataFrame
    points: list[ReviewedPoint]


class Paths:
    """Keeps only the first points, and reads the others again when they are asked for."""

    def __init__(self, study: Study, ready: Ready, reading: Prepared) -> None:
        assert ready.projector.market is not None
        self.study, self.ready, self.reading = study, ready, reading
        self.market = ready.projector.market
        self.first_points = pl.DataFrame()
        self.point_sums: dict[str, float] = {}

    def keep(self, points: pl.DataFrame) -> None:
        """Take note of the next chunk of the run."""
        if self.first_points.height < ROW_LIMIT:
            head = points.head(ROW_LIMIT).with_columns(pl.col("point_id").cast(pl.String))
            parts = [self.first_points, head] if self.first_points.height else [head]
            self.first_points = pl.concat(parts, how="vertical_relaxed").head(ROW_LIMIT)
        for column in points.drop("point_id"):
            if column.dtype.is_numeric():
                before = self.point_sums.get(column.name, 0.0)
                self.point_sums[column.name] = before + float(column.cast(pl.Float64).sum())

    def pairs(self, asked: Iterable[str | int], scenario: int | str | None = None) -> list[Pair]:
        """`1001@17` is point 1001 in scenario 17. A bare id is in `scenario`, or else the first."""
        pairs = []
        for text in map(str, asked):
            point, at, named = text.strip().rpartition("@")
            if not at or not (named.isdigit() or self.market.scenarios.dtype == pl.String):
                point, named = text.strip(), ""
            chosen = named or scenario
            market = self.market if chosen is None else self.market.only(chosen)
            pairs.append((point, market.scenarios[0]))
        return list(dict.fromkeys(pairs))

    def _points(self, ids: set[str]) -> pl.DataFrame:
        named = pl.col("point_id").cast(pl.String)
        found = self.first_points.filter(named.is_in(ids))
        if found.height < len(ids):
            chunks = self.reading.chunks(self.study.options.chunk_size)
            parts = [c.frame.filter(named.is_in(ids)).with_columns(named) for c in chunks]
            found = pl.concat(parts, how="vertical_relaxed")
        if absent := ids - set(found["point_id"]):
            raise InputError(f"The run has no point {min(absent)!r} to review.")
        return found

    def review(self, pairs: Sequence[Pair]) -> Reviewed:
        """These points in these scenarios, or else the first few points in the first scenario."""
        pairs = pairs or self.pairs(f"{i}@{self.market.scenarios[0]}" for i in self._first_ids())
        schema = {"point_id": pl.String, SCENARIO: self.market.scenarios.dtype}
        fields = self._points({point for point, _ in pairs})
        points = pl.DataFrame(pairs, schema, orient="row").join(
            fields, on="point_id", maintain_order="left"
        )
        market = replace(self.market, scenarios=points[SCENARIO].unique().sort())
        generated = market.tables(self.ready.projector.steps(fields, 1))
        tables = {name: generated.get(name, t) for name, t in self.ready.plan.tables.items()}
        plan = replace(self.ready.plan, tables=tables)
        task = Task.of(plan, self.study.engine, steps=[d.name for d in plan.columns], checks=False)
        steps = task.project(points).steps
        assert steps is not None
        owner = (steps["t"] == 0).cum_sum().to_numpy() - 1
        steps = steps.insert_column(1, points[SCENARIO].gather(owner))
        reviewed = []
        for row, given in enumerate(points.iter_rows(named=True)):
            own = steps.filter(np.equal(owner, row)).drop("point_id", SCENARIO)
            reviewed.append(ReviewedPoint(given["point_id"], given, {}, own, given[SCENARIO]))
        return Reviewed(plan, steps, reviewed)

    def with_values(self, review: Reviewed) -> list[ReviewedPoint]:
        """The reviewed points with the engine's values, which a workbook sets beside its own."""
        names = [d.name for d in review.plan.values]
        task = Task.of(review.plan, self.study.engine, values=names, checks=False)
        found = task.project(pl.DataFrame([point.fields for point in review.points]))
        if found.failure:
            raise self.ready.diagnosis(found.failure)
        each = zip(review.points, found.values.iter_rows(named=True), strict=True)
        return [replace(point, values=values) for point, values in each]

    def _first_ids(self) -> list[str]:
        return self.first_points["point_id"].head(_REVIEWED).to_list()
