"""Cases EL-1 to EL-5."""

import math

import numpy as np
import pytest
from projection.templates.equity_linked import EquityLinked

from projection import CalculationError
from projection.actuarial import STANDARD_ULTIMATE, assurance, pure_endowment
from tests.templates.insurance_bases import EL_1_BASIS, EL_1_POINT, by_step, printed, project, same

EL_3_POINT = {
    "age_at_entry": 60,
    "policy_term": 5,
    "single_premium": 10_000,
    "gmmb": 10_000,
    "gmdb": 10_000,
}
EL_3_BASIS = {
    "unallocated_share": 0.03,
    "management_charge": 0.0072,
    "charge_timing": "start",
    "death_multiple": 1.01,
    "gmdb_pattern": [1.05**year for year in range(5)],
    "surrender_fraction": [0.90, 0.95, 1],
    "fund_return": 0.08,
    "earned_rate": 0.05,
    "risk_discount_rate": 0.12,
    "mortality": 1 - math.exp(-0.006),
    "lapse_rate": [1 - (1 - monthly) ** 12 for monthly in (0.004, 0.002, 0.001)],
    "initial_expense": 250,
    "expense_fixed": 9.6,
    "fund_expense": 0.0012,
}
EL_3_ROWS = {
    1: "0.00 9762.41 0.80 0.12 -3.90 304.20 304.20",
    2: "5.86 9819.33 1.78 0.09 -3.93 7.93 7.90",
    3: "5.89 9876.57 1.78 0.06 -3.95 8.01 7.94",
    6: "6.00 10050.33 1.80 0.05 -4.02 8.18 8.00",
    12: "6.21 10407.07 1.83 0.05 -4.16 8.50 8.09",
    13: "6.24 10467.74 1.84 0.05 -1.05 5.42 5.13",
    24: "6.66 11158.97 1.91 0.06 -1.12 5.83 5.37",
    25: "6.70 11224.03 1.92 0.06 0.00 4.74 4.36",
    37: "7.18 12034.96 2.00 0.06 0.00 5.14 4.64",
    49: "7.70 12904.48 2.08 0.06 0.00 5.57 4.94",
    60: "8.21 13756.62 2.17 0.07 0.00 5.99 5.23",
}


def test_el_1_annual_premiums_with_a_gmmb(engine):
    """Source of EL-1: DHW 3e, example 15.1."""
    values, steps = project(EquityLinked, EL_1_POINT, EL_1_BASIS, engine)
    printed(
        steps["charge"][1:], "38.83 82.47 129.69 180.77 236.03 295.80 360.47 430.44 506.12 588.00"
    )
    printed(
        steps["fund"][1:],
        "5138.67 10914.17 17162.26 23921.60 31234.01 39144.77 47702.83 56961.14 66977.02 77812.45",
    )
    printed(
        steps["profit"],
        "-650.00 301.26 103.52 147.61 195.31 246.91 302.73 363.12 428.46 499.14 575.60",
    )
    printed(
        steps["signature"],
        "-650.00 301.26 92.70 124.95 164.50 206.92 252.43 301.27 353.70 409.99 470.43",
    )
    names = "npv", "premium_epv", "profit_margin", "irr"
    printed([values[name] for name in names], "531.98 25180.58 0.021127 0.31152")
    assert values["payback_years"] == 6


def test_el_2_a_fund_that_ends_at_44000(engine):
    """Source of EL-2: a variation on DHW 3e, example 15.1."""
    point = EL_1_POINT | {"duration_mth": 108, "opening_fund": 44_000 / 0.9925 - 4950}
    _, steps = project(EquityLinked, point, EL_1_BASIS | {"fund_return": 0}, engine)
    last = steps.select("fund", "charge", "maturity_cost", "profit").row(1)
    printed(last, "44000.00 332.49 5970.00 -5633.01")


