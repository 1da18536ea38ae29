"""`projection.sweep`, `solve`, `durations`, `explain` and `diff`.

Each starts as `projection.run` does: with a product's class, its points and its assumptions, or
with a run file or a template's name. Nothing is written without `out`.
"""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

from projection.analysis.review.attribution import run_diff
from projection.analysis.review.attribution_result import Difference
from projection.analysis.review.explain import explain_cell
from projection.analysis.review.explanation import Explanation
from projection.analysis.sensitivity.changes import Change, How
from projection.analysis.sensitivity.durations import Durations, run_durations
from projection.analysis.sensitivity.goal_seek import run_solve
from projection.analysis.sensitivity.goal_seek_result import Goal, Solution
from projection.analysis.sensitivity.sweep import run_sweep
from projection.analysis.sensitivity.sweep_cases import as_list, design, expand, named_cases
from projection.analysis.sensitivity.sweep_result import Sweep
from projection.errors import InputError
from projection.running.config.options import Options
from projection.running.config.run_file import Target, only_run
from projection.running.config.run_spec import Run
from projection.running.targets import open_runs, runs_of

Folder = str | PathLike[str] | None


def sweep(
    product: Target,
    points: Any = None,
    assumptions: Mapping[str, object] | None = None,
    *,
    vary: Mapping[str, Any] | None = None,
    scale: Mapping[str, Any] | None = None,
    shift: Mapping[str, Any] | None = None,
    cases: Mapping[str, Mapping[str, Mapping[str, Any]]] | None = None,
    each: bool = False,
    cap: bool = False,
    by: str | Sequence[str] = (),
    steps_per_year: int | None = None,
    valuation_date: date | None = None,
    scenarios: int | None = None,
    seed: int | None = None,
    only: str | None = None,
    engine: str | None = None,
    threads: int | None = None,
    cluster: Any = None,
    out: Folder = None,
    resume: bool = False,
) -> Sweep:
    """Run sensitivities: every summed value under each combination of some changes.

    Args:
        product: A product's class, a run file or a template's name.
        points: The model points. With a list or a wildcard, every case runs on each set in turn.
        assumptions: Assumptions and settings by name, as in `run`.
        vary: By name, a list of values to put in place of the input.
        scale: By name, a list of factors to multiply the input by.
        shift: By name, a list of amounts to add to the input.
        cases: Named sets of changes, such as `{"worse": {"scale": {"mortality": 1.1}, "set":
            {"lapse_rate": 0.08}}}`.
        each: Whether to make each change alone, against the base.
        cap: Whether to hold a rate that passes its bound at that bound.
        by: Fields by which to split the summed values, in the table "sums".
        steps_per_year: From 1 to 366. It is 1 unless given here or in the run file.
        valuation_date: The date at which the projection starts, for points that have dates.
        scenarios: The number of scenarios in a stochastic run.
        seed: The seed of the generated scenarios. It is 1 unless given here or in the run file.
        only: The one product to take from a run of several.
        engine: `"native"`, the default, or `"polars"`.
        threads: The number of threads. The default is every core.
        cluster: `"local:N"`, a Dask scheduler's address or a Dask client.
        out: The output folder. Without it, nothing is written.
        resume: Whether to carry on from a run that stopped in `out`.
    """
    is_list = isinstance(points, list | tuple) and not any(isinstance(p, Mapping) for p in points)
    sets = [] if points is None else expand(points if is_list else [points])
    frame: dict[str, Any] = {"steps_per_year": steps_per_year, "valuation_date": valuation_date}
    first = sets[0] if sets else None
    runs = open_runs(
        product, first, assumptions, only=only, scenarios=scenarios, seed=seed, **frame
    )
    options = Options.given(
        engine=engine, threads=threads, cluster=cluster, out=out, resume=resume, by=by
    )
    amounts: dict[How, Any] = {"set": vary, "scale": scale, "shift": shift}
    more = sets[1:] if is_list or first is not points else None
    return sweep_run(runs, options, more, amounts, cases, each=each, cap=cap)


