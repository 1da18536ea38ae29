"""A mistake in a formula is refused with the user's file, line and the fix."""

import math
import re

import numpy as np
import pytest

from projection import (
    Assumption,
    Field,
    ModelError,
    Product,
    Table,
    check,
    column,
    total,
    value,
    where,
)
from tests.products import Steps, project


class Base(Steps):
    sex = Field(str, choices=["M", "F"])
    rate = Assumption()

    @column(opening=1)
    def fund(self):
        return self.fund.prev * 2

    @column
    def flow(self):
        return self.t

    def plain(self):
        return 1


def refusal(**members):
    with pytest.raises(ModelError) as caught:
        project(type("Faulty", (Base,), members), {"rate": [0.1, 0.2]}, sex=["M"])
    return str(caught.value)


@pytest.mark.parametrize(
    ("declare", "formula", "advice"),
    [
        (column, lambda self: 1 if self.fund > 1 else 0, "where(condition, a, b)"),
        (column, lambda self: max(self.fund, 0), "maximum(a, b)"),
        (column, lambda self: self.t > 1 and self.t < 3, "(a) & (b)"),
        (column, lambda self: self.t & self.fund, "brackets round each comparison"),
        (column, lambda self: math.exp(self.fund), "from projection"),
        (column, lambda self: np.exp(self.fund), "not from NumPy"),
        (column, lambda self: {"M": 1}[self.sex], "key of a dict"),
        (column, lambda self: self.sex in {"M"}, "member of a set"),
        (column, lambda self: self.fund ^ 2, "a ** b"),
        (column, lambda self: self.fund[self.t - 1], ".prev"),
        (column, lambda self: self.fund(self.t), "takes no brackets"),
        (column, lambda self: self.fnd, "Did you mean 'fund'?"),
        (column, lambda self: self.fund.previous, "Did you mean 'prev'?"),
        (column, lambda self: fund, "Write self.fund"),  # noqa: F821
        (column, lambda self: sqrt(2), "from projection import sqrt"),  # noqa: F821
        (column, lambda self: self.fund * self.plain, "plain is a plain function"),
        (column, lambda self: setattr(self, "fund", 1), "cannot assign"),
        (column, lambda self: None, "End it with return"),
        (column, lambda self: self.flow.prev, "Give flow an opening"),
        (column, lambda self: self.fund.prev.prev, "before row 0"),
        (column, lambda self: self.fund.next, "past the last row"),
        (column, lambda self: self.sex + 1, "Text can only be compared"),
        (column, lambda self: self.sex == 1, "compares text with a whole number"),
        (column, lambda self: self.sex == "male", "sex is never 'male'"),
        (column, lambda self: where(self.fund, 1, 0), "needs a condition"),
        (column, lambda self: where(self.t > 1, "a", 0), "One branch is text"),
        (column, lambda self: self.fund.at(self.t), "same in every row"),
        (column, lambda self: self.with_fields(n=1).fund, "rows of its own"),
        (column, lambda self: self.rate.with_keys(polcy_year=1), "Did you mean 'policy_year'?"),
        (column(closing=0), lambda self: self.flow, "self.flow.next"),
        (value, lambda self: self.fund, "reads the column fund, which changes by step"),
        (value, lambda self: self.rate, "give rate as a number"),
        (value, lambda self: total(self.fund), "from_step=0"),
        (value, lambda self: total(where(self.t == 0, -5, self.flow)), "from_step=0"),
        (value, lambda self: total(self.flow, from_step=0), "blank"),
        (value, lambda self: self.flow.at(0), "blank"),
        (value, lambda self: self.fund.at(-1), ".last"),
        (value, lambda self: sum(self.fund), "total(column)"),
        (value, lambda self: self.n == None, ".is_none()"),  # noqa: E711
        (value, lambda self: self.with_fields(m=1).n, "'m' is not a field"),
        (check, lambda self: self.fund, "A check is a condition"),
    ],
)
def test_a_mistake_gives_its_line_and_the_fix(declare, formula, advice):
    message = refusal(faulty=declare(formula))
    assert message.startswith(f"{__file__}, line {formula.__code__.co_firstlineno}, in the ")
    assert advice in message


@pytest.mark.parametrize(
    ("members", "names"),
    [
        ({"a": column(lambda s: s.b), "b": column(lambda s: s.a + 1)}, "a -> b -> a"),
        ({"a": value(lambda s: s.a + 1)}, "a -> a"),
        ({"a": column(lambda s: s.b), "b": value(lambda s: total(s.a))}, "a -> b -> a"),
        (
            {"a": column(opening=0)(lambda s: s.a.prev + s.b), "b": value(lambda s: s.a.last)},
            "b -> a -> b",
        ),
        (
            {
                "a": column(opening=0)(lambda s: s.b.prev),
                "b": column(closing=0)(lambda s: s.a.next),
            },
            "(a -> b -> a|b -> a -> b)",
        ),
        (
            {
                "a": column(opening=lambda s: s.b)(lambda s: 1),
                "b": column(opening=lambda s: s.a)(lambda s: 1),
            },
            "a -> b -> a",
        ),
        ({"a": column(lambda s: where(s.n > 99, s.a, 0))}, "a -> a"),
        ({"last_step": value(lambda s: total(s.flow))}, "last_step -> last_step"),
        ({"a": value(lambda s: s.with_fields(n=2).a)}, "a -> a"),
    ],
)
def test_a_cycle_is_listed(members, names):
    assert re.search(f"in a cycle: {names}\n", refusal(**members))


def test_with_fields_that_never_ends_is_refused():
    assert "with_fields is in a cycle" in refusal(a=value(lambda s: s.with_fields(n=s.n + 1).a))


def test_an_override_must_be_decorated():
    assert "overrides a column with a plain function" in refusal(fund=lambda self: 1)


def test_a_product_must_say_how_long_it_lasts():
    with pytest.raises(ModelError, match="def last_step"):
        project(Product)


def test_a_name_written_twice_is_refused():
    with pytest.raises(ModelError, match=r"line \d+: premium is already a field, on line \d+"):

        class Twice(Steps):
            premium = Field(float)

            @column
            def premium(self):  # noqa: F811
                return 1


def test_names_that_differ_only_in_case_are_not_confused():
    assert "sex and Sex would both read" in refusal(Sex=Field(str))

    class Ages(Steps):
        rate = Assumption()
        Age = column(lambda self: self.t)
        AGE = column(lambda self: self.t + 1)
        read = column(lambda self: self.rate)

    with pytest.raises(ModelError, match="could mean Age or AGE"):
        project(Ages, {"rate": Table({"age": [1], "rate": [0.1]})})
