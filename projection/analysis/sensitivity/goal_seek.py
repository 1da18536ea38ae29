"""Goal seek: a field for every point at once, or one assumption against a portfolio total."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, cast

import numpy as np
import polars as pl

from projection.analysis.sensitivity.changes import CAP_ADVICE, Change, Changed, How
from projection.analysis.sensitivity.goal_seek_result import REASON, Goal, Solution
from projection.analysis.sensitivity.grid import on_grid
from projection.analysis.sensitivity.moved_rates import scale_limits
from projection.analysis.sensitivity.point_search import FAILS_AT, PointSearch, why
from projection.analysis.sensitivity.root_finding import Outcome, Rows, find_roots
from projection.analysis.sensitivity.shocks import check_name, column_for, for_product, make
from projection.errors import CalculationError, InputError, suggest
from projection.language import Assumption, Field, Setting
from projection.plan import Plan
from projection.plan.ir.program import Floats
from projection.running.config.options import Options
from projection.running.config.run_file import only_run
from projection.running.config.run_spec import Run
from projection.running.execution.cases import NUMERIC, Case, Planner, output_values, summed_values
from projection.running.execution.driver import Chunks, require_within_limit
from projection.running.execution.reducers import joined
from projection.running.execution.task import Failure
from projection.running.parallel.engine_selection import choose_engine
from projection.running.preparation.prepared_run import OpenRun, Prepared, prepare
from projection.running.results.frames import require_distinct
from projection.running.results.multi_product import rows_of, stacked
from projection.running.results.sample_check import compare_sample
from projection.running.results.verification import Finding, Recheck
from projection.running.runner import naming
from projection.running.scenarios.generators import Lognormal, as_generator
from projection.running.scenarios.scenario_set import bounds
from projection.running.session import Session, open_session
from projection.tables import Table

_USUAL_TRIALS = 10
_DIAGNOSED = 10  # failing points whose cause is traced, which is slow


def run_solve(
    runs: Sequence[Run],
    goal: Goal,
    options: Options,
    between: Sequence[float] | None,
    *,
    cap: bool,
    grid: Mapping[str, Any] | None = None,
) -> Solution:
    """In a run of several products, the unknown is that of each product that has it."""
    goals = _goals(runs, goal)
    kinds = {type(_unknown(runs[place], own)) for place, own in goals.items()}
    if between is not None and not (len(between) == 2 and between[0] < between[1]):
        raise InputError("between is the least and the greatest value to try, as in 0,5000.")
    limits = (-math.inf, math.inf) if between is None else (between[0], between[1])
    if len(kinds) > 1:
        raise InputError(
            f"{goal.unknown} is a field of one product and an assumption of another. Name one, as "
            f"in --for {runs[next(iter(goals))].label}.{goal.unknown}."
        )
    if not issubclass(kinds.pop(), Assumption):
        return _solve_points(runs, goal, options, limits, grid)
    if grid is not None:
        raise InputError(
            f"{goal.unknown} is one assumption for all points, so it has no rate table. With a "
            "grid, solve for a field, such as the premium."
        )
    return _solve_total(runs, goal, options, limits, cap)


def _goals(runs: Sequence[Run], goal: Goal) -> dict[int, Goal]:
    names = for_product(goal.unknown, runs, [()] * len(runs))
    return {place: goal._replace(unknown=name) for place, name in names.items()}


def _unknown(run: Run, goal: Goal) -> Field | Assumption:
    known, name = run.members, goal.unknown.partition(".")[0]
    if isinstance(member := known.get(name), Setting):
        raise InputError(
            f"{name} is a setting, not a number. Compare its choices with: "
            f"projection sweep RUN --vary {name}={','.join(member.choices)}"
        )
    if not isinstance(member, Field | Assumption):
        names = [n for n, m in known.items() if isinstance(m, Field | Assumption)]
        raise InputError(
            f"{run.product.__name__} has no field or assumption {name!r} to solve for. "
            f"{suggest(name, names)}"
        )
    if columns := list(run.label_fields(name)):
        raise InputError(f"{name} has a column for each label. Name one, such as {columns[0]}.")
    check_name(run, (), Change.of(goal.unknown, "set", 0))
    if isinstance(member, Field) and member.type is not float:
        raise InputError(
            f"{name} is a field of type {member.type.__name__}, so no value of it need meet the "
            f"target. Compare some values with: projection sweep RUN --vary {name}=A,B,C"
        )
    return member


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


def _target(plan: Plan, goal: Goal) -> list[str]:
    if goal.value not in [d.name for d in plan.of_kind("value") if d.type in NUMERIC]:
        shown = [name for name in output_values(plan, are_means=True) if name != "last_step"]
        raise InputError(
            f"{plan.product} has no numeric value {goal.value!r}. {suggest(goal.value, shown)}"
        )
    return [goal.value]


def _final(engine: str, opened: OpenRun, run: Run, columns: Sequence[str]) -> Case:
    planner = Planner(engine, lambda plan: output_values(plan, are_means=run.is_stochastic))
    return planner.case(run, columns, opened.source.name)


def _values(
    session: Session,
    prepared: Prepared,
    case: Case,
    *,
    first: Sequence[str] = (),
    chunks: Chunks | None = None,
) -> pl.DataFrame:
    """`point_id`, the fields in `first`, the results, and then the points' other fields."""
    search = case.calculation
    ours = (search.column, search.goal.unknown) if isinstance(search, PointSearch) else ()
    fields = [spec.name for spec in prepared.specs if spec.name not in ours]
    require_distinct("values", [*fields, *case.evaluator.task.values, *[REASON] * bool(ours)])
    values = session.driver.values(prepared, case, chunks)
    values = values.hstack(joined([chunk.frame.select(fields) for chunk in prepared.chunks()]))
    rest = [name for name in fields if name not in first]
    return values.select("point_id", *first, pl.exclude("point_id", *fields), *rest)


