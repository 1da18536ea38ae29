import math

import numpy as np
import polars as pl
import pytest
from projection.templates.equity_linked import EquityLinked

import projection
from projection import (
    Assumption,
    CalculationError,
    InputError,
    Lognormal,
    RegimeSwitching,
    Table,
    value,
    where,
)
from projection.running.execution import driver, evaluator
from projection.running.scenarios.generators import Draws
from tests.analysis.models import LOGNORMAL, Fund
from tests.templates.insurance_bases import EL_1_BASIS, EL_1_POINT

ONE_YEAR = pl.DataFrame({"years": [1]})
SEVERAL = pl.DataFrame(
    {"years": [2, 7, 4, 7, 1], "deposit": [1.0, 2, 3, 4, 5], "count": [3.0, 1, 2, 1, 1]}
).with_columns(strike=pl.col("deposit") * 1.2, region=pl.Series(list("NSNSN")))


def simulate(points=SEVERAL, growth=LOGNORMAL, **options):
    return projection.run(Fund, points, {"growth": growth}, **options)


class Counted(EquityLinked):
    @value(summed=True)
    def not_called(self):
        return where(self.fund.last >= self.gmmb, 1000, 0)


def case_el_6(point=None, basis=None, count=100_000, sigma=0.15):
    """Case EL-1 with lognormal returns of mean 9% and sigma 0.15."""
    returns = {"fund_return": Lognormal(mean_return=0.09, sigma=sigma)}
    points = pl.DataFrame([EL_1_POINT | (point or {})])
    outputs = ["npv", "future_loss", "not_called"]
    basis = EL_1_BASIS | returns | (basis or {})
    return projection.run(Counted, points, basis, scenarios=count, seed=1, outputs=outputs)


def figures(result):
    npv = dict(result.statistics.select("statistic", "npv").rows())
    quantiles = [npv[f"quantile {level}%"] for level in (5, 50, 95)]
    below = 1000 * npv["chance below 0"]
    return [npv["mean"], npv["standard deviation"], *quantiles, below, result.sums["not_called"]]


def assert_within_tolerance(found, targets):
    for number, (target, error, between_runs) in zip(found, targets, strict=True):
        assert abs(number - target) <= 4 * math.sqrt(error**2 + between_runs**2 / 100)


def test_el_6_simulated_npv_and_reserves():
    """Source of EL-6: DHW 3e, table 15.8 and the reserving examples."""
    result = case_el_6()
    reserves = [result.quantile("future_loss", 0.95), result.cte("future_loss", 0.95)]
    assert_within_tolerance(
        [*figures(result), result.sums["future_loss"], *reserves],
        [
            *[(401.57, 0.42, 18.4), (578.23, 0.97, 41.7), (-747.32, 4.01, 182.2)],
            *[(508.27, 0.15, 6.7), (849.06, 0.42, 17.1), (83.62, 0.20, 8.8), (895.61, 0.21, 9.7)],
            *[(-1567.48, 0.92, 40.2), (959.50, 9.22, 406.9), (3229.42, 9.35, 408.0)],
        ],
    )


EL_7 = {
    "premium": (
        {"annual_premium": 5500, "gmmb": 55_000},
        {},
        "456.7 .5 20.2 636.1 1.1 45.9 -807 4.4 200.4 574.1 .2 7.3 949 .5 18.8 82.9 .2 8.7 "
        "895.6 .2 9.7",
    ),
    "charge": (
        {},
        {"management_charge": 0.0125},
        "965.6 .5 22.4 707.5 1 41.8 -534.1 4 180.1 1083.3 .3 11.3 1654.9 .7 28.6 73.2 .2 8.3 "
        "877.5 .2 10.3",
    ),
    "allocation": (
        {},
        {"unallocated_share": [0.06, 0.02]},
        "615.3 .4 18.9 597 1 41.9 -613 4 180.3 731.7 .1 6.6 1069.2 .4 16.9 77.1 .2 8.5 "
        "889.3 .2 9.9",
    ),
    "guarantee": (
        {"gmmb": 45_000},
        {},
        "479 .3 11.9 374.6 .8 34.1 214.6 1.8 104.5 509.1 .1 6.5 849.1 .4 17.1 40.8 .1 6.3 "
        "946.8 .2 7.2",
    ),
}


