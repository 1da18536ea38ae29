"""Whether a market's scenarios give back today's prices, as market-consistent ones must."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from projection.actuarial.markets.hull_white import MarketPaths, MarketSeries
from projection.plan.ir.program import Floats
from projection.running.scenarios.generators import market_paths
from projection.running.scenarios.scenario_set import ScenarioSet

MOST_TESTED = 100_000  # scenarios
TOLERANCE = 4  # standard errors
ABOUT = (
    "Each asset's value in a year, times the deflator, should average to its price today. "
    f"A test passes within {TOLERANCE} standard errors. The standard errors are exact."
)
_YEARS = (1, 2, 3, 5, 10, 15, 20, 30, 40, 50, 75, 100)
_CELLS = 2**20


class _Asset(NamedTuple):
    """An asset in one year: its deflated `values` by scenario, and their logarithm's `variance`."""

    asset: str
    year: float
    price: float
    variance: float
    values: Floats


def martingale_tests(
    series: Sequence[MarketSeries], scenarios: ScenarioSet, steps: int
) -> pl.DataFrame:
    """The tests of the market that these series share, over `steps`, or 30 years if that is 0."""
    market, per_year = series[0].market, scenarios.steps_per_year
    steps = int(min(steps or 30 * per_year, market.curve._end * per_year))
    rows = np.array([*(year * per_year for year in _YEARS if year * per_year < steps), steps])
    terms = sorted({each.term for each in series} - {0}) or [10]
    numbers, size = scenarios.ids[:MOST_TESTED].to_numpy(), max(2, _CELLS // steps)
    blocks = [
        list(_deflated(market_paths(market, scenarios.seed, some, steps, per_year), rows, terms))
        for some in np.split(numbers, range(size, len(numbers), size))
    ]
    tests = []
    for same in zip(*blocks, strict=True):
        test, values = same[0], np.concatenate([each.values for each in same])
        # Each value is lognormal, so the standard error is exact. A sample would understate it.
        variance = (
            2 * (np.cosh(test.variance) - 1) if market.antithetic else np.expm1(test.variance)
        )
        spread = test.price * math.sqrt(variance / len(values))
        tests.append((test.asset, test.year, test.price, float(values.mean()), spread, len(values)))
    names = ["asset", "year", "price today", "mean deflated value", "standard error", "scenarios"]
    difference = pl.col("mean deflated value") - pl.col("price today")
    error = pl.col("standard error")
    return pl.DataFrame(tests, names, orient="row").with_columns(
        pl.when(error > 1e-12).then(difference / error).alias("standard errors apart"),
        passed=difference.abs() <= TOLERANCE * error + 1e-12,
    )


def _deflated(paths: MarketPaths, rows: np.ndarray, terms: Sequence[float]) -> Iterator[_Asset]:
    market = paths.market
    for term in (0, *terms):
        name = f"{term:g}-year zero-coupon bond" if term else "1 paid in that year"
        for row in rows[rows * paths.step + term <= market.curve._end]:
            year = float(row * paths.step)
            values = np.exp(paths.log_deflator[row] + paths.log_bond(term, row))
            price, variance = market.curve.discount(year + term), paths.bond_variance(year, term)
            yield _Asset(name, year, price, variance, values)
    for row in rows if market.equity_volatility else ():
        year, values = float(row * paths.step), np.exp(paths.log_deflated_equity[row])
        yield _Asset("Equity index", year, 1.0, market.equity_volatility**2 * year, values)
