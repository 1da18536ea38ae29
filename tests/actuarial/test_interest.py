"""Rates of interest and yield curves."""

import math

import pytest

from projection.actuarial import (
    Interest,
    YieldCurve,
    annuity_certain,
)
from projection.tables import Table


def test_interest_in_each_form():
    interest = Interest(0.05)
    forms = interest.rate(per_year=12), interest.discount_rate(per_year=4), interest.force
    assert forms == pytest.approx(
        (12 * (1.05 ** (1 / 12) - 1), 4 * (1 - 1.05**-0.25), math.log(1.05))
    )
    assert Interest.from_nominal(0.12, per_year=12).rate() == pytest.approx(1.01**12 - 1)
    assert Interest.from_discount(0.2).rate() == pytest.approx(0.25)
    assert annuity_certain(None, 0.05, timing="arrears") == pytest.approx(20, rel=1e-12)


def test_varying_rates_compound_period_by_period():
    curve = YieldCurve.from_forwards([0.02, 0.10])
    assert 100 * annuity_certain(2, curve, timing="arrears") == pytest.approx(187.165775, abs=1e-6)
    assert curve.forward(1.25, 1.5) == pytest.approx(0.10)


def test_a_curve_is_extended_by_its_stated_rule():
    assert YieldCurve({10: 0.05}, beyond="flat_spot").discount(30) == pytest.approx(
        0.231377, abs=1e-6
    )
    spot, forward = (
        YieldCurve([0.02, 0.04], beyond=rule) for rule in ("flat_spot", "flat_forward")
    )
    assert spot.discount(3) == pytest.approx(1.04**-3)
    assert forward.discount(3) == pytest.approx(1.04**-4 * 1.02)


def test_a_curve_from_a_table():
    table = Table({"area": ["EU", "EU", "UK"], "term": [1, 2, 1], "rate": [0.01, 0.02, 0.05]})
    assert YieldCurve.from_table(table, area="eu").discount(2) == pytest.approx(1.02**-2)
