"""The variable annuity, against a plain loop that follows its README."""

import math
from datetime import date

import numpy as np
import polars as pl
import pytest
from projection.templates.variable_annuity import VariableAnnuity
from scipy.integrate import quad

import projection
from projection import CalculationError, HullWhite, Table

FUNDS = ["global", "credit", "cash", "property"]
EQUITY_SHARE = np.array([1, 0.3, 0, 0.7])
CHARGE = np.array([0.015, 0.01, 0.003, 0.02])
EQUITY_RETURNS = [0.25, -0.3, 0.4, 0.1, -0.45, -0.2, 0.02]  # by policy year; the last goes on
LAPSES = [0.02, 0.05, 0.1]
KEPT_ON_SURRENDER = [0.94, 0.97, 1]
BASIS = {
    "fund": FUNDS,
    "equity_share": Table({"fund": FUNDS, "rate": EQUITY_SHARE}),
    "management_charge": Table({"fund": FUNDS, "rate": CHARGE}),
    "equity_return": EQUITY_RETURNS,
    "bond_return": 0.03,
    "death_fee": 0.004,
    "withdrawal_fee": 0.01,
    "rollup_rate": 0.05,
    "bonus_rate": 0.06,
    "withdrawal_rate": 0.07,
    "last_rise_age": 68,
    "surrender_fraction": KEPT_ON_SURRENDER,
    "mortality": 0.03,
    "limiting_age": 90,
    "lapse_rate": LAPSES,
    "lapse_sensitivity": 1.25,
    "lapse_threshold": 1.1,
    "lapse_floor": 0.3,
    "expense_fixed": 100,
    "earned_rate": 0.04,
    "risk_discount_rate": 0.09,
}
POINTS = [
    {"age": 60, "start": 64, "ratchet": True, "mix": [0.7, 0.1, 0.05, 0.15], "years": 0},
    {"age": 66, "start": 66, "ratchet": False, "mix": [0.0, 0.5, 0.5, 0.0], "years": 0},
    {"age": 61, "start": 65, "ratchet": True, "mix": [0.25] * 4, "years": 2},
]
PREMIUM, HELD, BASES = 100_000, [30_000, 20_000, 0, 45_000], (110_250, 118_000, 121_000)


def frame(points):
    rows = [
        {
            "age_at_entry": p["age"],
            "single_premium": PREMIUM,
            "withdrawal_age": p["start"],
            "has_ratchet": p["ratchet"],
            "duration_mth": 12 * p["years"],
        }
        | {f"allocation_{fund}": share for fund, share in zip(FUNDS, p["mix"], strict=True)}
        | {f"opening_holding_{f}": x * bool(p["years"]) for f, x in zip(FUNDS, HELD, strict=True)}
        | {
            f"opening_{name}_base": base * bool(p["years"])
            for name, base in zip(("rollup", "ratchet", "benefit"), BASES, strict=True)
        }
        for p in points
    ]
    return pl.DataFrame(rows)


def by_hand(point, m):
    """Present values of the benefits, the two guarantees' claims, their fees, and the profit."""
    is_new = not point["years"]
    held = PREMIUM * np.array(point["mix"]) if is_new else np.array(HELD, dtype=float)
    rollup, ratchet, base = [PREMIUM] * 3 if is_new else BASES
    alive, q, found = 1.0, 1 - 0.97 ** (1 / m), np.zeros(5)
    steps = range(point["years"] * m, (90 - point["age"]) * m)
    for t, step in enumerate(steps, 1):
        year = step // m
        age, is_last = point["age"] + year, step == steps[-1]
        equity = (1 + EQUITY_RETURNS[min(year, 6)]) ** (1 / m)
        grown = held * (EQUITY_SHARE * equity + (1 - EQUITY_SHARE) * 1.03 ** (1 / m))
        held = grown * (1 - CHARGE / m)
        rollup *= 1.05 ** (1 / m) if age < 68 else 1
        fees = min(held.sum(), (0.004 * max(rollup, ratchet) + 0.01 * base) / m)
        charges, before = grown.sum() - held.sum() + fees, held.sum() - fees
        on_death = max(before, rollup, ratchet)
        drawn = 0.07 * base / m if age >= point["start"] else 0
        account = max(0, before - drawn)
        held = held * account / held.sum() if account else 0 * held
        if drawn:
            rollup, ratchet = (x * account / before if account else 0 for x in (rollup, ratchet))
        base *= 1.06 ** (1 / m) if age < min(68, point["start"]) else 1
        if (step + 1) % m == 0 and age < 68:
            base, ratchet = max(base, account), max(ratchet, account * point["ratchet"])
        lapses = 0
        if account and not is_last:
            excess = max(0, max(rollup, ratchet, base) / account - 1.1)
            lapses = (1 - (1 - LAPSES[min(year, 2)]) ** (1 / m)) * max(0.3, 1 - 1.25 * excess)
        cash = KEPT_ON_SURRENDER[min(year, 2)] * account
        paid = q * on_death + (1 - q) * (drawn + lapses * cash + is_last * account)
        costs = q * (on_death - before), (1 - q) * max(0, drawn - before)
        profit = charges + (1 - q) * lapses * (account - cash) - sum(costs)
        profit -= 100 / m * 1.04 ** (1 / m)
        found[:4] += alive * 1.04 ** (-t / m) * np.array([paid, *costs, fees])
        found[4] += alive * 1.09 ** (-t / m) * profit
        alive *= (1 - q) * (1 - lapses)
    return found


