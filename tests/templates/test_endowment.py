"""The annual and fractional policy value cases, through the endowment and whole life templates."""

import math

import numpy as np
import pytest
from projection.templates.endowment import Endowment
from projection.templates.whole_life import WholeLife

from projection import CalculationError, Table
from projection.actuarial import (
    STANDARD_SELECT,
    STANDARD_ULTIMATE,
    Claim,
    LumpSum,
    Payments,
    Policy,
)
from tests.actuarial.valuation.test_policy import A1967_70, AM92
from tests.templates.insurance_bases import by_step, printed, project, same

UNIT = {"age_at_entry": 35, "policy_term": 25, "sum_assured": 1}
PV_4_POINT = {"age_at_entry": 50, "sum_assured": 20_000}
PV_4_TERMS = {"benefit_pattern": [0.05, 0.05, 1], "policy_value_share": [1, 1, 0]}
EXPENSES = {
    "initial_expense": 300,
    "initial_expense_share": 0.4,
    "expense_share": 0.03,
    "expense_fixed": 50,
    "death_expense": 120,
}


def basis_of(mortality, interest, **more):
    """The same rates for the reserves and for the profit test."""
    rates = dict.fromkeys(("reserve_rate", "earned_rate", "risk_discount_rate"), interest)
    return {"mortality": mortality, "reserve_mortality": mortality, **rates, **more}


def for_life(mortality, interest, **more):
    return basis_of(mortality, interest, **{"limiting_age": 131, **more})


def test_pv_1_two_year_term(engine):
    """Source of PV-1: university course notes."""
    point = {"age_at_entry": 50, "policy_term": 2, "sum_assured": 10, "maturity_value": 0}
    values, steps = project(Endowment, point, basis_of([0.01, 0.02], 0.05), engine)
    found = steps["benefit_value"][0], values["net_premium"], steps["policy_value"][1]
    printed(found, "0.274830 0.141457 0.049020")


def test_pv_2_linear_force(engine):
    """Source of PV-2: the course STK4500, exercise 4.1."""
    point = {"age_at_entry": 50, "policy_term": 10, "sum_assured": 200_000, "maturity_value": 0}
    deaths = [1 - math.exp(-0.002 - 0.0005 * (year + 0.5)) for year in range(10)]
    values, steps = project(Endowment, point, basis_of(deaths, math.expm1(0.025)), engine)
    found = steps["annuity_value"][0], steps["benefit_value"][0], values["net_premium"]
    printed(found, "8.824066 7520.29 852.25")
    printed(
        steps["policy_value"][1:10],
        "425.28 762.72 1010.19 1165.35 1225.67 1188.41 1050.57 808.92 459.99",
    )


def test_pv_3_whole_life(engine):
    """Source of PV-3: constructed for these tests."""
    point = {"age_at_entry": 40, "sum_assured": 100_000}
    values, steps = project(WholeLife, point, for_life(STANDARD_ULTIMATE, 0.05), engine)
    printed(values["net_premium"], "655.87")
    printed(steps["policy_value"][[1, 10, 20, 40]], "636.28 7764.87 19253.06 53686.65")


def test_pv_4_death_benefit_that_includes_the_policy_value(engine):
    """Source of PV-4: DHW, exercise 7.4."""
    basis = for_life(STANDARD_SELECT, 0.06, **PV_4_TERMS)
    values, steps = project(WholeLife, PV_4_POINT, basis, engine)
    printed(values["net_premium"], "185.0818")
    printed(steps["policy_value"][1:4], "195.1534 401.7849 593.576")
    printed(steps["death_benefit"][1:4], "1195.1534 1401.7849 20000.0000")


def test_pv_5_fractional_duration(engine):
    """Survival follows the law from quarter to quarter, in a table by t.

    Source of PV-5: DHW, exercise 7.4.
    """
    premium = project(WholeLife, PV_4_POINT, for_life(STANDARD_SELECT, 0.06, **PV_4_TERMS))[0]
    quarters = STANDARD_ULTIMATE.life(52 + np.arange(4 * 68) / 4).survival(0.25)
    basis = for_life(by_step(*(1 - quarters**4)), 0.06, limiting_age=120, claim_timing="year")
    point = PV_4_POINT | {"age_at_entry": 52, "annual_premium": premium["net_premium"]}
    _, steps = project(WholeLife, point, basis, engine, steps_per_year=4)
    printed(steps["gross_policy_value"][1], "588.9127")


def test_pv_6_decreasing_term_has_negative_values(engine):
    """Source of PV-6: Heriot-Watt tutorial, question 3."""
    point = {"age_at_entry": 30, "policy_term": 30, "sum_assured": 1, "maturity_value": 0}
    basis = basis_of(A1967_70, 0.04, benefit_pattern=list(range(30, 0, -1)))
    values, steps = project(Endowment, point, basis, engine)
    printed(values["net_premium"], "0.029258")
    printed(steps["policy_value"][[29, 28, 10]], "-0.016764 -0.022717 0.106163")
    assert steps["surrender_benefit"][29] == 0


def test_pv_7_endowment_with_the_value_added_on_death(engine):
    """Source of PV-7: Heriot-Watt tutorial, question 5."""
    point = {"age_at_entry": 40, "policy_term": 5, "sum_assured": 1000, "annual_premium": 179.3}
    basis = basis_of(A1967_70, 0.04, policy_value_share=1, reserve_method="gross_premium")
    values, steps = project(Endowment, point, basis, engine)
    printed(steps["policy_value"][1:], "185.02 377.27 577.00 784.48 1000.00")
    printed(values["net_premium"], "179.2979")


