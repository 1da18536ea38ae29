"""Sweeps and goal seek beside warm runs, and scenarios beside a NumPy loop.

Run with `python benchmarks/what_if.py`. The targets: 100 cases on 100,000 points compile once, read
the points once and take at most 100 warm runs; solving their premiums takes at most 10; and 1,000
points by 10,000 scenarios stay under 1 GB and run 10 times faster than the loop.
"""

import argparse
import math
import multiprocessing
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import polars as pl
from projection.templates.equity_linked import EquityLinked
from projection.templates.term import Term

import projection
from projection.engines.native.compiler import compilations
from projection.readers import PointSource
from projection.running.scenarios.generators import Draws

AGES = np.arange(121)
DEATHS = np.minimum(0.0004 + 0.00002 * 1.1 ** (AGES - 20.0), 0.6)
MORTALITY = projection.Table({"age": AGES, "rate": DEATHS})
LAPSES = [0.10, 0.05, 0.03]
COMMON = {
    "mortality": MORTALITY,
    "lapse_rate": LAPSES,
    "earned_rate": 0.04,
    "risk_discount_rate": 0.09,
    "initial_expense": 150,
    "expense_share": 0.005,
}
TERM_BASIS = COMMON | {"expense_fixed": 40, "reserve_method": "zeroized"}
MEAN_RETURN, SIGMA = 0.07, 0.15
FUND_BASIS = COMMON | {
    "fund_return": projection.Lognormal(mean_return=MEAN_RETURN, sigma=SIGMA),
    "unallocated_share": 0.02,
    "management_charge": 0.01,
    "death_multiple": 1.1,
}


def best_of(repeats: int, work: Callable[[], Any]) -> tuple[float, Any]:
    timings = []
    for _ in range(repeats):
        started = time.perf_counter()
        found = work()
        timings.append(time.perf_counter() - started)
    return min(timings), found


def policies(count: int) -> pl.DataFrame:
    random = np.random.default_rng(1)
    ages, terms = random.integers(25, 61, count), random.choice([10, 15, 20, 25], count)
    return pl.DataFrame({"age_at_entry": ages, "policy_term": terms}).with_columns(
        size=random.integers(5, 50, count) * 100.0
    )


