"""retiree_health against the published cases and projection.actuarial."""

import pytest
from projection.templates.retiree_health import RetireeHealth

from projection import InputError, ProjectionError
from projection.actuarial import STANDARD_ULTIMATE, annuity
from tests.templates.pension_bases import (
    STANDARD_PENSIONERS,
    STANDARD_SERVICE,
    by_age,
    money,
    project,
    service_table,
    values_of,
)

# Short tables put many years' deaths into one.
pytestmark = pytest.mark.filterwarnings("ignore:.* is implausible as annual mortality")

MEMBER = {"age_at_valuation": 50, "service": 15}
TERMS = STANDARD_PENSIONERS | {
    "cover_cost": 5_000,
    "cost_age": 60,
    "ageing_rate": 0.02,
    "health_inflation": 0.05,
    "valuation_rate": 0.06,
    "full_accrual_age": 60,
}
BASIS = STANDARD_SERVICE | TERMS
VALUES = [
    "benefit_epv",
    "pro_rata_liability",
    "pro_rata_normal_cost",
    "linear_liability",
    "linear_normal_cost",
]


@pytest.mark.parametrize(
    ("age", "covers", "expected"),
    [
        (50, [147_899.44, 145_870.85], [107_167.52, 64_300.51, 4_286.70, 58_676.63, 3_911.78]),
        (60, [162_604.36, 160_374.08], [148_276.71, 148_276.71, 0, 135_308.05, 3_252.04]),
    ],
)
def test_accrual_on_the_standard_service_table(engine, age, covers, expected):
    """PEN-8: 5,000 at 60, up 2% by age and 5% by time, at 6%, accruing from 35.

    Source of PEN-8: university course notes.
    """
    member = {"age_at_valuation": age, "service": age - 35}
    values, steps = project(RetireeHealth, member, BASIS, engine)
    at_60 = steps.row(61 - age, named=True)
    assert [at_60["birthday_cover"], at_60["mid_year_cover"]] == money(covers)
    assert [at_60["annuity"], at_60["half_age_annuity"]] == pytest.approx(
        [32.5209, 31.9097], abs=1e-4
    )
    assert [values[name] for name in VALUES] == money(expected)


@pytest.mark.parametrize(
    ("ageing", "weights", "expected"),
    [(0.025, [3_301.27, 5_877.21], 384_728.79), (0.02, [3_301.27, 5_735.26], 349_651.39)],
)
def test_two_retirement_ages(engine, ageing, weights, expected):
    """PEN-9: age 50, 10,000 at 60, up 5% by time, at 4%; 30% retire at 60 and 45% at 65.

    Source of PEN-9: university course notes.
    """
    terms = {"cover_cost": 10_000, "ageing_rate": ageing, "valuation_rate": 0.04}
    basis = service_table(50, 100, {60: 30, 65: 45}) | TERMS | terms
    values, steps = project(RetireeHealth, MEMBER, basis, engine)
    per_annuity = steps["new_retirees"] * steps["birthday_cover"] / steps["annuity"]
    assert per_annuity.gather([11, 16]).to_list() == money(weights)
    assert values["benefit_epv"] == money(expected)


def test_pensioner_whose_cost_steps_down_at_65(engine):
    life = STANDARD_ULTIMATE.life(62)
    rate = 1.06 / (1.02 * 1.05) - 1
    cover = 5_000 * annuity(life, rate, term=3) + 2_000 * annuity(life, rate, deferred=3)
    basis = BASIS | {"cover_cost": by_age({"60-64": 5_000, "65+": 2_000})}
    pensioner = {"age_at_valuation": 62, "service": 0, "status": "pensioner"}
    values, steps = project(RetireeHealth, pensioner, basis, engine)
    whole = 1.02**2 * cover
    assert [values[name] for name in VALUES] == money([whole, whole, 0, whole, 0])
    assert steps["expected_benefits"][6] == money(2_000 * 1.02**7 * 1.05**5 * life.survival(5))


@pytest.mark.parametrize(
    ("member", "terms", "message"),
    [
        ({"age_at_valuation": 66}, {}, "age = 66"),
        ({"service": 40}, {}, "before age 14"),
        ({}, {"ageing_rate": by_age({"0+": 0.02})}, "ageing_rate"),
        ({}, {"pensioner_mortality": 0.01}, "Close pensioner_mortality"),
    ],
)
def test_impossible_inputs_are_refused_by_name(member, terms, message):
    with pytest.raises(ProjectionError, match=message):
        values_of(RetireeHealth, MEMBER | member, BASIS | terms, None)


def test_monthly_steps_are_refused():
    with pytest.raises(InputError, match="steps_per_year is 12"):
        values_of(RetireeHealth, MEMBER, BASIS, "polars", steps_per_year=12)
