"""Hands a run's results to the workbook."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from projection.errors import InputError
from projection.excel import ROW_LIMIT, Excerpt, InputRecord, Report, ReviewedPoint
from projection.excel.xlsx.report_data import TABLE_LIMIT, ReviewedPortfolio
from projection.language.members import Assumption
from projection.language.product import Product, members
from projection.plan import Plan
from projection.running.config.assumptions import is_generated
from projection.running.config.file_hashes import sha256_of_classes
from projection.running.config.run_spec import Run
from projection.running.execution.chunk_job import TEXT_ID, field_sums
from projection.running.execution.point_review import PointReview
from projection.running.execution.product_output import ProductOutput
from projection.running.execution.task import Task
from projection.running.scenarios.scenario_set import SCENARIO
from projection.tables import Table

MAX_REVIEWED = 200


def require_few_reviewed(ids: Sequence[str]) -> None:
    if len(ids) > MAX_REVIEWED:
        raise InputError(
            f"A workbook reviews up to {MAX_REVIEWED} points, not {len(ids):,}. "
            "For more, ask for every point's steps with --steps all."
        )


def report(
    output: ProductOutput, points: pl.DataFrame, entry: Mapping[str, Any], *, in_folder: bool
) -> Report:
    """`points` are to be reviewed, and `entry` is the record of the product's inputs."""
    review, record = output.review, output.record
    prepared, count = review.prepared, record["points_projected"]
    product = prepared.run.product
    plan = review.plan(points) if points.height else review.point_plan

    def excerpt(frame: pl.DataFrame, rows: int, rest: str) -> Excerpt:
        return Excerpt(frame.head(ROW_LIMIT).with_columns(TEXT_ID), rows, rest)

    values, rejected = (
        ("values.parquet", "rejected.csv") if in_folder else ("result.values", "result.rejected")
    )
    facts, notes = dict[str, object](), list(record["rows_passed_over"])
    if workbook := prepared.run.workbook:
        edited = ", ".join(dict.fromkeys(edit["name"] for edit in workbook["edits"])) or "nothing"
        notes.append(f"Repeats the run of {workbook['file']['path']}, with edits to {edited}.")
    if scenarios := prepared.scenarios:
        facts["Scenarios"] = len(scenarios)
        if scenarios.generated:
            facts["Seed"] = scenarios.seed
        notes.append("Values and totals are means over the scenarios. A point sheet shows one.")
    point_sums = Counter[str](record.get("point_sums"))
    for frame in () if point_sums else review.points():
        point_sums.update(field_sums(frame))
    reviewed = _reviewed(output, plan, points) if points.height else []
    return Report(
        plan=plan,
        name=prepared.run.name,
        product=prepared.run.label,
        engine=review.engine,
        points_read=record["points_read"],
        sums=record["sums"],
        totals=output.totals,
        values=excerpt(output.values, count, values),
        points=excerpt(review.first(ROW_LIMIT), count, prepared.source.name),
        reviewed=reviewed,
        portfolio=_portfolio(review, points),
        sources=sources(entry),
        bounds=bounds(product),
        facts=facts,
        point_sums=point_sums,
        unused_columns=prepared.unused_columns,
        checks={d.name: 0 for d in plan.checks},
        rejected=(
            excerpt(output.rejected, record["points_rejected"], rejected)
            if record["points_rejected"]
            else None
        ),
        notes=notes,
        record={
            **entry,
            "template_sha256": "template" in entry["model"] and sha256_of_classes(product),
            "by": output.totals.columns[: output.totals.columns.index("t")],
            "review": [p.id if p.scenario is None else f"{p.id}@{p.scenario}" for p in reviewed],
            "tables": dict(_table_copies(prepared.run, plan)),
        },
    )


def _portfolio(review: PointReview, points: pl.DataFrame) -> ReviewedPortfolio | None:
    if not (review.prepared.plan.has_portfolio and points.height):
        return None
    plan, scenarios = review.portfolio(points)
    reviewed = [ReviewedPoint("", *each, each.fields[SCENARIO]) for each in scenarios]
    return ReviewedPortfolio(plan, review.prepared.plan, reviewed)


def _table_copies(run: Run, plan: Plan) -> Iterator[tuple[str, dict[str, Any]]]:
    """The tables that the workbook shows whole, in a form that a run can be given again."""
    for name, given in run.assumptions.items():
        table = plan.tables.get(name)
        if table is None or len(table) > TABLE_LIMIT or is_generated(given):
            continue
        rules = table._options()
        if isinstance(given, Table) and table is not given and SCENARIO in table.keys:
            continue  # which may have only the scenarios that are reviewed
        if name in plan.restated:
            if not (isinstance(given, Table) and (given.spot or given.periods_per_year)):
                continue
            rules["periods_per_year"] = plan.steps_per_year
        yield name, {"frame": table.frame.to_dict(as_series=False), "rules": rules}


def bounds(product: type[Product]) -> dict[str, tuple[float | None, float | None]]:
    declared = members(product).items()
    return {name: (a.minimum, a.maximum) for name, a in declared if isinstance(a, Assumption)}


def sources(entry: Mapping[str, Any]) -> list[InputRecord]:
    """The inputs in a manifest's entry, as the workbook lists them."""

    def of_file(role: str, file: Mapping[str, Any]) -> InputRecord:
        return InputRecord(role, Path(file["path"]).name, file["sha256"])

    model = entry["model"]
    origin = f"the template {model['template']}" if "template" in model else model["class"]
    found = []
    for role, part, name, digest in (
        ("model", model, origin, "formulas_sha256"),
        *(("points", part, "a frame", "sha256") for part in entry["points"]),
    ):
        found.append(
            of_file(role, part["file"]) if "file" in part else InputRecord(role, name, part[digest])
        )
    for name, given in entry["assumptions"].items():
        if given.get("files"):
            found += [of_file(name, file) for file in given["files"].values()]
        elif "table" in given and not isinstance(given.get("given"), list):
            found.append(
                InputRecord(name, given["table"]["name"] or "a table", given["table"]["sha256"])
            )
    return found


def _reviewed(output: ProductOutput, plan: Plan, points: pl.DataFrame) -> list[ReviewedPoint]:
    """Their values are the run's own, unless those are means or were not all kept."""
    review, names = output.review, [d.name for d in plan.values]
    values = points.select("point_id").join(output.values, on="point_id", maintain_order="left")
    if (
        review.prepared.scenarios
        or values.height < points.height
        or set(names) - set(values.columns)
    ):
        values = Task.of(plan, review.engine, values=names, checks=False).shown(points)[0]
    steps = review.steps(points)
    each = steps[:, steps.columns.index("t") :].with_columns(
        (pl.col("t") == 0).cum_sum().alias("#")
    )
    return [
        ReviewedPoint(
            fields["point_id"],
            fields,
            found,
            rows,
            fields[SCENARIO] if review.prepared.scenarios else None,
        )
        for fields, found, rows in zip(
            points.to_dicts(),
            values.select(names).to_dicts() or [{}] * points.height,
            each.partition_by("#", include_key=False),
            strict=True,
        )
    ]
