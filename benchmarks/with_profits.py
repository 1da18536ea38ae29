"""Times a with-profits fund over many scenarios, beside the same fund in NumPy.

    python benchmarks/with_profits.py              1,000 policies in 1,000 scenarios of 40 years
    python benchmarks/with_profits.py memory       100,000 policies in 1,000 scenarios

Each time is the best of several runs, with the kernels compiled. Both sides use every core.
NumPy works out only the fund's four results, in whichever size of block suits it best.
"""

import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
from projection.templates.with_profits import WithProfits
from what_if import peak_memory

import projection
from projection import Table

YEARS = 40
RESULTS = ["best_estimate", "shareholder_value", "support_cost", "leakage"]
AGES = np.arange(131)
MORTALITY = -np.expm1(-0.00022 - 0.0000027 * 1.124**AGES * 0.124 / np.log(1.124))
RULES = {
    "opening_market_rate": 0.04,
    "opening_smoothed_return": 0.04,
    "cash_share": 0.1,
    "base_equity_share": 0.2,
    "equity_per_buffer": 1,
    "maximum_equity_share": 0.4,
    "smoothing_weight": 0.3,
    "participation": 0.9,
    "buffer_release": 0.25,
    "target_buffer": 0.1,
    "policyholder_share": 0.9,
    "terminal_share": 0.8,
    "support_share": 1,
    "premium_charge": 0.04,
    "expense_fixed": 30,
    "surrender_penalty": 0.03,
    "lapse_rate": 0.04,
    "lapse_sensitivity": 4,
    "minimum_lapse_rate": 0.01,
    "maximum_lapse_rate": 0.25,
}


def policies(count):
    i = np.arange(1, count + 1)
    return {
        "policy_count": 1.0 + i % 3,
        "age_at_valuation": 25 + i % 21,
        "remaining_term": 1 + i % YEARS,
        "annual_premium": 200.0 * (i % 7),
        "opening_account": 1000.0 * (1 + i % 19),
        "guaranteed_rate": 0.005 * (i % 9),
        "sum_assured": np.full(count, 20_000.0),
    }


def markets(count):
    """The market rate at times 0 onward, and the equity return in years 1 onward, by scenario."""
    t, j = np.arange(YEARS + 1)[:, None], np.arange(1, count + 1)
    rates = 0.04 + 0.03 * np.sin(j * t / 1000)
    return rates, rates[:-1] + 0.25 * np.sin(j * t[1:] ** 2)


def in_projection(points, rates, equity, **options):
    keys = {"t": np.arange(1, YEARS + 1), "scenario": np.arange(1, rates.shape[1] + 1)}
    basis = RULES | {
        "mortality": Table.from_grid({"age": AGES}, MORTALITY),
        "market_rate": Table.from_grid(keys, rates[1:]),
        "equity_return": Table.from_grid(keys, equity),
    }
    return lambda: projection.run(WithProfits, pl.DataFrame(points), basis, **options).sums


def in_blocks(project, rates, equity, block):
    """Blocks of scenarios that fit the processor's cache, on a thread for each core."""

    def run():
        blocks = [slice(first, first + block) for first in range(0, rates.shape[1], block)]
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            parts = pool.map(lambda some: project(rates[:, some], equity[:, some]), blocks)
            return dict(zip(RESULTS, np.hstack(list(parts)).mean(axis=1), strict=True))

    return run


def in_numpy(points):
    """The method as it is written, on arrays of policies by scenarios. Masks end the policies."""
    count, age, term, premium, opening, guarantee, assured = (x[:, None] for x in points.values())

    def project(y, equity):
        number, account = count, opening
        reserve = (number * account).sum(axis=0)
        assets, smoothed, deflator = 1.1 * reserve, 0.04, 1.0
        results = np.zeros((4, y.shape[1]))
        results[3] = assets
        for t in range(1, YEARS + 1):
            buffer = assets / reserve - 1
            share = np.clip(0.2 + buffer, 0, 0.4)
            bonds = (1 + y[t - 1]) ** 5 / (1 + y[t]) ** 4 - 1
            earned = share * equity[t - 1] + 0.1 * y[t - 1] + (0.9 - share) * bonds
            smoothed = smoothed + 0.3 * (earned - smoothed)
            credited = np.maximum(guarantee, 0.9 * smoothed + 0.25 * (buffer - 0.1))
            invested = account + 0.96 * premium
            account = invested * (1 + credited)
            income = (number * (premium - 30)).sum(axis=0)
            cost = (number * invested * (credited - guarantee)).sum(axis=0)
            before = (assets + income) * (1 + earned) - cost / 9
            rate = 0.72 * np.maximum(0, before / (number * account).sum(axis=0) - 1)
            dead = number * MORTALITY[age + t - 1]
            alive = number - dead
            lapsed = alive * np.clip(0.04 + 4 * (y[t] - credited), 0.01, 0.25) * (t < term)
            matured = alive * (t == term)
            number = alive - lapsed - matured
            terminal = rate * (matured * account).sum(axis=0)
            paid = dead * np.maximum(assured, account) + (0.97 * lapsed + matured) * account
            benefits = paid.sum(axis=0) + terminal
            reserve = (number * account).sum(axis=0)
            assets = before - benefits - terminal / 9
            support = np.maximum(0, reserve - assets)
            assets += support
            results[0] -= deflator * income
            deflator = deflator / (1 + y[t - 1])
            flow = (cost + terminal) / 9 - support + assets * (t == YEARS)
            results[:3] += deflator * np.array([benefits, flow, support])
        results[3] -= results[0] + results[1]
        return results

    return project