def test_el_2_b_poor_returns(engine):
    """Source of EL-2: a variation on DHW 3e, example 15.1."""
    returns = [0.12, -0.08, 0.05, 0.15, -0.20, 0.03, 0.07, -0.12, 0.04, -0.06]
    values, steps = project(EquityLinked, EL_1_POINT, EL_1_BASIS | {"fund_return": returns}, engine)
    printed(steps.select("fund", "maturity_cost", "profit").row(10), "42498.29 7464.21 -7137.81")
    printed([values["npv"], values["future_loss"]], "-1218.98 1997.68")


def test_el_3_single_premium_in_months(engine):
    """Source of EL-3: DHW 3e, example 15.2."""
    values, steps = project(EquityLinked, EL_3_POINT, EL_3_BASIS, engine, steps_per_year=12)
    names = "charge", "fund", "expenses", "death_cost", "surrender_cost", "profit", "signature"
    for month, figures in EL_3_ROWS.items():
        printed(steps.select(names).row(month), figures)
    printed(steps["in_force"][[1, 12, 24, 59]], "0.9955 0.9473 0.9193 0.8723")
    printed(values["npv"], "301.97")


def test_el_4_no_renewal_expense_in_the_first_month(engine):
    """Source of EL-4: a variation on DHW 3e, example 15.2."""
    basis = EL_3_BASIS | {"expense_fixed": by_step(0, 9.6)}
    values, steps = project(EquityLinked, EL_3_POINT, basis, engine, steps_per_year=12)
    printed([steps["profit"][1], values["npv"]], "305.01 302.76")


def test_el_5_one_year_in_mid_term(engine):
    """Source of EL-5: university course notes."""
    basis = {
        "unallocated_share": 0.05,
        "fund_return": 0.12,
        "management_charge": 0.001,
        "expense_fixed": 10,
        "earned_rate": 0.06,
        "risk_discount_rate": 0.10,
        "death_multiple": 1.25,
        "mortality": 0.0005,
        "lapse_rate": [0.10, 0],
    }
    point = EL_1_POINT | {"duration_mth": 48, "opening_fund": 24_100}
    _, steps = project(EquityLinked, point, basis, engine)
    printed(steps.select("charge", "fund", "profit").row(1), "32.31 32279.69 282.68")
    in_force = project(EquityLinked, EL_1_POINT, basis, engine)[1]["in_force"][4]
    printed(in_force * steps["profit"][1], "253.90")


def test_in_the_last_step_all_survivors_mature():
    basis = EL_1_BASIS | {"fund_return": 0, "lapse_rate": 0.2, "surrender_fraction": 0.5}
    _, steps = project(EquityLinked, EL_1_POINT, basis)
    assert steps["expected_surrender_benefits"][10] == 0
    same(steps["expected_maturity_benefits"][10], 50_000 * 0.995**10 * 0.8**9)


def test_guarantees_on_an_empty_fund_cost_what_the_calculator_says():
    point = EL_1_POINT | {"annual_premium": 0, "gmdb": 20_000}
    basis = EL_1_BASIS | {"mortality": STANDARD_ULTIMATE, "lapse_rate": 0, "reserve_rate": 0.03}
    values, _ = project(EquityLinked, point, basis)
    life = STANDARD_ULTIMATE.life(55)
    cost = 20_000 * assurance(life, 0.03, term=10) + 50_000 * pure_endowment(life, 0.03, term=10)
    same(values["future_loss"], cost)
    assert values["profit_margin"] is None


def test_a_later_sale_leaves_its_initial_expense_out_of_the_future_loss():
    now, _ = project(EquityLinked, EL_1_POINT, EL_1_BASIS)
    later, steps = project(EquityLinked, EL_1_POINT | {"duration_mth": -24}, EL_1_BASIS)
    same(later["future_loss"], now["future_loss"] / 1.06**2)
    same(steps["expected_expenses"][:3], np.array([0, 0, 650]))


def test_a_policy_in_force_needs_its_fund():
    with pytest.raises(CalculationError, match="Add the column opening_fund"):
        project(EquityLinked, EL_1_POINT | {"duration_mth": 12}, EL_1_BASIS)
