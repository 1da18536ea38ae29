"""The with-profits fund, against the cases FUND-1 to FUND-6."""

import math
from itertools import product

import numpy as np
import pytest
from projection.templates.with_profits import WithProfits
from pytest import approx

import projection
from projection import HullWhite, InputError, Table
from projection.actuarial import YieldCurve

AGES = np.arange(20, 111)
RULES = {
    "opening_assets": 2_900_000,
    "opening_smoothed_return": 0.04,
    "cash_share": 0.1,
    "base_equity_share": 0.2,
    "equity_per_buffer": 1,
    "maximum_equity_share": 0.4,
    "smoothing_weight": 0.3,
    "participation": 0.9,
    "buffer_release": 0.25,
    "target_buffer": 0.1,
    "policyholder_share": 0.9,
    "terminal_share": 0.8,
    "support_share": 1,
    "premium_charge": 0.04,
    "expense_fixed": 30,
    "surrender_penalty": 0.03,
    "lapse_rate": 0.04,
    "lapse_sensitivity": 4,
    "minimum_lapse_rate": 0.01,
    "maximum_lapse_rate": 0.25,
    "mortality": Table.from_grid(
        {"age": AGES}, 1 - np.exp(-0.00022 - 0.0000027 * 1.124**AGES * 0.124 / math.log(1.124))
    ),
}
POLICIES = {
    "point_id": ["A", "B", "C"],
    "policy_count": [50, 100, 200],
    "age_at_valuation": [63, 55, 40],
    "remaining_term": [2, 4, 5],
    "annual_premium": [0, 1000, 1500],
    "opening_account": [20_000, 12_000, 2000],
    "guaranteed_rate": [0.035, 0.02, 0.01],
    "sum_assured": [0, 15_000, 12_000],
}
RESULTS = ["best_estimate", "shareholder_value", "support_cost", "leakage"]


def run(points=POLICIES, options=None, **market):
    return projection.run(WithProfits, points, RULES | market, **(options or {}))


def by_scenario(rates):
    scenarios, years = np.shape(rates)
    keys = {"scenario": np.arange(1, scenarios + 1), "t": np.arange(1, years + 1)}
    return Table.from_grid(keys, rates)


def money(expected):
    return approx(expected, abs=0.01, rel=0)


def results(sums):
    return [sums[name] for name in RESULTS]


def test_fund_1_three_policies_in_one_scenario(engine):
    """Source of FUND-1: constructed for these tests."""
    result = run(market_rate=0.04, equity_return=0.07, options={"engine": engine})
    years = result.totals[1:]
    for name, expected in {
        "equity_share": [31.5385, 31.1960, 31.8251, 30.7586, 32.4210],
        "fund_return": [4.9462, 4.9359, 4.9548, 4.9228, 4.9726],
        "declared_rate": [4.2401, 4.3305, 4.6161, 4.4307, 4.9166],
        "terminal_bonus_rate": [7.7579, 7.5811, 7.5961, 7.1806, 7.6410],
    }.items():
        assert (100 * years[name]).to_list() == approx(expected, abs=1e-4, rel=0), name
    for name, expected in {
        "premium_income": [400_000.00, 387_494.65, 376_749.42, 370_567.39, 271_755.20],
        "expense_outgo": [10_500.00, 10_165.09, 8_474.66, 8_334.32, 5_435.10],
        "bonus_cost": [58_723.90, 73_428.22, 85_033.05, 93_502.54, 72_699.53],
        "benefit_outgo": [100_663.16, 1_197_432.18, 48_331.01, 1_871_643.30, 2_096_323.21],
        "shareholder_flow": [6_524.88, 16_952.33, 9_448.12, 24_007.29, 65_891.56],
        "reserve": [3_008_215.76, 2_407_054.88, 2_847_453.18, 1_595_315.23, 0],
        "assets": [3_345_015.69, 2_691_691.25, 3_153_800.63, 1_793_469.00, 0],
        "support": [0, 0, 0, 0, 0],
        "release": [0, 0, 0, 0, 41_291.56],
    }.items():
        assert years[name].to_list() == money(expected), name
    assert results(result.sums) == money([2_927_281.33, 105_026.24, 0, -132_307.57])
    parts = result.values["bel"].to_numpy() * POLICIES["policy_count"]
    assert parts == money([1_080_536.39, 1_320_091.64, 526_653.30])


