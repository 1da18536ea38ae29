"""A book given by dates has each cash flow after the valuation date once, and none from before.

The expected figures come from each policy's own calendar of due dates. Mortality is a constant
force, so that survival over any number of days is exact.
"""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from projection.templates.annuity import Annuity
from projection.templates.basic_term import BasicTerm
from projection.templates.ccrc import Ccrc
from projection.templates.critical_illness import CriticalIllness
from projection.templates.disability_income import DisabilityIncome
from projection.templates.endowment import Endowment
from projection.templates.equity_linked import EquityLinked
from projection.templates.long_term_care import LongTermCare
from projection.templates.term import Term
from projection.templates.universal_life import UniversalLife
from projection.templates.whole_life import WholeLife

import projection
from projection import Table, column
from projection.actuarial import STANDARD_ULTIMATE
from projection.actuarial.products import PolicyClock
from tests.templates.insurance_bases import add_months, project, same

YEAR_END = date(2025, 12, 31)
VALUATIONS = [YEAR_END, date(2024, 2, 29), date(2025, 3, 1), date(2023, 6, 17)]
TERM, SIZE = 4, 80
RATE, DEATHS = 0.06, 0.05
BASIS = {"earned_rate": RATE, "risk_discount_rate": RATE}
EXPENSES = {"initial_expense": 500, "expense_fixed": 120}
RESERVES = {"reserve_mortality": DEATHS, "reserve_rate": RATE}
COVER = {"sum_assured": 10_000}


def book(valued, steps_per_year=12):
    """Policies in force and yet to be sold, with the month ends and the valuation day itself."""
    random = np.random.default_rng(valued.toordinal())
    days = [0, 1, -1, 21, 28, 29, 30, 31, 365, 366, *random.integers(-70, 365 * TERM, SIZE - 16)]
    issued = [valued - timedelta(days=int(day)) for day in days]
    issued += [add_months(valued, -months) for months in (1, 3, 12)]
    issued += [date(2022, 1, 31), date(2022, 8, 30), add_months(valued, -12 * TERM) + timedelta(1)]
    frequency = random.choice([n for n in (1, 2, 4, 12) if steps_per_year % n == 0], SIZE)
    points = pl.DataFrame({"issue_date": issued, "age_at_entry": 60, "policy_term": TERM})
    return points, frequency


