"""Statistics of a value over the scenarios. A quantile is one of the results, never between two."""

import math
from fractions import Fraction
from typing import Literal

import numpy as np
import polars as pl

from projection.errors import InputError
from projection.plan.ir.program import Floats

QUANTILES = (0.005, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 0.995)
TAILS = (0.7, 0.9, 0.95, 0.99)
PROBABILITIES = ("chance below 0", "chance above 0")


def _below(level: float, count: int) -> Fraction:
    """How many results a level leaves under it. 0.07 of 100 is 7, though not in floats."""
    if not 0 < level < 1:
        raise InputError(f"A level lies between 0 and 1, such as 0.95 for 95%, not {level!r}.")
    return Fraction(str(float(level))) * count


def rank(level: float, count: int) -> int:
    """The place of a quantile among sorted results, from 1."""
    return math.ceil(_below(level, count))


def quantile(ordered: Floats, level: float) -> float:
    return float(ordered[rank(level, len(ordered)) - 1])


def tail_mean(ordered: Floats, level: float, tail: Literal["upper", "lower"]) -> float | None:
    """The mean of the results beyond the quantile's rank, or None if there are too few."""
    beyond = (ordered if tail == "upper" else ordered[::-1])[rank(level, len(ordered)) :]
    return float(beyond.mean()) if beyond.size else None


def percent(level: float) -> str:
    return f"{100 * level:.6g}%"


def standard_error(results: Floats, *, in_pairs: bool) -> float | None:
    """Of the mean. The two results of an antithetic pair are not independent, but pairs are."""
    draws = (results[::2] + results[1::2]) / 2 if in_pairs else results
    return float((draws - draws[0]).std(ddof=1) / math.sqrt(len(draws))) if draws[1:].size else None


def summarise(results: pl.DataFrame, *, in_pairs: bool = False) -> pl.DataFrame:
    """A row for each statistic, and a column for each column of `results`."""
    found = {name: _of(results[name].to_numpy(), in_pairs) for name in results.columns}
    return pl.DataFrame(
        [
            pl.Series("statistic", list(_of(np.zeros(1), False))),
            *(pl.Series(name, list(each.values()), pl.Float64) for name, each in found.items()),
        ]
    )


def _of(results: Floats, in_pairs: bool) -> dict[str, float | None]:
    ordered = np.sort(results)
    count, middle = len(ordered), quantile(ordered, 0.5)
    # About the median, results that are all the same have a deviation of exactly 0.
    deviation = float((ordered - middle).std(ddof=1)) if count > 1 else None
    return {
        "mean": middle + float((ordered - middle).mean()),
        "standard error": standard_error(results, in_pairs=in_pairs),
        "standard deviation": deviation,
        "chance below 0": float((ordered < 0).mean()),
        "chance above 0": float((ordered > 0).mean()),
        "minimum": float(ordered[0]),
        **{f"quantile {percent(level)}": quantile(ordered, level) for level in QUANTILES},
        "maximum": float(ordered[-1]),
        **{
            f"CTE {percent(level)}, {tail} tail": tail_mean(ordered, level, tail)
            for tail in ("upper", "lower")
            for level in TAILS
        },
    }