def in_tuned_numpy(points):
    """The same, rearranged by hand for speed.

    The policies are sorted by term, so that those in force are a slice. Arrays are updated in
    place, and each total is a product of matrices.
    """
    order = np.argsort(-points["remaining_term"], kind="stable")
    count, age, term, premium, opening, guarantee, assured = (x[order] for x in points.values())
    in_force = [int((term >= t).sum()) for t in range(YEARS + 2)]

    def project(y, equity):
        number, account = (np.repeat(x[:, None], y.shape[1], axis=1) for x in (count, opening))
        reserve = np.full(y.shape[1], count @ opening)
        assets, smoothed, deflator = 1.1 * reserve, 0.04, 1.0
        results = np.zeros((4, y.shape[1]))
        results[3] = assets
        for t in range(1, YEARS + 1):
            n, staying = in_force[t], in_force[t + 1]
            number, account, g = number[:n], account[:n], guarantee[:n, None]
            buffer = assets / reserve - 1
            share = np.clip(0.2 + buffer, 0, 0.4)
            bonds = (1 + y[t - 1]) ** 5 / (1 + y[t]) ** 4 - 1
            earned = share * equity[t - 1] + 0.1 * y[t - 1] + (0.9 - share) * bonds
            smoothed = smoothed + 0.3 * (earned - smoothed)
            credited = np.maximum(g, 0.9 * smoothed + 0.25 * (buffer - 0.1))
            account += 0.96 * premium[:n, None]
            income = (premium[:n] - 30) @ number
            guaranteed = (1 + guarantee[:n]) @ (number * account)
            account *= 1 + credited
            accounts = np.einsum("ij,ij->j", number, account)
            cost = accounts - guaranteed
            before = (assets + income) * (1 + earned) - cost / 9
            dead = number * MORTALITY[age[:n] + t - 1, None]
            benefits = np.einsum("ij,ij->j", dead, np.maximum(assured[:n, None], account))
            number -= dead
            maturing = np.einsum("ij,ij->j", number[staying:], account[staying:])
            terminal = 0.72 * np.maximum(0, before / accounts - 1) * maturing
            number, account = number[:staying], account[:staying]
            lapsed = np.clip(0.04 + 4 * (y[t] - credited[:staying]), 0.01, 0.25)
            lapsed *= number
            number -= lapsed
            benefits += 0.97 * np.einsum("ij,ij->j", lapsed, account) + maturing + terminal
            reserve = np.einsum("ij,ij->j", number, account)
            assets = before - benefits - terminal / 9
            support = np.maximum(0, reserve - assets)
            assets += support
            results[0] -= deflator * income
            deflator = deflator / (1 + y[t - 1])
            flow = (cost + terminal) / 9 - support + assets * (t == YEARS)
            results[:3] += deflator * np.array([benefits, flow, support])
        results[3] -= results[0] + results[1]
        return results

    return project


def timed(run, repeats=3):
    """The results, and the least seconds by the clock and of the processor."""
    results, times = run(), []
    for _ in range(repeats):
        start = np.array([time.perf_counter(), time.process_time()])
        run()
        times.append([time.perf_counter(), time.process_time()] - start)
    return results, *np.min(times, axis=0)


def report(name, seconds, processor):
    print(f"{name:44}{1000 * seconds:9,.0f} ms{1000 * processor:9,.0f} ms of processor time")


def beside_numpy():
    points, paths, answers = policies(1_000), markets(1_000), []
    for name, peer in (("NumPy", in_numpy), ("NumPy, tuned by hand", in_tuned_numpy)):
        trials = (timed(in_blocks(peer(points), *paths, block)) for block in (32, 64, 125))
        expected, *times = min(trials, key=lambda trial: trial[1])
        report(name, *times)
        answers.append(list(expected.values()))
    for name, outputs in (("the same four results", RESULTS), ("every result", None)):
        found, *times = timed(in_projection(points, *paths, outputs=outputs))
        np.testing.assert_allclose([[found[name] for name in RESULTS]] * 2, answers, rtol=1e-9)
        report(f"projection, {name}", *times)


def memory():
    start = time.perf_counter()
    in_projection(policies(100_000), *markets(1_000))()
    peak = peak_memory() / 1e6
    print(f"{time.perf_counter() - start:.1f} s, and {peak:,.0f} MB at most")


if __name__ == "__main__":
    {"": beside_numpy, "memory": memory}["".join(sys.argv[1:])]()
