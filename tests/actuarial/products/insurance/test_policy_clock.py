"""The policy clock: dates, durations and the points that cannot be placed on it."""

from datetime import date, timedelta

import polars as pl
import pytest

import projection
from projection import CalculationError, InputError, value
from projection.actuarial.products import PolicyClock
from tests.templates.insurance_bases import add_months, project

POINT = {"age_at_entry": 40, "policy_term": 10}


class Clock(PolicyClock):
    paid_in_advance = ()

    @value
    def fraction(self):
        return self.duration_fraction

    @value
    def months(self):
        return self.duration_mth

    @value
    def entry_age(self):
        return self.age_at_entry


@pytest.mark.parametrize(
    ("issued", "valued", "months"),
    [
        ("2023-01-31", "2023-02-27", 0),
        ("2023-01-31", "2023-02-28", 1),
        ("2023-01-31", "2023-03-30", 1),
        ("2023-01-31", "2023-03-31", 2),
        ("2023-01-31", "2023-04-30", 3),
        ("2020-02-29", "2021-02-28", 12),
        ("2020-02-29", "2024-02-28", 47),
        ("2020-02-29", "2024-02-29", 48),
        ("2026-01-01", "2025-12-31", -1),
        ("2026-03-31", "2025-12-31", -3),
    ],
)
def test_months_count_from_the_issue_date(issued, valued, months):
    point = {"age_at_entry": 40, "policy_term": 4, "issue_date": date.fromisoformat(issued)}
    options = {"steps_per_year": 12, "valuation_date": date.fromisoformat(valued)}
    assert project(Clock, point, {}, **options)[0]["months"] == months


@pytest.mark.parametrize("valued", [date(2024, 2, 28), date(2024, 2, 29), date(2023, 4, 30)])
def test_every_issue_day_lies_between_two_monthly_anniversaries(engine, valued):
    days = [date(2023, 1, 1) + timedelta(days=day) for day in range(500)]
    points = pl.DataFrame({"issue_date": days, "age_at_entry": 40, "policy_term": 2})
    result = projection.run(Clock, points, steps_per_year=12, valuation_date=valued, engine=engine)
    found = result.values.select("months", "fraction").rows()
    for issued, (months, fraction) in zip(days, found, strict=True):
        last, following = add_months(issued, months), add_months(issued, months + 1)
        assert last <= valued < following
        assert fraction == pytest.approx((valued - last) / (following - last))


@pytest.mark.parametrize(
    ("born", "issued", "last", "nearest"),
    [
        ("1980-06-15", "2020-06-14", 39, 40),
        ("1980-06-15", "2020-06-15", 40, 40),
        ("1980-06-15", "2020-12-14", 40, 40),
        ("1980-06-15", "2020-12-15", 40, 41),
        ("1980-02-29", "2021-02-27", 40, 41),
        ("1980-02-29", "2021-02-28", 41, 41),
        ("1980-02-29", "2020-02-28", 39, 40),
        ("1980-08-31", "2021-02-28", 40, 41),
    ],
)
def test_age_last_and_nearest_birthday(engine, born, issued, last, nearest):
    start = date.fromisoformat(issued)
    point = {"birth_date": date.fromisoformat(born), "issue_date": start, "policy_term": 1}
    for basis, age in (("last_birthday", last), ("nearest_birthday", nearest)):
        values, _ = project(Clock, point, {"age_basis": basis}, engine, valuation_date=start)
        assert values["entry_age"] == age


def test_keys_turn_on_the_policy_anniversary():
    _, steps = project(Clock, POINT | {"duration_mth": 18}, {}, steps_per_year=4)
    keys = steps.select("age", "duration", "policy_year")
    assert keys[1:4].rows() == [(41, 1, 2), (41, 1, 2), (42, 2, 3)]
    assert steps["t"][-1] == 34


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"duration_mth": 18}, "Set steps_per_year = 12, or round duration_mth"),
        ({"duration_mth": -5}, "Set steps_per_year = 12"),
        ({"duration_mth": 132}, "duration_mth is beyond policy_term"),
        ({"duration_mth": 12, "issue_date": date(2023, 12, 31)}, "must be the completed months"),
        ({"birth_date": date(2025, 1, 1), "issue_date": date(2024, 12, 31)}, "must not be after"),
    ],
)
def test_impossible_points_are_rejected_by_name(fields, message):
    point = POINT | fields | {"point_id": "X7"}
    with pytest.raises(CalculationError, match=message) as refusal:
        project(Clock, point, {}, valuation_date=date(2025, 12, 31))
    assert "X7" in str(refusal.value)


def test_dates_need_a_valuation_date():
    with pytest.raises(InputError, match="needs a valuation_date"):
        project(Clock, POINT | {"issue_date": date(2020, 1, 1)}, {})


def test_an_age_is_needed_in_one_form_or_the_other():
    with pytest.raises(InputError, match=r"(?s)no column 'age_at_entry'.*birth_date"):
        project(Clock, {"policy_term": 10}, {})
