"""The in-force basic term model in heavylight, tuned.

As a script: `python in_heavylight.py FOLDER` reads points.csv and the tables there, and prints
the portfolio's net present value.
"""

import sys
from pathlib import Path

import heavylight
import numpy as np

POINTS_AT_ONCE = 16_000  # heavylight keeps every month, so a batch must fit in the cache
TABLES = ("mortality", "spot_rate", "premium_rate")


class BasicTerm(heavylight.Model):
    """heavylight caches each public method, which pays only for the recursion."""

    def in_force(self, t):
        if t == 0:
            policies = np.where(self.months_on > 0, self.policy_count, 0.0)
        else:
            policies = self.stay_rates[t - 1 :].take(self.place)
            policies *= self.in_force(t - 1)
        if t <= self.last_sale:
            policies += self._sales(t)
        policies *= self.months_to_go > t
        return policies

    def _sales(self, t):
        return self.policy_count * (self.months_on == -t)

    def _present_values(self):
        """Of 1 a policy a month, of deaths, of expenses, and of 1 a month in the first year."""
        annuity, deaths, expenses, first_year = sums = np.zeros((4, len(self.place)))
        for t in range(self.months_to_go.max()):
            discount = (1 + self.spot_rates[t // 12]) ** (-t / 12)
            discounted = self.in_force(t) * discount
            annuity += discounted
            deaths += discounted * self.death_rates[t:].take(self.place)
            expenses += discounted * (5 * 1.01 ** (t / 12))
            if t <= self.last_sale:
                expenses += 300 * discount * self._sales(t)
            if t < self.last_sale + 12:
                first_year += discounted * (self.months_on < 12 - t)
        return sums


def dense(table):
    """A table with whole keys as an array that they index."""
    *keys, rates = table.values()
    array = np.full([int(key.max()) + 1 for key in keys], np.nan)
    array[tuple(key.astype(int) for key in keys)] = rates
    return array


def present_values(points, tables):
    age, term, months_on = (points[n] for n in ("age_at_entry", "policy_term", "duration_mth"))
    months_to_go = 12 * term - months_on
    months = np.arange(months_on.min(), months_on.max() + months_to_go.max())
    years = np.clip(months // 12, 0, term.max())
    annual = dense(tables["mortality"])[np.arange(age.max() + 1)[:, None] + years, years.clip(0, 5)]
    survive = (1 - annual) ** (1 / 12)
    persist = (1 - np.maximum(0.10 - 0.02 * years, 0.02)) ** (1 / 12)
    basis = {
        "death_rates": (1 - survive).ravel(),
        "stay_rates": (survive * persist).ravel(),
        "spot_rates": dense(tables["spot_rate"]),
        "last_sale": -months[0],
    }
    by_point = {
        "place": age * len(months) + months_on - months[0],
        "policy_count": points["policy_count"].astype(float),
        "months_on": months_on,
        "months_to_go": months_to_go,
    }
    parts = []
    for start in range(0, len(age), POINTS_AT_ONCE):
        batch = {name: cells[start : start + POINTS_AT_ONCE] for name, cells in by_point.items()}
        model = BasicTerm(**basis, **batch)
        parts.append(model._present_values())
        model.__dict__.clear()  # its caches refer to it, and would wait for the garbage collector
    annuity, deaths, expenses, first_year = np.hstack(parts)
    premium = np.round(points["sum_assured"] * dense(tables["premium_rate"])[age, term], 2)
    flows = [premium * annuity, points["sum_assured"] * deaths, expenses, premium * first_year]
    return [*flows, flows[0] - sum(flows[1:])]


def main(folder):
    import pandas as pd

    def columns(name):
        return {key: cells.to_numpy() for key, cells in pd.read_csv(folder / f"{name}.csv").items()}

    print(present_values(columns("points"), {name: columns(name) for name in TABLES})[-1].sum())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
