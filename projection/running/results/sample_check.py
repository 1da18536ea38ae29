"""Projects some points again, and compares them with a stored table of values."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from projection.language.nodes import walk
from projection.plan import Definition
from projection.running.execution.cases import Case
from projection.running.execution.chunk_job import TEXT_ID
from projection.running.execution.point_review import PointReview
from projection.running.execution.prepared_run import Prepared
from projection.running.execution.reducers import joined
from projection.running.execution.task import Failure
from projection.running.scenarios.scenario_set import SCENARIO

_OF_LARGEST = 1e-10
_FOR_A_RATE = 1e-9
_MOST_PROJECTIONS = 100_000


def compare_sample(
    prepared: Prepared,
    stored: pl.LazyFrame,
    names: Sequence[str],
    engine: str,
    sample: int,
    *,
    solved: tuple[str, str] | None = None,
) -> tuple[int, list[str]]:
    """How many points were compared on the values `names`, and a sentence for each difference.

    After a goal seek, `solved` is the column of the points, and that of `stored` which replaces it.
    """
    count, scenarios, plan = (
        stored.select(pl.len()).collect().item(),
        prepared.scenarios,
        prepared.plan,
    )
    if absent := [name for name in names if name not in plan.definitions]:
        return 0, [f"the model no longer has {', '.join(absent)}"]
    sample = min(sample, count, max(_MOST_PROJECTIONS // len(scenarios or [0]), 1))
    # Evenly through the file, from its first point to its last.
    places = np.unique(np.linspace(0, count - 1, sample).round().astype(np.int64))
    picked, start = [], 0
    for chunk in prepared.chunks():
        within = places[(places >= start) & (places < start + chunk.frame.height)]
        picked.append(chunk.frame[within - start])
        start += chunk.frame.height
    if start != count:
        return 0, [f"the inputs give {start:,} points, not {count:,}"]
    points = joined(picked).with_columns(TEXT_ID)
    rows = stored.with_row_index("#row").filter(pl.col("#row").is_in(places.tolist())).collect()
    if solved:
        points = points.with_columns(rows[solved[1]].alias(solved[0])).drop_nulls(solved[0])
        if (rows := rows.drop_nulls(solved[1])).is_empty():
            return 0, []
    case = Case.of(plan, scenarios, engine, names, checks=False)
    if isinstance(values := case.evaluator.values(points), Failure):
        raise case.diagnose(values)
    on_a_path = points.with_columns(**{SCENARIO: scenarios.ids[0]}) if scenarios else points
    steps = PointReview(prepared, engine).steps(on_a_path)
    again = pl.DataFrame([points["point_id"], *values])
    rates = {name for name in names if _is_rate(plan.definitions[name])}
    return points.height, list(_differences(rows.select(again.columns), again, steps, rates))


def _differences(
    stored: pl.DataFrame, again: pl.DataFrame, steps: pl.DataFrame, rates: set[str]
) -> Iterator[str]:
    amounts = pl.max_horizontal(pl.lit(0.0), pl.col(pl.Float64).abs().max())
    largest = dict(steps.group_by("point_id").agg(amounts.alias("#largest")).iter_rows())
    for before, now in zip(stored.to_dicts(), again.cast(stored.schema).to_dicts(), strict=True):
        own = (abs(cell) for cell in now.values() if isinstance(cell, float))
        allowed = _OF_LARGEST * max([largest[now["point_id"]], *own])
        for name, was in before.items():
            if not agree(was, now[name], _FOR_A_RATE if name in rates else allowed):
                yield f"{name} of point {before['point_id']} is {was} as stored, but {now[name]}"


def agree(was: object, now: object, tolerance: float) -> bool:
    if isinstance(was, float) and isinstance(now, float):
        return math.isclose(was, now, rel_tol=0, abs_tol=tolerance)
    return was == now


def _is_rate(value: Definition) -> bool:
    return "%" in (value.format or "") or any(node.op == "irr" for node in walk(value.formula))
