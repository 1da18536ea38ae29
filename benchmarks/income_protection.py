"""The income_protection template with a cohort for each of 360 months of claim, beside NumPy.

Run with `python benchmarks/income_protection.py`. The targets: 10,000 points run at least 3 times
as fast as the NumPy version, and 360 cohorts compile in about the time that 12 take.
"""

import argparse
import os
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from projection.templates.income_protection import IncomeProtection

import projection

MONTHS, INTEREST, INDEXATION, LAPSE = 360, 0.04, 0.02, 0.05
AGES = np.arange(100)
MORTALITY = 0.0003 + 0.00001 * 1.1**AGES
INCEPTION = 0.006 * 1.035**AGES
VALUES = ["pv_premiums", "pv_benefits"]


def claim_rates(cohorts: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Annual rates of recovery and of death, which differ in every month of claim."""
    month = np.arange(1, cohorts + 1)
    return 0.03 + 0.85 / (1 + month / 8), 0.02 + 0.03 / (1 + month / 24)


def policies(count: int) -> pl.DataFrame:
    random = np.random.default_rng(1)
    return pl.DataFrame(
        {
            "age_at_entry": random.integers(25, 38, count),
            "annual_benefit": random.integers(10, 41, count) * 1200.0,
            "deferred_months": random.choice([1, 3, 6], count),
            "annual_premium": random.integers(40, 160, count) * 12.0,
        }
    ).with_columns(policy_term=MONTHS // 12, premiums_per_year=12)


def in_projection(points: pl.DataFrame, cohorts: int, threads: int | None) -> NDArray[np.float64]:
    def by_month(rates: NDArray[np.float64]) -> projection.Table:
        months = [*map(str, range(1, cohorts)), f"{cohorts}+"]
        return projection.Table({"claim_month": months, "rate": rates})

    recovery, sick_mortality = map(by_month, claim_rates(cohorts))
    basis = {
        "claim_month": range(1, cohorts + 1),
        "recovery": recovery,
        "sick_mortality": sick_mortality,
        "mortality": projection.Table({"age": AGES, "rate": MORTALITY}),
        "inception": projection.Table({"age": AGES, "rate": INCEPTION}),
        "lapse_rate": LAPSE,
        "indexation": INDEXATION,
        "earned_rate": INTEREST,
        "risk_discount_rate": INTEREST,
    }
    options: dict[str, Any] = {"steps_per_year": 12, "outputs": VALUES, "threads": threads}
    return projection.run(IncomeProtection, points, basis, **options).values[VALUES].to_numpy()


def in_numpy(points: pl.DataFrame) -> NDArray[np.float64]:
    """One array by month of claim and point, in two buffers. Sums over months are matrix products.

    Each deferred period has its own weights, so no mask as large as the array is needed. Like the
    engine, it works on every cohort in every step. Unlike the template, it makes no checks.
    """

    def monthly(annual: Any) -> Any:
        return 1 - (1 - annual) ** (1 / 12)

    age, deferred = points["age_at_entry"].to_numpy(), points["deferred_months"].to_numpy()
    recovers, dies = map(monthly, claim_rates(MONTHS))
    stays = (1 - dies) * (1 - recovers)
    periods, period = np.unique(deferred, return_inverse=True)
    is_paid = np.arange(1, MONTHS + 1) > periods[:, None]
    weights = np.vstack([(1 - dies) * recovers, is_paid * stays, ~is_paid])
    each = np.arange(len(age))
    sick, spare = np.zeros((2, MONTHS, len(age)))
    healthy, premiums, benefits = np.ones(len(age)), np.zeros(len(age)), np.zeros(len(age))
    for t in range(MONTHS):
        if t % 12 == 0:
            persists = (1 - monthly(MORTALITY[age + t // 12])) * (1 - monthly(LAPSE))
            falls_sick = monthly(INCEPTION[age + t // 12])
        sums = weights @ sick
        premiums += (healthy + sums[1 + len(periods) + period, each]) * (1 + INTEREST) ** (-t / 12)
        worth = (1 + INDEXATION) ** (t // 12) * (1 + INTEREST) ** (-(t + 1) / 12)
        benefits += sums[1 + period, each] * worth
        np.multiply(sick[:-1], stays[:-1, None], out=spare[1:])
        spare[-1] += sick[-1] * stays[-1]
        spare[0] = healthy * persists * falls_sick
        healthy = healthy * persists - spare[0] + sums[0]
        sick, spare = spare, sick
    amounts = points["annual_premium", "annual_benefit"].to_numpy() / 12
    found: NDArray[np.float64] = np.column_stack([premiums, benefits]) * amounts
    return found


def timed(work: Callable[[], Any]) -> tuple[float, float, Any]:
    """Seconds on the clock, seconds of processor time, and the result."""
    clock, processor = time.perf_counter(), time.process_time()
    found = work()
    return time.perf_counter() - clock, time.process_time() - processor, found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=10_000)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--rounds", type=int, default=3)
    asked = parser.parse_args()
    os.environ["PROJECTION_CACHE"] = ""
    points = policies(asked.points)

    def report(name: str, clock: float, processor: float, *_: object) -> None:
        print(f"{name:<44}{clock:7.2f} s{processor:7.2f} s of processor time")

    in_projection(points.head(1), 11, asked.threads)  # loads the libraries and the compiler
    for cohorts in (12, MONTHS):
        first = timed(lambda: in_projection(points.head(1), cohorts, asked.threads))  # noqa: B023
        report(f"Planning and compiling {cohorts} cohorts", *first)
    ours, theirs = (
        min((timed(work) for _ in range(asked.rounds)), key=lambda timing: timing[0])
        for work in (lambda: in_projection(points, MONTHS, asked.threads), lambda: in_numpy(points))
    )
    np.testing.assert_allclose(ours[2], theirs[2], rtol=1e-9)
    report(f"{asked.points:,} points, warm", *ours)
    report("The same in NumPy", *theirs)
    print(f"{theirs[0] / ours[0]:.1f} times NumPy's speed")


if __name__ == "__main__":
    main()
