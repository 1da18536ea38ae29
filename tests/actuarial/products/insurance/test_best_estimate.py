"""Best estimates and reinsurance, against reference cases and plain loops."""

from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from projection.templates.annuity import Annuity
from projection.templates.basic_term import BasicTerm
from projection.templates.disability_income import DisabilityIncome
from projection.templates.endowment import Endowment
from projection.templates.term import Term
from projection.templates.universal_life import UniversalLife

import projection
from projection import Assumption, InputError, Table, column
from tests.templates.insurance_bases import (
    PT_1_BASIS,
    PT_1_POINT,
    UL_4_BASIS,
    UL_4_POINT,
    printed,
    project,
    same,
)

EIOPA = [0.03514, 0.03035, 0.02783, 0.02637, 0.02549]
SII_3 = {
    "valuation_rate": Table({"maturity": range(1, 6), "rate": EIOPA}, spot=True),
    "expense_inflation": 0.02,
    "earned_rate": 0.07,
    "risk_discount_rate": 0.1,
}
FIVE_YEARS = {"age_at_entry": 50, "policy_term": 5}


def rising(first, by):
    return [first + by * year for year in range(5)]


def test_sii_3_term():
    """Source of SII-3: constructed on Delegated Regulation (EU) 2015/35."""
    point = FIVE_YEARS | {"sum_assured": 200_000, "annual_premium": 1400}
    basis = SII_3 | {"mortality": rising(0.004, 0.001), "lapse_rate": 0.1, "expense_fixed": 40}
    values, steps = project(Term, point, basis)
    printed([values["bel"], steps["best_estimate"][0]], "-930.86 -930.86")
    same(steps["surrender_value"], 0)


def test_sii_3_endowment():
    """Source of SII-3: constructed on Delegated Regulation (EU) 2015/35."""

    class WithSurrenderValues(Endowment):
        paid_on_surrender = Assumption()

        @column
        def surrender_benefit(self):
            return self.paid_on_surrender

    point = FIVE_YEARS | {"sum_assured": 20_000, "annual_premium": 1900}
    basis = SII_3 | {"mortality": rising(0.002, 0.001), "lapse_rate": 0.05, "expense_fixed": 60}
    basis |= {"paid_on_surrender": [10_000, 12_500, 15_000, 17_500]}
    basis |= {"reserve_mortality": 0.01, "reserve_rate": 0.03}
    values, steps = project(WithSurrenderValues, point, basis)
    printed([values["bel"], steps["best_estimate"][0]], "8877.95 8877.95")


@pytest.mark.parametrize(("revision", "bel"), [(1, "11607.02"), (1.03, "11951.30")])
def test_sii_3_annuity(revision, bel):
    """Source of SII-3: constructed on Delegated Regulation (EU) 2015/35."""
    point = FIVE_YEARS | {"annual_benefit": 3000, "payment_timing": "arrears", "single_premium": 0}
    basis = SII_3 | {"mortality": rising(0.05, 0.01), "expense_fixed": 30}
    point |= {"open_to_revision": True}
    values, steps = project(Annuity, point, basis | {"benefit_revision": revision})
    printed([values["bel"], steps["best_estimate"][0]], f"{bel} {bel}")


def test_sii_5_disability():
    """Source of SII-5: constructed on Delegated Regulation (EU) 2015/35."""
    point = {"age_at_entry": 50, "policy_term": 3, "annual_benefit": 10_000, "annual_premium": 500}
    basis = {"earned_rate": 0.03, "risk_discount_rate": 0.1, "benefit_timing": "end"}
    basis |= {"healthy_to_dead": 0.01, "disabled_to_dead": 0.01}
    basis |= {"healthy_to_disabled": 0.99 * 0.02, "disabled_to_healthy": 0.99 * 0.3}
    values, steps = project(DisabilityIncome, point, basis)
    printed([values["bel"], steps["disabled_best_estimate"][0]], "-534.25 14105.92")


