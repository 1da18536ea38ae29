import math
from datetime import date, timedelta

import pytest

from projection import (
    CalculationError,
    Field,
    exp,
    floor,
    log,
    maximum,
    minimum,
    sqrt,
    value,
    where,
)
from tests.products import Steps, project, with_value


def calculate(formula, engine, a, b=None):
    product = with_value(lambda self: formula(self.a, self.b), a=Field(float), b=Field(float))
    b = b or [0] * len(a)
    points = {"a": [float(x) for x in a], "b": [float(x) for x in b]}
    return project(product, engine=engine, **points).values["result"].to_list()


def test_division_and_remainder_floor_as_in_python(engine):
    a, b = [7, -7, 7, -7, 7.5, 49], [2, 2, -2, -2, 2, 49]
    assert calculate(lambda a, b: a // b, engine, a, b) == [3, -4, -4, 3, 3, 1]
    assert calculate(lambda a, b: a % b, engine, a, b) == [1, 1, -1, -1, 1.5, 0]


def test_division_by_a_constant_is_exact(engine):
    multiples = [49 * k for k in range(1, 200)]
    assert calculate(lambda a, _: a // 49, engine, multiples) == list(range(1, 200))


@pytest.mark.parametrize(
    ("digits", "numbers", "rounded"),
    [
        (0, [2.5, -2.5, 0.5, 0.49, 1e17], [3, -3, 1, 0, 1e17]),
        (2, [0.125, 2.675, 1.005, -1.005, 1.00499999], [0.13, 2.68, 1.01, -1.01, 1.0]),
        (-2, [150, -250, 149.9], [200, -300, 100]),
    ],
)
def test_rounding_is_half_away_from_zero_on_the_decimal_shown(digits, numbers, rounded, engine):
    assert calculate(lambda a, _: round(a, digits), engine, numbers) == rounded


def test_powers(engine):
    found = calculate(lambda a, b: a**b, engine, [0, -2, -2, 4, 0], [0, 3, -2, 0.5, 2])
    assert found == pytest.approx([1, -8, 0.25, 2, 0], rel=1e-15)


def test_functions(engine):
    def formula(a, b):
        return exp(a) + log(b) + sqrt(b) + floor(-a) + minimum(a, b, 1) + maximum(a, b) + abs(-a)

    expected = math.exp(1.5) + math.log(4) + 2 - 2 + 1 + 4 + 1.5
    assert calculate(formula, engine, [1.5], [4]) == pytest.approx([expected], rel=1e-14)


@pytest.mark.parametrize(
    "reader",
    [
        lambda error: error * 0,
        lambda error: 1 / error,
        lambda error: error**0,
        lambda error: 1**error,
        lambda error: exp(-error),
        lambda error: minimum(error, 1),
        lambda error: maximum(-error, 1),
        lambda error: (error > 0) | True,
        lambda error: where(error > 0, 1, 1),
        lambda error: error.is_none(),
    ],
)
def test_an_error_spreads_through_all_that_reads_it(reader, engine):
    with pytest.raises(CalculationError, match=r"Point 2, value result: 1 / 0 is not a finite"):
        calculate(lambda a, b: reader(a / b), engine, [1, 1], [1, 0])


def test_an_error_does_not_spread_from_the_branch_not_taken(engine):
    assert calculate(lambda a, b: where(b != 0, a / b, -1), engine, [1, 1], [4, 0]) == [0.25, -1]


def test_text_compares_without_case_or_outer_spaces_and_keeps_its_spelling(engine):
    class Named(Steps):
        first = Field(str)
        second = Field(str)

        @value
        def same(self):
            return self.first == self.second

        @value
        def label(self):
            return where(self.first == " ab", "Found", self.second)

    found = project(Named, engine=engine, first=["AB", "x", "y"], second=["ab", "X", "Z"]).values
    assert found["same"].to_list() == [True, True, False]
    assert found["label"].to_list() == ["Found", "X", "Z"]


def test_dates_match_the_calendar(engine):
    class Dated(Steps):
        start = Field(date)

        @value
        def digits(self):
            return self.start.year * 10_000 + self.start.month * 100 + self.start.day

        @value
        def days(self):
            return self.start - date(2000, 1, 1)

        @value
        def later(self):
            return self.start + 30

    days = [date(1900, 2, 27) + timedelta(k) for k in range(0, 80_000, 7)]
    days += [date(2000, 2, 29), date(2100, 2, 28), date(2100, 3, 1), date(2023, 12, 31)]
    found = project(Dated, engine=engine, start=days).values
    assert found["digits"].to_list() == [int(day.strftime("%Y%m%d")) for day in days]
    assert found["days"].to_list() == [(day - date(2000, 1, 1)).days for day in days]
    assert found["later"].to_list() == [day + timedelta(30) for day in days]