def _finish(
    session: Session,
    work: Sequence[tuple[Prepared, Case]],
    frames: Sequence[pl.DataFrame],
    notes: list[str],
) -> dict[str, pl.DataFrame]:
    sizes = [len(case.evaluator.scenarios) for _, case in work if case.evaluator.scenarios]
    session.add_facts(
        notes=[*(f"Each value is the mean over {n:,} scenarios." for n in sizes[:1]), *notes]
    )
    known = [d for _, case in work for d in case.plan.definitions.values() if not d.scope]
    session.add_facts(formats={d.name: d.format for d in known if d.kind == "value" and d.format})
    for entry, frame in zip(session.record["products"], frames, strict=True):
        entry["columns"] = {"values": frame.columns}
    labels = [prepared.run.label for prepared, _ in work]
    return {"values": stacked(labels, frames, always=bool(labels[0]))}


def _solve_points(
    runs: Sequence[Run],
    goal: Goal,
    options: Options,
    limits: tuple[float, float],
    grid: Mapping[str, Any] | None,
) -> Solution:
    axes, notes = list[str](), list[str]()
    if grid is not None:
        run, axes, note = on_grid(only_run(runs), grid, goal.unknown)
        runs, notes = [run], [note]
    engine, goals, work = choose_engine(options.engine), _goals(runs, goal), []
    goal = next(iter(goals.values()))
    for run in (runs[place] for place in goals):
        with naming(run):
            opened, field = OpenRun.of(run), _unknown(run, goal)
            column = column_for(goal.unknown, opened.source.columns)
            columns = tuple(dict.fromkeys((*opened.source.columns, column)))
            trials = Planner(engine, lambda plan: _target(plan, goal), checks=False)
            trial = trials.case(run, columns, opened.source.name)
            final = _final(engine, opened, run, columns)
            if final.plan.has_portfolio:
                raise InputError(
                    f"{run.product.__name__} reads portfolio totals, so {goal.unknown} cannot be "
                    "solved point by point: each point's answer would move all the others. Solve "
                    "for an assumption, with a summed value as the target."
                )
            require_distinct("values", [goal.unknown, *final.evaluator.task.values, REASON])
            guess = field.default if isinstance(field.default, int | float) and field.default else 1
            within = _within(goal, bounds(field), limits)
            search = PointSearch(
                goal, column, within, float(guess), trial.evaluator, final.evaluator
            )
            work.append((opened.prepare([final.plan]), final._replace(calculation=search)))
    require_within_limit(work * _USUAL_TRIALS, options)
    question = {**goal._asdict(), "between": [str(end) for end in limits], "grid": axes}
    with open_session(
        "solve", [p for p, _ in work], engine, options, ["values"], **question
    ) as session:
        frames = [_with_causes(_values(session, *each, first=axes), each[1]) for each in work]
        left = [run.label for place, run in enumerate(runs) if place not in goals]
        notes += [f"Not solved for, and left out: {', '.join(left)}."] * bool(left)
        solution = Solution(session.record, _finish(session, work, frames, notes))
        session.add_facts(points=solution.values.height, unsolved=solution.unsolved.height)
        return session.publish(solution)