def test_pv_8_endowment_between_anniversaries(engine):
    """Source of PV-8: Heriot-Watt tutorial, question 4."""
    basis = basis_of(AM92, 0.04, claim_timing="year")
    values, steps = project(Endowment, UNIT, basis, engine, steps_per_year=2)
    found = steps["benefit_value"][0], steps["annuity_value"][0], values["net_premium"]
    printed([*found, *steps["policy_value"][[14, 13]]], "0.38359 16.027 0.023934 0.19081 0.18751")


def test_pv_9_pure_endowment_in_force(engine):
    """Source of PV-9: Heriot-Watt tutorial, question 4."""
    point = UNIT | {"sum_assured": 0, "maturity_value": 1, "duration_mth": 192}
    values, steps = project(Endowment, point, basis_of(AM92, 0.04), engine, steps_per_year=4)
    printed([values["net_premium"], *steps["policy_value"][:2]], "0.021969 0.50602 0.53356")


def test_pv_10_quarterly_premiums_with_exact_sums(engine):
    """Source of PV-10: Heriot-Watt tutorial, question 4."""
    basis = basis_of(AM92, 0.04, claim_timing="year")
    point = UNIT | {"premiums_per_year": 4}
    values, steps = project(Endowment, point, basis, engine, steps_per_year=4)
    found = values["net_premium"], *steps["policy_value"][[68, 67, 66]]
    printed(found, "0.024306 0.56903 0.55770 0.54648")


@pytest.mark.parametrize(
    ("product", "fields", "term"), [(Endowment, {"policy_term": 25}, 25), (WholeLife, {}, None)]
)
def test_gross_premiums_and_values_agree_with_the_calculator(product, fields, term):
    point = {"age_at_entry": 45, "sum_assured": 50_000, "premium_term": 15, **fields}
    basis = basis_of(STANDARD_SELECT, 0.04, **EXPENSES) | ({} if term else {"limiting_age": 131})
    policy = Policy(
        STANDARD_SELECT.life(45),
        0.04,
        term=term,
        benefits=[Claim(50_000), LumpSum(50_000)] if term else Claim(50_000),
        premiums=Payments(term=15),
        expenses=[LumpSum(300, at=0), Payments(50), Claim(120)],
        expense_share=[0.43, *[0.03] * 14],
    )
    values, steps = project(product, point, basis)
    same([values["gross_premium"], steps["premium"][1]], policy.premium())
    same(values["net_premium"], policy.premium(net=True))
    same(steps["gross_policy_value"][:26], policy.value(np.arange(26)))
    same(steps["net_policy_value"][:26], policy.value(np.arange(26), net=True))


@pytest.mark.parametrize("steps_per_year", [1, 12])
@pytest.mark.parametrize(
    "premiums", [{}, {"premium_term": 1}, {"duration_mth": -12}, {"duration_mth": 36}]
)
def test_no_profit_emerges_when_experience_follows_the_gross_premium_basis(
    premiums, steps_per_year
):
    """Surrenders at the full policy value change nothing, once that value is positive."""
    point = UNIT | {"policy_term": 6, "sum_assured": 50_000} | premiums
    basis = basis_of(AM92, [0.02, 0.06, 0.03], reserve_method="gross_premium", **EXPENSES)
    basis |= {"policy_value_share": [1, 0.5], "lapse_rate": [0, 0.1], "claim_timing": "year"}
    _, steps = project(Endowment, point, basis, steps_per_year=steps_per_year)
    same(steps["profit"], 0)


def test_a_single_premium_buys_the_whole_benefit():
    point = UNIT | {"single_premium": 0.4}
    values, steps = project(Endowment, point, basis_of(AM92, 0.04))
    printed([values["net_premium"], steps["gross_policy_value"][0] + 0.4], "0.38359 0.38359")


def test_a_surrender_penalty_is_profit_and_the_last_step_has_no_surrenders():
    point = UNIT | {"policy_term": 2, "sum_assured": 1000}
    basis = basis_of(0, 0, lapse_rate=0.1, surrender_fraction=0.8)
    _, steps = project(Endowment, point, basis)
    same(steps["profit"], [0, 0.1 * 0.2 * 500, 0])
    same(steps["expected_surrender_benefits"][1:], [0.1 * 400, 0])
    same(steps["expected_maturity_benefits"][1:], [0, 900])
    same(steps["expected_reserve"], [0, 450, 0])


@pytest.mark.parametrize("steps_per_year", [1, 12])
@pytest.mark.parametrize("spread", ["constant_force", "uniform"])
def test_at_zero_interest_whole_life_cover_of_one_is_worth_one(steps_per_year, spread):
    closed = Table({"age": [98, 99, 100], "rate": [0.3, 0.5, 1]})
    basis = for_life(closed, 0, limiting_age=101, fractional_age=spread)
    point = {"age_at_entry": 98, "sum_assured": 1}
    _, steps = project(WholeLife, point, basis, steps_per_year=steps_per_year)
    same([steps["benefit_value"][0], steps["expected_death_benefits"].sum()], 1, within=1e-12)


def test_a_later_sale_is_priced_on_the_forward_rates_of_its_own_time():
    curve = Table({"maturity": [1, 2], "rate": [0.02, 0.05]}, spot=True)
    point = UNIT | {"policy_term": 1, "duration_mth": -12}
    values, _ = project(Endowment, point, basis_of(0.01, curve))
    same(values["net_premium"], 1.02 / 1.05**2, within=1e-12)


def test_impossible_points_are_refused():
    with pytest.raises(CalculationError, match="age_at_entry must be below limiting_age"):
        project(WholeLife, PV_4_POINT, for_life(0.01, 0.04, limiting_age=50))
    with pytest.raises(CalculationError, match="Give a pure endowment its maturity_value"):
        project(Endowment, UNIT | {"sum_assured": 0}, basis_of(0.01, 0.04))
