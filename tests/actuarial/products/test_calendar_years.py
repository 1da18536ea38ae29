"""The calendar year of a step, and mortality improved to it."""

from collections import Counter
from datetime import date, timedelta
from math import prod

import polars as pl
import pytest

import projection
from projection import Assumption, CalculationError, InputError, Table, column, value
from projection.actuarial.products import CalendarYears, PolicyClock, fraction
from tests.templates.insurance_bases import add_months, project, same

YEAR_END = date(2025, 12, 31)
POINT = {"age_at_entry": 60, "policy_term": 3, "sex": "F"}


class Life(PolicyClock):
    paid_in_advance = ()
    mortality = fraction("Base rates.", default=0.01)

    @column(summed=True)
    def rate(self):
        return self.with_improvement(self.mortality)

    @value
    def first_rate(self):
        return self.as_new().rate.at(1)


def scale_rate(age, sex, year):
    return 0.001 * (age - 55) + 0.002 * (sex == "M") + 0.0007 * (year - 2019)


def scale(years=range(2015, 2031), key="calendar_year", **options):
    rows = [
        {"sex": sex, key: year, "age": age, "rate": scale_rate(age, sex, year)}
        for age in range(58, 66)
        for sex in "MF"
        for year in years
    ]
    return Table(pl.DataFrame(rows), **options)


def improved(age, year, base=2020, last=9999):
    def kept(years):
        return prod(1 - scale_rate(age, "F", min(each, last)) for each in years)

    return 0.01 * kept(range(base + 1, year + 1)) / kept(range(year + 1, base + 1))


@pytest.mark.parametrize("steps_per_year", [1, 12])
def test_a_step_s_year_is_the_one_that_holds_most_of_its_days(steps_per_year):
    issued = [date(2024, 1, 1) + timedelta(days) for days in range(0, 730, 3)]
    points = pl.DataFrame({"issue_date": issued, "age_at_entry": 60, "policy_term": 3})
    options = {"steps_per_year": steps_per_year, "valuation_date": YEAR_END}
    steps = projection.run(Life, points, **options).steps().filter(pl.col("t").is_between(1, 13))
    months = 12 // steps_per_year
    for point, step, found in steps["point_id", "policy_step", "calendar_year"].rows():
        start, end = (add_months(issued[int(point) - 1], months * n) for n in (step - 1, step))
        days = Counter((end - timedelta(n)).year for n in range((end - max(start, YEAR_END)).days))
        assert days[found] >= max(days.values()) - 1


@pytest.mark.parametrize(
    ("valued", "first"),
    [
        (YEAR_END, 2026),
        (date(2026, 1, 1), 2026),
        (date(2025, 6, 30), 2025),
        (date(2025, 9, 30), 2026),
    ],
)
def test_a_product_with_no_issue_date_counts_from_the_valuation_date(valued, first):
    class Member(CalendarYears):
        last_step = value(lambda self: 2)

    steps = project(Member, {"n": 1}, {}, valuation_date=valued)[1]
    assert steps["calendar_year"][1:].to_list() == [first, first + 1]


@pytest.mark.parametrize("key", ["calendar_year", "year"])
def test_a_scale_by_age_sex_and_year_compounds_at_the_attained_age(engine, key):
    basis = {"mortality_improvement": scale(key=key), "mortality_base_year": 2020}
    _, steps = project(Life, POINT, basis, engine, valuation_date=YEAR_END)
    same(steps["rate"][1:], [improved(60 + n, 2026 + n) for n in range(3)], within=1e-15)


def test_a_held_scale_goes_on_and_years_before_the_base_year_are_undone():
    held = scale(range(2015, 2027), beyond="hold")
    basis = {"mortality_improvement": held, "mortality_base_year": 2026}
    values, steps = project(Life, POINT | {"duration_mth": 12}, basis, valuation_date=YEAR_END)
    same(steps["rate"][1:], [0.01, improved(62, 2027, 2026, last=2026)], within=1e-15)
    same(values["first_rate"], improved(60, 2025, 2026), within=1e-15)


def test_a_policy_issued_before_the_base_year_needs_no_scale_for_its_past():
    basis = {"mortality_improvement": scale(range(2025, 2031)), "mortality_base_year": 2024}
    point = POINT | {"duration_mth": 36, "policy_term": 5}
    values, _ = project(Life, point, basis, valuation_date=YEAR_END)
    same(values["first_rate"], 0.01, within=1e-15)


def test_a_number_improves_every_rate_but_a_closing_one():
    basis = {"mortality": [0.5, 0.8, 1], "mortality_improvement": 0.02, "mortality_base_year": 2024}
    _, steps = project(Life, POINT, basis, valuation_date=YEAR_END)
    same(steps["rate"][1:], [0.5 * 0.98**2, 0.8 * 0.98**3, 1])


def test_a_sweep_scales_the_yearly_rates_and_not_their_product():
    class Summed(Life):
        first_rate = value(lambda self: self.rate.at(1), summed=True)

    level = Table({"calendar_year": ["2000+"], "rate": [0.01]})
    basis = {"mortality_improvement": level, "mortality_base_year": 2020}
    swept = projection.sweep(
        Summed, [POINT], basis, scale={"mortality_improvement": [1, 2]}, valuation_date=YEAR_END
    )
    same(swept.table["first_rate"], [0.01 * 0.99**6, 0.01 * 0.98**6], within=1e-15)


def test_any_table_may_be_keyed_by_calendar_year_unless_the_points_have_that_column():
    basis = {"mortality": Table({"calendar_year": [2026, 2027, 2028], "rate": [0.1, 0.2, 0.3]})}
    same(project(Life, POINT, basis, valuation_date=YEAR_END)[1]["rate"][1:], [0.1, 0.2, 0.3])
    point = POINT | {"calendar_year": 2027}
    same(project(Life, point, basis, valuation_date=YEAR_END)[1]["rate"][1:], [0.2] * 3)
    with pytest.raises(InputError, match="needs the run's valuation_date"):
        project(Life, POINT, basis)


def test_a_model_s_own_assumption_of_the_same_name_is_not_applied_twice():
    class Own(Life):
        mortality_improvement = Assumption()

        @column
        def rate(self):
            return super().rate * (1 - self.mortality_improvement)

    same(project(Own, POINT, {"mortality_improvement": 0.5})[1]["rate"][1], 0.005)


BASED = {"mortality_base_year": 2020}


@pytest.mark.parametrize(
    ("improvement", "more", "valued", "message"),
    [
        (0.01, BASED, None, "Give the run a valuation_date"),
        (0.01, {}, YEAR_END, "needs mortality_base_year"),
        (scale(missing=0), BASED, YEAR_END, "cannot use missing"),
        (1.5, BASED, YEAR_END, "write 1.5% as 0.015"),
        (scale([2020, 2025, 2030]), BASED, YEAR_END, "no rate follows for calendar_year 2021"),
        (scale([21, 22]).with_rates([0.01] * 32), BASED, YEAR_END, "years in full"),
        (scale(range(2015, 2027)), BASED, YEAR_END, "calendar_year = 2027"),
        (scale(range(2023, 2031)), BASED, YEAR_END, "calendar_year = 2020"),
    ],
)
def test_bad_input_is_rejected_with_its_cause(improvement, more, valued, message):
    with pytest.raises((InputError, CalculationError), match=message):
        project(Life, POINT, {"mortality_improvement": improvement, **more}, valuation_date=valued)
