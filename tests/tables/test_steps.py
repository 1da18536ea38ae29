import math

import pytest

from projection.errors import InputError
from projection.tables import Table


def discount(curve, years, steps_per_year, **keys):
    forwards = curve.for_steps(steps_per_year)
    steps = range(1, round(years * steps_per_year) + 1)
    return math.prod((1 + forwards.rate(t=t, **keys)) ** (-1 / steps_per_year) for t in steps)


@pytest.mark.parametrize("steps_per_year", [1, 4, 12])
def test_forward_rates_give_back_each_spot_discount_factor(steps_per_year):
    spots = {0: 0, 1: 0.02, 2: -0.005, 3: 0.04}
    curve = Table({"year": list(spots), "rate": list(spots.values())}, spot=True)
    for year, spot in spots.items():
        assert discount(curve, year, steps_per_year) == pytest.approx((1 + spot) ** -year, 1e-13)
    assert curve.for_steps(steps_per_year).find({"t": 3 * steps_per_year + 1}) is None


@pytest.mark.parametrize("steps_per_year", [1, 12])
def test_a_flat_curve_extended_flat_goes_on_discounting(steps_per_year):
    """Flat 5% to 10 years discounts 30 years by 0.231377, not 0.613913."""
    curve = Table({"maturity": range(1, 11), "rate": [0.05] * 10}, spot=True, beyond="hold")
    assert discount(curve, 30, steps_per_year) == pytest.approx(0.231377, abs=1e-6)


def test_a_gap_between_maturities_needs_a_rule():
    rows = {"maturity": [1, 2, 4], "rate": [0.01, 0.02, 0.04]}
    assert Table(rows, spot=True).for_steps(1).find({"t": 3}) is None
    for between, spot in (("hold", 0.02), ("interpolate", 0.03)):
        curve = Table(rows, spot=True, between=between)
        assert discount(curve, 3, 12) == pytest.approx((1 + spot) ** -3)
        assert discount(curve, 4, 1) == pytest.approx(1.04**-4)


def test_maturities_inside_a_year_and_other_keys():
    rows = {"currency": ["EUR", "EUR", "GBP"], "term": [0.5, 1.5, 1], "rate": [0.01, 0.03, 0.05]}
    curve = Table(rows, spot=True, between="interpolate", beyond="hold")
    assert discount(curve, 0.5, 12, currency="eur") == pytest.approx(1.01**-0.5)
    assert discount(curve, 1, 1, currency="eur") == pytest.approx(1 / 1.02)
    assert discount(curve, 5, 1, currency="eur") == pytest.approx(1.03**-5)
    assert discount(curve, 5, 2, currency="gbp") == pytest.approx(1.05**-5)


def test_a_shifted_curve_stays_shifted():
    curve = Table({"year": [1, 2], "rate": [0.01, 0.02]}, spot=True)
    assert discount(curve.with_rates(curve.rates + 0.01), 2, 1) == pytest.approx(1.03**-2)


def test_periods_are_spread_over_steps_or_compounded_into_them():
    rows = {"scenario": [1, 1, 1], "t": [1, 2, 3], "rate": [0.21, 0.44, 0.69]}
    halves = Table(rows, periods_per_year=2)
    assert halves.for_steps(2) is halves
    assert [halves.for_steps(4).rate(scenario=1, t=t) for t in (2, 3)] == [0.21, 0.44]
    assert halves.for_steps(1).frame.rows() == [(1, 1, pytest.approx(1.1 * 1.2 - 1))]
    with pytest.raises(InputError, match="do not line up"):
        halves.for_steps(3)


def test_a_held_last_period_fills_its_step():
    years = Table({"t": [1, 2, 3], "rate": [0, 0, 0.1]}, periods_per_year=4, beyond="hold")
    assert years.for_steps(1).rate(t=1) == pytest.approx(1.1**0.5 - 1)
    assert years.for_steps(1).rate(t=9) == pytest.approx(0.1)
