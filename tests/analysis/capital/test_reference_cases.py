"""The cases SII-1 to SII-6. Their inputs are stated here and in `policies`."""

import numpy as np
import pytest

import projection
from projection import column
from projection.analysis.capital.rules import read_rules
from tests.analysis.capital.policies import BASIS, POINTS, Policy, Sickness


def money(expected):
    return pytest.approx(expected, abs=0.01)


def test_sii_1_aggregation():
    """Source of SII-1: constructed on Delegated Regulation (EU) 2015/35."""
    assert read_rules("eu").life(np.array([100, 200, 50, 80, 10, 300, 40])) == money(474.87)


@pytest.mark.parametrize(
    ("rate", "up", "down"), [(0.1, 0.15, 0.05), (0.5, 0.75, 0.3), (0.8, 1, 0.6)]
)
def test_sii_1_lapse_stresses_are_capped(rate, up, down):
    """A best estimate of plus or minus the lapse rate shows the stressed rate.

    Source of SII-1: constructed on Delegated Regulation (EU) 2015/35.
    """

    class Bare(Policy):
        @column(closing=0)
        def best_estimate(self):
            return self.premium * self.lapse_rate.next + 0 * self.interest

    points = POINTS.head(2).with_columns(premium=np.array([1, -1]))
    first = projection.capital(Bare, points, BASIS | {"lapse_rate": rate}, engine="polars").by_year
    assert (rate + first["lapse_up"][0], rate - first["lapse_down"][0]) == pytest.approx((up, down))


def test_sii_2_shocked_rates():
    """Source of SII-2: constructed on Delegated Regulation (EU) 2015/35."""
    maturities = np.array([1, 5, 10, 20, 60, 100, 2])
    base = np.array([3.514, 2.549, 2.470, 2.415, 2.855, 3.032, -0.5]) / 100
    shocked = read_rules("eu").shocked(maturities, base)
    up, down = (
        [5.974, 3.951, 3.507, 3.415, 3.855, 4.032, 0.5],
        [0.879, 1.376, 1.704, 1.715, 2.174, 2.426, -0.5],
    )
    assert shocked["up"] * 100 == pytest.approx(up, abs=0.001)
    assert shocked["down"] * 100 == pytest.approx(down, abs=0.001)


SII_4 = {
    "bel": [19_554.11, 19_333.63, 18_612.86, 17_614.55, 16_443.81],
    "mortality": [655.14, 555.60, 432.81, 296.15, 150.72],
    "longevity": [440.96, 326.87, 213.30, 114.35, 40.37],
    "disability": [0, 0, 0, 0, 0],
    "expense": [66.82, 50.88, 35.95, 22.46, 10.48],
    "revision": [344.28, 270.88, 197.44, 127.20, 61.23],
    "lapse_up": [7.63, 0, 0, 0, 0],
    "lapse_down": [62.21, 50.12, 31.29, 12.14, 0],
    "mass_lapse": [372.34, 142.31, 4.69, 0, 0],
    "catastrophe": [303.26, 271.54, 241.18, 213.44, 188.39],
    "life": [1114.11, 841.04, 624.99, 444.12, 280.56],
    "operational": [132.00, 132.00, 122.25, 113.20, 84.17],
    "scr": [1246.11, 973.04, 747.25, 557.32, 364.73],
}


def test_sii_3_and_4_capital_in_each_year_and_the_risk_margin(engine):
    """Source of SII-3 and SII-4: constructed on Delegated Regulation (EU) 2015/35."""
    result = projection.capital(Policy, POINTS, BASIS, earned_premium=3300, engine=engine)
    assert result.by_year.columns == ["t", *SII_4]
    for name, expected in SII_4.items():
        assert result.by_year[name].to_list() == money(expected), name
    assert result.risk_margins == money({"eu": 217.94, "eu_2027": 163.18, "uk": 126.53})
    assert result.interest["bel"].to_list() == money([19_554.11, 18_186.20, 20_801.76])


def test_sii_3_each_policy_and_sii_4_without_operational_risk():
    """Source of SII-3 and SII-4: constructed on Delegated Regulation (EU) 2015/35."""
    result = projection.capital(Policy, POINTS, BASIS, rules="uk", by="kind", engine="polars")
    assert result.by_year.columns[-1] == "life"
    assert result.risk_margin == money(108.38)
    assert result.risk_margins == money({"eu": 185.50, "eu_2027": 139.25, "uk": 108.38})
    sums = result.table("sums")
    assert sums["kind"].to_list() == ["annuity", "endowment", "term"]
    assert sums["bel"].to_list() == money([11_607.02, 8877.95, -930.86])
    assert sums["mortality"].to_list() == money([0, 8.83, 646.31])
    assert sums["expense"].to_list() == money([15.75, 32.00, 19.07])
    alone = projection.capital(Policy, POINTS.head(1), BASIS, rules="uk", engine="polars")
    assert sums["risk_margin"][2] == pytest.approx(alone.risk_margin)


def test_sii_5_disability(engine):
    """Source of SII-5: constructed on Delegated Regulation (EU) 2015/35."""
    result = projection.capital(Sickness, {"is_sick": [False, True]}, by="is_sick", engine=engine)
    assert result.by_year["disability"].to_list() == money([2627.56, 1229.65, 396.30])
    assert result.table("sums")["bel"].to_list() == money([-534.25, 14_105.92])
    assert result.table("sums")["disability"].to_list() == money([313.92, 2313.64])


@pytest.mark.parametrize(("rules", "margin"), [("eu", 844.26), ("eu_2027", 476.81), ("uk", 277.00)])
def test_sii_6_the_floors_on_the_taper(rules, margin):
    """Source of SII-6: constructed on the EU's 2027 rules and the UK's."""
    t = np.arange(40)
    assert read_rules(rules).yearly_costs(1000 - 25 * t, 1.03 ** -(t + 1.0)).sum() == money(margin)
