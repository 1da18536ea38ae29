"""Monthly profit tests of new business, written by hand in NumPy.

They are written as a practised user would: the longest points come first, so that a month takes
only those still running; a batch fits in the cache; and rates are read once a year. Each gives
`npv` and `premium_epv` by point, then the portfolio's signature and its reserve or fund by month.
The templates also test some identities in every row; `checked` does the same here.
"""

import numpy as np

from benchmarks.speed.portfolios import ACCOUNT_BASIS, PROFIT_BASIS

POINTS_AT_ONCE = 8_000
EARNED = (1 + PROFIT_BASIS["earned_rate"]) ** (1 / 12)
DISCOUNT = (1 + PROFIT_BASIS["risk_discount_rate"]) ** (-1 / 12)


def _by_age(table):
    rates = np.full(table["age"].max() + 1, np.nan)
    rates[table["age"]] = table["rate"]
    return rates


def _in_year(rates, year):
    return rates[min(year, len(rates) - 1)]


class Batch:
    """Points, longest first, and the sums that a profit test keeps."""

    def __init__(self, points, tables, totals, checked):
        self.points, self.totals, self.checked = points, totals, checked
        self.dying = 1 - (1 - _by_age(tables["mortality"])) ** (1 / 12)
        self.years = int(points["policy_term"][0])
        self.npv, self.premium_epv = np.zeros((2, len(points["policy_term"])))
        self.instalment = points["annual_premium"] / points["premiums_per_year"]
        self.monthly = self.instalment * (points["premiums_per_year"] == 12)

    def year(self, year):
        """The points that run through a year, their ages, and their monthly decrements."""
        running = slice(np.count_nonzero(self.points["policy_term"] > year))
        ages = self.points["age_at_entry"][running] + year
        deaths = self.dying[ages]
        lapses = (1 - deaths) * (1 - (1 - _in_year(PROFIT_BASIS["lapse_rate"], year)) ** (1 / 12))
        return running, ages, deaths, lapses

    def premiums(self, running):
        """The premium and the premium less expenses: in a year's first month, then in the rest."""
        kept, fixed = 1 - PROFIT_BASIS["expense_share"], PROFIT_BASIS["expense_fixed"] / 12
        due = (self.instalment[running], self.monthly[running])
        return [(premium, premium * kept - fixed) for premium in due]

    def start(self, reserve):
        self.npv -= PROFIT_BASIS["initial_expense"] + reserve
        self.totals[0, 0] += self.npv @ self.points["policy_count"]

    def record(self, t, running, signature, premiums, held):
        counts = self.points["policy_count"][running]
        self.npv[running] += signature * DISCOUNT**t
        self.premium_epv[running] += premiums * DISCOUNT ** (t - 1)
        self.totals[:, t] += signature @ counts, held @ counts


def check_balance(left, right, scale):
    assert (np.abs(left - right) <= 1e-9 * (1 + np.abs(left) + scale)).all()


def check_month(before, after, exits, invested, benefits, held, signature):
    """All policies are accounted for, and the cash flows explain the signature."""
    assert (np.abs(before - before * exits - after) <= 1e-9).all()
    check_balance(before * benefits + held, before * invested * EARNED - signature, abs(signature))