@pytest.mark.parametrize("design", EL_7)
def test_el_7_changes_of_design(design):
    """Source of EL-7: DHW 3e, table 15.9."""
    point, basis, targets = EL_7[design]
    targets = np.array(targets.split(), dtype=float).reshape(7, 3)
    assert_within_tolerance(figures(case_el_6(point, basis)), targets)


def test_no_volatility_gives_el_1_on_every_path():
    """Source of EL-1: DHW 3e, example 15.1."""
    result = case_el_6(count=20, sigma=0)
    assert result.scenarios["npv"].to_list() == pytest.approx([531.98] * 20, abs=0.01)
    assert figures(result)[1] == 0


def assert_lognormal_year(growth, mean=1.09, sigma=0.15):
    count, variance = len(growth), mean**2 * math.expm1(sigma**2)
    assert growth.mean() == pytest.approx(mean, abs=4 * math.sqrt(variance / count))
    assert growth.var() == pytest.approx(variance, rel=4 * math.sqrt(2.4 / count))


@pytest.mark.parametrize("steps_per_year", [1, 12])
def test_a_generated_year_has_the_same_mean_and_variance_in_any_steps(steps_per_year):
    result = simulate(ONE_YEAR, scenarios=50_000, steps_per_year=steps_per_year)
    assert_lognormal_year(result.scenarios["final"])


@pytest.mark.parametrize("steps_per_year", [1, 12])
def test_a_year_read_from_a_file_is_the_product_of_its_months(steps_per_year, tmp_path):
    shocks = np.random.default_rng(5).standard_normal((4000, 12))
    factors = np.exp((math.log(1.09) - 0.15**2 / 2) / 12 + 0.15 / math.sqrt(12) * shocks)
    np.savetxt(tmp_path / "wide.csv", np.c_[np.ones(4000), factors], delimiter=",")
    options = {"scenarios": "rows", "holds": "factors", "periods_per_year": 12}
    table = projection.read_table(tmp_path / "wide.csv", **options)
    final = simulate(ONE_YEAR, table, steps_per_year=steps_per_year).scenarios["final"]
    np.testing.assert_allclose(final, factors.prod(axis=1), rtol=1e-12)
    assert_lognormal_year(final)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("scenario,t,rate\n1,1,0.1\n1,2,0.2\n2,1,-0.1\n2,2,0\n", {}),
        (
            "year,s1,s2\n1,0.1,-0.1\n2,0.2,0\n",
            {"scenarios": "columns", "holds": "returns", "periods_per_year": 1},
        ),
    ],
)
def test_long_and_wide_files_give_the_same_paths_and_name_a_missing_step(text, options, tmp_path):
    (file := tmp_path / "returns.csv").write_text(text, encoding="utf-8")
    given = {"file": str(file), **options}
    finals = simulate(pl.DataFrame({"years": [2]}), given).scenarios["final"]
    assert finals.to_list() == pytest.approx([1.32, 0.9])
    with pytest.raises(CalculationError, match=r"returns\.csv.* has no rate for .*t = 3"):
        simulate(pl.DataFrame({"years": [5]}), given)


def test_the_academy_sample_gives_its_published_accumulation(shared):
    options = {"scenarios": "rows", "holds": "cumulative_factors", "periods_per_year": 12}
    table = projection.read_table(shared / "samples/scenarios/US.csv", **options)
    result = simulate(pl.DataFrame({"years": [30]}), table, steps_per_year=12)
    assert result.scenarios.height == 20
    assert result.scenarios["final"][0] == pytest.approx(9.07708, abs=1e-5)
    with pytest.raises(CalculationError, match=r"US\.csv.* has no rate for scenario = 1, t = 361"):
        simulate(pl.DataFrame({"years": [31]}), table, steps_per_year=12)


