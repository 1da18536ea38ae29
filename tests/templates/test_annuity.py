"""annuity against the published cases and projection.actuarial."""

from datetime import date

import polars as pl
import pytest
from projection.templates.annuity import Annuity

import projection
from projection import ProjectionError, Table
from projection.actuarial import STANDARD_ULTIMATE, LifeTable, annuity, joint, last_survivor
from tests.templates.pension_bases import by_age, money, project, values_of

RATES = {"earned_rate": 0.05, "risk_discount_rate": 0.05}
BASIS = RATES | {"mortality": STANDARD_ULTIMATE}
PLAIN = {
    "age_at_entry": 50,
    "second_age_at_entry": 60,
    "annual_benefit": 1.0,
    "annuity_type": "single",
    "deferred_years": 0,
    "guaranteed_years": 0,
    "payment_term": 0,
    "payment_timing": "advance",
    "payments_per_year": 1,
    "escalation": 0.0,
    "annual_increase": 0.0,
    "first_survivor_share": 1.0,
    "second_survivor_share": 1.0,
}


def run(contracts, basis, engine, **options):
    points = pl.DataFrame([PLAIN | contract for contract in contracts])
    return projection.run(Annuity, points, basis, engine=engine, **options)


def test_single_life_annuities(engine):
    """LC-24: age 50, at 5%. Level is LC-7's 17.0245; then 1 to 20, 3% rises, deferred, certain.

    Source of LC-24: constructed for these tests. Source of LC-7: the SOA's Standard Ultimate
    Life Table.
    """
    contracts = [
        {},
        {"payment_term": 20, "annual_increase": 1.0},
        {"escalation": 0.03},
        {"deferred_years": 15},
        {"guaranteed_years": 10},
    ]
    values = run(contracts, BASIS, engine).values
    assert values["benefit_epv"][0] == pytest.approx(17.0245, abs=1e-4)
    expected = [113.035718, 26.230690, 6.253431, 17.077353]
    assert values["benefit_epv"][1:].to_list() == pytest.approx(expected, abs=1e-6)
    assert values["npv"].to_list() == pytest.approx([0] * 5, abs=1e-9)


def test_annuities_on_two_lives(engine):
    """JL-2, JL-3 and JL-4: ages 50 and 60, at 5%.

    Source of JL-2, JL-3 and JL-4: university course notes.
    """
    contracts = [
        {"annuity_type": "last_survivor", "annual_benefit": 100_000.0},
        {"annuity_type": "joint", "annual_benefit": 100_000.0, "deferred_years": 10},
        {"annuity_type": "reversionary", "annual_benefit": 100_000.0},
        {
            "annuity_type": "reversionary",
            "annual_benefit": 20_000.0,
            "age_at_entry": 60,
            "second_age_at_entry": 50,
        },
    ]
    values = run(contracts, BASIS, engine).values
    assert values["benefit_epv"].to_list() == money(
        [1_765_867.56, 636_557.27, 63_414.06, 55_092.03]
    )


def test_deferred_last_survivor_annuity(engine):
    """JL-5: ages 50 and 60; from year 10, 50,000, or 80,000 while both live; premiums till then.

    Source of JL-5: university course notes.
    """
    deferred = {"annuity_type": "last_survivor", "deferred_years": 10}
    reducing = {
        "annual_benefit": 80_000.0,
        "first_survivor_share": 0.625,
        "second_survivor_share": 0.625,
    }
    result = run([deferred | {"annual_benefit": 50_000.0}, deferred | reducing], BASIS, engine)
    assert result.values["benefit_epv"][0] == money(477_624.25)
    assert result.values["net_premium"].to_list() == money([60_425.41, 84_585.13])
    reserves = result.steps("1")["alive_reserve", "first_only_reserve", "second_only_reserve"]
    assert reserves.row(5) == money((341_456.92, 576_653.77, 453_045.35))


def test_arrears_on_two_short_tables(engine):
    """JL-10: 1,000 in arrears at 7%. Each table is read only as far as its rate of 1.

    Source of JL-10: Parmenter, exercises 8-13, 8-14, 9-9 and 9-10.
    """
    basis = {
        "earned_rate": 0.07,
        "risk_discount_rate": 0.07,
        "limiting_age": 70,
        "mortality": by_age({50: 0.1, 51: 1 / 3, 52: 0.5, 53: 1}),
        "second_mortality": by_age({60: 0, 61: 0.25, 62: 1 / 3, 63: 0.5, 64: 1}),
    }
    terms = {"annual_benefit": 1_000.0, "payment_timing": "arrears"}
    values = run(
        [terms | {"annuity_type": kind} for kind in ("joint", "last_survivor")], basis, engine
    ).values
    assert values["benefit_epv"].to_list() == money([1_356.61, 2_441.99])


def test_monthly_annuity_with_uniform_deaths():
    """LC-23: age 60, at 5%.

    Source of LC-23: constructed for these tests.
    """
    point = {"age_at_entry": 60, "annual_benefit": 1, "payments_per_year": 12}
    basis = BASIS | {"fractional_age": "uniform", "limiting_age": 125}
    values = values_of(Annuity, point, basis, None, steps_per_year=12)
    assert values["net_premium"] == pytest.approx(14.440503, abs=1e-6)


