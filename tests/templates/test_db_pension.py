"""db_pension against the published cases, and its refusals."""

import numpy as np
import pytest
from projection.templates.db_pension import DbPension

from projection import InputError, ProjectionError
from projection.actuarial import STANDARD_ULTIMATE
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

MEMBER = {"age_at_valuation": 50, "service": 20, "salary": 50_000}
TERMS = {"accrual_rate": 0.015, "valuation_rate": 0.05, "salary_growth": 0.04}
BASIS = STANDARD_SERVICE | STANDARD_PENSIONERS | TERMS
SHORT = STANDARD_SERVICE | TERMS | {"annuity_factor": 1, "projection_years": 46}
SCALE = {34: 1.359, 54: 3.186, 55: 3.234, 60: 3.484, 61: 3.536, 62: 3.589, 63: 3.643, 64: 3.698}
SCALE_TABLE = by_age(SCALE, between="interpolate", below="hold")


def funding(values):
    names = ("tuc_liability", "tuc_normal_cost", "puc_liability", "puc_normal_cost")
    return [values[name] for name in names]


def test_pay_on_a_salary_scale(engine):
    """PEN-1: 75,000 earned from 34 to 35, on the table, with a three-year average.

    Source of PEN-1: DHW 2e, examples 10.2 and 10.3.
    """
    basis = SHORT | {"salary_growth": 0, "salary_scale": SCALE_TABLE, "average_years": 3}
    member = {"age_at_valuation": 35, "service": 6, "salary": 75_000}
    _, steps = project(DbPension, member, basis | {"accrual_rate": 0.02}, engine)
    assert steps["pay"][61 - 35] == money(192_273.73)
    assert steps["final_salary"][64 - 35] == money(198_086.83)
    assert steps["pension"][64 - 35] == money(138_660.78)  # 35 years at 2% replace 70%


@pytest.mark.parametrize(
    ("age", "salary", "terms", "expected"),
    [
        (
            55,
            100_000,
            {"salary_basis": "current_rate", "salary_growth": 0, "salary_scale": SCALE_TABLE},
            113_499.48,
        ),
        (35, 75_000, {}, 234_018.81),
        (55, 100_000, {"salary_basis": "current_rate"}, 139_638.78),
    ],
)
def test_three_year_final_salary_at_65(engine, age, salary, terms, expected):
    """PEN-1: on the table or at 4%, from the past year's pay or a rate that rose at 54.5.

    Source of PEN-1: DHW 2e, examples 10.2 and 10.3.
    """
    member = {"age_at_valuation": age, "service": 5, "salary": salary}
    _, steps = project(DbPension, member, SHORT | {"average_years": 3} | terms, engine)
    assert steps["final_salary"][65 - age] == money(expected)


def test_pay_with_continuous_rises(engine):
    """PEN-1: a rate of 50,000 at 40, rising at 3%. The rate at 51 is pay from 50.5 to 51.5.

    Source of PEN-1: DHW 2e, examples 10.2 and 10.3.
    """
    basis = SHORT | {"salary_growth": 0.03, "salary_basis": "current_rate"}
    _, steps = project(DbPension, MEMBER | {"age_at_valuation": 40}, basis, engine)
    assert steps["pay"][11] == money(68_196.31)
    assert steps["mid_year_unit_pension"][12] == money(69_211.69)


def test_members_follow_the_standard_service_table(engine):
    """PEN-3: 1,000,000 members aged 20, at ages 35, 50, 60, 64 and 65.

    Source of PEN-3: DHW 2e, table 10.2.
    """
    _, steps = project(DbPension, MEMBER | {"age_at_valuation": 20, "service": 0}, SHORT, engine)
    published = {
        35: (218_833.9, 0, 10_665.3, 213.3, 0, 83.5),
        50: (117_145.5, 0, 2_317.1, 115.9, 0, 140.1),
        60: (93_085.4, 27_925.6, 0, 61.9, 6_187.6, 210.4),
        64: (42_805.0, 0, 0, 40.6, 4_061.0, 215.1),
        65: (38_488.3, 38_488.3, 0, 0, 0, 0),
    }
    exits = steps["birthday_retirements", "withdrawals", "disabilities", "retirements", "deaths"]
    for age, row in published.items():
        found = np.array([steps["in_service"][age - 20], *exits.row(age - 19)])
        assert 1e6 * found == pytest.approx(row, abs=0.1)


