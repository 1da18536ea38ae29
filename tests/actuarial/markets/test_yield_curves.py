"""Curves from par rates, and extended by Smith-Wilson."""

import numpy as np
import pytest

from projection import InputError, Table, read_table
from projection.actuarial import YieldCurve, annuity_certain
from projection.actuarial.model_spec import from_spec
from tests.actuarial.figures import check

YEARS = [*range(1, 13), 15, 20]
PER_CENT = [3.614, 3.142, 2.894, 2.751, 2.664, 2.617, 2.592, 2.58, 2.577, 2.581, 2.595, 2.595]
SWAPS = dict(zip(YEARS, np.array([*PER_CENT, 2.603, 2.533]) / 100, strict=True))
EURO = {"ufr": 0.033, "convergence": 60, "credit_adjustment": 0.001}
SHOWN = [1, 10, 13, 20, 30, 60, 100, 150]


def test_par_rates_are_bootstrapped():
    curve = YieldCurve.from_par({1: 0.02, 2: 0.03})
    assert curve.discount([1, 2]) == pytest.approx([1 / 1.02, (1 - 0.03 / 1.02) / 1.03], rel=1e-14)


@pytest.mark.parametrize("par", [SWAPS, {2: -0.005, 7: 0, 30: 0.01}])
@pytest.mark.parametrize(
    "make", [YieldCurve.from_par, lambda par: YieldCurve.smith_wilson(par=par, ufr=0.033)]
)
def test_every_bond_is_priced_at_par(par, make):
    curve = make(par)
    for term, coupon in par.items():
        price = coupon * annuity_certain(term, curve, timing="arrears") + curve.discount(term)
        assert price == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize(
    ("adjustment", "alpha", "printed"),
    [
        (0, 0.114013, "3.514; 2.470; 2.492; 2.415; 2.502; 2.855; 3.032; 3.121"),
        (0.0017, 0.110135, "3.684; 2.640; 2.662; 2.585; 2.644; 2.930; 3.077; 3.151"),
    ],
)
def test_sii_7_the_euro_curve_of_31_march_2024(adjustment, alpha, printed):
    """Source of SII-7: EIOPA's risk-free rates of 31 March 2024."""
    curve = YieldCurve.smith_wilson(par=SWAPS, **EURO, volatility_adjustment=adjustment)
    assert curve.alpha == alpha
    check(100 * curve.spot(SHOWN), printed)


def test_sii_7_all_the_published_rates_and_the_fit_to_their_first_twenty(shared):
    """Source of SII-7: EIOPA's risk-free rates of 31 March 2024."""
    file = shared / "samples/eiopa/EIOPA_RFR_20240331_Term_Structures.xlsx"
    published = read_table(file, sheet="RFR_spot_no_VA", column="Euro").rates
    curve = YieldCurve.smith_wilson(par=SWAPS, **EURO)
    assert curve.spot(np.arange(1, 151)) == pytest.approx(published, abs=0.5e-5)
    refitted = YieldCurve.smith_wilson(spot=published[:20], ufr=0.033)
    assert refitted.alpha == 0.113468
    check(100 * refitted.spot(SHOWN), "3.514; 2.470; 2.492; 2.415; 2.507; 2.858; 3.034; 3.122")


def test_a_run_gets_the_smooth_curve_at_every_month():
    curve = YieldCurve.smith_wilson(par=SWAPS, **EURO, alpha=0.2)
    assert curve.alpha == 0.2
    forwards = curve.as_assumption("rate").for_steps(12)
    growth = np.prod([(1 + forwards.rate(t=t)) ** (1 / 12) for t in range(1, 8)])
    assert 1 / growth == pytest.approx(curve.discount(7 / 12), rel=1e-12)


def test_a_run_file_asks_for_either(tmp_path):
    rows = "".join(f"{years},{rate}\n" for years, rate in SWAPS.items())
    (tmp_path / "swaps.csv").write_text(f"maturity,rate\n{rows}", encoding="utf-8")
    assert (
        from_spec({"model": "smith_wilson", "par": "swaps.csv", **EURO}, tmp_path).alpha == 0.114013
    )
    curve = from_spec({"model": "yield_curve", "par": {"1": 0.02, "2": 0.02}}, tmp_path)
    assert curve.spot(2) == pytest.approx(0.02)


SPOTS = Table({"maturity": [1], "rate": [0.02]}, spot=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: YieldCurve.from_par({0.5: 0.02}), "whole years"),
        (lambda: YieldCurve.from_par({1: 2.5}), "Write 5% as 0.05"),
        (lambda: YieldCurve.from_par({1: 0, 2: 0, 3: 0.6}), "No discount factor .* at 3 years"),
        (lambda: YieldCurve.from_par(SPOTS), "holds spot rates"),
        (lambda: YieldCurve.smith_wilson(ufr=0.03), "either par or spot"),
        (lambda: YieldCurve.smith_wilson(par=SWAPS, ufr=3.3), "3.3% as 0.033"),
        (lambda: YieldCurve.smith_wilson(par=SWAPS, ufr=0.03, credit_adjustment=0.1), "basis"),
        (lambda: YieldCurve.smith_wilson(par=SWAPS, ufr=0.03, convergence=20), "run to 20"),
        (lambda: YieldCurve.smith_wilson(par=SWAPS, ufr=0.03, convergence=20.1), "No alpha"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
