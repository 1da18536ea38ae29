"""Yearly annuities for a million (age, term) pairs, beside a NumPy lookup in commutation columns.

Run with `python benchmarks/annuities.py`. The target is at most 5 times the lookup.
"""

import argparse
import timeit
from collections.abc import Callable
from typing import Any

import numpy as np

from projection.actuarial import LifeTable, annuity

INTEREST = 0.05


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=15)
    options = parser.parse_args()

    every_age = np.arange(121)
    q = np.r_[-np.expm1(-0.00022 - 2.86e-6 * 1.124 ** every_age[:-1]), 1]
    table = LifeTable(q=q)
    discounted = np.cumprod(np.r_[1, 1 - q[:-1]]) / (1 + INTEREST) ** every_age
    summed = np.cumsum(discounted[::-1])[::-1]

    random = np.random.default_rng(1)
    ages, terms = random.integers(20, 81, options.pairs), random.integers(1, 41, options.pairs)
    float_ages, float_terms = ages.astype(float), terms.astype(float)
    cases: dict[str, Callable[[], Any]] = {
        "NumPy lookup, columns made beforehand": (
            lambda: (summed[ages] - summed[ages + terms]) / discounted[ages]
        ),
        "annuity, from the table's q": lambda: annuity(table.life(ages), INTEREST, term=terms),
        "annuity, ages and terms as floats": (
            lambda: annuity(table.life(float_ages), INTEREST, term=float_terms)
        ),
    }

    expected = next(iter(cases.values()))()
    best = dict.fromkeys(cases, float("inf"))
    for case in cases.values():
        np.testing.assert_allclose(case(), expected, rtol=1e-11)
    for _ in range(options.repeats):
        for name, case in cases.items():
            best[name] = min(best[name], timeit.timeit(case, number=1))
    print(f"{options.pairs:,} pairs, best of {options.repeats}")
    for name, seconds in best.items():
        print(f"{name:40}{1000 * seconds:8.1f} ms{seconds / next(iter(best.values())):6.1f} x")


if __name__ == "__main__":
    main()