def rounded_table():
    """PEN-3's rounded l and d from age 50, with every other exit taken as a withdrawal."""
    lives = {50: 117_145.5, 51: 114_572.5, 63: 47_579.3, 64: 42_805.0, 65: 38_488.3}
    deaths = {63: 213.9 / lives[63], 64: 215.1 / lives[64]}
    leaving = {50: 1 - lives[51] / lives[50], 51: 1 - lives[63] / lives[51]}
    leaving |= {age: 1 - lives[age + 1] / lives[age] - deaths[age] for age in deaths}
    return {
        "withdrawal_rate": by_age({age: leaving.get(age, 0) for age in range(50, 65)}),
        "death_rate": by_age({age: deaths.get(age, 0) for age in range(50, 65)}),
        "birthday_retirement_rate": by_age({"50-64": 0, "65": 1}),
    }


@pytest.mark.parametrize(
    ("age", "service", "credit", "name", "expected"),
    [
        (50, 10, "exact", "puc_liability", pytest.approx(230.256, abs=1e-3)),
        (50, 10, "exact", "puc_normal_cost", pytest.approx(23.026, abs=1e-3)),
        (51, 11, "exact", "tuc_liability", pytest.approx(271.918, abs=1e-3)),
        (63, 23, "exact", "puc_liability", money(2_458.71)),
        (63, 23, "exact", "puc_normal_cost", money(84.96)),
        (63, 23, "completed", "puc_normal_cost", money(63.03)),
    ],
)
def test_lump_sum_for_each_year_of_service(engine, age, service, credit, name, expected):
    """PEN-4 (a): 10,000 a year of service on death at 63 and 15,000 at 64, at 5%.

    Source of PEN-4: after SOA Exam MLC, Spring 2018, and Li and Ng, problem 30.
    """
    basis = rounded_table() | {
        "death_sum_per_year": by_age({63: 10_000, 64: 15_000}),
        "death_service": credit,
        "accrual_rate": 0,
        "annuity_factor": 0,
        "projection_years": 20,
        "valuation_rate": 0.05,
    }
    member = MEMBER | {"age_at_valuation": age, "service": service}
    assert values_of(DbPension, member, basis, engine)[name] == expected


def test_lump_sum_of_three_times_salary(engine):
    """PEN-4 (b): age 62, 75,000 in the coming year, 6%; 312, 284 and 215 of 42,680 die.

    Source of PEN-4: after SOA Exam MLC, Spring 2018, and Li and Ng, problem 30.
    """
    basis = {
        "death_rate": by_age({62: 312 / 42_680, 63: 284 / 42_368, 64: 215 / 42_084}),
        "birthday_retirement_rate": by_age({"62-64": 0, "65": 1}),
        "salary_scale": SCALE_TABLE,
        "salary_basis": "coming_year",
        "death_salary_multiple": 3,
        "accrual_rate": 0,
        "annuity_factor": 0,
        "projection_years": 20,
        "valuation_rate": 0.06,
    }
    member = {"age_at_valuation": 62, "service": 10, "salary": 75_000}
    values = values_of(DbPension, member, basis, engine)
    assert values["benefit_epv"] == money(3_999.64)
    assert values["puc_liability"] == 0
    assert values["puc_normal_cost"] == money(225_000 * 312 / 42_680 / 1.06**0.5)