@pytest.mark.parametrize(("periods", "steps_per_year"), [(12, 1), (12, 12), (1, 12), (4, 3)])
def test_a_regime_switching_year_has_its_exact_moments_in_any_steps(periods, steps_per_year):
    means, sigmas, chain = np.array([0.15, -0.2]), np.array([0.1, 0.3]), [[0.9, 0.1], [0.3, 0.7]]
    growth = RegimeSwitching(
        mean_return=means, sigma=sigmas, transitions=chain, periods_per_year=periods
    )
    final = simulate(ONE_YEAR, growth, scenarios=40_000, steps_per_year=steps_per_year).scenarios
    for power in (1, 2):
        year = (1 + means) ** power * np.exp(power * (power - 1) * sigmas**2 / 2)
        onward = np.linalg.matrix_power(np.diag(year ** (1 / periods)) @ chain, periods)
        found = final["final"] ** power
        expected = (np.array([0.75, 0.25]) @ onward).sum()
        assert found.mean() == pytest.approx(expected, abs=4 * found.std() / 200)


def test_a_draw_depends_only_on_the_seed_the_assumption_the_scenario_and_the_step():
    whole = Draws(7, "growth", np.arange(1, 2001)).normal(6)
    some = np.array([3, 4, 5, 18, 1999])
    assert (Draws(7, "growth", some).normal(4) == whole[:4, some - 1]).all()
    others = [Draws(*key, np.arange(1, 2001)).normal(1)[0] for key in ((8, "growth"), (7, "bond"))]
    correlations = np.corrcoef([*whole, *others, np.roll(whole[0], 1)]) - np.eye(9)
    assert np.abs(correlations).max() < 4 / math.sqrt(2000)


def test_engines_chunks_blocks_and_threads_agree(monkeypatch):
    expected = simulate(scenarios=300, by="region", threads=1)
    threaded = simulate(scenarios=300, by="region", threads=2)
    names = ("scenarios", "values", "totals", "fan")
    assert all(getattr(threaded, name).equals(getattr(expected, name)) for name in names)
    others = [simulate(scenarios=300, by="region", engine="polars", chunk_size=2)]
    monkeypatch.setattr(evaluator, "_ROWS", 35)
    others.append(simulate(scenarios=300, by="region"))
    for other in others:
        for name in names:
            found, wanted = (getattr(r, name).select(pl.col(pl.Float64)) for r in (other, expected))
            np.testing.assert_allclose(found, wanted, rtol=1e-12, atol=1e-14)
    first = simulate(scenarios=10).scenarios
    np.testing.assert_allclose(first, expected.scenarios.head(10), rtol=1e-12)


def test_every_point_sees_the_same_market_and_the_results_follow_from_its_paths():
    result = simulate(scenarios=40)
    paths = result.steps(*(f"2@{n}" for n in range(1, 41)))["fund"].to_numpy().reshape(40, 8) / 2
    finals = paths[:, SEVERAL["years"]] * SEVERAL["deposit"].to_numpy()
    np.testing.assert_allclose(result.scenarios["final"], finals @ SEVERAL["count"].to_numpy())
    np.testing.assert_allclose(result.values["final"], finals.mean(axis=0))
    assert result.totals["fund"][7] == pytest.approx(6 * paths[:, 7].mean())
    assert result.fan["95%"][7] == pytest.approx(6 * np.sort(paths[:, 7])[37])


def listed(rates, names=None):
    return Table({"scenario": names or range(1, len(rates) + 1), "rate": rates})


def test_quantiles_and_ctes_go_by_rank():
    """Results of 1.01 to 2.00: the 7% quantile is the 7th, and CTE 95% the mean of the top five."""
    result = simulate(ONE_YEAR, listed(np.random.default_rng(0).permutation(100) / 100 + 0.01))
    assert result.quantile("final", 0.07) == pytest.approx(1.07)
    assert result.quantile("final", 0.951) == pytest.approx(1.96)
    assert result.cte("final", 0.95) == pytest.approx(1.98)
    assert result.cte("final", 0.95, tail="lower") == pytest.approx(1.03)
    found = dict(result.statistics.select("statistic", "final").rows())
    assert found["standard error"] == pytest.approx(math.sqrt(100 * 101 / 12) / 1000)
    with pytest.raises(InputError, match="Run more scenarios"):
        result.cte("final", 0.999)