# For each scenario: y and RE in per cent, then d in per cent, the policies, H and the results.
STATED = [
    (
        [3, 3, 2, 2, 2],
        [25, 20, 15, 10, 10],
        [6.4197, 8.4375, 9.0406, 7.6838, 6.3230],
        [345.96, 293.40, 290.11, 191.67, 0],
        [13_751.56, 38_469.04, 25_141.50, 41_052.99, 68_193.38],
        [3_618_984.09, 167_806.55, 0, -886_790.64],
    ),
    (
        [4, 2, 1, 0, -0.5],
        [-45, -20, 5, 10, -30],
        [-0.1879, -1.5292, 0.5430, 2.5111, 0.5923],
        [302.51, 238.52, 231.20, 146.55, 0],
        [-130_390.84, 2_363.95, 0, 14_584.70, 2_275.92],
        [2_624_095.24, -108_058.58, 125_375.80, 383_963.34],
    ),
    (
        [7, 10, 10, 8, 6],
        [0, -10, 10, 15, 10],
        [1.8789, -1.3670, 0.0727, 6.8520, 12.2837],
        [267.61, 169.91, 127.28, 77.47, 0],
        [671.90, -43_456.25, 0, 20_657.92, 66_700.08],
        [2_446_670.01, 22_803.84, 39_051.27, 430_526.16],
    ),
]


@pytest.mark.parametrize("case", STATED, ids=["boom", "crash", "spike"])
def test_fund_2_each_stated_scenario(case):
    """Source of FUND-2: constructed for these tests."""
    rates, equities = (by_scenario([np.divide(each, 100)]) for each in case[:2])
    years = run(opening_market_rate=0.04, market_rate=rates, equity_return=equities).totals[1:]
    assert (100 * years["declared_rate"]).to_list() == approx(case[2], abs=1e-4, rel=0)
    assert years["policies"].to_list() == money(case[3])
    assert years["shareholder_flow"].to_list() == money(case[4])


def test_fund_2_the_three_scenarios_together(engine):
    """Source of FUND-2: constructed for these tests."""
    rates, equities = (by_scenario([np.divide(c[n], 100) for c in STATED]) for n in (0, 1))
    market = {"opening_market_rate": 0.04, "market_rate": rates, "equity_return": equities}
    result = run(**market, options={"engine": engine})
    assert result.scenarios.select(RESULTS).to_numpy() == money(np.array([c[5] for c in STATED]))
    assert results(result.sums) == money([2_896_583.11, 27_517.27, 54_809.02, -24_100.38])


def test_fund_3_no_money_leaks_at_the_funds_own_return():
    """Source of FUND-3: constructed for these tests."""
    market = {"market_rate": 0.04, "equity_return": 0.07, "options": {"engine": "polars"}}
    earned = run(**market).totals["fund_return"][1:].to_list()
    assert results(run(**market, discount_rate=earned).sums) == money(
        [2_798_658.94, 101_341.06, 0, 0]
    )
    level = run(**market | {"equity_return": 0.04})
    assert results(level.sums) == money([2_813_145.25, 86_854.75, 0, 0])


def test_fund_3_the_time_value_of_guarantees_on_an_exact_risk_neutral_set():
    """Source of FUND-3: constructed for these tests."""
    equities = by_scenario(list(product([0.34, -0.26], repeat=5)))
    sums = run(market_rate=0.04, equity_return=equities, forward_rate=0.04).sums
    assert results(sums) == money([2_862_438.79, 37_561.21, 46_048.49, 0])
    assert sums["time_value_of_guarantees"] == money(49_293.55)


def on_market(**volatilities):
    curve = YieldCurve([0.035 - 0.015 * 0.85**m for m in range(1, 61)])
    market = HullWhite(
        curve=curve, mean_reversion=0.1, **volatilities, correlation=-0.3, antithetic=True
    )
    return market, {
        "equity_return": market.equity_return,
        "cash_return": market.cash_return,
        "bond_return": market.bond_return(term=5),
        "market_rate": market.spot_rate(term=5),
        "discount_rate": market.deflator_rate,
    }


def test_fund_4_hull_white_scenarios():
    """Four standard errors are allowed, and the run's own are those stated for 10,000.

    Source of FUND-4: constructed for these tests.
    """
    result = run(
        **on_market(volatility=0.01, equity_volatility=0.2)[1], options={"scenarios": 10_000}
    )
    errors = np.array([1_879, 591, 708, 1_661])
    assert (
        abs(np.subtract(results(result.sums), [2_874_301, 25_681, 41_654, 18])) < 4 * errors
    ).all()
    stated = result.statistics.filter(statistic="standard error").select(RESULTS).row(0)
    assert stated == approx(errors, rel=0.1)