@pytest.mark.parametrize(("steps_per_year", "engine"), [(1, "polars"), (12, "native")])
def test_four_funds_match_a_plain_loop(steps_per_year, engine):
    names = ["pv_benefits", "pv_death_cost", "pv_withdrawal_cost", "pv_guarantee_fees", "npv"]
    result = projection.run(
        VariableAnnuity, frame(POINTS), BASIS, steps_per_year=steps_per_year, engine=engine
    )
    expected = np.array([by_hand(point, steps_per_year) for point in POINTS])
    assert (expected[:, :4] > 100).all()
    np.testing.assert_allclose(result.values[names], expected, rtol=1e-10)


def test_the_best_estimate_agrees_with_the_present_values_on_a_dated_book():
    issued = [date(2025, 12, 31), date(2026, 3, 31), date(2023, 10, 9)]
    points = frame(POINTS).drop("duration_mth").with_columns(issue_date=pl.Series(issued))
    clock = {"steps_per_year": 1, "valuation_date": date(2025, 12, 31)}
    basis = BASIS | {"limiting_age": 68}
    result = projection.run(VariableAnnuity, points, basis, engine="polars", **clock)
    assert result.steps("3")["best_estimate"][0] == pytest.approx(result.values["bel"][2])


def test_a_death_guarantee_on_hull_white_is_a_sum_of_puts():
    """A return of premium on death in year n is a put that runs n years, at random interest."""
    market = HullWhite(
        curve=0.03, mean_reversion=0.1, volatility=0.02, equity_volatility=0.2, correlation=0.5
    )
    basis = {
        "fund": ["equity"],
        "fund_return": market.equity_return,
        "management_charge": 0.01,
        "withdrawal_rate": 0,
        "last_rise_age": 0,
        "mortality": 0.05,
        "limiting_age": 70,
        "earned_rate": market.deflator_rate,
        "risk_discount_rate": 0.1,
    }
    point = {"age_at_entry": 60, "single_premium": 1, "withdrawal_age": 60, "allocation_equity": 1}
    result = projection.run(VariableAnnuity, pl.DataFrame([point]), basis, scenarios=20_000, seed=3)

    def variance(years_left):
        bond = 0.02 * (1 - math.exp(-0.1 * years_left)) / 0.1
        return 0.2**2 + 2 * 0.5 * 0.2 * bond + bond**2

    def put(years):
        spread, forward = math.sqrt(quad(variance, 0, years)[0]), (1.03 * 0.99) ** years
        d = math.log(forward) / spread + spread / 2
        below = [math.erfc(x / math.sqrt(2)) / 2 for x in (d - spread, d)]
        return (below[0] - forward * below[1]) / 1.03**years

    expected = sum(0.95 ** (n - 1) * 0.05 * put(n) for n in range(1, 11))
    costs = result.scenarios["pv_death_cost"]
    assert costs.mean() == pytest.approx(expected, abs=3 * costs.std() / math.sqrt(20_000))


@pytest.mark.parametrize(
    ("change", "check"),
    [
        (lambda points: points.with_columns(allocation_cash=0.3), "premiums_are_fully_allocated"),
        (lambda points: points.drop("opening_benefit_base"), "balances_are_given"),
    ],
)
def test_an_impossible_point_stops_the_run(change, check):
    basis = BASIS | {"limiting_age": 68}
    with pytest.raises(CalculationError, match=check):
        projection.run(VariableAnnuity, change(frame(POINTS)), basis, engine="polars")
