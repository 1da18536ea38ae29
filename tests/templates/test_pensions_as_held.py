"""Members as schemes hold them: dates, exact ages, monthly pensions and improving mortality."""

from datetime import date
from math import ceil

import numpy as np
import polars as pl
import pytest
from projection.templates.db_pension import DbPension
from projection.templates.dc_pension import DcPension
from projection.templates.retiree_health import RetireeHealth

import projection
from projection import ProjectionError, Table
from projection.actuarial import (
    STANDARD_SERVICE_TABLE,
    STANDARD_ULTIMATE,
    Interest,
    annuity,
    joint,
)
from tests.templates.pension_bases import STANDARD_PENSIONERS, STANDARD_SERVICE, money, values_of

TERMS = {"accrual_rate": 0.015, "valuation_rate": 0.05, "salary_growth": 0.04}
BASIS = STANDARD_SERVICE | STANDARD_PENSIONERS | TERMS
YEAR_END = date(2025, 12, 31)
PENSIONER = {"status": "pensioner", "service": 0, "salary": 0, "accrued_pension": 1200}
life = STANDARD_ULTIMATE.life


def liabilities(members, basis, **options):
    result = projection.run(DbPension, members, basis, **options)
    return result.values["puc_liability"].to_list()


def retirements(age):
    """The time and probability of retiring in each month, and on each birthday."""
    member, edges = STANDARD_SERVICE_TABLE.life(age), np.linspace(max(age, 60), 65, 61) - age
    shares = member.exit("retirement").probability(np.diff(edges), deferred=edges[:-1])
    yield from zip((edges[:-1] + edges[1:]) / 2, shares, strict=True)
    for birthday, share in ((60, 0.3), (65, 1)):
        if birthday >= age:
            yield birthday - age, member.survival(birthday - age) * share


def test_dates_give_the_age_and_the_service():
    """Case PEN-5 (b): age 50, with 20 years of service and pay of 50,000.

    Source of PEN-5: after DHW 2e, example 10.10.
    """
    member = {"birth_date": "1975-12-31", "joining_date": "2005-12-31", "salary": 50_000}
    values = values_of(DbPension, member, BASIS, None, valuation_date=YEAR_END)
    assert values["puc_liability"] == money(147_571.18)


@pytest.mark.parametrize("per_year", [1, 12])
def test_ages_that_are_not_whole_agree_with_exact_retirement_dates(per_year):
    ages = [35.25, 50.5, 59.9, 60.1, 62.75, 64.5, 64.95]
    members = pl.DataFrame({"age_at_valuation": ages}).with_columns(service=20, salary=50_000)
    expected = []
    for age in ages:
        times, shares = np.array(list(retirements(age))).T
        prices = annuity(life(age + times), 0.05, per_year=per_year)
        expected.append(15_000 * shares @ ((1.04 / 1.05) ** times * prices))
    found = liabilities(members, BASIS | {"payments_per_year": per_year})
    assert found == pytest.approx(expected, rel=5e-4)


def test_monthly_pensions_in_payment_with_increases_and_a_spouse():
    """Aged 70 and a half, with a spouse of 66 and a quarter, and yearly increases of 3%."""
    dates = {"birth_date": "1955-06-30", "spouse_birth_date": "1959-09-30"}
    basis = BASIS | {"payments_per_year": 12, "pension_increase": 0.03, "spouse_share": 0.5}
    result = projection.run(DbPension, [PENSIONER | dates], basis, valuation_date=YEAR_END)
    x, y = life(70.5), life(66.25)
    member, spouse, both = (annuity(s, 0.05, per_year=12, growth=0.03) for s in (x, y, joint(x, y)))
    expected = 1200 * (member + 0.5 * (spouse - both))
    assert result.sums["puc_liability"] == pytest.approx(expected, rel=1e-3)
    third_year = 100 * 1.03**2 * x.survival(2 + np.arange(12) / 12).sum()
    assert result.totals["expected_pensions"][3] == pytest.approx(third_year, rel=5e-4)