def term(batch, _tables):
    """With zeroized reserves."""
    assured = batch.points["sum_assured"] + PROFIT_BASIS["death_expense"]
    reserves = np.zeros((12 * batch.years + 1, len(assured)))
    years = []
    for year in reversed(range(batch.years)):
        running, _, deaths, lapses = batch.year(year)
        claims, stay, premiums = (
            deaths * assured[running],
            1 - deaths - lapses,
            batch.premiums(running),
        )
        years.insert(0, (running, claims, stay, deaths + lapses, premiums))
        for month in reversed(range(12)):
            t = 12 * year + month
            needed = (claims + stay * reserves[t + 1, running]) / EARNED - premiums[month > 0][1]
            np.maximum(needed, 0, out=reserves[t, running])
    batch.start(reserves[0])
    batch.totals[1, 0] += reserves[0] @ batch.points["policy_count"]
    in_force = np.ones(len(assured))
    for year, (running, claims, stay, exits, premiums) in enumerate(years):
        in_force = in_force[running]
        for month in range(12):
            t, (premium, income) = 12 * year + month + 1, premiums[month > 0]
            reserve, invested = reserves[t, running], reserves[t - 1, running] + income
            signature = in_force * (invested * EARNED - claims - stay * reserve)
            before, in_force = in_force, in_force * stay
            held = in_force * reserve
            batch.record(t, running, signature, before * premium, held)
            if batch.checked:
                check_month(before, in_force, exits, invested, claims, held, signature)


def universal_life(batch, tables):
    """Types A and B, with a corridor. A policy that cannot meet its charges is surrendered."""
    basis, coi_rates = ACCOUNT_BASIS, _by_age(tables["coi_rate"])
    growth, corridor = (1 + basis["credited_rate"]) ** (1 / 12), basis["corridor"]
    face, is_a = batch.points["sum_assured"], batch.points["death_benefit_type"] == "A"
    account, in_force = np.zeros(len(face)), np.ones(len(face))
    batch.start(0)
    for year in range(batch.years):
        running, ages, deaths, lapses = batch.year(year)
        face, is_a, account, in_force = (each[running] for each in (face, is_a, account, in_force))
        stay, coi_rate, is_b = 1 - deaths - lapses, coi_rates[ages], 1.0 - is_a
        penalty = _in_year(basis["surrender_charge"], year)
        premiums = [
            (premium, income, premium * (1 - basis["charge_share"]) - basis["charge_fixed"] / 12)
            for premium, income in batch.premiums(running)
        ]
        for month in range(12):
            premium, income, allocated = premiums[month > 0]
            available = account + allocated
            rate = coi_rate / (12 - month * coi_rate)
            unit_cost = rate / growth
            whole, gap = unit_cost * face, face - available * growth
            net = unit_cost * np.maximum(gap, 0) / (1 - rate)
            coi = np.where(is_a & ((available > whole) | (gap <= 0)), net, whole)
            extra = rate * (corridor - 1)
            coi = np.maximum(coi, available * extra / (1 + extra))
            left = available - coi
            fails = left < 0
            opening, account = account, np.maximum(left, 0) * growth
            benefit = np.maximum(face + is_b * account, corridor * account)
            paid = deaths * (benefit + PROFIT_BASIS["death_expense"])
            paid += lapses * np.maximum(account - penalty, 0)
            paid = np.where(fails, np.maximum(opening - penalty, 0), paid)
            invested = np.where(fails, opening, opening + income)
            signature = in_force * (invested * EARNED - paid - stay * account)
            before, paying = in_force, np.where(fails, 0, in_force)
            in_force = paying * stay
            held = in_force * account
            batch.record(12 * year + month + 1, running, signature, paying * premium, held)
            if batch.checked:
                exits = np.where(fails, 1, deaths + lapses)
                check_month(before, in_force, exits, invested, paid, held, signature)
                check_balance(
                    account, np.where(fails, 0, (opening + allocated - coi) * growth), coi
                )
                check_balance(
                    coi, np.where(left > 0, unit_cost * (benefit - account), coi), account
                )


def profit_test(model, points, tables, *, checked):
    order = np.argsort(-points["policy_term"], kind="stable")
    values = np.empty((2, len(order)))
    totals = np.zeros((2, 12 * points["policy_term"].max() + 1))
    for start in range(0, len(order), POINTS_AT_ONCE):
        chosen = order[start : start + POINTS_AT_ONCE]
        batch = Batch(
            {name: cells[chosen] for name, cells in points.items()}, tables, totals, checked
        )
        model(batch, tables)
        values[:, chosen] = batch.npv, batch.premium_epv
    return [*values, *totals]