def due_dates(issued, per_year, valued, *, arrears=False):
    """On the valuation date, a sum in advance is still to come, and one in arrears is paid."""
    dates = [add_months(issued, 12 // per_year * (k + arrears)) for k in range(TERM * per_year)]
    return [due for due in dates if due > valued or (due == valued and not arrears)]


def present_value(due, issued, valued, deaths=DEATHS):
    survival = (1 - deaths) ** ((due - max(issued, valued)).days / 365.25)
    return survival * (1 + RATE) ** (-(due - valued).days / 365.25)


def no_transitions(product):
    return {f"{source}_to_{target}": 0 for source, target in product.scheme.moves}


LIVES = {"mortality": 0}
PRODUCTS = {
    "term": (Term, COVER, LIVES | RESERVES | {"reserve_method": "net_premium"}),
    "endowment": (Endowment, COVER, LIVES | RESERVES | {"reserve_method": "gross_premium"}),
    "whole_life": (WholeLife, COVER, LIVES | RESERVES),
    "universal_life": (
        UniversalLife,
        COVER | {"death_benefit_type": "B", "opening_account_value": 5000},
        LIVES | {"coi_rate": 0.01, "credited_rate": 0.03, "charge_fixed": 60},
    ),
    "equity_linked": (
        EquityLinked,
        {"opening_fund": 5000},
        LIVES | {"fund_return": 0.05, "management_charge": 0.01},
    ),
    "annuity": (Annuity, {"annual_benefit": 900, "premium_term": TERM}, LIVES),
    "disability_income": (
        DisabilityIncome,
        {"annual_benefit": 900},
        no_transitions(DisabilityIncome),
    ),
    "critical_illness": (
        CriticalIllness,
        COVER | {"illness_benefit": 900, "illness_type": "additional"},
        no_transitions(CriticalIllness),
    ),
    "long_term_care": (LongTermCare, {"annual_benefit": 900}, no_transitions(LongTermCare)),
}


def by_point(result, *names):
    """Each point's sum of these columns."""
    steps = result.steps().group_by("point_id", maintain_order=True)
    return steps.agg(pl.col(*names).sum()).drop("point_id").get_columns()


@pytest.mark.parametrize("name", PRODUCTS)
def test_each_premium_and_expense_is_projected_once(name):
    product, fields, basis = PRODUCTS[name]
    valued = VALUATIONS[list(PRODUCTS).index(name) % len(VALUATIONS)]
    points, frequency = book(valued)
    points = points.with_columns(
        premiums_per_year=frequency,
        annual_premium=1200,
        single_premium=70,
        **{field: pl.lit(given) for field, given in fields.items()},
    )
    options = {"steps_per_year": 12, "valuation_date": valued}
    result = projection.run(product, points, BASIS | EXPENSES | basis, **options)
    premiums, expenses = by_point(result, "expected_premiums", "expected_expenses")

    for i, (issued, per_year) in enumerate(zip(points["issue_date"], frequency, strict=True)):
        flows = [(due, 1200 / per_year) for due in due_dates(issued, per_year, valued)]
        flows += [(issued, 70)] * (issued >= valued)
        same(premiums[i], sum(amount for _, amount in flows))
        same(expenses[i], 10 * len(due_dates(issued, 12, valued)) + 500 * (issued >= valued))
        worth = sum(amount * present_value(due, issued, valued, 0) for due, amount in flows)
        assert result.values["premium_epv"][i] == pytest.approx(worth, rel=1e-3)


@pytest.mark.parametrize(
    ("valued", "steps_per_year"), [*zip(VALUATIONS, [12, 12, 1, 1], strict=True)], ids=str
)
def test_annuities_match_a_calculation_on_exact_dates(valued, steps_per_year):
    points, frequency = book(valued, steps_per_year)
    points = points.with_columns(payments_per_year=frequency, annual_benefit=12_000)
    points = points.filter(pl.col("issue_date") <= valued)
    points = points.join(pl.DataFrame({"payment_timing": ["advance", "arrears"]}), how="cross")
    options = {"steps_per_year": steps_per_year, "valuation_date": valued, "engine": "polars"}
    result = projection.run(Annuity, points, BASIS | {"mortality": DEATHS}, **options)

    for point, found in zip(
        points.iter_rows(named=True), result.values["benefit_epv"], strict=True
    ):
        issued, per_year = point["issue_date"], point["payments_per_year"]
        dates = due_dates(issued, per_year, valued, arrears=point["payment_timing"] == "arrears")
        worth = sum(12_000 / per_year * present_value(due, issued, valued) for due in dates)
        assert found == pytest.approx(worth, rel=1e-3)


@pytest.mark.parametrize("steps_per_year", [1, 4, 12])
def test_cover_runs_from_the_valuation_date_to_expiry(steps_per_year):
    points = book(YEAR_END)[0].with_columns(sum_assured=1, annual_premium=1)
    options = {"steps_per_year": steps_per_year, "valuation_date": YEAR_END}
    result = projection.run(Term, points, BASIS | {"mortality": DEATHS}, **options)
    (claims,) = by_point(result, "expected_death_benefits")
    for issued, found in zip(points["issue_date"], claims, strict=True):
        days = (add_months(issued, 12 * TERM) - max(issued, YEAR_END)).days
        assert np.log(1 - found) / np.log(1 - DEATHS) * 365.25 == pytest.approx(days, abs=3)


@pytest.mark.parametrize("timing", ["start", "end"])
@pytest.mark.parametrize("rates", ["probabilities", "intensities"])
def test_a_claim_in_payment_gets_each_instalment_once(timing, rates):
    points = book(YEAR_END)[0].filter(pl.col("issue_date") < YEAR_END)
    points = points.with_columns(annual_benefit=1200, opening_state=pl.lit("disabled"))
    basis = BASIS | no_transitions(DisabilityIncome)
    basis |= {"benefit_timing": timing, "transition_rates": rates}
    basis["disabled_to_dead"] = DEATHS if rates == "probabilities" else -np.log(1 - DEATHS)
    options = {"steps_per_year": 12, "valuation_date": YEAR_END}
    result = projection.run(DisabilityIncome, points, basis, **options)
    for issued, found in zip(points["issue_date"], result.values["benefit_epv"], strict=True):
        dates = due_dates(issued, 12, YEAR_END, arrears=timing == "end")
        worth = sum(100 * present_value(due, issued, YEAR_END) for due in dates)
        assert found == pytest.approx(worth, rel=1e-3)


def test_a_resident_pays_each_monthly_fee_once():
    points = book(YEAR_END)[0].with_columns(entry_fee=1000, monthly_fee=10)
    basis = BASIS | no_transitions(Ccrc)
    basis |= {"independent_cost": 84, "assisted_cost": 0, "nursing_cost": 0}
    result = projection.run(Ccrc, points, basis, steps_per_year=12, valuation_date=YEAR_END)
    fees, costs = by_point(result, "expected_premiums", "expected_income_benefits")
    months = np.array([len(due_dates(issued, 12, YEAR_END)) for issued in points["issue_date"]])
    same(fees, 10 * months + 1000 * (points["issue_date"] >= YEAR_END).to_numpy())
    same(costs, 7 * months)


def test_basic_term_matches_a_calculation_on_exact_dates():
    points = book(YEAR_END)[0].with_columns(sum_assured=10_000)
    basis = {"mortality": DEATHS, "lapse_rate": 0, "spot_rate": RATE, "premium_rate": 0.01}
    basis |= {"inflation_rate": 0, **EXPENSES}
    result = projection.run(BasicTerm, points, basis, steps_per_year=12, valuation_date=YEAR_END)
    for issued, values in zip(points["issue_date"], result.values.rows(named=True), strict=True):
        months = sum(present_value(d, issued, YEAR_END) for d in due_dates(issued, 12, YEAR_END))
        initial = 500 * present_value(issued, issued, YEAR_END) * (issued >= YEAR_END)
        assert values["pv_premiums"] == pytest.approx(100 * months, rel=1e-3)
        assert values["pv_expenses"] == pytest.approx(10 * months + initial, rel=1e-3)


IN_FORCE = {"issue_date": date(2020, 3, 10), "age_at_entry": 50, "policy_term": 10}
MONTHLY = {"steps_per_year": 12, "valuation_date": YEAR_END}
TO_10_JANUARY = 10 / 31 / 12


def test_an_account_earns_interest_and_bears_no_charge_until_the_next_monthly_date():
    product, fields, basis = PRODUCTS["universal_life"]
    point = IN_FORCE | fields | {"annual_premium": 1200, "premiums_per_year": 12}
    _, steps = project(product, point, BASIS | basis, **MONTHLY)
    same(steps["account_value"][1], 5000 * 1.03**TO_10_JANUARY)
    same(steps["expense_charge"][1:3], [0, 5])


@pytest.mark.parametrize(("timing", "charge"), [("start", 0), ("end", 0.001)])
def test_a_fund_s_charge_is_taken_on_its_date(timing, charge):
    product, fields, basis = PRODUCTS["equity_linked"]
    basis = BASIS | basis | {"management_charge": 0.012, "charge_timing": timing}
    point = IN_FORCE | fields | {"annual_premium": 1200, "premiums_per_year": 12}
    _, steps = project(product, point, basis | {"fund_expense": 0.01}, **MONTHLY)
    same(steps["fund"][1], 5000 * 1.05**TO_10_JANUARY * (1 - charge))
    same(steps["expenses"][1], 0)


def test_a_spot_curve_counts_from_the_valuation_date():
    """The only premium left is due on 10 March 2027, a year and 2 + 10/31 months from now."""
    curve = Table({"maturity": [1, 2], "rate": [0.01, 0.10]}, spot=True, beyond="hold")
    point = IN_FORCE | COVER | {"annual_premium": 1000, "premium_term": 8}
    basis = BASIS | LIVES | {"risk_discount_rate": curve, "premium_pattern": [0] * 7 + [1]}
    values, _ = project(Term, point, basis, **MONTHLY)
    same(values["premium_epv"], 1000 / 1.01 / (1.1**2 / 1.01) ** (2 / 12 + TO_10_JANUARY))


def test_uniform_deaths_are_those_of_the_rest_of_the_year():
    point = IN_FORCE | COVER | {"annual_premium": 1}
    basis = BASIS | {"mortality": 0.3, "fractional_age": "uniform"}
    _, steps = project(Term, point, basis, **MONTHLY)
    passed = 10 / 12 - TO_10_JANUARY
    same(steps["in_force"][3], (1 - 0.3) / (1 - 0.3 * passed))


def test_a1_a_policy_whose_premiums_are_all_paid_has_none_to_come():
    point = IN_FORCE | COVER | {"issue_date": date(2016, 12, 1), "annual_premium": 1000}
    assert project(Term, point, BASIS | {"mortality": 0.01}, **MONTHLY)[0]["premium_epv"] == 0


def test_a2_an_annuity_paid_thirty_days_ago_is_not_reserved_for_again():
    point = {"issue_date": date(2020, 12, 1), "age_at_entry": 65, "annual_benefit": 12_000}
    basis = {"mortality": STANDARD_ULTIMATE, "earned_rate": 0.04, "risk_discount_rate": 0.04}
    values, _ = project(Annuity, point, basis, **MONTHLY)
    assert values["opening_reserve"] == pytest.approx(144_788, rel=1e-4)


def test_a3_a_policy_sold_three_weeks_ago_is_in_force():
    point = IN_FORCE | COVER | {"issue_date": date(2025, 12, 10), "annual_premium": 1000}
    basis = BASIS | RESERVES | {"mortality": 0.01, "initial_expense": 700}
    values, steps = project(Term, point, basis | {"reserve_method": "net_premium"}, **MONTHLY)
    assert steps["signature"][0] == steps["expected_expenses"].sum() == steps["premium"][1] == 0
    # On level mortality the reserve is the unexpired cover, up to 10 December.
    monthly = 1 - (1 - DEATHS) ** (1 / 12)
    carried = (1 - monthly) / 1.06 ** (1 / 12)
    months = 10_000 * monthly / 1.06 ** (1 / 12) * carried ** np.arange(12)
    same(values["net_premium"], months.sum())
    assert steps["reserve"][0] == pytest.approx(months.sum() * (11 + 10 / 31) / 12, rel=5e-3)


def test_an_override_keeps_the_timing_of_the_column_that_it_replaces():
    class WithFee(Term):
        @column
        def expenses(self):
            return super().expenses + 36 / self.steps_per_year

    point = IN_FORCE | COVER | {"annual_premium": 1}
    same(project(WithFee, point, BASIS | LIVES, **MONTHLY)[1]["expenses"][1:3], [0, 3])


def test_a_model_that_does_not_state_its_timing_gets_a_warning():
    class Fees(PolicyClock):
        @column
        def fee(self):
            return 5

    class Stated(Fees):
        paid_in_advance = ("fee",)

    with pytest.warns(UserWarning, match="Fees does not say which of its columns"):
        project(Fees, IN_FORCE, {}, **MONTHLY)
    same(project(Stated, IN_FORCE, {}, **MONTHLY)[1]["fee"][1:3], [0, 5])
    with pytest.raises(projection.ModelError, match="no column 'fees'"):
        type("Misspelt", (Fees,), {"paid_in_advance": ("fees",)})