def term_points(count: int) -> pl.DataFrame:
    points = policies(count)
    premiums = (
        80 + 150 * points["size"] * DEATHS[points["age_at_entry"] + points["policy_term"] // 2]
    )
    return points.with_columns(sum_assured=100 * pl.col("size"), annual_premium=premiums).drop(
        "size"
    )


def fund_points(count: int) -> pl.DataFrame:
    points = policies(count).rename({"size": "annual_premium"})
    return points.with_columns(gmmb=pl.col("annual_premium") * pl.col("policy_term"))


def sweep_and_solve(count: int, steps_per_year: int, threads: int | None) -> None:
    run = (Term, term_points(count), TERM_BASIS)
    options = {"steps_per_year": steps_per_year, "threads": threads}
    warm, _ = best_of(4, lambda: projection.run(*run, **options))
    print(f"{count:,} term points, {steps_per_year} steps a year: a warm run takes {warm:.3f} s")
    changes = {
        "scale": {"mortality": np.linspace(0.8, 1.25, 10)},
        "vary": {"earned_rate": np.linspace(0.01, 0.055, 10)},
    }
    before, chunks = compilations(), PointSource.chunks
    with mock.patch.object(PointSource, "chunks", autospec=True, side_effect=chunks) as read:
        seconds, swept = best_of(1, lambda: projection.sweep(*run, **changes, **options))
    assert swept.table["npv"].count() == 100
    print(
        f"  sweep of 100 cases {seconds:9.3f} s {seconds / warm:6.1f} warm runs (target 100), "
        f"compilations {compilations() - before}, readings {read.call_count}"
    )
    goal = {"unknown": "annual_premium", "target": {"profit_margin": 0.05}}
    seconds, solved = best_of(3, lambda: projection.solve(*run, **goal, **options))
    miss = (solved.values["profit_margin"] - 0.05).abs().max()
    assert not solved.unsolved.height
    print(
        f"  premiums solved    {seconds:9.3f} s {seconds / warm:6.1f} warm runs (target 10), "
        f"largest miss {miss:.1e}"
    )


def growth_factors(scenarios: int) -> np.ndarray:
    """By year and scenario, from the same draws as the run."""
    shocks = Draws(1, "fund_return", np.arange(1, scenarios + 1)).normal(25)
    return np.exp(math.log1p(MEAN_RETURN) - SIGMA**2 / 2 + SIGMA * shocks)


def loop_over_scenarios(points: pl.DataFrame, scenarios: int) -> np.ndarray:
    """A NumPy model, a year at a time on arrays of points, run once for each scenario."""
    age, term, premium, guarantee = (column.to_numpy() for column in points)
    npv = np.empty(scenarios)
    for scenario, growth in enumerate(growth_factors(scenarios).T):
        fund, in_force, value = np.zeros(len(age)), np.ones(len(age)), np.full(len(age), -150.0)
        for year in range(term.max()):
            q = DEATHS[age + year]
            grown = (fund + 0.98 * premium) * growth[year]
            charge = 0.01 * grown
            fund = grown - charge
            profit = (0.02 - 0.005) * premium * 1.04 + charge - q * (1.1 * fund - fund)
            profit -= np.where(term == year + 1, (1 - q) * np.maximum(guarantee - fund, 0), 0)
            value += np.where(year < term, in_force * profit / 1.09 ** (year + 1), 0)
            in_force *= (1 - q) * (1 - LAPSES[min(year, 2)])
        npv[scenario] = value.sum()
    return npv


def loop_over_points(points: pl.DataFrame, scenarios: int) -> np.ndarray:
    """Turned round by hand, so that all that the market does not touch is a plain number."""
    growth, npv = growth_factors(scenarios), np.zeros(scenarios)
    for age, term, premium, guarantee in points.iter_rows():
        fund, in_force = np.zeros(scenarios), 1.0
        npv -= 150
        for year in range(term):
            q = DEATHS[age + year]
            grown = (fund + 0.98 * premium) * growth[year]
            charge = 0.01 * grown
            fund = grown - charge
            profit = (0.02 - 0.005) * premium * 1.04 + charge - q * (1.1 * fund - fund)
            if year == term - 1:
                profit = profit - (1 - q) * np.maximum(guarantee - fund, 0)
            npv += in_force * profit / 1.09 ** (year + 1)
            in_force *= (1 - q) * (1 - LAPSES[min(year, 2)])
    return npv


def simulated(
    points: int, scenarios: int, threads: int | None, outputs: list[str] | None
) -> tuple[float, np.ndarray, float]:
    """The warm time, each scenario's NPV, and the process's peak memory in MB."""
    run = (EquityLinked, fund_points(points), FUND_BASIS)
    projection.run(*run, scenarios=1_100, threads=threads, outputs=outputs)
    seconds, result = best_of(
        2 if outputs else 1,
        lambda: projection.run(*run, scenarios=scenarios, threads=threads, outputs=outputs),
    )
    return seconds, result.scenarios["npv"].to_numpy(), peak_memory() / 1e6


def peak_memory() -> int:
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024


def scenarios_beside_numpy(points: int, scenarios: int, threads: int | None) -> None:
    print(f"{points:,} equity-linked points by {scenarios:,} scenarios, yearly")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as apart:
        ours, npv, _ = apart.submit(simulated, points, scenarios, threads, ["npv"]).result()
        everything, _, peak = apart.submit(simulated, points, scenarios, threads, None).result()
    print(f"  npv, with the product's checks {ours:7.3f} s")
    print(
        f"  every value, total and fan     {everything:7.3f} s, peak {peak:,.0f} MB (target 1,000)"
    )
    peers = {
        "NumPy loop over scenarios": (loop_over_scenarios, " (target 10)"),
        "NumPy loop over points, tuned": (loop_over_points, ""),
    }
    for name, (loop, target) in peers.items():
        seconds, found = best_of(1, partial(loop, fund_points(points), scenarios))
        np.testing.assert_allclose(found, npv, rtol=1e-9, atol=1e-4)
        print(f"  {name:30} {seconds:7.3f} s, {seconds / ours:.1f} times ours for npv{target}")


def one_point(count: int, threads: int | None) -> None:
    print(f"{count:,} projections of one 25-year policy, npv")
    point = fund_points(1).with_columns(policy_term=25)
    keys = {"t": np.arange(1, 26), "scenario": np.arange(1, count + 1)}
    given = projection.Table.from_grid(keys, growth_factors(count).clip(max=5) - 1)
    runs = {
        "as many points, one path": (point[np.zeros(count, int)], {"fund_return": MEAN_RETURN}),
        "as scenarios, given": (point, {"fund_return": given}),
        "as scenarios, generated": (point, {"scenarios": count}),
    }
    for name, (points, changes) in runs.items():
        run = partial(projection.run, EquityLinked, points, FUND_BASIS | changes)
        seconds, _ = best_of(3, partial(run, threads=threads, outputs=["npv"]))
        print(f"  {name:30} {seconds:7.3f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, help="the default is every core")
    parser.add_argument("--divide", type=int, default=1, help="make every size this much smaller")
    options = parser.parse_args()
    scenarios_beside_numpy(1_000, 10_000 // options.divide, options.threads)
    for steps_per_year in (1, 12):
        sweep_and_solve(100_000 // options.divide, steps_per_year, options.threads)
    one_point(500_000 // options.divide, options.threads)


if __name__ == "__main__":
    main()
