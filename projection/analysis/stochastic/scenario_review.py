"""Single points of a stochastic run in single scenarios: their steps, and their live sheets."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from projection.analysis.core.context import Study
from projection.analysis.core.plan_cache import Ready
from projection.analysis.core.scenario_set import SCENARIO
from projection.excel import ROW_LIMIT, ReviewedPoint
from projection.plan import Plan
from projection.running.execution.chunk_job import FIRST_REVIEWED, field_sums
from projection.running.execution.prepared_run import Prepared
from projection.running.execution.task import Task
from projection.running.results.workbook_data import require_found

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
        self.count, self.first_points, self.first_values = 0, pl.DataFrame(), pl.DataFrame()
        self.point_sums: dict[str, float] = {}

    def keep(self, points: pl.DataFrame, values: pl.DataFrame) -> None:
        """Take note of the next chunk of the run."""
        if self.count < ROW_LIMIT:
            heads = points.head(ROW_LIMIT).with_columns(values["point_id"].head(ROW_LIMIT)), values
            self.first_points, self.first_values = (
                pl.concat([kept, head], how="diagonal_relaxed").head(ROW_LIMIT)
                for kept, head in zip((self.first_points, self.first_values), heads, strict=True)
            )
        self.count += points.height
        for name, more in field_sums(points).items():
            self.point_sums[name] = self.point_sums.get(name, 0.0) + more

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

    def find(self, pairs: Sequence[Pair]) -> pl.DataFrame:
        """The fields of these points."""
        ids = list(dict.fromkeys(point for point, _ in pairs))
        named, found = pl.col("point_id").cast(pl.String), self.first_points
        if not found.height or (found := found.filter(named.is_in(ids))).height < len(ids):
            chunks = self.reading.chunks(self.study.options.chunk_size)
            parts = [c.frame.filter(named.is_in(ids)).with_columns(named) for c in chunks]
            found = pl.concat(parts, how="vertical_relaxed")
        require_found(ids, [found], rejected=self.study.run.skip_bad_points)
        return found

    def review(self, pairs: Sequence[Pair]) -> Reviewed:
        """These points in these scenarios, or else the first few points in the first scenario."""
        pairs = pairs or [(point, self.market.scenarios[0]) for point in self._first_ids()]
        schema = {"point_id": pl.String(), SCENARIO: self.market.scenarios.dtype}
        fields = self.find(pairs)
        points = pl.DataFrame(pairs, schema, orient="row").join(
            fields, on="point_id", maintain_order="left"
        )
        market = replace(self.market, scenarios=points[SCENARIO].unique().sort())
        generated = market.tables(self.ready.projector.steps(fields, 1))
        tables = {name: generated.get(name, t) for name, t in self.ready.plan.tables.items()}
        plan = replace(self.ready.plan, tables=tables)
        names, columns = [d.name for d in plan.values], [d.name for d in plan.columns]
        task = Task.of(plan, self.study.engine, values=names, steps=columns, checks=False)
        values, steps = task.shown(points)
        owner = (steps["t"] == 0).cum_sum() - 1
        steps = steps.insert_column(1, points[SCENARIO].gather(owner))
        own = (rows.drop("point_id", SCENARIO) for rows in steps.partition_by("point_id", SCENARIO))
        reviewed = [
            ReviewedPoint(given["point_id"], given, found, rows, given[SCENARIO])
            for given, found, rows in zip(points.to_dicts(), values.to_dicts(), own, strict=True)
        ]
        return Reviewed(plan, steps, reviewed)

    def _first_ids(self) -> list[str]:
        return self.first_points["point_id"].head(FIRST_REVIEWED).to_list()