def test_scenarios_may_have_names():
    result = simulate(ONE_YEAR, listed([0.2, -0.3], ["Boom", "Bust"]))
    assert result.scenarios.select("scenario", "put").rows() == [
        ("Boom", 0),
        ("Bust", pytest.approx(0.3)),
    ]
    assert result.steps(1, scenario="bust")["fund"].to_list() == pytest.approx([1, 0.7])


def test_a_value_that_is_none_in_any_scenario_has_no_mean():
    class Ratio(Fund):
        @value
        def shortfall(self):
            return where(self.put > 0, self.put, None)

    points = pl.DataFrame({"years": 1, "strike": [1.0, 2.0]})
    values = projection.run(Ratio, points, {"growth": listed([0.2, -0.3])}).values
    assert values["shortfall"].to_list() == [None, pytest.approx(1.05)]


def test_generated_returns_are_held_to_the_bounds():
    class Floored(Fund):
        growth = Assumption(minimum=0, maximum=1)

    with pytest.raises(InputError, match=r"scenario \d+, step 1: .* outside its bounds of 0 to 1"):
        projection.run(Floored, ONE_YEAR, {"growth": LOGNORMAL}, scenarios=99)


@pytest.mark.parametrize(
    ("growth", "options", "message"),
    [
        (LOGNORMAL, {}, "how many scenarios"),
        (LOGNORMAL, {"scenarios": 10**9}, "1,000,000,000 scenarios .* limit"),
        (LOGNORMAL, {"scenarios": 0}, "whole number from 1"),
        (LOGNORMAL, {"scenarios": 5, "seed": "x"}, "seed is a whole number"),
        ({"lognormal": {"mean_return": 9, "sigma": 0.1}}, {"scenarios": 5}, "0.15 for 15%"),
        ({"lognormal": {"mean_return": 0.1, "sigm": 0.1}}, {"scenarios": 5}, "mean 'sigma'"),
        ({"lognormal": {"sigma": 0.1}}, {"scenarios": 5}, "give its generator mean_return"),
        (
            {"regime_switching": {"mean_return": [0], "sigma": [0.1], "transitions": [[0.9]]}},
            {"scenarios": 5},
            "add up to 1",
        ),
        (listed([0.1, 0.2]), {"scenarios": 3}, "holds 2 scenarios, but the run asks for 3"),
        (listed([0.1, 0.2], ["1-5", "6+"]), {}, "no band"),
    ],
)
def test_a_wrong_request_is_refused(growth, options, message):
    with pytest.raises(InputError, match=message):
        simulate(ONE_YEAR, growth, **options)


def test_a_simulation_past_the_limit_is_refused_with_its_size():
    with pytest.raises(InputError, match="20,000,000,000 projections"):
        simulate(pl.DataFrame({"years": [1] * 20_000}), scenarios=10**6)


def test_two_scenario_tables_must_hold_the_same_scenarios():
    with pytest.raises(InputError, match="other scenarios"):
        projection.run(Fund, ONE_YEAR, {"growth": listed([0.1, 0.2]), "fee": listed([0, 0, 0])})


def test_a_stopped_simulation_resumes_to_the_same_bits(tmp_path, monkeypatch):
    monkeypatch.setattr(evaluator, "_ROWS", 3)
    monkeypatch.setattr(driver, "_SECONDS_BETWEEN_SAVES", -1)
    options = {"scenarios": 100, "chunk_size": 3, "threads": 1}
    expected, real, done = simulate(**options), driver.run_part, []

    def stopping(*args):
        done.append(1)
        if len(done) == 7:
            raise KeyboardInterrupt
        return real(*args)

    monkeypatch.setattr(driver, "run_part", stopping)
    with pytest.raises(KeyboardInterrupt):
        simulate(**options, out=tmp_path)
    simulate(**options, out=tmp_path, resume=True)
    assert len(done) == 9
    for name in ("scenarios", "values", "totals", "fan"):
        assert pl.read_parquet(tmp_path / f"{name}.parquet").equals(getattr(expected, name))