def _with_causes(values: pl.DataFrame, case: Case) -> pl.DataFrame:
    """The first few points that cannot be projected have the cause added to their `reason`."""
    search = cast(PointSearch, case.calculation)
    failing = values.with_row_index("#row").drop_nulls(FAILS_AT).head(_DIAGNOSED)
    reasons = values[REASON]
    for point in failing.iter_slices(1):
        row = point["#row"].item()
        failure = case.evaluator.values(point.with_columns(pl.col(FAILS_AT).alias(search.column)))
        if isinstance(failure, Failure):
            cause = str(case.diagnose(failure)).splitlines()[0]
            reasons = reasons.scatter(row, f"{reasons[row]} {cause}")
    return values.with_columns(reasons).drop(FAILS_AT)


def _first_trial(run: Run, goal: Goal, cap: bool) -> tuple[How, float, tuple[float, float]]:
    """How the assumption is changed, from what, and within what. A table is solved by its scale."""
    name, _, parameter = goal.unknown.partition(".")
    member: Any = run.members[name]
    given: Any = run.assumptions.get(name, member.default)
    low, high = bounds(member)
    if generator := as_generator(name, given):
        if parameter not in ("mean_return", "sigma") or not isinstance(generator, Lognormal):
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
    return "scale", 1.0, (0.0, math.inf) if cap else scale_limits(run, name)


def _changed(run: Run, goal: Goal | None, how: How, amount: float, cap: bool) -> Changed:
    if goal is None:
        return Changed(run, ())
    return make(Change.of(goal.unknown, how, amount), Changed(run, ()), cap=cap, cap_derived=cap)


