"""Durations of plain cash flows, against closed forms and against moved curves."""

import numpy as np
import pandas as pd
import pytest

from projection import InputError
from projection.actuarial import YieldCurve, convexity, duration, key_rate_durations, present_value

FLOWS = {0: 40, 0.5: -30, 3: 20, 7.25: -90, 12: -50}
SPOTS = {0.5: 0.01, 3: 0.02, 7.25: -0.004, 12: 0.03}


def value(rises):
    return 40 + sum(FLOWS[t] * (1 + s + rises.get(t, 0)) ** -t for t, s in SPOTS.items())


def test_a_list_starts_at_time_0():
    assert present_value([-100, 60, 60], 0.1) == pytest.approx(4.132231, abs=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_bond_at_par(sign):
    """Its Macaulay duration is the annuity-due for its term."""
    flows, due = sign * np.array([0, 5, 5, 105]), 1 + 1 / 1.05 + 1 / 1.05**2
    assert duration(flows, 0.05, macaulay=True) == pytest.approx(due)
    assert duration(flows[1:], 0.05, times=[1, 2, 3]) == pytest.approx(due / 1.05)
    assert convexity(pd.Series({10: sign}), 0.05) == pytest.approx(110 / 1.05**2)


def test_a_negative_present_value_on_a_curve():
    curve, h = YieldCurve(SPOTS), 1e-5
    base, up, down = (value(dict.fromkeys(SPOTS, rise)) for rise in (0, h, -h))
    assert present_value(FLOWS, curve) == pytest.approx(base) and base < 0
    assert duration(FLOWS, curve) == pytest.approx((down - up) / (2 * h * base), rel=1e-7)
    assert convexity(FLOWS, curve) == pytest.approx((up + down - 2 * base) / h**2 / base, rel=1e-5)


def test_keys_share_the_duration_as_triangles():
    curve, h = YieldCurve(SPOTS), 1e-7
    triangles = [{0.5: 1, 3: 0.5}, {3: 0.5, 7.25: 0.55}, {7.25: 0.45, 12: 1}]
    expected = [(1 - value({t: h * w for t, w in t.items()}) / value({})) / h for t in triangles]
    found = key_rate_durations(FLOWS, curve, keys=[1, 5, 10])
    assert found["duration"].to_list() == pytest.approx(expected, rel=1e-5)
    assert found["duration"].sum() == pytest.approx(duration(FLOWS, curve))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: duration([-100, 110], 0.1), "present value is 0"),
        (lambda: duration([1, 2], 0.1, times=[1]), "one time for each"),
        (lambda: duration([1, 2], [0.1, 0.2]), "YieldCurve"),
        (lambda: duration(FLOWS, YieldCurve([0.1])), "ends at 1 years"),
        (lambda: key_rate_durations(FLOWS, 0.1, keys=[5, 1]), "ascending"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
