"""A run that streams its results into an output folder."""

import time
import warnings
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from projection.errors import OutputError
from projection.excel import ROW_LIMIT, write_review
from projection.running.config.options import Options
from projection.running.execution.chunk_job import Job, Part
from projection.running.execution.driver import project
from projection.running.execution.prepared_run import Prepared
from projection.running.execution.product_output import TEXT_ID, Outcome
from projection.running.execution.step_output import all_steps, steps_of
from projection.running.parallel.executor import Workers, open_workers
from projection.running.results.multi_product import (
    Schema,
    overall_sums,
    overall_totals,
    schema_of,
    stacked,
    union,
    widened,
)
from projection.running.results.workbook_data import report, require_few_reviewed, reviewed_points
from projection.running.storage.input_snapshots import save_copies
from projection.running.storage.manifest import identity, new_manifest, record_inputs
from projection.running.storage.output_folder import OutputFolder, output_folder
from projection.running.storage.table_writer import TableWriter

_TABLES = ("values.parquet", "totals.parquet", "steps.parquet")
_COUNTS = ("points_read", "points_projected", "points_rejected")
_ID: Schema = {"point_id": pl.String()}


def run_into(
    path: Path, products: Sequence[Prepared], jobs: Sequence[Job], options: Options
) -> tuple[list[Outcome], dict[str, Any]]:
    """The outcomes, and the manifest as it was written."""
    started, refusal = time.perf_counter(), None
    require_few_reviewed(options.review if options.excel else ())
    with output_folder(path, expected=_TABLES, csv=options.csv) as out:
        entries = [record_inputs(each, path) for each in products]
        manifest = new_manifest("run", products[0].run.name, jobs[0].task.engine, entries)
        shaping = {n: getattr(options, n) for n in ("by", "outputs", "review", "chunk_size")}
        saved = out.checkpoints(identity(manifest, **shaping), resume=options.resume)
        jobs = [replace(job, checkpoints=saved, shown=ROW_LIMIT) for job in jobs]
        with open_workers(options.threads, options.cluster) as workers:
            outcomes = _write_values(out, products, jobs, workers, options)
            reviewed = reviewed_points(outcomes, options.review, thoroughly=False)
            _write_steps(out, outcomes, reviewed, workers, options)
        _write_totals(out, outcomes)
        save_copies(out, [each.run for each in products], entries)
        if options.excel:
            refusal = _write_workbook(out, outcomes, reviewed, entries)
        for entry, outcome in zip(entries, outcomes, strict=True):
            entry |= outcome.record()
        manifest |= {name: sum(entry[name] for entry in entries) for name in _COUNTS}
        manifest |= {
            "sums": overall_sums([outcome.sums for outcome in outcomes]),
            "options": {
                **{name: list(v) if isinstance(v, tuple) else v for name, v in shaping.items()},
                "steps": "all" if options.all_steps else "reviewed",
                "threads": workers.threads,
                "cluster": workers.address,
            },
            "chunks_resumed": sum(outcome.resumed for outcome in outcomes),
            "seconds": round(time.perf_counter() - started, 3),
        }
        out.commit(manifest)
    for sentence in out.warnings:
        warnings.warn(sentence, stacklevel=4)
    if refusal:
        raise OutputError(
            f"The workbook could not be written: {refusal}\nThe other results are in {path}. "
            "To run without a workbook, add --no-excel."
        )
    return outcomes, manifest


def _write_values(
    out: OutputFolder,
    products: Sequence[Prepared],
    jobs: Sequence[Job],
    workers: Workers,
    options: Options,
) -> list[Outcome]:
    wide_values = wide_rejected = None
    if len(products) > 1:
        wide_values = union(
            _ID | schema_of(each.plan.definitions[name] for name in job.task.values)
            for each, job in zip(products, jobs, strict=True)
        )
        # Products differ in their fields, so only the place and the reason are listed.
        wide_rejected = union([dict.fromkeys(("file", "row", "point_id", "reason"), pl.String())])
    with out.table("values") as values, TableWriter(None, out.file("rejected.csv")) as rejected:

        def put_away(part: Part) -> None:
            if part.values.height:
                values.add(widened(part.values.with_columns(TEXT_ID), label, wide_values))
            if part.rejected.height:
                rejected.add(widened(part.rejected, label, wide_rejected))

        outcomes = []
        for prepared, job in zip(products, jobs, strict=True):
            label = prepared.run.label
            outcomes.append(project(prepared, job, workers, options, put_away))
    return outcomes


def _write_steps(
    out: OutputFolder,
    outcomes: Sequence[Outcome],
    reviewed: Sequence[pl.DataFrame],
    workers: Workers,
    options: Options,
) -> None:
    schemas = [_ID | {"t": pl.Int64()} | schema_of(o.prepared.plan.columns) for o in outcomes]
    wide = union(schemas) if len(outcomes) > 1 else None
    with out.table("steps") as table:
        for outcome, points in zip(outcomes, reviewed, strict=True):
            label, done = outcome.prepared.run.label, 0
            if options.all_steps:
                with closing(all_steps(outcome, workers)) as pieces:
                    for piece in pieces:
                        table.add(widened(piece, label, wide))
                        done += int((piece["t"] == 0).sum())
                        options.progress(done, outcome.projected)
            elif points.height:
                table.add(widened(steps_of(outcome.every_column, points), label, wide))


def _write_totals(out: OutputFolder, outcomes: Sequence[Outcome]) -> None:
    if len(outcomes) == 1:
        out.write("totals", outcomes[0].totals)
        return
    totals = {outcome.prepared.run.label: outcome.totals for outcome in outcomes}
    out.write("totals", overall_totals(totals))
    out.write("product_totals", stacked(totals))


def _write_workbook(
    out: OutputFolder,
    outcomes: Sequence[Outcome],
    reviewed: Sequence[pl.DataFrame],
    entries: Sequence[dict[str, Any]],
) -> OutputError | None:
    """A model that no workbook can hold does not cost the run its other results."""
    reports = [
        report(*each, in_folder=True) for each in zip(outcomes, reviewed, entries, strict=True)
    ]
    try:
        write_review(out.file("review.xlsx"), reports)
    except OutputError as refusal:
        out.file("review.xlsx").unlink(missing_ok=True)
        return refusal
    return None
