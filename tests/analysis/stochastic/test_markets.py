"""A market's series in a run, from Python and from a run file."""

from dataclasses import replace

import openpyxl
import pytest
from projection.templates.equity_linked import EquityLinked

import projection
from projection import Assumption, Field, HullWhite, InputError, Product, column, maximum, value
from projection.actuarial import YieldCurve

SPOTS = [0.035 - 0.015 * 0.85**m for m in range(1, 61)]
MARKET = HullWhite(
    curve=YieldCurve(SPOTS),
    mean_reversion=0.1,
    volatility=0.01,
    equity_volatility=0.2,
    correlation=-0.3,
    antithetic=True,
)
MODEL = """
from projection import *
from tests.analysis.stochastic.test_markets import Put

class Mine(Put):
    pass
"""
RUN = """
product = "model.py:Mine"
points = "points.csv"
scenarios = 20

[market]
curve = { file = "curve.csv", spot = true }
mean_reversion = 0.1
volatility = 0.01
equity_volatility = 0.2
correlation = -0.3
antithetic = true

[assumptions]
growth = { market = "equity_return" }
interest = { market = "deflator_rate" }
"""


class Put(Product):
    years = Field(int)
    growth = Assumption()
    interest = Assumption()

    @value
    def last_step(self):
        return self.years * self.steps_per_year

    @column(opening=100)
    def fund(self):
        return self.fund.prev * (1 + self.growth) ** (1 / self.steps_per_year)

    @column(opening=1)
    def deflator(self):
        return self.deflator.prev / (1 + self.interest) ** (1 / self.steps_per_year)

    @value(summed=True)
    def price(self):
        return self.deflator.last * maximum(100 - self.fund.last, 0)

    @value(summed=True)
    def bond(self):
        return self.deflator.last


def run(market=MARKET, years=10, scenarios=20, growth=None, **options):
    basis = {"growth": growth or market.equity_return, "interest": market.deflator_rate}
    options = {"engine": "polars", "scenarios": scenarios, **options}
    return projection.run(Put, {"years": [years]}, basis, **options)


@pytest.fixture
def run_file(tmp_path):
    curve = "".join(f"{m},{rate!r}\n" for m, rate in enumerate(SPOTS, 1))
    files = {"model.py": MODEL, "points.csv": "years\n10\n", "curve.csv": f"maturity,rate\n{curve}"}
    for name, text in {**files, "run.toml": RUN}.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path / "run.toml"


def test_a_put_has_its_closed_form(engine):
    """Case ESG-6, with T = 10, K = 100 and rho = -0.3.

    Source of ESG-6: closed forms, which agree with QuantLib.
    """
    mean, error = run(scenarios=20_000, engine=engine).statistics["price"][:2]
    assert abs(mean - 9.809033) < 4 * error < 0.5


def test_a_draw_depends_only_on_the_seed_the_scenario_and_the_step():
    short, long = run(years=3, scenarios=4), run(years=9, scenarios=40)
    path = short.steps(1, scenario=4)["fund"]
    assert path.equals(long.steps(1, scenario=4)["fund"][:4])
    assert not path.equals(run(years=3, scenarios=4, seed=2).steps(1, scenario=4)["fund"])


def test_without_volatility_every_series_is_the_forward_rate():
    certain = replace(MARKET, volatility=0, equity_volatility=0)
    for series in (certain.equity_return, certain.cash_return, certain.bond_return(term=5)):
        fund = run(certain, scenarios=2, growth=series, steps_per_year=12).steps(1, scenario=1)[
            "fund"
        ]
        assert fund[-1] == pytest.approx(100 / 0.72946714, rel=1e-8)  # Case ESG-1.


def test_a_run_file_has_the_same_market_and_its_parameters_can_be_set(run_file):
    assert projection.run(run_file, engine="polars").sums == pytest.approx(run().sums)
    changed = projection.run(run_file, assumptions={"market.volatility": 0.02}, engine="polars")
    assert changed.sums == pytest.approx(run(replace(MARKET, volatility=0.02)).sums)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": 61}, "growth needs the market's curve to 61 years.* ends at 60"),
        ({"years": 56, "growth": MARKET.spot_rate(term=5)}, "to 61 years.* term is 5"),
        ({"growth": MARKET.bond_return(term=0.5)}, "matures within a step"),
        ({"scenarios": 21}, "pairs"),
        ({"growth": {"market": "equity_return"}}, r"no section \[market\]"),
    ],
)
def test_what_cannot_be_generated_is_named(options, message):
    with pytest.raises(InputError, match=message):
        run(**options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"growth": {"market": "equity"}}, "equity_return"),
        ({"growth": {"market": "bond_return"}}, "needs term"),
        ({"market.sigma": 0.1}, "takes no 'sigma'"),
    ],
)
def test_a_mistake_in_a_run_file_is_named(run_file, change, message):
    with pytest.raises(InputError, match=message):
        projection.run(run_file, assumptions=change)