@pytest.mark.parametrize(
    "template",
    [
        *("term", "endowment", "universal_life", "equity_linked", "basic_term"),
        *("annuity", "critical_illness"),
    ],
)
def test_the_backward_column_agrees_with_the_present_values(template):
    """On dated points, with inflation. One is worked backward, and the others forward."""
    sample = Path(__file__).parents[4] / "model_points" / f"{template}.csv"
    points = pl.read_csv(sample).head(5)
    months = points.get_column("duration_mth", default=pl.int_range(5, eager=True)).clip(0)
    issued = pl.lit(date(2025, 12, 10)).dt.offset_by(pl.format("-{}mo", months))
    issued = pl.when(months > 0).then(issued).otherwise(date(2025, 12, 31))
    points = points.with_columns(issue_date=issued).drop("duration_mth", strict=False)
    basis = {"valuation_rate": 0.021}
    basis |= {} if template == "basic_term" else {"expense_inflation": 0.04}
    options = {"steps_per_year": 12 if template == "basic_term" else 1}
    result = projection.run(template, points, basis, valuation_date=date(2025, 12, 31), **options)
    opening = result.steps().filter(t=0)
    same(opening["in_force"] * opening["best_estimate"], result.values["bel"], within=1e-6)
    same(result.values["net_bel"], result.values["bel"])


def test_with_one_rate_the_best_estimate_is_minus_the_npv_even_with_loans():
    """Reserves earn what they cost, so they drop out of the NPV."""
    basis = UL_4_BASIS | {"risk_discount_rate": 0.06, "loan_rate": 0.09, "expense_inflation": 0.03}
    basis |= {"new_loans": [0, 0, 2000, 0], "loan_repayments": [0, 0, 0, 300]}
    values, _ = project(UniversalLife, UL_4_POINT, basis)
    same(values["bel"], -values["npv"])


def test_future_new_business_is_discounted_to_the_start():
    new, _ = project(Term, PT_1_POINT, PT_1_BASIS)
    later, steps = project(Term, PT_1_POINT | {"duration_mth": -24}, PT_1_BASIS)
    same(later["bel"], new["bel"] / 1.055**2)
    same(steps["best_estimate"][:3], [new["bel"] / 1.055**n for n in (2, 1, 0)])


def test_a_claim_paid_at_the_year_s_end_waits_at_the_valuation_rate():
    point = {"age_at_entry": 50, "policy_term": 1, "sum_assured": 1000, "maturity_value": 0}
    basis = PT_1_BASIS | {"mortality": 0.02, "claim_timing": "year", "valuation_rate": 0.25}
    values, _ = project(Endowment, point, basis, steps_per_year=4)
    same(values["pv_benefits"], 20 / 1.25)


DEATHS = np.array(PT_1_BASIS["mortality"])
ALIVE = np.cumprod([1, *(1 - DEATHS[:-1])])
ANNUITY = (ALIVE / 1.055 ** np.arange(10)).sum()
ASSURANCE = (ALIVE * DEATHS / 1.055 ** np.arange(1, 11)).sum()


@pytest.mark.parametrize(
    ("treaty", "share"),
    [
        ({"reinsured_share": 0.3}, 0.3),
        ({"retention": 25_000}, 0.75),
        ({"retention": 250_000}, 0),
        ({"reinsured_share": 0.3, "retention": 80_000}, 0.3),
        ({"reinsured_share": 0.3, "retention": 60_000}, 0.4),
    ],
)
@pytest.mark.parametrize("rate", [None, 0.016])
def test_pt_1_gross_ceded_and_net(treaty, share, rate):
    """Source of PT-1: DHW 2e, tables 12.2 and 12.3."""
    price = {"reinsurance_rate": rate} if rate else {}
    values, _ = project(Term, PT_1_POINT, PT_1_BASIS | treaty | price)
    gross = 100_000 * ASSURANCE + 700 - 1500 * (1 - 0.035) * ANNUITY
    ceded = share * (100_000 * ASSURANCE - (100_000 * rate if rate else 1500) * ANNUITY)
    same([values[name] for name in ("bel", "ceded_bel", "net_bel")], [gross, ceded, gross - ceded])


def test_a_risk_premium_on_universal_life_is_for_the_sum_above_the_account():
    point = UL_4_POINT | {"death_benefit_type": "B", "policy_term": 1}
    basis = UL_4_BASIS | {"mortality": 0.01, "retention": 40_000, "reinsurance_rate": 0.012}
    values, _ = project(UniversalLife, point, basis | {"corridor": 1})
    same(values["ceded_bel"], 60_000 * (0.01 / 1.06 - 0.012))


def test_a_retention_limits_an_annuity_a_year():
    point = FIVE_YEARS | {"annual_benefit": 4000, "single_premium": 0, "duration_mth": 36}
    basis = {"mortality": 0.1, "earned_rate": 0.05, "risk_discount_rate": 0.1, "retention": 1000}
    same(project(Annuity, point, basis)[0]["ceded_bel"], 3000 * (1 + 0.9 / 1.05))


