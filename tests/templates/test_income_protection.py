"""Income protection, against a Markov chain whose states are the months of sickness."""

import numpy as np
import polars as pl
import pytest
from projection.templates.income_protection import IncomeProtection

import projection
from projection import CalculationError, InputError, Table

RECOVERY = {"1-3": 0.85, "4-12": 0.5, "13-18": 0.25, "19+": 0.1}
SICK_DEATHS = [0.06, 0.04]  # by year of sickness; the last goes on
AGES = np.arange(40, 60)
BASIS = {
    "claim_month": "1..19",
    "inception": Table({"age": AGES, "rate": 0.002 * (AGES - 20)}),
    "recovery": Table({"claim_month": list(RECOVERY), "rate": list(RECOVERY.values())}),
    "sick_mortality": Table({"claim_year": ["1", "2+"], "rate": SICK_DEATHS}),
    "mortality": 0.004,
    "lapse_rate": 0.07,
    "indexation": 0.03,
    "claim_expense": 600,
    "expense_share": 0.05,
    "earned_rate": 0.04,
    "risk_discount_rate": 0.04,
}
POINTS = pl.DataFrame(
    {
        "age_at_entry": [50, 45, 48, 52],
        "policy_term": [6, 8, 7, 5],
        "duration_mth": [0, 41, 30, 7],
        "deferred_months": [3, 6, 12, 0],
        "opening_state": ["healthy", "sick", "sick", "healthy"],
        "months_sick": [0, 4, 27, 0],
        "annual_benefit": 24_000,
        "annual_premium": 1_200,
        "premiums_per_year": 12,
    }
)
VALUES = ["pv_premiums", "pv_benefits", "pv_expenses"]


def monthly(annual):
    return 1 - (1 - annual) ** (1 / 12)


def by_hand(point):
    """State 0 is healthy, and state k is about to start month k of a sickness. None is merged."""
    months = np.arange(200)
    recovery = monthly(np.select([months <= 3, months <= 12, months <= 18], [0.85, 0.5, 0.25], 0.1))
    survival = 1 - monthly(np.where(months <= 12, *SICK_DEATHS))
    chain = np.diag((survival * (1 - recovery))[:-1], 1)
    chain[:, 0] = survival * recovery
    state = np.eye(200)[point["months_sick"] + 1 if point["opening_state"] == "sick" else 0]
    found = np.zeros(3)
    for t, month in enumerate(range(point["duration_mth"], 12 * point["policy_term"])):
        falls_sick = monthly(0.002 * (point["age_at_entry"] + month // 12 - 20))
        chain[0, :2] = (0.996 * 0.93) ** (1 / 12) * np.array([1 - falls_sick, falls_sick])
        premiums = 100 * state[: point["deferred_months"] + 1].sum() * 1.04 ** (-t / 12)
        state = state @ chain
        paid = state[point["deferred_months"] + 2 :].sum() * 1.04 ** (-(t + 1) / 12)
        found += [premiums, paid * 2_000 * 1.03 ** (month // 12), 0.05 * premiums + 50 * paid]
    return found


def run(points=POINTS, engine="polars", **changes):
    return projection.run(
        IncomeProtection, points, BASIS | changes, steps_per_year=12, engine=engine
    )


def test_new_policies_and_claims_in_payment_match_the_chain(engine):
    values = run(engine=engine).values
    expected = np.array([by_hand(point) for point in POINTS.to_dicts()])
    np.testing.assert_allclose(values[VALUES], expected, rtol=1e-10)
    np.testing.assert_allclose(values["npv"], expected @ [1, -1, -1], rtol=1e-9)


def test_a_retention_applies_to_the_annual_benefit_and_the_best_estimate_agrees():
    point = POINTS[1].with_columns(policy_term=5)
    result = run(point, retention=6_000)
    premiums, benefits, expenses = by_hand(point.row(0, named=True))
    assert result.values["ceded_bel"][0] == pytest.approx(0.75 * (benefits - premiums))
    assert result.steps("1")["best_estimate"][0] == pytest.approx(benefits + expenses - premiums)


@pytest.mark.parametrize(
    ("point", "changes", "check"),
    [
        ({}, {"claim_month": "1..18"}, "rates_are_level_from_the_last_month"),
        ({}, {"claim_month": "2..20"}, "claim_months_count_from_one"),
        ({"deferred_months": 19}, {}, "deferral_ends_before_the_last_month"),
        ({"months_sick": 2}, {}, "only_the_sick_have_months_sick"),
        ({"opening_state": pl.lit("sick")}, {}, "the_sick_are_in_force"),
    ],
)
def test_what_would_be_valued_wrongly_stops_the_run(point, changes, check):
    with pytest.raises(CalculationError, match=check):
        run(POINTS[0].with_columns(policy_term=2, **point), **changes)


def test_steps_must_be_months():
    with pytest.raises(InputError, match="steps_per_year = 12"):
        projection.run(IncomeProtection, POINTS, BASIS)
