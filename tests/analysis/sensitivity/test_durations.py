"""Effective durations, against the derivatives of a bond's price."""

import numpy as np
import openpyxl
import pytest

import projection
from projection import (
    Assumption,
    CalculationError,
    Field,
    InputError,
    Product,
    Table,
    column,
    total,
    value,
    where,
)


class Bond(Product):
    years = Field(int)
    face = Field(float)
    interest = Assumption()
    discount_rate = Assumption(default=lambda self: self.interest)
    last_step = value(lambda self: self.years * self.steps_per_year)

    @column(opening=1)
    def discount(self):
        return self.discount.prev / (1 + self.discount_rate) ** (1 / self.steps_per_year)

    @value(summed=True)
    def price(self):
        coupon = where(self.t % self.steps_per_year == 0, 0.04, 0)
        return self.face * (total(coupon * self.discount, from_step=1) + self.discount.last)


YEARS = np.arange(1, 13)
FLOWS = np.append(np.full(11, 4.0), 104)
SPOTS = 0.01 + 0.003 * YEARS
CURVE = Table({"maturity": YEARS, "rate": SPOTS}, spot=True)


def durations(interest, face=100, **options):
    options = {"of": "price", "rate": "interest", "engine": "polars"} | options
    return projection.durations(
        Bond, {"years": [12], "face": [face]}, {"interest": interest}, **options
    )


@pytest.mark.parametrize(
    ("interest", "spots", "face", "options"),
    [
        (0.03, 0.03, 100, {}),
        (0.03, 0.03, -100, {"rate": "discount_rate", "steps_per_year": 12}),
        (CURVE, SPOTS, 100, {"steps_per_year": 12}),
        (CURVE, SPOTS, 100, {"rate": "discount_rate"}),
    ],
)
def test_they_are_the_derivatives_for_a_rise_in_annual_spot_rates(interest, spots, face, options):
    result = durations(interest, face, keys=[2, 5, 10], **options)
    values = FLOWS * (1 + spots) ** -YEARS
    slopes = values / values.sum() * YEARS / (1 + spots)
    at_2 = [1, 1, 2 / 3, 1 / 3, 0, 0, 0, 0, 0, 0, 0, 0]
    at_10 = [0, 0, 0, 0, 0, 0.2, 0.4, 0.6, 0.8, 1, 1, 1]
    by_key = [slopes @ at_2, slopes @ (1 - np.add(at_2, at_10)), slopes @ at_10]
    assert result.value == pytest.approx(values.sum() * face / 100)
    assert result.duration == pytest.approx(slopes.sum(), rel=1e-6)
    assert result.convexity == pytest.approx(slopes @ ((YEARS + 1) / (1 + spots)), rel=1e-6)
    assert result.table["duration"].to_list() == pytest.approx(by_key, rel=1e-6)
    assert bool(result.notes) == (face < 0)


def test_they_are_stored_with_a_chart_and_verified(tmp_path):
    result = durations(CURVE, out=tmp_path)
    loaded = projection.load(tmp_path)
    assert loaded.table["key"].to_list() == [1, 2, 5, 10, 20, 30]
    assert loaded.duration == result.duration and loaded.plot().has_data()
    assert openpyxl.load_workbook(tmp_path / "review.xlsx")["Key rates"]._charts
    assert projection.verify(tmp_path, product=Bond).findings[-1].status == "ok"


@pytest.mark.parametrize(
    ("interest", "options", "message"),
    [
        (0.03, {"of": "prise"}, "Did you mean 'price'"),
        (0.03, {"rate": "intrest"}, "Did you mean 'interest'"),
        (0.03, {"keys": [5, 1]}, "ascending order"),
        (0.03, {"keys": ["long"]}, "maturities in years"),
        (Table({"years": [12], "rate": [0.03]}), {}, "goes by years, so it is not a curve"),
        ({"scenario": [1, 2], "t": ["1+", "1+"], "rate": [0.01, 0.02]}, {}, "is not a curve"),
    ],
)
def test_a_wrong_request_is_rejected(interest, options, message):
    with pytest.raises(InputError, match=message):
        durations(interest, **options)


def test_a_value_of_0_has_no_duration():
    with pytest.raises(CalculationError, match="is 0, so it has no duration"):
        durations(0.03, face=0)


def test_a_rate_whose_default_is_a_formula_of_the_step_is_a_curve():
    class WithSpread(Bond):
        discount_rate = Assumption(default=lambda self: self.interest + 0.01)

    asked = {"rate": "discount_rate", "of": "price", "engine": "polars"}
    points = [{"years": 5, "face": 100}]
    found = projection.durations(WithSpread, points, {"interest": 0.03}, **asked)
    assert found.duration == pytest.approx((1 - 1.04**-5) / 0.04, rel=1e-6)  # at par