def test_basic_term_counts_commissions_and_cedes_at_its_own_discount():
    point = {"age_at_entry": 40, "policy_term": 1, "sum_assured": 1000, "policy_count": 2}
    basis = {"mortality": 0, "lapse_rate": 0, "spot_rate": 0.05, "premium_rate": 0.01}
    basis |= {"inflation_rate": 0, "commission_share": 0.5, "reinsured_share": 0.25}
    values, _ = project(BasicTerm, point, basis, steps_per_year=12)
    months = 2 * (1.05 ** (-np.arange(12) / 12)).sum()
    same([values["bel"], values["ceded_bel"]], [600 + (5 + 5 - 10) * months, -2.5 * months])


def test_a_treaty_adds_its_table_after_the_product_s_own_or_the_default():
    class Bare(Term):
        profit_test = profit_signature = None

    def tables(product, **treaty):
        basis = PT_1_BASIS | treaty
        return projection.run(product, [PT_1_POINT], basis, engine="polars").exhibits("1")

    for product in (Term, Bare):
        reinsured = tables(product, retention=25_000)
        assert list(reinsured) == [*tables(product), "Reinsurance"]
        same(reinsured["Reinsurance"].row(0)[1:], [0.75, 0.75 * 1500, 0.75 * 1000])


def test_a_price_for_reinsurance_needs_something_ceded():
    with pytest.raises(InputError, match="the run cedes nothing"):
        project(Term, PT_1_POINT, PT_1_BASIS | {"reinsurance_rate": 0.01})


def test_a_model_that_uses_these_names_for_its_own_ends_keeps_its_results():
    class Own(Term):
        expense_inflation = Assumption()

        @column
        def retention(self):
            return 1 - self.lapse_rate

        @column
        def expenses(self):
            return super().expenses * (1 + self.expense_inflation) + self.surrender_value()

        def surrender_value(self):
            return 0

    basis = PT_1_BASIS | {"expense_share": 0, "expense_fixed": 10, "expense_inflation": 0.5}
    values, steps = project(Own, PT_1_POINT, basis)
    same(steps["expenses"][1:], 15)
    assert "bel" not in values


def test_a_model_with_cash_flows_that_the_valuation_cannot_see_has_no_best_estimate():
    class WithOtherIncome(Term):
        def other_income(self):
            return 0 * self.premium

    assert "bel" not in project(WithOtherIncome, PT_1_POINT, PT_1_BASIS)[0]


IMPROVED = {"mortality_improvement": 0.1, "mortality_base_year": 2025}
YEAR_END = {"valuation_date": date(2025, 12, 31)}


def test_each_life_of_an_annuity_improves_by_its_own_age_and_sex():
    point = {"age_at_entry": 70, "sex": "M", "second_age_at_entry": 60, "second_sex": "F"}
    point |= {"annuity_type": "joint", "annual_benefit": 1, "payment_term": 3}
    scale = {"sex": ["M", "F"], "age": ["70-79", "60-69"], "calendar_year": ["2000+"] * 2}
    basis = {"mortality": 0.02, "earned_rate": 0, "risk_discount_rate": 0, **IMPROVED}
    basis["mortality_improvement"] = Table(scale | {"rate": [0.1, 0.05]})
    values, _ = project(Annuity, point, basis, **YEAR_END)
    first, second = ((1 - 0.02 * 0.9**n) * (1 - 0.02 * 0.95**n) for n in (1, 2))
    same([values["pv_benefits"], values["benefit_epv"]], 1 + first + first * second)


def test_deaths_improve_but_other_transitions_and_a_reserve_basis_do_not():
    point = FIVE_YEARS | {"annual_benefit": 1}
    basis = {"healthy_to_dead": 0.02, "disabled_to_dead": 0.03, "healthy_to_disabled": 0.1}
    basis |= {"earned_rate": 0, "risk_discount_rate": 0, **IMPROVED}
    steps = project(DisabilityIncome, point, basis, **YEAR_END)[1]
    same(steps.select("in_dead", "in_disabled").row(1), [0.018, 0.1])

    basis = PT_1_BASIS | IMPROVED | {"reserve_method": "net_premium"}
    values, steps = project(Term, PT_1_POINT, basis, **YEAR_END)
    same(steps["death_probability"][1:], DEATHS * 0.9 ** np.arange(1, 11))
    printed(values["net_premium"], "1447.63")