def test_final_salary_pension_on_given_annuities(engine):
    """PEN-5 (a): age 50, 20 years, 50,000 rising at 4%, 1.5% a year, at 5%.

    Source of PEN-5: after DHW 2e, example 10.10.
    """
    ages = [60, 60.5, 61.5, 62.5, 63.5, 64.5, 65]
    prices = [14.9041, 14.7766, 14.5176, 14.2506, 13.9757, 13.6931, 13.5498]
    given = {"annuity_factor": by_age(dict(zip(map(float, ages), prices, strict=True)))}
    basis = STANDARD_SERVICE | TERMS | given | {"mid_year_annuity": "exact"}
    values = values_of(DbPension, MEMBER, basis, engine)
    assert funding(values) == money([90_430.51, 8_319.61, 147_568.53, 7_378.43])


def test_final_salary_pension_on_exact_annuities(engine):
    """PEN-5 (b): the same, on Standard Ultimate mortality at each exact age.

    Source of PEN-5: after DHW 2e, example 10.10.
    """
    values = values_of(DbPension, MEMBER, BASIS, engine)
    assert funding(values) == money([90_432.15, 8_319.76, 147_571.18, 7_378.56])


LATE = {64: 5_000, 64.5: 4_000, 65: 40_000}
EARLY = {63: 5_000, 63.5: 3_000, 64.5: 1_000, 65: 39_000}
SHORT_TABLES = {
    "a": (45, 15, 100_000, 0.03, 100_000, LATE, [94_570.28, 9_330.93, 170_051.60, 11_336.77]),
    "b": (46, 16, 103_000, 0.03, 99_990, LATE, [109_107.19, 10_296.99, 190_476.84, 11_904.80]),
    "c": (55, 15, 100_000, 0.04, 60_000, EARLY, [253_854.32, 27_754.74, 370_883.99, 24_725.60]),
    "d": (
        63,
        25,
        200_000,
        0.04,
        50_000,
        EARLY,
        [1_473_870.87, 115_621.60, 1_586_465.96, 61_169.62],
    ),
    "e": (55, 25, 150_000, 0.04, 60_000, LATE, [641_854.26, 52_375.31, 944_567.44, 37_782.70]),
    "f": (64, 34, 200_000, 0.04, 50_000, LATE, [2_144_890.14, 144_173.81, 2_226_605.47, 62_458.48]),
}


@pytest.mark.parametrize("part", SHORT_TABLES)
def test_final_salary_pensions_on_short_tables(engine, part):
    """PEN-6: 2.5% a year, at 5%. In (d) and (f) the birthday's 5,000 retirements have passed.

    Source of PEN-6: university course notes.
    """
    age, service, salary, growth, lives, retirements, expected = SHORT_TABLES[part]
    prices = {63.0: 13.9, 63.5: 13.8, 64.0: 13.9, 64.5: 13.6 if part in "cd" else 13.7, 65.0: 13.5}
    basis = service_table(age, lives, retirements) | {
        "accrual_rate": 0.025,
        "valuation_rate": 0.05,
        "salary_growth": growth,
        "annuity_factor": by_age(prices),
        "mid_year_annuity": "exact" if part in "cd" else "mean",
        "valuation_birthday": "passed",
        "projection_years": 25,
    }
    member = {"age_at_valuation": age, "service": service, "salary": salary}
    assert funding(values_of(DbPension, member, basis, engine)) == money(expected)


def test_value_of_next_year_s_liability(engine):
    """PEN-6 (a): N is 103,901.22 by TUC and 181,388.37 by PUC.

    Source of PEN-6: university course notes.
    """
    basis = service_table(45, 100_000, LATE) | {
        "accrual_rate": 0.025,
        "valuation_rate": 0.05,
        "salary_growth": 0.03,
        "annuity_factor": by_age({64: 13.9, 65: 13.5}),
        "projection_years": 25,
    }
    member = {"age_at_valuation": 45, "service": 15, "salary": 100_000}
    _, steps = project(DbPension, member, basis, engine)
    found = steps["active_tuc_liability", "active_puc_liability"] / 1.05
    assert found.row(1) == money((103_901.22, 181_388.37))


