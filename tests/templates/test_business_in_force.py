"""A policy in force, or sold later, has the rows of the same policy projected from issue."""

import numpy as np
import polars as pl
import pytest
from projection.templates.endowment import Endowment
from projection.templates.equity_linked import EquityLinked
from projection.templates.term import Term
from projection.templates.universal_life import UniversalLife
from projection.templates.whole_life import WholeLife

import projection
from projection import Table
from projection.actuarial import STANDARD_SELECT
from tests.templates.insurance_bases import by_step, project, same

SIZE = 30
COMMON = {
    "mortality": STANDARD_SELECT,
    "lapse_rate": [0.12, 0.07, 0.03],
    "earned_rate": [0.03, 0.06, -0.01, 0.04],
    "risk_discount_rate": 0.09,
    "premium_pattern": [1, 1.1, 0.9],
    "initial_expense": 250,
    "initial_expense_share": 0.2,
    "expense_share": [0.1, 0.02],
    "expense_fixed": 40,
    "death_expense": 90,
}
RESERVES = {"reserve_mortality": STANDARD_SELECT.scaled(1.2), "reserve_rate": [0.02, 0.03]}
GIVEN = Table({"age": ["0-59", "60+"], "rate": [0.002, 0.01]})
SAVINGS = RESERVES | {"policy_value_share": [1, 0.3], "surrender_fraction": [0.5, 0.9]}
ACCOUNT = {
    "coi_rate": STANDARD_SELECT.scaled(3),
    "credited_rate": [0.04, 0.02],
    "charge_share": [0.3, 0.04],
    "charge_fixed": 60,
    "corridor": [2.5, 1.4],
    "surrender_charge": [900, 400, 0],
    "surrender_expense": 30,
    "loan_rate": 0.07,
    "new_loans": [0, 500, 0],
    "loan_repayments": [0, 0, 150],
}
FUND = {
    "fund_return": [0.1, -0.25, 0.06],
    "unallocated_share": [0.05, 0.01],
    "management_charge": 0.012,
    "gmdb_pattern": [1, 1.05, 1.1],
    "surrender_fraction": [0.9, 1],
    "fund_expense": 0.001,
}
CASES = {
    "term": (Term, {"lapse_timing": "anniversary"}),
    "term_net": (Term, RESERVES | {"reserve_method": "net_premium", "fractional_age": "uniform"}),
    "term_zeroized": (Term, {"reserve_method": "zeroized"}),
    "term_given": (Term, {"reserve_method": "given", "reserve_per_unit": GIVEN}),
    "universal_life": (UniversalLife, ACCOUNT),
    "equity_linked": (EquityLinked, FUND),
    "equity_linked_start": (EquityLinked, FUND | {"charge_timing": "start"}),
    "endowment": (Endowment, SAVINGS | {"claim_timing": "year"}),
    "whole_life": (WholeLife, SAVINGS | {"limiting_age": 80, "reserve_method": "gross_premium"}),
}
BROUGHT_FORWARD = {
    UniversalLife: {"opening_account_value": "account_value", "opening_loan": "loan"},
    EquityLinked: {"opening_fund": "fund"},
}


def new_policies(product, steps_per_year, random):
    term = random.integers(1, 7, SIZE)
    cover = random.uniform(5e3, 2e5, SIZE)
    points = {
        "age_at_entry": 80 - term if product is WholeLife else random.integers(30, 75, SIZE),
        "annual_premium": random.uniform(100, 6000, SIZE) * (random.random(SIZE) < 0.8),
        "single_premium": random.uniform(100, 9000, SIZE) * (random.random(SIZE) < 0.4),
        "premium_term": random.integers(1, term + 1),
        "premiums_per_year": random.choice([n for n in (1, 4, 12) if n <= steps_per_year], SIZE),
    }
    if product is not WholeLife:
        points["policy_term"] = term
    if product is UniversalLife:
        points["death_benefit_type"] = random.choice(["A", "B"], SIZE)
        points["no_lapse_term"] = random.integers(0, term + 1)
    points |= (
        {"gmmb": cover / 9, "gmdb": cover} if product is EquityLinked else {"sum_assured": cover}
    )
    return pl.DataFrame(points), term * steps_per_year