def sweep_run(
    runs: Sequence[Run],
    options: Options,
    more_points: Sequence[Any] | None,
    amounts: Mapping[How, Mapping[str, Any] | None],
    cases: Mapping[str, Any] | None,
    *,
    each: bool,
    cap: bool,
) -> Sweep:
    """The run file's own cases serve when no change is asked for.

    `more_points` is None unless sets of points were asked for, of which there may be just one.
    """
    if not all(isinstance(given, Mapping | None) for given in amounts.values()):
        raise InputError('Give the changes by name, as in scale={"mortality": [0.9, 1.1]}.')
    axes = [
        [Change.of(name, how, amount) for amount in as_list(listed)]
        for how, given in amounts.items()
        for name, listed in (given or {}).items()
    ]
    written, folder = (cases or {}, Path()) if cases or axes else (runs[0].cases, runs[0].folder)
    named = {
        label: [Change.of(*part) for part in parts] for label, parts in named_cases(written).items()
    }
    if not (axes or named) and more_points is None:
        raise InputError(
            "There is nothing to sweep. Vary, scale or shift something, as in "
            "--scale mortality=0.9,1.1, or write named cases in the run file."
        )
    sets = [runs, *([runs[0].on_points(points)] for points in more_points or ())]
    planned = design(axes, named, each=each, files=len(sets))
    return run_sweep(sets, planned, options, cap=cap, folder=folder)


def solve(
    product: Target,
    points: Any = None,
    assumptions: Mapping[str, object] | None = None,
    *,
    unknown: str,
    target: Mapping[str, float],
    between: tuple[float, float] | None = None,
    grid: Mapping[str, Any] | None = None,
    cap: bool = False,
    steps_per_year: int | None = None,
    valuation_date: date | None = None,
    scenarios: int | None = None,
    seed: int | None = None,
    only: str | None = None,
    engine: str | None = None,
    threads: int | None = None,
    cluster: Any = None,
    out: Folder = None,
    resume: bool = False,
) -> Solution:
    """Goal seek, as in `unknown="annual_premium", target={"profit_margin": 0.05}`.

    Args:
        product: A product's class, a run file or a template's name.
        points: The model points, as in `run`.
        assumptions: Assumptions and settings by name, as in `run`.
        unknown: A field, which is solved for every point at once, or an assumption, which is
            solved against the portfolio's total. For a table, the answer is the factor to scale
            it by.
        target: The name of a value, and what it should come to.
        between: The lowest and highest answers to consider.
        grid: The keys of a rate table, such as `{"age_at_entry": range(20, 61)}`. The points are
            then every combination of those fields, with the first point's other fields.
        cap: Whether to hold a scaled table's rates at their bounds.
        steps_per_year: From 1 to 366. It is 1 unless given here or in the run file.
        valuation_date: The date at which the projection starts, for points that have dates.
        scenarios: The number of scenarios in a stochastic run.
        seed: The seed of the generated scenarios. It is 1 unless given here or in the run file.
        only: The one product to take from a run of several.
        engine: `"native"`, the default, or `"polars"`.
        threads: The number of threads. The default is every core.
        cluster: `"local:N"`, a Dask scheduler's address or a Dask client.
        out: The output folder. Without it, nothing is written.
        resume: Whether to carry on from a run that stopped in `out`.
    """
    frame: dict[str, Any] = {"steps_per_year": steps_per_year, "valuation_date": valuation_date}
    runs = open_runs(
        product, points, assumptions, only=only, scenarios=scenarios, seed=seed, **frame
    )
    options = Options.given(engine=engine, threads=threads, cluster=cluster, out=out, resume=resume)
    return run_solve(runs, goal(unknown, target), options, between, cap=cap, grid=grid)


def goal(unknown: str, target: Mapping[str, object]) -> Goal:
    if not isinstance(target, Mapping) or len(target) != 1:
        raise InputError('The target is one value and its number, such as {"profit_margin": 0.05}.')
    ((value, number),) = target.items()
    if not isinstance(number, Real) or not math.isfinite(number):
        raise InputError(f"The target for {value} is a number, such as 0.05, not {number!r}.")
    return Goal(unknown, value, float(number))


