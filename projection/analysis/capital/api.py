"""`projection.capital`."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

from projection.analysis.capital.calculation import run_capital
from projection.analysis.capital.result import Capital
from projection.readers import tidy_name
from projection.running.config.options import Options
from projection.running.config.run_file import Target, describe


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

    It starts as `projection.run` does. The product needs the columns `in_force` and
    `best_estimate`, and assumptions marked with their `risk`. `rules` is "eu", "eu_2027", "uk" or
    a file. `earned_premium`, that of the last 12 months, brings in operational risk.
    """
    runs = describe(
        product,
        points,
        assumptions,
        only=only,
        steps_per_year=steps_per_year,
        valuation_date=valuation_date,
    )
    options = Options(
        engine=engine,
        threads=threads,
        cluster=cluster,
        by=tuple(dict.fromkeys(map(tidy_name, [by] if isinstance(by, str) else by))),
        out=None if out is None else Path(out).expanduser(),
        resume=resume,
    )
    result = run_capital(runs, options, rules, earned_premium)
    for sentence in result.warnings:
        warnings.warn(sentence, stacklevel=2)
    return result