def test_three_year_average_salary(engine):
    """PEN-7: age 45, 15 years, 65,000 in the coming year at 2.5%; 29% retire, at 65; 6%.

    Source of PEN-7: SOA Exam LTAM, Spring 2019, question 19.
    """
    basis = service_table(45, 100, {65: 29}) | {
        "accrual_rate": 0.015,
        "valuation_rate": 0.06,
        "salary_growth": 0.025,
        "salary_basis": "coming_year",
        "average_years": 3,
        "annuity_factor": 9.897,
        "projection_years": 25,
    }
    member = {"age_at_valuation": 45, "service": 15, "salary": 65_000}
    values, steps = project(DbPension, member, basis, engine)
    assert steps["final_salary"][20] == money(101_398.42)
    assert funding(values)[2:] == money([20_417.28, 1_361.15])


def test_member_at_the_last_age_retires_at_once(engine):
    """LC-7 and PEN-5 give the annuity at 65 as 13.5498.

    Source of LC-7: the SOA's Standard Ultimate Life Table. Source of PEN-5: after DHW 2e,
    example 10.10.
    """
    values = values_of(DbPension, MEMBER | {"age_at_valuation": 65}, BASIS, engine)
    assert funding(values) == pytest.approx([15_000 * 13.5498, 0] * 2, abs=1.5)


def test_tables_need_only_the_ages_that_are_reached(engine):
    """Pensioners from 60, closed at 100; no exits or pay at 65; no spouse to look up."""
    rates = dict.fromkeys(range(60, 100), 0.1) | {100: 1}
    basis = (
        service_table(50, 100, {60: 10, 65: 80})
        | TERMS
        | {
            "death_rate": by_age({50: 0.1} | dict.fromkeys(range(51, 65), 0)),
            "pensioner_mortality": by_age(rates),
            "salary_scale": by_age({"49-64": 1}),
            "salary_growth": by_age({"50-64": 0}),
            "spouse_share": 0.5,
        }
    )
    member = MEMBER | {"spouse_age": 0, "spouse_probability": 0}
    ratio = 0.9 / 1.05
    expected = sum(
        15_000 * chance / 1.05 ** (age - 50) * (1 - ratio ** (101 - age)) / (1 - ratio)
        for age, chance in {60: 0.1, 65: 0.8}.items()
    )
    assert values_of(DbPension, member, basis, engine)["puc_liability"] == money(expected)


@pytest.mark.parametrize(
    ("member", "terms", "message"),
    [
        ({"age_at_valuation": 66}, {}, "age = 66"),
        ({"service": 240}, {}, "service"),
        ({"service": 40}, {}, "before age 14"),
        ({"status": "pensioner"}, {}, "accrued_pension"),
        ({"status": "deferred", "accrued_pension": 1}, {}, "deferred_pension_age"),
        ({}, {"pension_formula": "career_average"}, "accrued_pension"),
        ({}, {"average_years": 2.5}, "whole number"),
        ({}, {"accrual_rate": 1.5}, "accrual_rate"),
        ({}, {"pensioner_mortality": 0.01}, "Close pensioner_mortality"),
        ({}, {"pensioner_mortality": by_age({"60-100": 0.1})}, "age = 10"),
        ({}, {"annuity_factor": 12, "pension_increase": 0.02}, "whole price"),
        ({}, {"withdrawal_rate": 0.9999}, "add up to over 1"),
        (
            {"spouse_age": 50},
            {"spouse_share": 0.5, "spouse_mortality": 0.01},
            "Close spouse_mortality",
        ),
    ],
)
def test_impossible_inputs_are_refused_by_name(member, terms, message):
    with pytest.raises(ProjectionError, match=message):
        values_of(DbPension, MEMBER | member, BASIS | terms, None)


def test_service_table_must_close(engine):
    basis = TERMS | {"death_rate": 0.01, "pensioner_mortality": STANDARD_ULTIMATE}
    with pytest.raises(ProjectionError, match="Close the service table"):
        values_of(DbPension, MEMBER, basis, engine)


def test_monthly_steps_are_refused():
    with pytest.raises(InputError, match="steps_per_year is 12"):
        values_of(DbPension, MEMBER, BASIS, "polars", steps_per_year=12)