@pytest.mark.parametrize(("steps_per_year", "engine"), [(1, "polars"), (12, "native")])
@pytest.mark.parametrize("case", CASES)
def test_a_policy_has_the_rows_that_it_would_have_from_issue(case, steps_per_year, engine):
    product, basis = CASES[case]
    random = np.random.default_rng(steps_per_year)
    points, lengths = new_policies(product, steps_per_year, random)
    options = {"steps_per_year": steps_per_year, "engine": engine}
    new = projection.run(product, points, COMMON | basis, **options)
    from_issue = new.steps().partition_by("point_id")

    alive = [int((rows["in_force"] > 0).sum()) - 1 for rows in from_issue]
    elapsed = random.integers(-steps_per_year - 1, np.minimum(alive, lengths) + 1).tolist()
    openings = {
        field: np.array(
            [rows[name][max(0, n)] for rows, n in zip(from_issue, elapsed, strict=True)]
        )
        for field, name in BROUGHT_FORWARD.get(product, {}).items()
    }
    points = points.with_columns(duration_mth=np.array(elapsed) * 12 // steps_per_year, **openings)
    moved = projection.run(product, points, COMMON | basis, **options)

    assert min(elapsed) < 0 < max(elapsed)
    for whole, rows, n in zip(
        from_issue, moved.steps().partition_by("point_id"), elapsed, strict=True
    ):
        if n > 0:
            same(rows["profit"], [0, *whole["profit"][n + 1 :]])
            same(rows["reserve"], whole["reserve"][n:])
            same(rows["signature"][1:] * whole["in_force"][n], whole["signature"][n + 1 :])
        else:
            flows = pl.col("^(profit|reserve|signature|in_force|expected_.*)$").fill_null(0)
            same(rows.select(flows)[:-n], 0)
            same(rows.select(flows)[-n:], whole.select(flows).to_numpy())
    for premium in {"net_premium", "gross_premium"} & set(new.values.columns):
        same(moved.values[premium], new.values[premium])


CURVE = Table({"maturity": [1, 2], "rate": [0.02, 0.05]}, spot=True, beyond="hold")
POLICY = {"age_at_entry": 40, "policy_term": 2, "sum_assured": 1000, "annual_premium": 20}
FLAT = {"mortality": 0.01, "earned_rate": 0.05, "risk_discount_rate": 0.1}
FLAT |= {"reserve_mortality": 0.01, "reserve_rate": 0.05, "reserve_method": "net_premium"}


@pytest.mark.parametrize(
    ("product", "name", "given"),
    [
        (Term, "reserve_rate", CURVE),
        (Term, "reserve_mortality", by_step(0.01, 0.02)),
        (Term, "premium_pattern", by_step(1, 2)),
        (Endowment, "benefit_pattern", by_step(1, 2)),
        (Endowment, "policy_value_share", by_step(0, 1)),
    ],
)
def test_a_basis_that_starts_at_the_valuation_cannot_fix_an_earlier_premium(product, name, given):
    with pytest.raises(projection.CalculationError, match=f"{name} changes by t"):
        project(product, POLICY | {"duration_mth": 12}, FLAT | {name: given})


@pytest.mark.parametrize(
    ("months", "curve", "first", "second"),
    [
        (0, CURVE, 1.02, 1.05**2),
        (-12, CURVE, 1.05**2 / 1.02, 1.05**3 / 1.02),
        (12, CURVE.with_rates([0.05, 0.05]), 1.05, 1.05**2),
    ],
)
def test_a_spot_curve_serves_from_its_start_or_if_it_is_flat(months, curve, first, second):
    values, _ = project(Term, POLICY | {"duration_mth": months}, FLAT | {"reserve_rate": curve})
    same(values["net_premium"], (10 / first + 9.9 / second) / (1 + 0.99 / first))


def test_expenses_by_step_leave_a_policy_in_force_with_no_gross_premium():
    point, basis = POLICY | {"duration_mth": 12}, FLAT | {"expense_fixed": by_step(5, 6)}
    assert project(Endowment, point, basis)[0]["gross_premium"] is None
    del point["annual_premium"]
    with pytest.raises(projection.CalculationError, match="An expense changes by t"):
        project(Endowment, point, basis)
