"""A long dimension is a loop, so a kernel does not grow with it."""

import numpy as np
import pytest

from projection import Assumption, Dimension, Table, check, column, first_true, total, value
from projection.engines.native.codegen import kernel
from projection.engines.native.llvm.targets import host
from tests.engines.native.harness import Case
from tests.products import Steps


class Cohorts(Steps):
    month = Dimension([1])
    half = Dimension("first", "second")
    exits = Assumption()

    @column
    def age(self):
        return self.n + (self.t - 1) // 12

    @column(over=month, opening=0, summed=True)
    def open_claims(self):
        return (self.open_claims.prev * (1 - self.exits)).shift_over(self.month, first=1)

    @column(over=(month, half), closing=0, summed=True)
    def to_come(self):
        return (self.to_come + self.open_claims * (self.half == "first")).next

    @value(over=month)
    def paid(self):
        return total(self.open_claims, from_step=1)

    @value(over=month)
    def first_paid(self):
        return first_true(self.open_claims > 0)

    @check
    def is_a_probability(self):
        return self.open_claims <= 1


def case(months, **options):
    exits = Table({"age": range(20, 40), "month": ["1+"] * 20, "rate": np.arange(20, 40) / 100})
    return Case(
        Cohorts, {"n": [25, 30]}, {"month": range(1, months + 1), "exits": exits}, **options
    )


@pytest.mark.parametrize("steps", [False, True])
def test_the_kernel_is_as_long_for_200_labels_as_for_20(steps):
    programs = [kernel.with_rows(case(months, steps=steps).program) for months in (20, 200)]
    short, long = (kernel.write(each, host(), grouped=False)[0] for each in programs)
    assert long.count("\n") == short.count("\n")


def test_rates_by_label_and_age_are_followed_from_year_to_year():
    cohorts = case(20)
    cohorts.assert_engines_agree(groups=np.array([1, 0]))
    # A claim reaches its second month in rows 2 to 25, at ages 25, 26 and 27.
    assert cohorts.value("paid[2]")[0] == pytest.approx(11 * 0.75 + 12 * 0.74 + 0.73)
    assert cohorts.value("first_paid[20]").tolist() == [20, 20]