@pytest.mark.parametrize("fractional", ["constant_force", "uniform"])
def test_monthly_steps_agree_with_the_calculator(engine, fractional):
    q = [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 1]
    table = LifeTable(q=q, first_age=90, fractional=fractional)
    first, second = table.life(93), table.life(90)
    statuses = {
        "single": first,
        "joint": joint(first, second),
        "last_survivor": last_survivor(first, second),
    }
    contracts, expected = [], []
    for kind, status in statuses.items():
        for timing, per_year, deferred, guaranteed in [
            ("advance", 12, 1, 6),
            ("arrears", 4, 2, 1),
            ("arrears", 1, 0, 0),
        ]:
            terms = {
                "timing": timing,
                "per_year": per_year,
                "deferred": deferred,
                "guaranteed": guaranteed,
            }
            expected.append(annuity(status, 0.03, growth=0.02, **terms))
            names = ("payment_timing", "payments_per_year", "deferred_years", "guaranteed_years")
            lives = {"annuity_type": kind, "age_at_entry": 93, "second_age_at_entry": 90}
            contracts.append(
                dict(zip(names, terms.values(), strict=True)) | lives | {"escalation": 0.02}
            )
    basis = RATES | {
        "mortality": by_age({"90-96": 0.5, "97": 1}),
        "reserve_mortality": by_age(dict(enumerate(q, 90))),
        "reserve_rate": 0.03,
        "fractional_age": fractional,
        "limiting_age": 98,
    }
    values = run(contracts, basis, engine, steps_per_year=12).values
    assert values["benefit_epv"].to_list() == pytest.approx(expected, rel=1e-10)


def test_profit_on_a_lighter_reserve_basis(engine):
    basis = {
        "mortality": by_age({90: 0.5, 91: 1}),
        "reserve_mortality": by_age({90: 0.4, 91: 1}),
        "reserve_rate": 0,
        "earned_rate": 0.1,
        "risk_discount_rate": 0.1,
        "limiting_age": 92,
        "initial_expense": 5,
    }
    point = {"age_at_entry": 90, "annual_benefit": 100, "single_premium": 170}
    values, steps = project(Annuity, point, basis, engine)
    assert values["net_premium"] == pytest.approx(160)
    assert steps["signature"].to_list() == pytest.approx([-5, 70 * 1.1 - 50, 0])


def test_survivor_takes_the_second_life_s_age_and_sex(engine):
    """The first life would now be past the table, and the second is 91 by the dates."""
    table = Table(
        {"sex": ["M", "M", "F", "F"], "age": ["85-86", "87", "80-92", "93"], "q": [0, 1, 0, 1]}
    )
    point = {
        "issue_date": date(2015, 6, 30),
        "birth_date": date(1930, 1, 1),
        "second_birth_date": date(1934, 1, 1),
        "sex": "M",
        "second_sex": "F",
        "annuity_type": "last_survivor",
        "annual_benefit": 100,
        "second_survivor_share": 0.5,
        "opening_state": "second_only",
    }
    basis = {"mortality": table, "earned_rate": 0, "risk_discount_rate": 0, "limiting_age": 100}
    values = values_of(Annuity, point, basis, engine, valuation_date=date(2025, 6, 30))
    assert values["opening_reserve"] == pytest.approx(3 * 50)
    assert values["net_premium"] == pytest.approx(3 * 100 + 10 * 50)


@pytest.mark.parametrize(
    ("point", "terms", "message"),
    [
        ({"annuity_type": "joint"}, {}, "second_age_at_entry"),
        ({"payments_per_year": 12}, {}, "steps_per_year = 12"),
        ({"payment_term": 5, "guaranteed_years": 6}, {}, "guaranteed_years"),
        (
            {"annuity_type": "reversionary", "second_age_at_entry": 80, "guaranteed_years": 5},
            {},
            "no fixed start",
        ),
        ({"annual_premium": 10}, {}, "single_premium"),
        ({"opening_state": "second_only", "duration_mth": 12}, {}, "opening_state"),
        (
            {"opening_state": "guaranteed", "duration_mth": 72, "guaranteed_years": 5},
            {},
            "opening_state",
        ),
        (
            {"sex": "F", "second_age_at_entry": 80},
            {"mortality": Table({"sex": ["F"], "q": [1]})},
            "column second_sex",
        ),
        ({}, {"mortality": 0.01}, "Raise limiting_age"),
        ({}, {"reserve_mortality": 0.01}, "Raise limiting_age"),
        ({}, {"mortality": by_age({"90-100": 0.2})}, "age = 101"),
    ],
)
def test_impossible_inputs_are_refused_by_name(point, terms, message):
    with pytest.raises(ProjectionError, match=message):
        values_of(
            Annuity, {"age_at_entry": 90, "annual_benefit": 1} | point, BASIS | terms, "polars"
        )
