"""Cases PT-1 to PT-5 and PT-8 (a, b), and term insurance in monthly steps."""

import numpy as np
import pytest
from projection.templates.term import Term

from projection import CalculationError, Table
from projection.actuarial import (
    STANDARD_SELECT,
    Claim,
    LifeTable,
    Payments,
    Policy,
    annuity,
    assurance,
)
from tests.templates.insurance_bases import PT_1_BASIS, PT_1_POINT, printed, project, same

PLAIN = {"mortality": 0, "earned_rate": 0, "risk_discount_rate": 0.10}


def test_pt_1_net_premium_reserves(engine):
    """Source of PT-1: DHW 2e, tables 12.2 and 12.3."""
    basis = PT_1_BASIS | {"reserve_method": "net_premium"}
    values, steps = project(Term, PT_1_POINT, basis, engine)
    printed(
        steps["reserve"],
        "0.00 410.05 740.88 988.90 1150.10 1219.94 1193.37 1064.74 827.76 475.45 0.00",
    )
    printed(
        steps["profit"],
        "-700.00 121.17 126.99 131.70 135.26 137.61 138.68 138.41 136.72 133.52 128.71",
    )
    printed(
        steps["signature"],
        "-700.00 121.17 125.72 128.95 130.84 131.39 130.56 128.35 124.75 119.76 113.37",
    )
    printed(
        steps["partial_npv"],
        "-700.00 -589.85 -485.95 -389.07 -299.70 -218.12 -144.43 -78.56 -20.37 30.42 74.13",
    )
    names = "net_premium", "npv", "premium_epv", "profit_margin", "irr"
    printed([values[name] for name in names], "1447.63 74.13 9684.45 0.007655 0.12425")
    assert values["payback_years"] == 9


def test_pt_2_no_reserves_give_two_rates_of_return(engine):
    """Source of PT-2: a variation on DHW 2e, table 12.2."""
    values, steps = project(Term, PT_1_POINT, PT_1_BASIS, engine)
    printed(
        steps["profit"],
        "-700.00 527.11 427.11 327.11 227.11 127.11 27.11 -72.89 -172.89 -272.89 -372.89",
    )
    printed(values["npv"], "270.39")
    assert values["irr"] is None
    npv = np.polynomial.Polynomial(steps["signature"].to_numpy())
    for root in (-0.03214, 0.46468):
        assert npv(1 / (1 + root - 1e-5)) * npv(1 / (1 + root + 1e-5)) < 0


def test_pt_3_zeroized_reserves(engine):
    """Source of PT-3: DHW 2e, table 12.6."""
    values, steps = project(Term, PT_1_POINT, PT_1_BASIS | {"reserve_method": "zeroized"}, engine)
    printed(
        steps["reserve"], "0.00 0.00 0.00 247.62 494.78 658.32 732.63 711.42 587.65 353.45 0.00"
    )
    printed(steps["profit"], "-700.00 527.11 427.11 82.47" + " 0.00" * 7)
    printed(steps["signature"], "-700.00 527.11 422.84 80.74" + " 0.00" * 7)
    printed([values["npv"], values["profit_margin"], values["irr"]], "189.31 0.019548 0.29041")
    assert values["payback_years"] == 2


def test_pt_4_given_reserves(engine):
    """Source of PT-4: SOA question 289."""
    point = {"age_at_entry": 60, "policy_term": 3, "sum_assured": 1e6, "annual_premium": 14_500}
    basis = {
        "mortality": [0.014, 0.015, 0.016],
        "initial_expense": 1000,
        "expense_fixed": 100,
        "earned_rate": 0.06,
        "risk_discount_rate": 0.10,
        "reserve_method": "given",
        "reserve_per_unit": 0.0007,
    }
    values, steps = project(Term, point, basis, engine)
    printed(steps["profit"], "-1000.00 573.80 316.50 6.00")
    printed(steps["signature"], "-1000.00 573.80 312.07 5.83")
    printed(values["npv"], "-216.08")
    assert values["payback_years"] is None


def test_pt_5_value_of_a_policy_in_force(engine):
    """With no benefit, interest or expense, the premiums are the profits of the case.

    Source of PT-5: SOA question 290.
    """
    point = PT_1_POINT | {"sum_assured": 0, "annual_premium": 1, "duration_mth": 84}
    deaths = [1 - 7_018_432 / 7_201_635, 1 - 6_823_367 / 7_018_432, 0]
    basis = PLAIN | {
        "mortality": Table({"age": [67, 68, 69], "rate": deaths}),
        "premium_pattern": Table({"policy_year": [8, 9, 10], "rate": [140, 135, 130]}),
        "lapse_rate": 0.05,
    }
    values, steps = project(Term, point, basis, engine)
    same(steps["profit"], [0, 140, 135, 130])
    printed(values["npv"], "314.086")


