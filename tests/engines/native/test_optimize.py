"""Stretches and the loop for usual rows change nothing but the time taken."""

from itertools import product

import numpy as np
import pytest

from projection import Field, Product, check, column, maximum, total, value, where
from projection.engines.native.codegen.kernel import with_rows
from projection.engines.native.optimize.loop_plan import LoopPlan
from tests.engines.native.clocks import clockwork
from tests.engines.native.harness import TARGETS, Case, assert_same_bits
from tests.random_products import random_case


def assert_alone_as_together(case):
    together = case.native().values
    for row in range(case.size):
        assert_same_bits(case.native([row]).values[:, 0], together[:, row])


@pytest.mark.parametrize("seed", range(10))
def test_monthly_products_agree_with_polars_whatever_the_neighbours(seed):
    case = clockwork(seed)
    case.assert_engines_agree()
    assert_alone_as_together(case)


@pytest.mark.parametrize("seed", range(300, 306))
def test_random_products_agree_with_polars_when_no_steps_are_kept(seed):
    made = random_case(seed, risky=seed % 2 == 0, points=24)
    case = Case(made.product, made.points, made.assumptions, steps_per_year=made.steps_per_year)
    case.assert_engines_agree()
    assert_alone_as_together(case)


class Instalments(Product):
    months = Field(int)
    gap = Field(float)

    @value
    def last_step(self):
        return self.months

    @column(summed=True)
    def due(self):
        return where((self.t - 1) % 12 % self.gap == 0, self.t, 0)

    @column(closing=0)
    def to_come(self):
        return (self.to_come + maximum(0, 1 / ((self.t + 2) % 4 + self.gap - 3))).next

    @value
    def paid(self):
        return total(self.due, from_step=1)

    @value
    def weights(self):
        return self.to_come.at(0)


@pytest.mark.parametrize("target", TARGETS)
def test_what_recurs_in_each_period_is_looked_up_by_the_right_phase(target):
    """Some gaps divide by 0 in one phase, which a short point may never reach."""
    points = [(40, gap) for gap in (4, 6, 12, 2.5) * 8]
    points += [(months, gap) for months in (0, 1, 2, 13, 41) for gap in (0, 1, 3, 4)]
    months, gaps = zip(*points, strict=True)
    case = Case(Instalments, {"months": months, "gap": np.array(gaps)})
    program = with_rows(case.program)
    assert all(LoopPlan(program, number).recurring() for number in range(len(program.passes)))

    with np.errstate(all="ignore"):
        rows = [(np.arange(1, months + 1), np.float64(gap)) for months, gap in points]
        paid = [(t * ((t - 1) % 12 % gap == 0) * (gap / gap)).sum() for t, gap in rows]
        weights = [np.maximum(0, 1 / ((t + 2) % 4 + gap - 3)).sum() for t, gap in rows]
    for name, expected in (("paid", paid), ("weights", weights)):
        expected = np.where(np.isfinite(expected), expected, np.nan)
        np.testing.assert_allclose(case.value(name, target=target), expected, rtol=1e-13)
    assert_alone_as_together(case)


class PaidUp(Product):
    """Instalments that stop and start, and an index that is the same for every point."""

    years = Field(int)
    paying = Field(int)
    gap = Field(float)

    @value
    def last_step(self):
        return 12 * self.years

    @column(opening=1)
    def prices(self):
        return self.prices.prev * 1.01

    @column(opening=lambda self: self.gap)
    def own_prices(self):
        return self.own_prices.prev * 1.01

    @column(opening=0)
    def both_prices(self):
        return self.both_prices.prev + self.prices.prev + self.own_prices.prev

    @value
    def indexed(self):
        return self.both_prices.last

    @value
    def paid(self):
        year, month = (self.t - 1) // 12, (self.t - 1) % 12
        due = ((year < self.paying) | (year == 4)) & (month % self.gap == 0)
        return total(where(due, self.gap, 0) * self.prices.prev)


@pytest.mark.parametrize("target", TARGETS)
def test_what_recurs_is_worked_out_again_when_a_condition_changes(target):
    points = list(product((0, 2, 6), (0, 1, 3, 9), (1.0, 3.0, 12.0)))
    case = Case(PaidUp, dict(zip(("years", "paying", "gap"), np.array(points).T, strict=True)))
    work = LoopPlan(with_rows(case.program), 0)
    assert work.recurring().conditions
    assert len(work.shared_series()) == 1

    paid = [
        sum(
            gap * 1.01**m for m in range(0, 12 * years, int(gap)) if m < 12 * paying or m // 12 == 4
        )
        for years, paying, gap in points
    ]
    indexed = [(1 + gap) * (1.01 ** (12 * years) - 1) / 0.01 for years, _, gap in points]
    np.testing.assert_allclose(case.value("paid", target=target), paid, rtol=1e-13)
    np.testing.assert_allclose(case.value("indexed", target=target), indexed, rtol=1e-12)


class Years(Product):
    since = Field(int)
    amount = Field(float)

    @value
    def last_step(self):
        return 30

    @column
    def year(self):
        return (self.t + self.since - self.since) // 12

    @value
    def years(self):
        return total(self.year)

    @value
    def capped(self):
        return total(maximum(0, -self.amount / (self.t - 17 - self.since)))

    @value
    def nothing(self):
        return total(where(self.t == 1, self.amount, 0) * self.amount**self.t)

    @check
    def small(self):
        return abs(self.amount**self.t) <= self.amount**self.t * 2


def test_a_yearly_result_is_worked_out_once_a_year():
    program = with_rows(Case(Years, {"since": [0], "amount": [1.0]}).program)
    work = LoopPlan(program, 0)
    assert [work.ops[change].code for change in work.segment(periodic=True)[1]] == ["floor"]
    assert work.fast_path is not None


def test_whole_numbers_too_large_to_be_exact_are_not_foreseen():
    sinces = [0, 2**53, 2**55, 2**57]
    case = Case(Years, {"since": sinces, "amount": [1.0] * 4})
    for row, since in enumerate(map(float, sinces)):
        expected = sum((t + since - since) // 12 for t in range(1, 31))
        assert case.value("years", rows=[row]) == [expected]


def test_an_error_in_the_middle_of_a_year_is_not_lost():
    """Row 17 divides by 0, which `maximum` would hide; and 1e20 ** 16 overflows, times 0."""
    case = Case(Years, {"since": [0, 100, 100], "amount": [1.0, 1.0, 1e20]})
    assert np.isfinite(case.value("capped")).tolist() == [False, True, True]
    assert np.isfinite(case.value("nothing")).tolist() == [True, True, False]
    checked = case.native().values[case.lowered.checks["small"]]
    np.testing.assert_array_equal(checked, [-1, -1, np.nan])
