"""Hands a run's outcomes to the workbook."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from projection.errors import InputError
from projection.excel import ROW_LIMIT, Excerpt, InputRecord, Report, ReviewedPoint
from projection.language.members import Assumption
from projection.language.product import Product, members
from projection.running.execution.chunk_job import FIRST_REVIEWED, field_sums
from projection.running.execution.product_output import TEXT_ID, Outcome
from projection.running.execution.step_output import steps_of
from projection.running.execution.task import Task

MAX_REVIEWED = 200


def require_few_reviewed(ids: Sequence[str]) -> None:
    if len(ids) > MAX_REVIEWED:
        raise InputError(
            f"A workbook reviews up to {MAX_REVIEWED} points, not {len(ids):,}. "
            "For more, ask for every point's steps with --steps all."
        )


def reviewed_points(
    outcomes: Sequence[Outcome], ids: tuple[str, ...], *, thoroughly: bool = True
) -> list[pl.DataFrame]:
    """Each product's points among `ids`, or without any its first few."""
    if not ids:
        return [outcome.first_points.head(FIRST_REVIEWED) for outcome in outcomes]
    found = [outcome.find(ids, thoroughly=thoroughly) for outcome in outcomes]
    require_found(ids, found, rejected=any(outcome.rejected for outcome in outcomes))
    return found


def require_found(ids: Sequence[str], found: Sequence[pl.DataFrame], *, rejected: bool) -> None:
    present = {name for frame in found for name in frame["point_id"].unique().cast(pl.String)}
    if absent := [name for name in ids if name not in present]:
        raise InputError(
            f"The run has no point {', '.join(map(repr, absent[:10]))}"
            f"{', unless among those rejected' if rejected else ''}. "
            "An id is text, so 007 is not 7. Without a point_id column it is the row's number."
        )


def report(
    outcome: Outcome, points: pl.DataFrame, entry: Mapping[str, Any], *, in_folder: bool
) -> Report:
    """`points` are to be reviewed, and `entry` is the record of the product's inputs."""
    prepared, plan = outcome.prepared, outcome.prepared.plan

    def excerpt(frame: pl.DataFrame, rows: int, rest: str) -> Excerpt:
        return Excerpt(frame.head(ROW_LIMIT).with_columns(TEXT_ID), rows, rest)

    values, rejected = (
        ("values.parquet", "rejected.csv") if in_folder else ("result.values", "result.rejected")
    )
    return Report(
        plan=plan,
        name=prepared.run.name,
        product=prepared.run.label,
        engine=outcome.engine,
        points_read=outcome.projected + outcome.rejected,
        sums=outcome.sums,
        totals=outcome.totals,
        values=excerpt(outcome.first_values, outcome.projected, values),
        points=excerpt(outcome.first_points, outcome.projected, prepared.source.name),
        reviewed=_reviewed(outcome, points) if points.height else (),
        sources=sources(entry),
        bounds=bounds(prepared.run.product),
        point_sums=outcome.point_sums or field_sums(outcome.first_points),
        defaulted=plan.defaulted,
        unused_columns=prepared.unused_columns,
        checks={d.name: 0 for d in plan.checks},
        rejected=(
            excerpt(outcome.first_rejected, outcome.rejected, rejected)
            if outcome.rejected
            else None
        ),
        notes=prepared.source.notes,
    )


def bounds(product: type[Product]) -> dict[str, tuple[float | None, float | None]]:
    declared = members(product).items()
    return {name: (a.minimum, a.maximum) for name, a in declared if isinstance(a, Assumption)}


def sources(entry: Mapping[str, Any]) -> list[InputRecord]:
    """The inputs in a manifest's entry, as the workbook lists them."""

    def of_file(role: str, file: Mapping[str, Any]) -> InputRecord:
        return InputRecord(role, Path(file["path"]).name, file["sha256"])

    model = entry["model"]
    origin = f"the template {model['template']}" if "template" in model else model["class"]
    found = [
        of_file("model", model["file"])
        if "file" in model
        else InputRecord("model", origin, model["formulas_sha256"])
    ]
    for part in entry["points"]:
        is_file = "file" in part
        found.append(
            of_file("points", part["file"])
            if is_file
            else InputRecord("points", "a frame", part["sha256"])
        )
    for name, given in entry["assumptions"].items():
        if given.get("files"):
            found += [of_file(name, file) for file in given["files"].values()]
        elif "table" in given and not isinstance(given.get("given"), list):
            found.append(
                InputRecord(name, given["table"]["name"] or "a table", given["table"]["sha256"])
            )
    return found


def _reviewed(outcome: Outcome, points: pl.DataFrame) -> list[ReviewedPoint]:
    plan, steps = outcome.prepared.plan, steps_of(outcome.every_column, points)
    names = [d.name for d in plan.values]
    ids = points["point_id"].cast(pl.String)
    values = outcome.first_values.with_columns(TEXT_ID)
    values = ids.to_frame().join(values, on="point_id", maintain_order="left")
    if values.height < points.height or values.columns[1:] != names:
        task = Task.of(plan, outcome.engine, values=names, checks=False)
        values = ids.to_frame().hstack(task.shown(points)[0])
    return [
        ReviewedPoint(
            id=row.pop("point_id"),
            fields=fields,
            values=row,
            steps=steps.filter(pl.col("point_id") == fields["point_id"]).drop("point_id"),
        )
        for fields, row in zip(points.with_columns(ids).to_dicts(), values.to_dicts(), strict=True)
    ]