def _solve_total(
    runs: Sequence[Run], goal: Goal, options: Options, asked: tuple[float, float], cap: bool
) -> Solution:
    engine, goals = choose_engine(options.engine), _goals(runs, goal)
    opened = list(map(OpenRun.of, runs))
    totals = Planner(
        engine, lambda plan: [n for n in summed_values(plan) if n == goal.value], checks=False
    )
    for place, own in goals.items():  # so that an error in it is not taken for a trial's
        if own.unknown in runs[place].assumptions:
            totals.case(runs[place], opened[place].source.columns, opened[place].source.name)
    hows, starts, limits = zip(
        *(_first_trial(runs[p], own, cap) for p, own in goals.items()), strict=True
    )
    if len(set(hows)) > 1:
        raise InputError(
            f"{goal.unknown} is a table in one product and a number in another. Name one, as in "
            f"--for {runs[next(iter(goals))].label}.{goal.unknown}."
        )
    how, shown, trials = hows[0], goal.shown(hows[0]), list[tuple[float, float]]()
    allowed = max(low for low, _ in limits), min(high for _, high in limits)
    low, high = _within(shown, allowed, asked)
    start = min(max(starts[0], low), high)

    def changed(trial: float) -> list[Changed]:
        return [_changed(run, goals.get(place), how, trial, cap) for place, run in enumerate(runs)]

    def cases(trial: float) -> list[Case]:
        pairs = zip(changed(trial), opened, strict=True)
        return [
            totals.case(run.basis, each.source.columns, each.source.name) for run, each in pairs
        ]

    def total(_: Rows, trial: Floats) -> Floats:
        found = math.nan
        with suppress(InputError, CalculationError):
            parts = [
                session.driver.totals(prepared, [case], chunks)[1][0]
                for prepared, case, chunks in zip(products, cases(trial[0]), held, strict=True)
                if case.evaluator.summed
            ]
            if not any(part.error for part in parts):
                found = math.fsum(part.sums()[goal.value] for part in parts)
                trials.append((float(trial[0]), found))
        return np.array([found])

    first = cases(start)
    if not any(case.evaluator.summed for case in first):
        _target(first[0].plan, goal)
        raise InputError(
            f"{goal.unknown} is one assumption for all points, so its target is a portfolio total, "
            f"and {goal.value} is not summed. {suggest('', summed_values(first[0].plan))}"
        )
    if all(
        own.unknown.partition(".")[0] in first[p].plan.unused_assumptions
        for p, own in goals.items()
    ):
        raise InputError(f"The model does not read {goal.unknown} in this run.")
    products = [each.prepare([case.plan]) for each, case in zip(opened, first, strict=True)]
    require_within_limit(list(zip(products, first, strict=True)) * _USUAL_TRIALS, options)
    question = {**goal._asdict(), "between": [str(end) for end in asked], "cap": cap}
    with open_session("solve", products, engine, options, ["values"], **question) as session:
        held = [list(session.driver.chunks(prepared)) for prepared in products]
        roots = find_roots(total, goal.number, np.array([start]), low, high)
        is_solved = roots.outcome[0] == Outcome.SOLVED
        root = float(roots.root[0]) if is_solved else start
        finals = changed(root)
        work = [
            (prepared, _final(engine, each, final.basis, each.source.columns))
            for prepared, each, final in zip(products, opened, finals, strict=True)
        ]
        frames = [
            _values(session, *each, chunks=chunks) for each, chunks in zip(work, held, strict=True)
        ]
        if not is_solved:
            stopped = how == "scale" and not cap and high == allowed[1] < math.inf
            advice = f" A greater scale takes a rate past its bound. {CAP_ADVICE}" * stopped
            raise CalculationError(f"There is no solution: {why(roots, 0, shown)}{advice}")
        notes = list(dict.fromkeys(note for final in finals for note in final.notes))
        notes += [f"Held at a bound: {sum(final.capped for final in finals):,} rates."] * cap
        session.add_facts(solved=root, changed_by=how, trials=trials)
        found = {"unknown": shown.unknown, "solution": root, "value": goal.value}
        solve = pl.DataFrame([found | {"target": goal.number, "total": dict(trials)[root]}])
        tables = {"solve": solve, **_finish(session, work, frames, notes)}
        return session.publish(Solution(session.record, tables))


def recheck_solve(check: Recheck) -> Iterator[Finding]:
    """Some points are projected at the stored solution."""
    facts = check.store.manifest["solve"]
    goals = _goals(check.runs, Goal(*(facts[name] for name in Goal._fields)))
    for place, (run, entry) in enumerate(
        zip(check.runs, check.store.manifest["products"], strict=True)
    ):
        stored, solved = rows_of(check.store.scan("values"), entry, "values"), None
        if "solved" in facts:
            changed = _changed(
                run, goals.get(place), facts["changed_by"], facts["solved"], cap=True
            )
            prepared = prepare(changed.basis)
        else:
            solved = column_for(facts["unknown"], OpenRun.of(run).source.columns), facts["unknown"]
            prepared = prepare(run, supplied=solved[:1])
        names = [d.name for d in prepared.plan.values if d.name in stored.collect_schema()]
        count, differences = compare_sample(
            prepared, stored, names, check.engine, check.sample, solved=solved
        )
        yield check.finding(run.label, count, "point", differences)
