"""Premiums, decrements and profit measures that the single-life templates share."""

import numpy as np
import polars as pl
import pytest
from projection.templates.term import Term

import projection
from projection import CalculationError, InputError, Table, column
from tests.templates.insurance_bases import PT_1_BASIS, PT_1_POINT, by_step, project, same

POINT = {"age_at_entry": 40, "policy_term": 2, "sum_assured": 0, "annual_premium": 120}
PLAIN = {"mortality": 0, "earned_rate": 0, "risk_discount_rate": 0}


def test_instalments_follow_the_anniversary_the_pattern_and_the_premium_term():
    point = POINT | {"policy_term": 3, "premium_term": 2, "premiums_per_year": 2}
    point |= {"single_premium": 1000}
    _, steps = project(Term, point, PLAIN | {"premium_pattern": [1, 1.5]}, steps_per_year=4)
    same(steps["premium"][1:], [1060, 0, 60, 0, 90, 0, 90, 0, 0, 0, 0, 0])


@pytest.mark.parametrize(("pattern", "first_year"), [(None, 1120), (by_step(1, 0.5), 1090)])
def test_the_initial_expense_share_is_of_the_whole_first_years_premiums(pattern, first_year):
    point = POINT | {"premiums_per_year": 2, "single_premium": 1000}
    basis = PLAIN | {"initial_expense": 7, "initial_expense_share": 0.1}
    basis |= {"premium_pattern": pattern} if pattern else {}
    _, steps = project(Term, point, basis, steps_per_year=2)
    same([steps["profit"][0], -steps["expected_expenses"][0]], -7 - 0.1 * first_year)


@pytest.mark.parametrize(
    ("basis", "half_way"),
    [
        ({"mortality": 0.2}, 0.8**0.5),
        ({"mortality": 0.2, "fractional_age": "uniform"}, 0.9),
        ({"lapse_rate": 0.2}, 0.8**0.5),
        ({"lapse_rate": 0.2, "lapse_timing": "anniversary"}, 1),
    ],
)
def test_a_year_of_months_has_the_years_decrement(basis, half_way):
    _, steps = project(Term, POINT, PLAIN | basis, steps_per_year=12)
    same(steps["in_force"][[6, 12, 24]], [half_way, 0.8, 0.64], within=1e-12)


def test_period_rates_compound():
    point = POINT | {"annual_premium": 100}
    values, _ = project(Term, point, PLAIN | {"risk_discount_rate": [0.02, 0.10]})
    same(values["npv"], 187.165775, within=1e-6)


@pytest.mark.parametrize("steps_per_year", [1, 12])
def test_a_spot_curve_starts_with_the_projection_whatever_the_duration(engine, steps_per_year):
    curve = Table({"maturity": [1, 2, 3], "rate": [0.02, 0.05, 0.04]}, spot=True)
    point = POINT | {"policy_term": 5, "duration_mth": 24}
    basis = PLAIN | {"risk_discount_rate": curve, "earned_rate": curve}
    values, _ = project(Term, point, basis, engine, steps_per_year=steps_per_year)
    same([values["premium_epv"], values["npv"]], 120 * (1 + 1 / 1.02 + 1 / 1.05**2))


def test_rates_that_are_not_needed_are_not_read(engine):
    """One policy is sold in three years at the table's first age, and one has just expired."""
    table = Table({"age": [18, 19], "rate": [0.01, 0.02]})
    points = pl.DataFrame(
        [POINT | {"age_at_entry": 18, "duration_mth": months} for months in (-36, 24)]
    )
    basis = PT_1_BASIS | {"mortality": table, "reserve_mortality": table}
    for method in ("none", "net_premium", "zeroized"):
        result = projection.run(Term, points, basis | {"reserve_method": method}, engine=engine)
        same(result.totals["in_force"], [0, 0, 0, 1, 0.99, 0.99 * 0.98], within=1e-12)
        assert result.values.select("npv", "profit_margin").row(1) == (0, None)


def test_a_later_sale_has_the_measures_of_a_sale_now():
    basis = PT_1_BASIS | {"reserve_method": "net_premium"}
    now, _ = project(Term, PT_1_POINT, basis)
    later, _ = project(Term, PT_1_POINT | {"duration_mth": -36}, basis)
    same(later["npv"], now["npv"] / 1.1**3)
    for name in ("profit_margin", "payback_years", "irr", "net_premium"):
        same(later[name], now[name], within=1e-9)


def test_policy_count_weights_the_totals_alone():
    points = pl.DataFrame([PT_1_POINT | {"policy_count": count} for count in (2.5, 0.0)])
    result = projection.run(Term, points, PT_1_BASIS)
    same(result.values["npv"], 270.39, within=0.01)
    same(result.totals["expected_premiums"][1], 2.5 * 1500)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"premium_term": 3}, "premium_term must not be longer than policy_term"),
        ({"premium_term": 0}, "needs a premium_term of at least 1"),
        ({"premiums_per_year": 12}, "premiums_per_year must divide steps_per_year"),
    ],
)
def test_impossible_premiums_are_refused(fields, message):
    with pytest.raises(CalculationError, match=message):
        project(Term, POINT | fields, PLAIN)


def test_a_file_needs_one_kind_of_premium():
    point = {"age_at_entry": 40, "policy_term": 2, "sum_assured": 1}
    with pytest.raises(InputError, match=r"(?s)annual_premium.*single_premium"):
        project(Term, point, PLAIN)


@pytest.mark.parametrize("name", [*PLAIN, "lapse_rate", "expense_share", "initial_expense_share"])
def test_five_typed_for_five_per_cent_is_refused(name):
    with pytest.raises(InputError, match=rf"{name}.*write 5% as 0\.05"):
        project(Term, POINT, PLAIN | {name: 5})


def test_the_checks_catch_an_override_that_breaks_the_accounts():
    class Leaky(Term):
        @column(opening=1)
        def in_force(self):
            return self.in_force.prev * (1 - self.death_probability)

    class Generous(Term):
        @column(opening=0)
        def profit(self):
            return super().profit + 1

    with pytest.raises(CalculationError, match="probabilities_sum_to_one"):
        project(Leaky, POINT, PLAIN | {"lapse_rate": 0.1})
    with pytest.raises(CalculationError, match="cash_flows_explain_the_signature"):
        project(Generous, POINT, PLAIN)


def test_monthly_profits_are_paid_back_in_years():
    point = POINT | {"premiums_per_year": 12}
    values, steps = project(Term, point, PLAIN | {"initial_expense": 145}, steps_per_year=12)
    assert values["payback_years"] == 15 / 12
    same(steps["signature"].to_numpy() @ (1 + values["irr"]) ** (-np.arange(25) / 12), 0)
