from datetime import date

import pytest

from projection import Field, ModelError, check, column, total, value
from projection.plan import build_plan
from projection.plan.interpreter import Point
from tests.products import Steps, cells, project


class Deposit(Steps, first_row="start"):
    wait = Field(int, default=0)

    @value
    def start(self):
        return self.wait if self.is_given("wait") else 0

    @column(opening=100, summed=True)
    def fund(self):
        return self.fund.prev * self.growth

    @column(before=1)
    def growth(self):
        return 2

    @column(closing=5)
    def owed(self):
        return self.owed.next + 1

    @column(opening=False)
    def is_large(self):
        return self.is_large.prev | (self.fund > 300)

    @column(opening=1, first_row=0)
    def discount(self):
        return self.discount.prev / 2

    @value
    def worth(self):
        return total(self.fund * self.discount, from_step=0)

    @check
    def grows(self):
        return self.fund == 2 * self.fund.prev

    @check
    def has_steps(self):
        return self.n > 0


LATER = {
    "fund": [0, 0, 100, 200, 400],
    "growth": [None, 1, 1, 2, 2],
    "owed": [0, 0, 7, 6, 5],
    "is_large": [False, False, False, False, True],
    "discount": [1, 0.5, 0.25, 0.125, 0.0625],
}


def test_earlier_rows_are_zero_and_the_opening_stands_in_the_first_row(engine):
    result = project(Deposit, engine=engine, n=[4, 2], wait=[2, 0])
    assert {name: cells(result, name) for name in LATER} == LATER
    assert cells(result, "fund", 2) == [100, 200, 400]
    assert result.values["worth"].to_list() == [75, 300]


class Looking(Deposit, first_row="start"):
    @column
    def lagged(self):
        return self.fund.lag(2, before=-1)

    @column
    def grown(self):
        return self.grown.lag(2, before=1) * 3

    @column
    def recent(self):
        return self.fund.rolling_sum(3)

    @column
    def lowest(self):
        return self.fund.rolling_min(3)

    @value
    def least(self):
        return self.fund.min(from_step=0) + (-self.fund).max(from_step=1) / 1000


def test_lags_and_windows_give_the_same_figures_whenever_the_point_starts(engine):
    expected = {
        "lagged": [-1, 100, 200, 400],
        "grown": [3, 3, 9, 9],
        "recent": [200, 600, 1400, 2800],
        "lowest": [200, 200, 200, 400],
    }
    result = project(Looking, engine=engine, n=[4, 7], wait=[0, 3])
    for point in (1, 2):
        assert {name: cells(result, name, point)[-4:] for name in expected} == expected
    assert result.values["least"].to_list() == [99.8, 99.8]


def test_the_interpreter_agrees():
    point = Point(build_plan(Deposit, {}, ["n", "wait"]), {"n": 4, "wait": 2})
    for name, expected in LATER.items():
        assert [point.cell(name, t) for t in range(1, 5)] == expected[1:]


def test_a_first_row_that_is_plainly_zero_leaves_the_formulas_alone():
    plan = build_plan(Deposit, {}, ["n"])
    assert plan.definitions["fund"].formula.op == "mul"


def test_a_check_on_the_point_alone_is_still_made_once():
    assert not build_plan(Deposit, {}, ["n", "wait"]).definitions["has_steps"].varies


def test_a_subclass_has_its_own_rule_and_super_keeps_that_of_its_class():
    class Indexed(Deposit):
        @column(opening=1)
        def index(self):
            return self.index.prev + 1

        @column(opening=0)
        def fund(self):
            return super().fund

    result = project(Indexed, n=[4], wait=[2])
    assert cells(result, "index") == [1, 2, 3, 4, 5]
    assert cells(result, "fund") == LATER["fund"]


def test_mistakes_name_the_fix():
    class Misspelt(Deposit):
        @column(first_row="strat")
        def fee(self):
            return 1

    class Dated(Deposit, first_row="start"):
        @column
        def due(self):
            return date(2030, 1, 1)

    with pytest.raises(ModelError, match=r"none called 'strat'.*start"):
        project(Misspelt, wait=[1])
    with pytest.raises(ModelError, match=r"a date, so it cannot be 0.*before="):
        project(Dated, wait=[1])
