"""Whether a market's scenarios give back today's prices, as market-consistent ones must."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from projection.actuarial.markets.hull_white import MarketPaths, MarketSeries
from projection.analysis.stochastic.risk_measures import standard_error
from projection.plan.ir.program import Floats
from projection.running.scenarios.generators import market_paths
from projection.running.scenarios.scenario_set import ScenarioSet

MOST_TESTED = 100_000  # scenarios
TOLERANCE = 4  # standard errors
ABOUT = (
    "Each asset's value in a year, times the deflator, should average to its price today. "
    f"A test passes within {TOLERANCE} standard errors. Antithetic pairs count as one draw."
)
_YEARS = (1, 2, 3, 5, 10, 15, 20, 30, 40, 50, 75, 100)
_CELLS = 2**20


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
        asset, year, price, _ = same[0]
        values = np.concatenate([each[-1] for each in same])
        spread = standard_error(values, in_pairs=market.antithetic) or 0.0
        tests.append((asset, year, price, float(values.mean()), spread, len(values)))
    names = ["asset", "year", "price today", "mean deflated value", "standard error", "scenarios"]
    difference = pl.col("mean deflated value") - pl.col("price today")
    error = pl.col("standard error")
    return pl.DataFrame(tests, names, orient="row").with_columns(
        pl.when(error > 1e-12).then(difference / error).alias("standard errors apart"),
        passed=difference.abs() <= TOLERANCE * error + 1e-12,
    )


def _deflated(
    paths: MarketPaths, rows: np.ndarray, terms: Sequence[float]
) -> Iterator[tuple[str, float, float, Floats]]:
    """Each asset at each time: its price today, and its deflated value by scenario."""
    curve = paths.market.curve
    for row in rows:
        year = float(row * paths.step)
        yield "1 paid in that year", year, curve.discount(year), np.exp(paths.log_deflator[row])
    for term in terms:
        for row in rows[rows * paths.step + term <= curve._end]:
            year = float(row * paths.step)
            value = np.exp(paths.log_deflator[row] + paths.log_bond(term, row))
            yield f"{term:g}-year zero-coupon bond", year, curve.discount(year + term), value
    for row in rows if paths.market.equity_volatility else ():
        yield "Equity index", float(row * paths.step), 1.0, np.exp(paths.log_deflated_equity[row])
