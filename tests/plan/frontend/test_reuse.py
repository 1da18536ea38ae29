"""A second run reuses the first one's checks only if its formulas come out the same."""

import pytest

import projection
from projection import Assumption, Field, ModelError, Product, column, total, value

POINTS = {"point_id": [1], "amount": [3]}
OUTSIDE = {}


class Reader(Product):
    amount = Field(int)
    rate = Assumption(default=1)

    @value
    def last_step(self):
        return 2

    @column
    def paid(self):
        return self.amount * OUTSIDE["factor"]

    @value
    def result(self):
        return total(self.paid * self.rate)

    @value
    def first(self):
        return self.paid.at(1)


def values(product=Reader, **assumptions):
    return projection.run(product, POINTS, assumptions, engine="polars").values.row(0, named=True)


def test_a_formula_is_called_afresh_in_every_run():
    for factor in (2, 5, 2.0, 2):
        OUTSIDE["factor"] = factor
        assert repr(values()["first"]) == repr(3 * factor)
    OUTSIDE["factor"] = "two"
    for _ in range(2):
        with pytest.raises(ModelError, match="Text can only be compared"):
            values()


def test_other_rates_in_a_list_of_the_same_length_are_used():
    OUTSIDE["factor"] = 1
    assert [values(rate=rates)["result"] for rates in ([1, 2], [4, 8])] == [9, 36]


def test_a_default_takes_the_type_of_its_own_field():
    def with_default(kind):
        members = {"extra": Field(kind, default=1), "shown": shown}
        return type("Same", (Reader,), members)

    OUTSIDE["factor"], shown = 1, value(lambda self: self.extra)
    assert [repr(values(with_default(kind))["shown"]) for kind in (int, float)] == ["1", "1.0"]