def test_a_deferred_pension_starts_at_its_exact_age():
    member = PENSIONER | {"status": "deferred", "age_at_valuation": 52.3}
    basis = BASIS | {"deferred_pension_age": 65, "payments_per_year": 12}
    expected = 1200 * annuity(life(52.3), 0.05, deferred=12.7, per_year=12)
    assert liabilities([member], basis) == pytest.approx([expected], rel=1e-3)


@pytest.mark.parametrize(
    "terms",
    [
        {"payments_per_year": 12, "funding_method": "tuc", "death_sum_per_year": 1000},
        {"payments_per_year": 4, "mid_year_annuity": "exact", "pension_formula": "career_average"},
    ],
)
def test_the_payments_for_past_service_discount_to_the_liability(terms, request):
    folder = request.config.rootpath / "templates" / "db_pension"
    members = pl.read_csv(folder / "full_plan_members.csv").with_columns(
        pl.col("age_at_valuation", "spouse_age") + pl.int_range(pl.len()) % 4 / 5,
        pl.col("accrued_pension").clip(lower_bound=500),
    )
    members = members.filter((pl.col("status") != "active") | (pl.col("age_at_valuation") < 65))
    terms = terms | {"pensioner_mortality": STANDARD_ULTIMATE}
    result = projection.run(folder / "full_plan.toml", members, terms)
    totals = result.totals[1:]
    paid = totals["past_service_at_start"] + totals["past_service_at_mid_year"] / 1.05**0.5
    liability = result.sums[f"{terms.get('funding_method', 'puc')}_liability"]
    assert (paid / 1.05 ** (totals["t"] - 1)).sum() == pytest.approx(liability, rel=1e-9)
    parts = totals["past_service_benefits"] + totals["future_service_benefits"]
    assert parts.to_list() == pytest.approx(totals["expected_benefits"].to_list())
    assert totals["future_service_benefits"].min() > -1e-6


def test_past_and_future_service_share_a_pension_by_years():
    """20 years are served, and 15 are to come. Nobody leaves before 65."""
    rates = {"birthday_retirement_rate": Table({"age": ["0-64", "65"], "rate": [0, 1]})}
    basis = TERMS | STANDARD_PENSIONERS | rates | {"death_rate": 0}
    member = {"age_at_valuation": 50, "service": 20, "salary": 50_000}
    result = projection.run(DbPension, [member], basis)
    first = result.totals.row(16, named=True)
    year_s_accrual = 0.015 * 50_000 * 1.04**15
    assert first["past_service_benefits"] == money(20 * year_s_accrual)
    assert first["future_service_benefits"] == money(15 * year_s_accrual)
    assert result.steps()["exit_liability"].sum() == money(result.sums["puc_liability"])


SCALE = Table(
    {
        "sex": ["M", "M", "F", "F"],
        "calendar_year": ["2021-2030", "2031+"] * 2,
        "rate": [0.02, 0.01, 0.015, 0.005],
    }
)
IMPROVING = {"mortality_improvement": SCALE, "mortality_base_year": 2020}


def survival(age, sex, start=2026):
    """The probability of being alive at the start of each year, on the improved rates."""
    early, late = {"M": (0.98, 0.99), "F": (0.985, 0.995)}[sex]
    years = start + np.arange(131 - age)
    factors = early ** (np.minimum(years, 2030) - 2020) * late ** np.maximum(years - 2030, 0)
    q = life(np.arange(age, 131)).failure() * factors
    return np.pad(np.cumprod(np.r_[1, 1 - q[:-1]]), (0, age))


def price(alive, rate=0.05):
    return alive @ Interest(rate).discount(np.arange(len(alive)))