def test_the_standard_error_is_that_of_the_pairs():
    """Case ESG-4: with 5,000 pairs, D(10) has the mean 0.72946714 and the error 1.23e-04.

    Source of ESG-4: constructed for these tests.
    """
    mean, error = run(scenarios=10_000).statistics["bond"][:2]
    assert error == pytest.approx(1.23e-4, rel=0.1)
    assert abs(mean - 0.72946714) < 4 * error


def test_the_martingale_tests_are_in_the_workbook(tmp_path):
    """Case ESG-4, at 10 years.

    Source of ESG-4: constructed for these tests.
    """
    result = run(scenarios=10_000)
    tests = result.table("martingale_tests")
    assert tests["passed"].all()
    at_10 = tests.filter(year=10)
    assert at_10["price today"].to_list() == pytest.approx([0.72946714, 0.50824547, 1], abs=1e-8)
    assert at_10["standard error"].to_list() == pytest.approx([1.23e-4, 3.02e-4, 4.03e-3], rel=4e-3)
    assert at_10["mean deflated value"][0] == pytest.approx(result.sums["bond"], rel=1e-12)
    book = openpyxl.load_workbook(result.to_excel(tmp_path / "a.xlsx"), read_only=True)
    assert any("standard error" in row for row in book["Martingale tests"].values)
    book.close()


def test_esg_4_the_exact_standard_errors_at_1_and_40_years():
    """Source of ESG-4: constructed for these tests."""
    tests = run(years=40, scenarios=10_000).table("martingale_tests")
    for year, errors in {1: [3.03e-7, 2.97e-5, 4e-4], 40: [6.43e-4, 6.02e-4, 1.78e-2]}.items():
        found = tests.filter(year=year)["standard error"].to_list()
        assert found == pytest.approx(errors, rel=4e-3)


def test_a_sweep_and_a_diff_move_the_whole_market(run_file):
    higher = replace(MARKET, volatility=0.02)
    swept = projection.sweep(run_file, vary={"market.volatility": [0.02]}, engine="polars")
    assert swept.table["price"][-1] == pytest.approx(run(higher).sums["price"])
    swept = projection.sweep(run_file, shift={"market.curve": [0.01]}, engine="polars")
    shifted = replace(MARKET, curve=[spot + 0.01 for spot in SPOTS])
    assert swept.table["bond"][-1] == pytest.approx(run(shifted).sums["bond"])
    with pytest.raises(InputError, match="change together"):
        projection.sweep(run_file, shift={"growth": [0.01]})
    steps = projection.diff(run(), run(higher), engine="polars").table.to_series().to_list()
    assert "market" in steps and "growth" not in steps


@pytest.mark.parametrize("from_file", [True, False])
def test_a_stored_run_is_repeated(run_file, from_file, tmp_path):
    if from_file:
        projection.run(run_file, out=tmp_path / "out", engine="polars", excel=False)
    else:
        curve = YieldCurve.smith_wilson(par={1: 0.02, 5: 0.03}, ufr=0.033)
        run(replace(MARKET, curve=curve), out=tmp_path / "out", excel=False)
    assert projection.verify(tmp_path / "out", product=None if from_file else Put)
    assert projection.load(tmp_path / "out").table("martingale_tests").height


def test_equity_linked_s_maturity_guarantee_has_its_closed_form():
    """Case ESG-6: a fund of 100, with no charges or exits, and 140 guaranteed after 10 years.

    Source of ESG-6: closed forms, which agree with QuantLib.
    """
    point = {"age_at_entry": [40], "policy_term": [10], "gmmb": [140], "opening_fund": [100]}
    basis = {
        **dict.fromkeys(["mortality", "management_charge"], 0),
        **dict.fromkeys(["earned_rate", "risk_discount_rate"], MARKET.deflator_rate),
        "fund_return": MARKET.equity_return,
    }
    point |= {"annual_premium": [0]}
    result = projection.run(EquityLinked, point, basis, scenarios=20_000, steps_per_year=2)
    mean, error = result.statistics["future_loss"][:2]
    assert abs(mean - 25.312454) < 4 * error < 1


def test_an_assumption_called_market_keeps_its_own_parameters():
    class Own(Put):
        market = Assumption()
        growth = Assumption(default=lambda self: self.market)

    basis = {"market": projection.Lognormal(mean_return=-0.5, sigma=0.1), "interest": 0}
    swept = projection.sweep(Own, {"years": [1]}, basis, vary={"market.sigma": [0]}, scenarios=2)
    assert swept.table["price"][-1] == pytest.approx(50)
