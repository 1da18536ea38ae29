"""Projects some points again, and compares them with a stored table of values."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from projection.language.nodes import walk
from projection.plan import Definition
from projection.running.execution.cases import Case
from projection.running.execution.chunk_job import TEXT_ID
from projection.running.execution.evaluator import Evaluator
from projection.running.execution.point_review import PointReview
from projection.running.execution.portfolio_run import PortfolioEvaluator
from projection.running.execution.reducers import joined
from projection.running.execution.task import Failure
from projection.running.parallel.engine_selection import choose_engine
from projection.running.preparation.prepared_run import Prepared
from projection.running.scenarios.scenario_set import SCENARIO

_OF_LARGEST = 1e-10
_FOR_A_RATE = 1e-9
_OF_LARGEST_SUM = 1e-9
_MOST_PROJECTIONS = 100_000
_MOST_IN_PORTFOLIO = 1_000_000


def compare_sample(
    prepared: Prepared,
    stored: pl.LazyFrame,
    names: Sequence[str],
    engine: str,
    sample: int,
    *,
    solved: tuple[str, str] | None = None,
    sums: Mapping[str, float] | None = None,
) -> tuple[int, list[str]]:
    """How many points were compared on the values `names`, and a sentence for each difference.

    After a goal seek, `solved` is the column of the points, and that of `stored` which replaces it.
    Those of the stored `sums` that are values of the portfolio are compared too.
    """
    count = stored.select(pl.len()).collect().item()
    scenarios, plan = prepared.scenarios, prepared.plan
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
    sums = sums or {}
    own = {d.name: sums[d.name] for d in plan.values if d.per_portfolio and d.name in sums}
    case = Case.of(plan, scenarios, engine, [*names, *own], checks=False)
    evaluator = _with_whole_portfolio(case.evaluator, prepared, count)
    if isinstance((tally := evaluator.mean(points)).error, Failure):
        raise case.diagnose(tally.error)
    found = dict(zip(evaluator.summed, tally.sums.ravel().tolist(), strict=True))
    allowed = _OF_LARGEST_SUM * max(map(abs, sums.values()), default=0)
    differences = [
        f"{name} of the portfolio is {was} as stored, but {found[name]}"
        for name, was in own.items()
        if not agree(was, found[name], allowed)
    ]
    on_a_path = points.with_columns(**{SCENARIO: pl.lit(scenarios.ids[0])}) if scenarios else points
    steps = PointReview(prepared, engine).steps(on_a_path)
    again = pl.DataFrame([points["point_id"], *tally.values])
    rates = {name for name in names if _is_rate(plan.definitions[name])}
    differences += _differences(rows.select(again.columns), again, steps, rates)
    return points.height, differences


def _with_whole_portfolio(evaluator: Evaluator, prepared: Prepared, count: int) -> Evaluator:
    """A sample's totals are those of all the points. Polars would be slow to find very many."""
    if not isinstance(evaluator, PortfolioEvaluator):
        return evaluator
    solver = evaluator.solver
    if count * len(prepared.scenarios or [0]) > _MOST_IN_PORTFOLIO:
        solver = replace(solver, engine=choose_engine(None))
    everyone = joined([chunk.frame for chunk in prepared.chunks()])
    return replace(evaluator, solver=solver, everyone=everyone)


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