def test_members_deferred_members_and_spouses_improve_by_their_own_sex():
    couple = {"sex": "M", "spouse_sex": "F", "spouse_age": 62, "age_at_valuation": 65}
    members = [PENSIONER | couple, PENSIONER | couple | {"status": "deferred"}]
    basis = BASIS | IMPROVING | {"spouse_share": 0.5, "deferred_pension_age": 70}
    values = projection.run(DbPension, members, basis, valuation_date=YEAR_END).values
    x, y = survival(65, "M"), survival(62, "F")
    later_x, later_y = survival(70, "M", 2031), survival(67, "F", 2031)
    deferred = x[5] / 1.05**5 * price(later_x + 0.5 * later_y * (1 - later_x))
    expected = [1200 * price(x + 0.5 * y * (1 - x)), 1200 * deferred]
    assert values["puc_liability"].to_list() == pytest.approx(expected, rel=1e-9)


def test_the_other_pension_templates_improve_too():
    basis = IMPROVING | {"pensioner_mortality": STANDARD_ULTIMATE}
    saver = {"birth_date": "1965-12-31", "sex": "F", "retirement_age": 65, "salary": 1}
    terms = basis | {"fund_return": 0, "annuity_rate": 0.05}
    saver |= {"contribution_share": 0.1}
    values = values_of(DcPension, saver, terms, None, valuation_date=YEAR_END)
    assert values["pension_price"] == pytest.approx(price(survival(65, "F", 2031)), rel=1e-9)
    retiree = {"status": "pensioner", "age_at_valuation": 70, "sex": "M", "service": 0}
    terms = basis | {"cover_cost": 1, "valuation_rate": 0.05, "death_rate": 0}
    terms |= {"full_accrual_age": 60}
    values = values_of(RetireeHealth, retiree, terms, None, valuation_date=YEAR_END)
    assert values["benefit_epv"] == pytest.approx(price(survival(70, "M")), rel=1e-9)


def test_health_cover_paid_monthly_from_an_exact_age():
    basis = STANDARD_SERVICE | STANDARD_PENSIONERS | {"valuation_rate": 0.06, "cover_cost": 5000}
    basis |= {"health_inflation": 0.05, "payments_per_year": 12, "full_accrual_age": 60}
    values = values_of(RetireeHealth, {"age_at_valuation": 57.4, "service": 9}, basis, None)
    times, shares = np.array(list(retirements(57.4))).T
    prices = annuity(life(57.4 + times), 0.06, per_year=12, growth=0.05)
    expected = 5000 * shares @ ((1.05 / 1.06) ** times * prices)
    assert values["benefit_epv"] == pytest.approx(expected, rel=1e-3)


def test_a_saver_retires_at_the_nearest_step():
    saver = {"age_at_valuation": 63.3, "retirement_age": 65, "salary": 1200}
    basis = {"fund_return": 0, "annuity_factor": Table({"age": [65], "rate": [10]})}
    saver |= {"contribution_share": 0.1}
    values = values_of(DcPension, saver, basis, None, steps_per_year=12)
    assert values["pension"] == pytest.approx(ceil(1.7 * 12 - 0.5))


@pytest.mark.parametrize(
    ("dates", "terms", "valued", "message"),
    [
        ({}, {}, None, "needs a valuation_date"),
        ({"joining_date": "2026-06-01"}, {}, YEAR_END, "after the valuation date"),
        ({"joining_date": "1970-01-01"}, {}, YEAR_END, "before age 14"),
        ({"birth_date": "2075-12-31"}, {}, YEAR_END, "birth_date must be"),
        ({}, {"mortality_improvement": 0.01}, YEAR_END, "mortality_base_year"),
        ({}, {"annuity_factor": 12, "payments_per_year": 12}, YEAR_END, "whole price"),
    ],
)
def test_impossible_inputs_are_named(dates, terms, valued, message):
    member = {"birth_date": "1975-12-31", "joining_date": "2005-12-31", "salary": 1} | dates
    with pytest.raises(ProjectionError, match=message):
        liabilities([member], BASIS | terms, valuation_date=valued)
