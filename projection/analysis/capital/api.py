"""`projection.capital`."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import date
from os import PathLike
from typing import Any

from projection.analysis.capital.calculation import run_capital
from projection.analysis.capital.result import Capital
from projection.running.config.options import Options
from projection.running.config.run_file import Target
from projection.running.targets import open_runs


def capital(
    product: Target,
    points: Any = None,
    assumptions: Mapping[str, object] | None = None,
    *,
    rules: str | PathLike[str] = "eu",
    earned_premium: float | None = None,
    by: str | Sequence[str] = (),
    steps_per_year: int | None = None,
    valuation_date: date | str | None = None,
    only: str | None = None,
    engine: str | None = None,
    threads: int | None = None,
    cluster: Any = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
) -> Capital:
    """The Solvency II life underwriting capital at each year end, and the risk margin.

    The product needs the columns `in_force` and `best_estimate`, and assumptions marked with
    their `risk`.

    Args:
        product: A product's class, a run file or a template's name.
        points: The model points, as in `run`.
        assumptions: Assumptions and settings by name, as in `run`.
        rules: `"eu"`, `"eu_2027"`, `"uk"` or a file of your own.
        earned_premium: The premium earned in the last 12 months. It brings in operational risk.
        by: Fields that form groups of points, each of which also gets its own capital.
        steps_per_year: From 1 to 366. It is 1 unless given here or in the run file.
        valuation_date: The date at which the projection starts, for points that have dates.
        only: The one product to take from a run of several.
        engine: `"native"`, the default, or `"polars"`.
        threads: The number of threads. The default is every core.
        cluster: `"local:N"`, a Dask scheduler's address or a Dask client.
        out: The output folder. Without it, nothing is written.
        resume: Whether to carry on from a run that stopped in `out`.
    """
    runs = open_runs(
        product,
        points,
        assumptions,
        only=only,
        steps_per_year=steps_per_year,
        valuation_date=valuation_date,
    )
    options = Options.given(
        engine=engine, threads=threads, cluster=cluster, out=out, resume=resume, by=by
    )
    result = run_capital(runs, options, rules, earned_premium)
    for sentence in result.warnings:
        warnings.warn(sentence, stacklevel=2)
    return result
