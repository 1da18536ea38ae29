"""Reports for the workbook, made from the engine's results on a few points."""

from typing import NamedTuple

import polars as pl

from projection.excel import Excerpt, Report, ReviewedPoint
from projection.plan import build_plan
from projection.plan.interpreter import ErrorCell, Point
from projection.running.config.run_file import describe, only_run
from projection.running.execution.task import Task
from projection.running.preparation.prepared_run import prepare


class Run(NamedTuple):
    product: type
    points: pl.DataFrame
    assumptions: dict
    steps_per_year: int = 1
    valuation_date: object = None
    engine: str = "polars"

    def report(self, **details):
        """Every point is reviewed. A value that is an error, which stops a run, is left out."""
        plan = build_plan(
            self.product,
            self.assumptions,
            self.points.columns,
            steps_per_year=self.steps_per_year,
            valuation_date=self.valuation_date,
        )
        points = self.points
        if "point_id" not in points.columns:
            points = points.with_row_index("point_id", 1)
        points = points.with_columns(pl.col("point_id").cast(pl.String))
        columns = [d.name for d in plan.columns]
        steps = Task.of(plan, self.engine, steps=columns, checks=False).shown(points)[1]
        reviewed = [
            ReviewedPoint(row["point_id"], row, values, steps.filter(point_id=row["point_id"]))
            for row, values in zip(
                points.to_dicts(), _values(plan, self.engine, points), strict=True
            )
        ]
        summed = [d.name for d in plan.columns if d.summed]
        facts = {
            "name": "trial",
            "engine": self.engine,
            "points_read": points.height,
            "sums": {},
            "totals": steps.group_by("t").agg(pl.col(summed).sum()).sort("t"),
            "values": Excerpt(points.select("point_id"), points.height, "values.parquet"),
            "points": Excerpt(points, points.height, "points.csv"),
            "reviewed": reviewed,
        }
        return Report(plan=plan, **facts | details)


def _values(plan, engine, points):
    names = [d.name for d in plan.values]
    part = Task.of(plan, engine, values=names, checks=False).project(points)
    if not part.failure:
        return part.values.to_dicts()
    cells = [{name: Point(plan, row).cell(name) for name in names} for row in points.to_dicts()]
    return [{n: c for n, c in row.items() if not isinstance(c, ErrorCell)} for row in cells]


def sample_run(template):
    """A template's own run, on its shortest point of ten steps or more."""
    run = only_run(describe(template))
    prepared = prepare(run)
    points = pl.concat(chunk.frame for chunk in prepared.chunks()).head(200)
    lengths = [Point(prepared.plan, row).last_step() for row in points.to_dicts()]
    shortest = min(range(len(lengths)), key=lambda row: (lengths[row] < 10, lengths[row]))
    basis = dict(run.assumptions)
    return Run(
        run.product, points[shortest], basis, run.steps_per_year, run.valuation_date, "native"
    )