def test_pt_8_a_one_year(engine):
    """Source of PT-8: university course notes."""
    point = PT_1_POINT | {"sum_assured": 500_000, "annual_premium": 3000}
    basis = PLAIN | {"mortality": 0.002, "earned_rate": 0.045, "expense_fixed": 150}
    basis |= {"reserve_method": "given", "reserve_per_unit": 1500 / 500_000}
    printed(project(Term, point, basis, engine)[1]["profit"][4], "2048.75")


def test_pt_8_b_signature_from_a_profit_vector(engine):
    """Source of PT-8: university course notes."""
    point = {"age_at_entry": 60, "policy_term": 4, "sum_assured": 0, "annual_premium": 100}
    basis = PLAIN | {
        "mortality": [0.001 / (1 - 0.001 * year) for year in range(4)],
        "premium_pattern": [1, 2, 3, 4],
        "initial_expense": 1000,
    }
    values, steps = project(Term, point, basis, engine)
    printed([*steps["signature"][2:], values["npv"]], "199.80 299.40 398.80 -246.64")


def test_given_reserves_are_linear_between_year_ends():
    basis = PLAIN | {
        "reserve_method": "given",
        "reserve_per_unit": Table({"policy_year": [1, 2], "rate": [0.012, 0.006]}),
    }
    _, steps = project(Term, PT_1_POINT | {"policy_term": 3}, basis, steps_per_year=12)
    same(steps["reserve"], np.interp(range(37), [0, 12, 24, 36], [0, 1200, 600, 0]))


def test_a_zeroized_opening_reserve_is_a_strain_at_issue():
    point = PT_1_POINT | {"policy_term": 1, "annual_premium": 400}
    values, steps = project(Term, point, PT_1_BASIS | {"reserve_method": "zeroized"})
    same(steps["profit"], [-700 - (1000 / 1.055 - 400 * 0.965), 0])
    assert values["irr"] is None


def test_rounding_noise_has_no_rate_of_return():
    point = PT_1_POINT | {"duration_mth": 60}
    basis = PT_1_BASIS | {"reserve_method": "zeroized"}
    values, _ = project(Term, point, basis, steps_per_year=12)
    assert values["npv"] == pytest.approx(0, abs=1e-8)
    assert values["irr"] is None


@pytest.mark.parametrize(("steps_per_year", "instalments"), [(1, 1), (12, 1), (12, 4), (12, 12)])
def test_net_premiums_and_reserves_agree_with_the_calculator(steps_per_year, instalments):
    """Select mortality, a limited premium term, and a policy one year into its select period."""
    point = PT_1_POINT | {"premium_term": 6, "premiums_per_year": instalments, "duration_mth": 12}
    basis = PT_1_BASIS | {
        "reserve_method": "net_premium",
        "reserve_mortality": STANDARD_SELECT,
        "fractional_age": "uniform",
    }
    values, steps = project(Term, point, basis, steps_per_year=steps_per_year)

    deaths = STANDARD_SELECT.life(60 + np.arange(10), duration=np.arange(10)).failure()
    policy = Policy(
        LifeTable(q=list(deaths), first_age=60).life(60),
        0.04,
        term=10,
        benefits=Claim(100_000, per_year=steps_per_year),
        premiums=Payments(term=6, per_year=instalments),
    )
    same(values["net_premium"], policy.premium())
    same(steps["reserve"], policy.value(1 + steps["t"].to_numpy() / steps_per_year))


def test_the_npv_at_the_earned_rate_is_premiums_less_claims_whatever_the_reserves():
    life = STANDARD_SELECT.life(60)
    worth = 1500 * 0.965 * annuity(life, 0.055, term=10) - 1e5 * assurance(life, 0.055, term=10)
    basis = PT_1_BASIS | {"mortality": STANDARD_SELECT, "risk_discount_rate": 0.055}
    for method in ("none", "net_premium", "zeroized", "given"):
        chosen = {"reserve_method": method, "reserve_per_unit": 0.01}
        same(project(Term, PT_1_POINT, basis | chosen)[0]["npv"], worth - 700)


def test_a_single_premium_has_a_net_single_premium():
    point = {"age_at_entry": 60, "policy_term": 10, "sum_assured": 1e5, "single_premium": 9000}
    basis = PT_1_BASIS | {"reserve_method": "net_premium", "reserve_mortality": STANDARD_SELECT}
    values, steps = project(Term, point, basis)
    lives = STANDARD_SELECT.life([60, 64], duration=[0, 4])
    same([values["net_premium"], steps["reserve"][4]], 1e5 * assurance(lives, 0.04, term=[10, 6]))


def test_a_missed_rate_names_the_point_and_the_key():
    basis = PT_1_BASIS | {"mortality": Table({"age": ["60-68"], "rate": [0.01]})}
    with pytest.raises(CalculationError, match=r"(?s)Point 1.*age.*69"):
        project(Term, PT_1_POINT, basis)
