"""Goal seek: a field for every point at once, or one assumption against a portfolio total."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from projection.analysis.core.chunk_references import share_out
from projection.analysis.core.context import Opened, Study
from projection.analysis.core.evaluator import Projector
from projection.analysis.core.plan_cache import (
    NUMERIC,
    Planner,
    Ready,
    numeric_values,
    summed_values,
)
from projection.analysis.core.scenario_generators import RegimeSwitching, as_generator
from projection.analysis.core.scenario_set import bounds
from projection.analysis.sensitivity.goal_seek_result import REASON, Goal, Solution
from projection.analysis.sensitivity.root_finding import Outcome, Roots, Rows, find_roots
from projection.analysis.sensitivity.shocks import (
    CAP_ADVICE,
    Change,
    Changed,
    How,
    check_name,
    column_for,
    make,
    scale_limits,
)
from projection.errors import CalculationError, InputError, suggest
from projection.language import Assumption, Field, Setting
from projection.language.product import members
from projection.plan import Plan
from projection.plan.ir.program import Floats
from projection.running.execution.task import Failure
from projection.tables import Table

_USUAL_TRIALS = 10
_DIAGNOSED = 10  # failing points a chunk whose cause is traced, which is slow


def run_solve(study: Study, goal: Goal, between: Sequence[float] | None, *, cap: bool) -> Solution:
    known = members(study.basis.product)
    name = goal.unknown.partition(".")[0]
    member = known.get(name)
    if isinstance(member, Setting):
        raise InputError(
            f"{name} is a setting, not a number. Compare its choices with: "
            f"projection sweep RUN --vary {name}={','.join(member.choices)}"
        )
    if not isinstance(member, Field | Assumption):
        names = [n for n, m in known.items() if isinstance(m, Field | Assumption)]
        raise InputError(
            f"{study.basis.product.__name__} has no field or assumption {name!r} to solve for. "
            f"{suggest(name, names)}"
        )
    check_name(study.basis, (), Change.of(goal.unknown, "set", 0))
    if between is not None and not (len(between) == 2 and between[0] < between[1]):
        raise InputError("between is the least and the greatest value to try, as in 0,5000.")
    limits = (-math.inf, math.inf) if between is None else (between[0], between[1])
    if isinstance(member, Assumption):
        return _solve_total(study, goal, member, limits, cap)
    if member.type is not float:
        raise InputError(
            f"{name} is a field of type {member.type.__name__}, so no value of it need meet the "
            f"target. Compare some values with: projection sweep RUN --vary {name}=A,B,C"
        )
    return _solve_points(study, goal, member, _within(goal, bounds(member), limits))


def _within(
    goal: Goal, own: tuple[float, float], asked: tuple[float, float]
) -> tuple[float, float]:
    low, high = max(own[0], asked[0]), min(own[1], asked[1])
    if not low < high:
        raise InputError(
            f"{goal.unknown} can be tried only from {own[0]:g} to {own[1]:g}, which leaves nothing "
            f"between {asked[0]:g} and {asked[1]:g}."
        )
    return float(low), float(high)


def _target(plan: Plan, goal: Goal, *, summed: bool) -> list[str]:
    values = [d.name for d in plan.of_kind("value") if d.type in NUMERIC]
    if goal.value not in values:
        shown = [name for name in numeric_values(plan) if name != "last_step"]
        raise InputError(
            f"{plan.product} has no numeric value {goal.value!r}. {suggest(goal.value, shown)}"
        )
    if summed and goal.value not in (totals := summed_values(plan)):
        raise InputError(
            f"{goal.unknown} is one assumption for all points, so its target is a portfolio total, "
            f"and {goal.value} is not summed. {suggest('', totals)}"
        )
    return [goal.value]


def why(roots: Roots, row: int, goal: Goal) -> str:
    """Why a search found no root."""
    unknown, value, near = goal.unknown, goal.value, f"{roots.near[row]:.10g}"
    tried = f"from {roots.lowest[row]:.6g} to {roots.highest[row]:.6g}"
    match roots.outcome[row]:
        case Outcome.OUT_OF_REACH:
            side = "below" if roots.nearest[row] < goal.number else "above"
            return (
                f"{value} stays {side} {goal.number:g} for {unknown} {tried}. "
                f"The nearest is {roots.nearest[row]:.6g}."
            )
        case Outcome.JUMP:
            elsewhere = "To look elsewhere, add --between."
            return f"{value} jumps over {goal.number:g} at {unknown} = {near}. {elsewhere}"
        case Outcome.GAP:
            return f"{value} passes {goal.number:g} where it has no value, at {unknown} = {near}."
    return f"{value} is None or an error for every {unknown} tried, {tried}."


class _Search(NamedTuple):
    """`guess` is where to start if the points lack the field."""

    goal: Goal
    column: str
    limits: tuple[float, float]
    guess: float
    trial: Projector
    final: Projector


class _Solved(NamedTuple):
    """`failures` are those of the first few points that cannot be projected, by row."""

    values: pl.DataFrame
    failures: dict[int, Failure]


def _solve_points(study: Study, goal: Goal, field: Field, limits: tuple[float, float]) -> Solution:
    opened = Opened.of(study.run)
    source, column = opened.source, column_for(goal.unknown, opened.source.columns)
    columns = tuple(dict.fromkeys((*source.columns, column)))
    trials = Planner(study.engine, lambda plan: _target(plan, goal, summed=False), checks=False)
    trial = trials.prepare(study.basis, columns, source.name)
    final = _finals(study).prepare(study.basis, columns, source.name)
    study.refuse_large([(source, trial.projector)] * _USUAL_TRIALS)
    guess = field.default if isinstance(field.default, int | float) and field.default else 1.0
    search = _Search(goal, column, limits, float(guess), trial.projector, final.projector)
    reading, parts, done = opened.reading([final.plan]), [], 0
    with study.recording([reading], "values", **goal._asdict()), study.workers() as workers:
        jobs = ((piece, None) for piece in study.pieces(reading, workers))
        for values, failures in share_out(workers, _solve_chunk, search, jobs):
            reasons = values[REASON]
            for row, failure in failures.items():
                cause = " ".join(str(final.diagnosis(failure)).splitlines()[:1])
                reasons = reasons.scatter(row, f"{reasons[row]} {cause}")
            parts.append(values.with_columns(reasons))
            study.options.progress(done := done + values.height, source.count_hint or None)
        solution = Solution(goal, pl.concat(parts, how="vertical_relaxed"), _notes(final))
        return study.publish(solution, points=done, unsolved=solution.unsolved.height)


def _finals(study: Study) -> Planner:
    if study.run.is_stochastic:
        return Planner(study.engine, numeric_values)
    return Planner(study.engine, lambda plan: [d.name for d in plan.values])


def _notes(ready: Ready) -> list[str]:
    market = ready.projector.market
    return [f"Each value is the mean over {len(market):,} scenarios."] if market else []


def _solve_chunk(search: _Search, points: pl.DataFrame, _: None, threads: int) -> _Solved:
    goal, final, column = search.goal, search.final, search.column
    start = np.full(points.height, search.guess)
    if column in points.columns:
        start = points[column].to_numpy()

    def at(rows: Rows, trials: Floats) -> pl.DataFrame:
        chosen = points if len(rows) == points.height else points[rows]
        return chosen.with_columns(pl.Series(column, trials))

    def value(rows: Rows, trials: Floats) -> Floats:
        found: Floats = search.trial.mean(at(rows, trials), threads, stop=False).values[0]
        return found

    def values_of(rows: Rows) -> pl.DataFrame | Failure:
        if rows.size:
            return final.values(at(rows, tried[rows]), threads)
        return pl.DataFrame(schema=dict.fromkeys(final.names, pl.Null))

    roots = find_roots(value, goal.number, start, *search.limits)
    tried = np.where(np.isnan(roots.root), np.clip(start, *search.limits), roots.root)
    reasons = {int(row): why(roots, int(row), goal) for row in np.flatnonzero(np.isnan(roots.root))}
    solved = np.flatnonzero(np.isfinite(roots.root))
    suspects = np.flatnonzero(roots.outcome == Outcome.NO_VALUE)
    if isinstance(values := values_of(solved), Failure):
        failed = final.mean(at(solved, tried[solved]), threads, stop=False).failed
        for row in solved[failed]:
            meets = f"{goal.unknown} = {tried[row]:.10g} meets the target"
            reasons[int(row)] = f"{meets}, but the point then fails a check or gives an error."
        suspects, solved = np.append(solved[failed], suspects), solved[~failed]
        values = values_of(solved)
    assert isinstance(values, pl.DataFrame)
    found = {int(row): values_of(np.array([row])) for row in suspects[:_DIAGNOSED]}
    values = pl.DataFrame([pl.Series(goal.unknown, tried[solved]), *values])
    reason = pl.repeat(None, points.height, dtype=pl.String, eager=True).alias(REASON)
    if reasons:
        places = pl.repeat(None, points.height, dtype=pl.UInt32, eager=True)
        values = values.select(pl.all().gather(places.scatter(solved, np.arange(len(solved)))))
        reason = reason.scatter(sorted(reasons), [reasons[row] for row in sorted(reasons)])
    return _Solved(
        pl.DataFrame([points["point_id"].cast(pl.String), *values, reason]),
        {row: failure for row, failure in found.items() if isinstance(failure, Failure)},
    )


def _total_of(projector: Projector, points: pl.DataFrame, _: None, threads: int) -> float:
    return float(projector.mean(points, threads, stop=False).sums[0, 0])


def _values_of(
    projector: Projector, points: pl.DataFrame, _: None, threads: int
) -> pl.DataFrame | Failure:
    found = projector.values(points, threads)
    ids = points["point_id"].cast(pl.String)
    return found if isinstance(found, Failure) else pl.DataFrame([ids, *found])


def _first_trial(
    study: Study, goal: Goal, member: Assumption, cap: bool
) -> tuple[How, float, tuple[float, float]]:
    """How the assumption is changed, from what, and within what. A table is solved by its scale."""
    name, _, parameter = goal.unknown.partition(".")
    given: Any = study.basis.assumptions.get(name, member.default)
    low, high = bounds(member)
    if generator := as_generator(name, given):
        if parameter not in ("mean_return", "sigma") or isinstance(generator, RegimeSwitching):
            raise InputError(
                f"{name} is generated. Only the mean_return or sigma of a lognormal generator can "
                f"be solved for, as in --for {name}.mean_return."
            )
        limits = (0.0, 1.0) if parameter == "sigma" else (max(low, -0.999), min(high, 1.0))
        return "set", getattr(generator, parameter), limits
    if hasattr(given, "as_assumption"):
        given = given.as_assumption(name)
    if not isinstance(given, Table | list | tuple | np.ndarray):
        return "set", float(given) if isinstance(given, Real) else 0.0, (low, high)
    return "scale", 1.0, (0.0, math.inf) if cap else scale_limits(study.basis, name)


def _solve_total(
    study: Study, goal: Goal, member: Assumption, asked: tuple[float, float], cap: bool
) -> Solution:
    opened = Opened.of(study.run)
    source, trials = opened.source, list[tuple[float, float]]()
    totals = Planner(study.engine, lambda plan: _target(plan, goal, summed=True), checks=False)
    if goal.unknown in study.basis.assumptions:
        totals.prepare(study.basis, source.columns, source.name)
    how, start, limits = _first_trial(study, goal, member, cap)

    def changed(trial: float) -> Changed:
        change = Change.of(goal.unknown, how, trial)
        return make(change, Changed(study.basis, source.columns), cap=cap, cap_derived=cap)

    def ready(planner: Planner, trial: float) -> Ready:
        return planner.prepare(changed(trial).basis, source.columns, source.name)

    def total(_: Rows, trial: Floats) -> Floats:
        try:
            found = sum(share_out(workers, _total_of, ready(totals, trial[0]).projector, jobs), 0.0)
        except InputError:
            found = math.nan
        trials.append((float(trial[0]), found))
        study.options.progress(len(trials), None)
        return np.array([found])

    shown = goal._replace(unknown=f"the scale on {goal.unknown}") if how == "scale" else goal
    low, high = _within(shown, limits, asked)
    first = ready(totals, start := min(max(start, low), high))
    if goal.unknown.partition(".")[0] in first.plan.unused_assumptions:
        raise InputError(f"The model does not read {goal.unknown} in this run.")
    study.refuse_large([(source, first.projector)] * _USUAL_TRIALS)
    reading = opened.reading([first.plan])
    with study.recording([reading], "values", **goal._asdict()), study.workers() as workers:
        jobs = [(piece, None) for piece in study.pieces(reading, workers)]
        roots = find_roots(total, goal.number, np.array([start]), low, high)
        is_solved = roots.outcome[0] == Outcome.SOLVED
        root = float(roots.root[0]) if is_solved else start
        final, parts = ready(_finals(study), root), []
        for part in share_out(workers, _values_of, final.projector, jobs):
            if isinstance(part, Failure):
                raise final.diagnosis(part)
            parts.append(part)
        if not is_solved:
            stopped = how == "scale" and not cap and high == limits[1] < math.inf
            advice = f" A greater scale takes a rate past its bound. {CAP_ADVICE}" * stopped
            raise CalculationError(f"There is no solution: {why(roots, 0, shown)}{advice}")
        notes = [*_notes(final), *changed(root).notes]
        if cap:
            notes.append(f"Held at a bound: {changed(root).capped:,} rates.")
        values = pl.concat(parts, how="vertical_relaxed")
        solution = Solution(shown, values, notes, number=root, trials=trials)
        return study.publish(solution, solved=root, changed_by=how)
