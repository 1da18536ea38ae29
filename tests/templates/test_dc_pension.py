"""dc_pension against the published cases and projection.actuarial."""

import numpy as np
import pytest
from projection.templates.dc_pension import DcPension

from projection import ProjectionError
from projection.actuarial import STANDARD_ULTIMATE, LifeTable, annuity, joint
from tests.templates.pension_bases import by_age, money, values_of

# Short tables put many years' deaths into one.
pytestmark = pytest.mark.filterwarnings("ignore:.* is implausible as annual mortality")

MEMBER = {
    "age_at_valuation": 25,
    "retirement_age": 65,
    "salary": 100_000,
    "contribution_share": 0.06,
}
BASIS = {"salary_basis": "coming_year", "salary_growth": 0.04, "fund_return": 0.1}
PRICED = BASIS | {"annuity_rate": 0.05, "pensioner_mortality": STANDARD_ULTIMATE}


def outcome(values):
    return [values[name] for name in ("final_salary", "retirement_fund", "pension")]


def test_fund_and_replacement_ratio(engine):
    """PEN-2 (a): 100,000 rising at 4% for 40 years, 6% saved at 10%, an annuity of 10.5.

    Source of PEN-2: after DHW 2e, example 9.3, and university course notes.
    """
    values = values_of(DcPension, MEMBER, BASIS | {"annuity_factor": 10.5}, engine)
    assert outcome(values) == money([461_636.60, 4_045_823.49, 385_316.52])
    assert values["replacement_ratio"] == pytest.approx(0.835, abs=1e-3)


def test_contribution_for_a_target(engine):
    """PEN-2 (b): the same, to replace 65% with 60% to a spouse; annuities 13.9 and 10.

    Source of PEN-2: after DHW 2e, example 9.3, and university course notes.
    """
    basis = BASIS | {
        "annuity_factor": 10.5,
        "spouse_annuity_factor": 13.9,
        "joint_annuity_factor": 10,
        "spouse_share": 0.6,
        "target_replacement": 0.65,
    }
    values = values_of(DcPension, MEMBER, basis, engine)
    assert values["target_fund"] == money(3_852_819.05)
    assert values["required_contribution"] == pytest.approx(0.0571, abs=1e-4)
    saver = MEMBER | {"contribution_share": values["required_contribution"]}
    assert values_of(DcPension, saver, basis, engine)["pension"] == money(300_063.79)


def test_pension_with_a_spouse_s_pension(engine):
    """PEN-2 (c): 5% rises, 5.5% saved at 8%, 60% to a spouse; annuities 11.35, 15.47, 10.75.

    Source of PEN-2: after DHW 2e, example 9.3, and university course notes.
    """
    basis = BASIS | {
        "salary_growth": 0.05,
        "fund_return": 0.08,
        "annuity_factor": 11.35,
        "spouse_annuity_factor": 15.47,
        "joint_annuity_factor": 10.75,
        "spouse_share": 0.6,
    }
    values = values_of(DcPension, MEMBER | {"contribution_share": 0.055}, basis, engine)
    assert outcome(values) == money([670_475.12, 2_692_164.34, 189_829.67])
    assert values["replacement_ratio"] == pytest.approx(0.283, abs=1e-3)


def test_guaranteed_pension(engine):
    """PEN-2 (d): 55,000 rising at 2% for 33 years, 5% saved at 9%; ten years certain, at 6%.

    The table is built to give the stated survival of 0.98 to age 70 and annuity of 9.5 there.

    Source of PEN-2: after DHW 2e, example 9.3, and university course notes.
    """
    certain = sum(1.06**-year for year in range(13))
    last_payment = (9.5 - certain) * 1.06**13
    mortality = by_age({"60": 0.02, "61-81": 0, "82": 1 - last_payment, "83": 1})
    basis = BASIS | {
        "salary_growth": 0.02,
        "fund_return": 0.09,
        "annuity_rate": 0.06,
        "guaranteed_years": 10,
        "pensioner_mortality": mortality,
    }
    member = {
        "age_at_valuation": 27,
        "retirement_age": 60,
        "salary": 55_000,
        "contribution_share": 0.05,
    }
    values = values_of(DcPension, member, basis, engine)
    assert outcome(values) == money([103_649.73, 599_492.02, 46_113.54])
    assert values["replacement_ratio"] == pytest.approx(0.445, abs=1e-3)


@pytest.mark.parametrize("per_year", [1, 12])
def test_fund_and_price_agree_with_direct_sums(engine, per_year):
    q = np.linspace(0.02, 1, 41) ** 2
    table = LifeTable(q=q, first_age=60, fractional="constant_force")
    member, spouse = table.life(65), table.life(61)
    terms = {"per_year": per_year, "growth": 0.02}
    after_guarantee = [
        annuity(status, 0.05, **terms) - annuity(status, 0.05, term=5, **terms)
        for status in (spouse, joint(member, spouse))
    ]
    price = annuity(member, 0.05, guaranteed=5, **terms) + 0.5 * np.subtract(*after_guarantee)
    growth = 1.1 ** (1 / per_year) * (1 - 0.01 / per_year)
    steps = np.arange(3 * per_year)
    saved = 6_000 / per_year * 1.04 ** (steps // per_year) @ growth ** steps[::-1]
    basis = PRICED | {
        "pensioner_mortality": by_age(dict(enumerate(q, 60))),
        "limiting_age": 101,
        "management_charge": 0.01,
        "guaranteed_years": 5,
        "pension_increase": 0.02,
        "spouse_share": 0.5,
    }
    point = MEMBER | {"age_at_valuation": 62, "spouse_age": 58, "opening_fund": 200_000}
    values = values_of(DcPension, point, basis, engine, steps_per_year=per_year)
    assert values["pension_price"] == pytest.approx(price, rel=1e-10)
    assert values["retirement_fund"] == pytest.approx(200_000 * growth ** len(steps) + saved)


def test_member_who_retires_now(engine):
    """LC-7 gives the annuity at 60 as 14.9041. No contribution can now meet a target.

    Source of LC-7: the SOA's Standard Ultimate Life Table.
    """
    point = MEMBER | {"age_at_valuation": 60, "retirement_age": 60, "opening_fund": 149_041}
    basis = PRICED | {"salary_basis": "past_year", "target_replacement": 0.5}
    values = values_of(DcPension, point, basis, engine)
    assert values["replacement_ratio"] == pytest.approx(0.1, abs=1e-6)
    assert values["required_contribution"] is None


@pytest.mark.parametrize(
    ("member", "terms", "message"),
    [
        ({"age_at_valuation": 66}, {}, "retirement_age has already passed"),
        ({"contribution_share": 6}, {}, "contribution_share"),
        ({}, {"pensioner_mortality": 0.01}, "Close pensioner_mortality"),
        ({}, {"annuity_factor": 12, "guaranteed_years": 5}, "whole price"),
    ],
)
def test_impossible_inputs_are_refused_by_name(member, terms, message):
    with pytest.raises(ProjectionError, match=message):
        values_of(DcPension, MEMBER | member, PRICED | terms, None)