@pytest.mark.parametrize("from_curve", [False, True])
def test_guarantees_have_no_time_value_without_volatility(from_curve):
    market, basis = on_market(volatility=0)
    forward = {
        "forward_rate": market.forward_rate,
        "forward_market_rate": market.forward_spot_rate(term=5),
    }
    forward = {"forward_rate": market.curve} if from_curve else forward
    sums = run(**basis, **forward, options={"scenarios": 2, "engine": "polars"}).sums
    assert [sums["time_value_of_guarantees"], sums["leakage"]] == money([0, 0])


@pytest.mark.parametrize(
    ("alpha", "gamma", "published", "allowed"),
    [
        (0, 0, [48.69, 72.64, 108.37], 0.01),
        (0.25, 0.15, [77.04, 93.57, 122.31], 4 * 0.07),
        (1, 0, [109.73, 125.19, 152.02], 4 * 0.11),
    ],
)
def test_fund_5_grosen_and_jorgensens_table_4(alpha, gamma, published, allowed):
    """With 200,000 antithetic scenarios, four standard errors are allowed.

    Source of FUND-5: Grosen and Jorgensen (2000), table 4.
    """
    contract = {
        "age_at_valuation": [40],
        "remaining_term": [20],
        "opening_account": [100],
        "guaranteed_rate": [0.045],
    }
    rules = {"opening_assets": 100, "base_equity_share": 1, "mortality": 0, "market_rate": 0}
    rules |= {"buffer_release": alpha, "target_buffer": gamma}
    for r, expected in zip((0.08, 0.06, 0.04), published, strict=True):
        market = HullWhite(
            curve=math.expm1(r),
            mean_reversion=0,
            volatility=0,
            equity_volatility=0.15,
            antithetic=True,
        )
        basis = rules | {"equity_return": market.equity_return, "discount_rate": math.expm1(r)}
        options = {"scenarios": 200_000 if alpha else 2, "outputs": ["best_estimate"]}
        found = projection.run(WithProfits, contract, basis, **options).sums["best_estimate"]
        assert found == approx(expected, abs=allowed)


def test_fund_6_a_large_fund():
    """Source of FUND-6: constructed for these tests."""
    i, t, j = np.arange(1, 1001), np.arange(41), np.arange(1, 1001)[:, None]
    points = {
        "policy_count": 1 + i % 3,
        "age_at_valuation": 25 + i % 21,
        "remaining_term": 1 + i % 40,
        "annual_premium": 200 * (i % 7),
        "opening_account": 1000 * (1 + i % 19),
        "guaranteed_rate": 0.005 * (i % 9),
        "sum_assured": np.full(1000, 20_000),
    }
    rates = 0.04 + 0.03 * np.sin(j * t / 1000)
    result = run(
        points,
        opening_assets=21_923_000,
        opening_market_rate=0.04,
        market_rate=by_scenario(rates[:, 1:]),
        equity_return=by_scenario(rates[:, :-1] + 0.25 * np.sin(j * t[1:] ** 2)),
    )
    first = result.scenarios.select(RESULTS).row(0)
    assert first == money((18_134_356.08, 228_855.01, 42_243.01, 3_559_788.91))
    assert results(result.sums) == money([21_366_742.61, -451_936.12, 1_189_799.53, 1_008_193.51])
    assert result.sums["bel"] == money(21_366_742.61)


def test_steps_must_be_yearly():
    with pytest.raises(InputError, match="steps_per_year must be 1"):
        run(market_rate=0.04, equity_return=0.07, options={"steps_per_year": 12})


def test_mortality_improves_and_expenses_inflate():
    """2% a year from 2024 is a factor of 0.98 ** 2 in 2026, the first year, and 0.98 ** 3 next."""
    market = {"equity_return": 0.05, "market_rate": 0.03, "expense_inflation": 0.1}
    basis = {"mortality": 0.01, "mortality_improvement": 0.02, "mortality_base_year": 2024}
    result = run(options={"valuation_date": "2025-12-31"}, **market, **basis)
    steps = result.steps("C")
    rates = (steps["deaths"] / steps["in_force"].shift())[1:3]
    assert rates.to_list() == approx([0.01 * 0.98**2, 0.01 * 0.98**3])
    assert steps["expenses"][1:4].to_list() == approx([30, 33, 36.3])