def durations(
    product: Target,
    points: Any = None,
    assumptions: Mapping[str, object] | None = None,
    *,
    of: str,
    rate: str,
    keys: Sequence[float] | None = None,
    steps_per_year: int | None = None,
    valuation_date: date | None = None,
    scenarios: int | None = None,
    seed: int | None = None,
    only: str | None = None,
    engine: str | None = None,
    threads: int | None = None,
    cluster: Any = None,
    out: Folder = None,
    resume: bool = False,
) -> Durations:
    """The effective duration, convexity and key-rate durations of a summed value.

    Args:
        product: A product's class, a run file or a template's name.
        points: The model points, as in `run`.
        assumptions: Assumptions and settings by name, as in `run`.
        of: The summed value, such as `"bel"`.
        rate: The assumption whose annual spot rates move: a number or a curve.
        keys: The key maturities in years. The default is 1, 2, 5, 10, 20 and 30.
        steps_per_year: From 1 to 366. It is 1 unless given here or in the run file.
        valuation_date: The date at which the projection starts, for points that have dates.
        scenarios: The number of scenarios in a stochastic run.
        seed: The seed of the generated scenarios. It is 1 unless given here or in the run file.
        only: The one product to take from a run of several.
        engine: `"native"`, the default, or `"polars"`.
        threads: The number of threads. The default is every core.
        cluster: `"local:N"`, a Dask scheduler's address or a Dask client.
        out: The output folder. Without it, nothing is written.
        resume: Whether to carry on from a run that stopped in `out`.
    """
    frame: dict[str, Any] = {"steps_per_year": steps_per_year, "valuation_date": valuation_date}
    runs = open_runs(
        product, points, assumptions, only=only, scenarios=scenarios, seed=seed, **frame
    )
    options = Options.given(engine=engine, threads=threads, cluster=cluster, out=out, resume=resume)
    return run_durations(
        runs, options, of=of, rate=rate, keys=None if keys is None else as_list(keys)
    )


def explain(
    product: Any,
    points: Any = None,
    assumptions: Mapping[str, object] | None = None,
    *,
    column: str,
    point: str | int | None = None,
    step: int | None = None,
    scenario: int | str | None = None,
    depth: int | None = 1,
    steps_per_year: int | None = None,
    valuation_date: date | None = None,
    scenarios: int | None = None,
    seed: int | None = None,
    only: str | None = None,
    out: Folder = None,
) -> Explanation:
    """One cell of a column, or a value, with its formula and the numbers that went in.

    Args:
        product: A product's class, a run file, a template's name or a finished run.
        points: The model points, as in `run`.
        assumptions: Assumptions and settings by name, as in `run`.
        column: The name of a column, value, check, assumption or field.
        point: The point's id. The default is the first point.
        step: The row, for anything that changes by step.
        scenario: The scenario of a stochastic run. The default is the first.
        depth: How many levels of formulas to work through, or None for all.
        steps_per_year: From 1 to 366. It is 1 unless given here or in the run file.
        valuation_date: The date at which the projection starts, for points that have dates.
        scenarios: The number of scenarios in a stochastic run.
        seed: The seed of the generated scenarios. It is 1 unless given here or in the run file.
        only: The one product to take from a run of several.
        out: The output folder. Without it, nothing is written.
    """
    frame: dict[str, Any] = {"steps_per_year": steps_per_year, "valuation_date": valuation_date}
    runs = runs_of(product, points, assumptions, only=only, scenarios=scenarios, seed=seed, **frame)
    asked: dict[str, Any] = {"point": point, "step": step, "scenario": scenario, "depth": depth}
    return explain_cell(only_run(runs), Options.given(out=out), column=column, **asked)


def diff(
    a: Any,
    b: Any,
    *,
    order: Sequence[str] = (),
    roll_forward: bool = False,
    by: str | Sequence[str] = (),
    only: str | None = None,
    engine: str | None = None,
    threads: int | None = None,
    cluster: Any = None,
    out: Folder = None,
    resume: bool = False,
) -> Difference:
    """An analysis of change: how each summed value moves from one run to another, step by step.

    The steps are the assumptions that differ, the points added, removed and changed, and the
    model.

    Args:
        a: The first run: a result, a run file or an output folder.
        b: The second run.
        order: The steps to take first.
        roll_forward: Whether to analyse the change in `bel` between two valuation dates.
        by: Fields by which to split each step, in the table "sums".
        only: The one product to take from a run of several.
        engine: `"native"`, the default, or `"polars"`.
        threads: The number of threads. The default is every core.
        cluster: `"local:N"`, a Dask scheduler's address or a Dask client.
        out: The output folder. Without it, nothing is written.
        resume: Whether to carry on from a run that stopped in `out`.
    """
    options = Options.given(
        engine=engine, threads=threads, cluster=cluster, out=out, resume=resume, by=by
    )
    first, second = runs_of(a, only=only), runs_of(b, only=only)
    return run_diff(first, second, options, as_list(order), roll_forward=roll_forward)
