"""Cases ESG-1 to ESG-7.

Unless a case says otherwise, s(m) = 0.035 - 0.015 * 0.85^m, a = 0.1, sigma = 0.01, eta = 0.2,
rho = -0.3, S(0) = 100 and steps are yearly.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from projection import HullWhite, InputError, Table
from projection.actuarial import YieldCurve
from projection.actuarial.markets.hull_white import MarketPaths
from tests.actuarial.figures import check

CURVE = YieldCurve([0.035 - 0.015 * 0.85**m for m in range(1, 61)])
MARKET = HullWhite(
    curve=CURVE, mean_reversion=0.1, volatility=0.01, equity_volatility=0.2, correlation=-0.3
)


def paths_of(draws, market=MARKET, steps_per_year=1):
    """`draws` is by z1, z2 and z3, then step, then scenario."""
    draws = np.asarray(draws, dtype=float)
    return MarketPaths(market, lambda k: draws[k - 1], draws.shape[1], steps_per_year)


def unit_draws(market, years, steps_per_year):
    """Scenario 0 has no shocks, and each other has one draw of 1."""
    steps = round(years * steps_per_year)
    draws = np.eye(3 * steps, 3 * steps + 1, 1).reshape(3, steps, -1)
    return paths_of(draws, market, steps_per_year)


def log_equity(paths):
    return paths.log_deflated_equity - paths.log_deflator


def loadings(figures):
    return figures[1:] - figures[0]


def test_esg_1_the_curve():
    """Source of ESG-1: constructed for these tests."""
    printed = "0.98905727; 0.97823429; 0.93981988; 0.72946714; 0.25279253"
    check(CURVE.discount([0.5, 1, 2.5, 10, 40]), printed)


@pytest.mark.parametrize(
    ("a", "steps_per_year", "printed"),
    [
        (0.1, 1, "0.4837418036; 0.2746878235"),
        (0.1, 12, "0.0119947886; 0.0069155855"),
        (0.000001, 12, "0.0120281303; 0.0069444442"),
        (0, 1, "0.5000000000; 0.2886751346"),
    ],
)
def test_esg_1_the_step_constants(a, steps_per_year, printed):
    """Source of ESG-1: constructed for these tests."""
    paths = unit_draws(replace(MARKET, mean_reversion=a), 1 / steps_per_year, steps_per_year)
    check(-100 * loadings(paths.log_deflator[1])[:2], printed)


def test_esg_2_a_path_from_stated_draws():
    """Source of ESG-2: constructed for these tests."""
    draws = np.array([[1, -0.5, 0.3], [-2, 0.8, -1.2], [0.4, 1.5, 0.7]]).T
    paths = paths_of(np.stack([draws, -draws], axis=-1))

    def growth(series):
        return np.exp(series.log_returns(paths))

    deflator = 1 / growth(MARKET.deflator_rate).cumprod(axis=0)
    check([deflator[:, 0], deflator[2, 1]], "0.97483648; 0.94834327; 0.92499664; 0.92725636")
    equity = 100 * growth(MARKET.equity_return).cumprod(axis=0)
    check([equity[:, 0], equity[2, 1]], "100.272559; 90.604137; 101.593321; 101.784004")
    check(1 / growth(MARKET.cash_return)[:, 0], "0.97823429; 0.96559086; 0.98132098")
    check([paths._x[1:, 0], paths._x[3, 1]], "0.00965360; -0.01051733; -0.00612200; 0.00612200")
    check(1 / growth(MARKET.spot_rate(term=1))[2], "0.97487922; 0.96358614")
    ten = growth(MARKET.spot_rate(term=10)) ** -10
    check([ten[:, 0], ten[2, 1]], "0.67515114; 0.75718086; 0.72908318; 0.67478290")
    check(growth(MARKET.bond_return(term=11))[0, 0] * CURVE.discount(11), "0.67515114")
    assert growth(MARKET.bond_return(term=1)) == pytest.approx(growth(MARKET.cash_return))


@pytest.mark.parametrize("steps_per_year", [1, 12])
@pytest.mark.parametrize(
    ("years", "printed"),
    [
        (1, "0.00952022; 0.00556291; 0.19862139; -0.27801070"),
        (10, "0.02079260; 0.12965001; 0.61046179; -0.14140303"),
        (40, "0.02235693; 0.50363315; 1.22124874; -0.03924736"),
    ],
)
def test_esg_3_the_step_is_exact(years, printed, steps_per_year):
    """Source of ESG-3: constructed for these tests."""
    paths = unit_draws(MARKET, years, steps_per_year)
    x, deflator, equity = (
        loadings(a[-1]) for a in (paths._x, paths.log_deflator, log_equity(paths))
    )
    sizes = [np.linalg.norm(each) for each in (x, deflator, equity)]
    check([*sizes, x @ equity / sizes[0] / sizes[2]], printed)


@pytest.mark.parametrize(
    ("years", "printed"),
    [(1, "0.97823429; 0.70348735"), (10, "0.72946714; 0.50824547"), (40, "0.25279253; 0.17909175")],
)
def test_esg_4_the_exact_means_are_todays_prices(years, printed):
    """Source of ESG-4: constructed for these tests."""
    paths = unit_draws(MARKET, years, 2)
    deflator, bond = paths.log_deflator[-1], paths.log_bond(10, slice(None))[-1]
    logs = (deflator, deflator + bond, paths.log_deflated_equity[-1])
    means = [np.exp(each[0] + loadings(each) @ loadings(each) / 2) for each in logs]
    check(means, f"{printed}; 1.00000000")


def exchange(received, paid):
    """The exact mean of max(0, received - paid), from the logarithms of two deflated amounts."""
    first, second = (np.exp(x[0] + loadings(x) @ loadings(x) / 2) for x in (received, paid))
    spread = np.linalg.norm(loadings(received - paid))
    d = np.log(first / second) / spread + spread / 2
    return first * ndtr(d) - second * ndtr(d - spread)


@pytest.mark.parametrize(
    ("expiry", "maturity", "strike", "printed"),
    [
        (1, 5, 0.9, "0.00637950; 0.01721541"),
        (5, 15, 0.7, "0.02708709; 0.02744833"),
        (10, 30, 0.5, "0.02239076; 0.02966186"),
    ],
)
def test_esg_5_options_on_a_zero_coupon_bond(expiry, maturity, strike, printed):
    """Source of ESG-5: closed forms, which agree with QuantLib."""
    paths = unit_draws(MARKET, expiry, 12)
    bond = paths.log_deflator[-1] + paths.log_bond(maturity - expiry, slice(None))[-1]
    cash = paths.log_deflator[-1] + np.log(strike)
    check([exchange(bond, cash), exchange(cash, bond)], printed)


@pytest.mark.parametrize("steps_per_year", [1, 12])
@pytest.mark.parametrize(
    ("years", "strike", "printed"),
    [
        (1, 100, "6.838078; 6.784280; 6.841097; 6.934886"),
        (10, 100, "10.436775; 9.809033; 10.813756; 12.390472"),
        (10, 140, "26.156876; 25.312454; 26.660452; 28.742051"),
        (30, 250, "34.269171; 32.969202; 36.529515; 41.605051"),
    ],
)
def test_esg_6_equity_puts(years, strike, printed, steps_per_year):
    """Source of ESG-6: closed forms, which agree with QuantLib."""
    changes = [{"volatility": 0}, *({"correlation": rho} for rho in (-0.3, 0, 0.5))]
    puts = []
    for change in changes:
        paths = unit_draws(replace(MARKET, **change), years, steps_per_year)
        cash = paths.log_deflator[-1] + np.log(strike)
        puts.append(exchange(cash, paths.log_deflated_equity[-1] + np.log(100)))
    check(puts, printed)


def test_esg_7_a_black_scholes_put_with_dividends():
    """S = 100, K = 95, T = 0.5, with continuous interest of 10% and dividends of 5%.

    Source of ESG-7: QuantLib's tests, which take the put from Haug, Option Pricing Formulas.
    """
    market = HullWhite(curve=np.expm1(0.1), mean_reversion=0, volatility=0, equity_volatility=0.2)
    paths = unit_draws(market, 0.5, 2)
    equity = paths.log_deflated_equity[1] + np.log(100) - 0.025
    check(exchange(paths.log_deflator[1] + np.log(95), equity), "2.4648")


@pytest.mark.parametrize(
    ("rho", "printed"),
    [
        (-0.75, "0.217064577"),
        (-0.25, "0.243995801"),
        (0, "0.256402830"),
        (0.25, "0.268236596"),
        (0.75, "0.290461343"),
    ],
)
def test_esg_7_implied_volatilities(rho, printed):
    """a = 0.00883, sigma = 0.00526, eta = 0.25, and one step of 7305 days.

    Source of ESG-7: QuantLib's tests, which take the put from Haug, Option Pricing Formulas.
    """
    changes = {"mean_reversion": 0.00883, "volatility": 0.00526, "equity_volatility": 0.25}
    paths = unit_draws(replace(MARKET, correlation=rho, **changes), 7305 / 365, 365 / 7305)
    check(np.linalg.norm(loadings(log_equity(paths)[-1])) / (7305 / 365) ** 0.5, printed)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"volatility": 1}, "volatility is 1.*Write 1% as 0.01"),
        ({"correlation": -30}, "from -1 to 1"),
        ({"mean_reversion": -0.1}, "mean_reversion"),
        ({"antithetic": "yes"}, "true or false"),
        ({"curve": 3}, "over 100%"),
        ({"curve": Table({"year": [1], "rate": [0.1]})}, "spot = true"),
    ],
)
def test_bad_parameters_are_named(change, message):
    with pytest.raises(InputError, match=message):
        replace(MARKET, **change)
