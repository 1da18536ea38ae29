"""`projection.run`."""

from collections.abc import Mapping, Sequence
from datetime import date
from os import PathLike
from typing import Any

import polars as pl

from projection.errors import InputError, suggest
from projection.language.product import Product
from projection.plan import Plan, build_plan
from projection.readers import open_points, read_table
from projection.running.diagnosis import diagnose
from projection.running.engines import choose_engine, choose_threads
from projection.running.fields import column_specs, unused_columns
from projection.running.result import Result
from projection.running.task import Task
from projection.running.totals import Totals, grouped

CHUNK_SIZE = 131_072


def run(
    product: type[Product],
    points: Any,
    assumptions: Mapping[str, object] | None = None,
    *,
    steps_per_year: int = 1,
    valuation_date: date | None = None,
    by: str | Sequence[str] = (),
    outputs: Sequence[str] | None = None,
    engine: str | None = None,
    threads: int | None = None,
    chunk_size: int = CHUNK_SIZE,
) -> Result:
    """Project a product over model points."""
    engine, threads = choose_engine(engine), choose_threads(threads)
    by = [by] if isinstance(by, str) else list(by)
    source = open_points(points)
    basis = {name: _read(given) for name, given in (assumptions or {}).items()}
    plan = build_plan(
        product,
        basis,
        source.columns,
        steps_per_year=steps_per_year,
        valuation_date=valuation_date,
        points_name=source.name,
    )
    values, summed = _outputs(plan, outputs)
    task = Task.of(plan, engine, values=values, totals=summed)
    specs = column_specs(plan, source, by)
    unused_columns(product, plan, source, [spec.name for spec in specs])
    totals, read, found = Totals(plan, summed), [], []
    for chunk in source.chunks(specs, size=chunk_size):
        keys, groups = grouped(chunk.frame, by) if by else (None, None)
        count = 1 if keys is None else keys.height
        part = task.project(chunk.frame, threads=threads, groups=groups, group_count=count)
        if part.failure:
            raise diagnose(plan, task, part.failure)
        totals.add(part.sums, part.totals, keys)
        read.append(chunk.frame)
        found.append(chunk.frame.select("point_id").hstack(part.values))
    return Result(
        plan,
        engine,
        pl.concat(read, how="vertical_relaxed"),
        pl.concat(found, how="vertical_relaxed"),
        totals.frame(),
        totals.sums(),
    )


def _read(given: Any) -> object:
    is_path = isinstance(given, PathLike) or (isinstance(given, str) and "." in given)
    is_frame = isinstance(given, pl.DataFrame) or hasattr(given, "columns")
    return read_table(given) if is_path or is_frame else given


def _outputs(plan: Plan, asked: Sequence[str] | None) -> tuple[list[str], list[str]]:
    values = [d.name for d in plan.values]
    summed = [d.name for d in plan.columns if d.summed]
    for name in asked or ():
        if name not in (*values, *summed):
            raise InputError(
                f"{plan.product} has no value or summed column {name!r}. "
                f"{suggest(name, [*values, *summed])}"
            )
    if asked is None:
        return values, summed
    return [n for n in values if n in asked], [n for n in summed if n in asked]
