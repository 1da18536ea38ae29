"""A product with portfolio totals, in every kind of run."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

import projection
from projection import (
    CalculationError,
    InputError,
    Table,
    check,
    column,
    first_true,
    log,
    portfolio,
    value,
)
from projection.api import execute_runs
from projection.running.config.options import Options
from projection.running.config.run_file import describe
from projection.running.execution import portfolio_run
from tests.funds import POINTS, Fund, by_hand

GROWTHS = [0.05, -0.1, 0.2]


def by_scenario(names):
    return {"growth": Table({"scenario": names, "rate": GROWTHS})}


def many(count):
    rng = np.random.default_rng(count)
    return {
        "count": rng.integers(1, 4, count).tolist(),
        "years": rng.integers(1, 7, count).tolist(),
        "deposit": rng.uniform(50, 500, count).tolist(),
        "guarantee": rng.uniform(0, 0.04, count).tolist(),
    }


@pytest.mark.parametrize("points", [POINTS, many(45)], ids=["few", "many"])
def test_a_run_gives_the_figures_worked_out_by_hand(points, engine):
    result = projection.run(Fund, points, {"growth": 0.05}, engine=engine, chunk_size=2)
    paid, declared, surplus = by_hand(0.05, points)
    assert result.values.columns == ["point_id", "last_step", "paid"]
    assert result.values["paid"].to_list() == approx(paid)
    assert result.totals["declared"].to_list() == approx([None, *declared])
    assert result.sums == approx({"paid": np.dot(points["count"], paid), "surplus": surplus})


@pytest.mark.parametrize("names", [[1, 2, 7], ["boom", "crash", "spike"]])
def test_scenarios_never_affect_one_another(names, engine, tmp_path):
    result = projection.run(
        Fund, POINTS, by_scenario(names), engine=engine, out=tmp_path, excel=False
    )
    paid, declared, surplus = zip(*map(by_hand, GROWTHS), strict=True)
    assert result.scenarios["surplus"].to_list() == approx(surplus)
    assert result.values["paid"].to_list() == approx(np.mean(paid, axis=0))
    assert result.totals["declared"][1:].to_list() == approx(np.mean(declared, axis=0))
    steps = projection.load(tmp_path).steps("c", scenario=names[1])
    assert steps["declared"][1:].to_list() == approx(declared[1][:3])
    assert steps["account"][-1] == approx(paid[1][2])
    assert projection.verify(tmp_path, product=Fund).ok


def test_the_portfolios_figures_belong_to_no_group():
    result = projection.run(Fund, POINTS, {"growth": 0.05}, by="channel")
    paid, declared, surplus = by_hand(0.05)
    own = result.totals.filter(pl.col("channel").is_null())
    assert own["declared"].to_list() == approx([None, *declared])
    assert own["account"].is_null().all()
    assert result.totals.filter(channel="y")["account"][-1] == approx(paid[1])
    assert result.totals.drop_nulls("channel")["declared"].is_null().all()
    assert result.sums["surplus"] == approx(surplus)


def test_only_the_outputs_asked_for_are_given():
    result = projection.run(Fund, POINTS, {"growth": 0.05}, outputs=["surplus"])
    assert result.sums == approx({"surplus": by_hand(0.05)[2]})
    assert result.totals.columns == ["t"]


def test_each_case_of_a_sweep_has_its_own_totals():
    vary = {"share": [0.1, 0.5], "guarantee": [0.02]}
    table = projection.sweep(Fund, POINTS, {"growth": 0.05}, vary=vary).table
    points = POINTS | {"guarantee": [0.02] * 3}
    assert table["surplus"].to_list() == approx([by_hand(0.05, points, s)[2] for s in (0.1, 0.5)])


def test_the_bits_are_the_same_on_any_threads_and_after_resuming(tmp_path, monkeypatch):
    monkeypatch.setattr(portfolio_run, "_PAIRS", 1)
    monkeypatch.setattr("projection.running.execution.driver._SECONDS_BETWEEN_SAVES", 0)
    basis = {"growth": projection.Lognormal(mean_return=0.04, sigma=0.1)}
    runs = describe(Fund, many(45), basis, scenarios=70)

    def stop(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        execute_runs(runs, Options(out=tmp_path, excel=False, threads=1, progress=stop))
    resumed = execute_runs(runs, Options(out=tmp_path, excel=False, threads=3, resume=True))
    straight = execute_runs(runs, Options(threads=1))
    assert resumed.manifest["chunks_resumed"] == 1
    for table in ("scenarios", "totals", "values"):
        assert getattr(resumed, table).equals(getattr(straight, table))


def test_explain_follows_a_point_into_the_portfolio():
    lines = projection.explain(
        Fund, POINTS, {"growth": 0.05}, point="a", column="account", step=1, depth=3
    ).table
    found = {(line["name"], line["step"]): line for line in lines.to_dicts()}
    assert found["declared", 1]["value"] == approx(0.25 * (1.2 - 1.1))
    assert found["portfolio(account)", 0]["value"] == 850
    assert found["portfolio(account)", 0]["formula"] == "portfolio(account)"
    beyond_the_point = projection.explain(Fund, POINTS, {"growth": 0.05}, column="assets", step=4)
    assert beyond_the_point.table["value"][0] == approx(by_hand(0.05)[2])


def test_an_error_is_followed_back_to_the_point_where_it_began(engine):
    class Failing(Fund):
        @column
        def payout(self):
            return log(self.guarantee + 2 - self.t)

    with pytest.raises(
        CalculationError, match=r"^Point b in scenario 1, step 2, column payout: log"
    ):
        projection.run(Failing, POINTS, by_scenario([1, 2, 3]), engine=engine)


def test_an_error_in_a_total_that_only_points_read_names_the_point_that_made_it():
    class Failing(Fund):
        @value
        def part(self):
            return self.deposit / portfolio(1 / self.guarantee)

    with pytest.raises(CalculationError, match=r"^Point b, value total 1 in part: 1 / 0"):
        projection.run(Failing, POINTS, {"growth": 0.05})


def test_an_error_of_the_portfolio_names_its_scenario():
    class Failing(Fund):
        @column(per="portfolio")
        def logged(self):
            return log(self.growth)

    with pytest.raises(
        CalculationError, match=r"^The portfolio in scenario 2, step 1, column logged"
    ):
        projection.run(Failing, POINTS, by_scenario([1, 2, 3]))


def test_a_value_of_the_portfolio_cannot_be_none():
    class Ruin(Fund):
        @value(per="portfolio")
        def ruin(self):
            return first_true(self.assets < -1e9)

    with pytest.raises(CalculationError, match=r"portfolio's value ruin .* is None"):
        projection.run(Ruin, POINTS, {"growth": 0.05}, engine="polars")


def test_a_check_may_read_the_portfolio():
    class Checked(Fund):
        @check
        def is_solvent(self):
            return self.assets > 0

    with pytest.raises(
        CalculationError, match="is_solvent fails for point b in scenario 2 at step 4"
    ):
        projection.run(Checked, POINTS, by_scenario([1, 2, 3]), engine="polars")


def test_a_fund_too_large_for_memory_is_rejected(monkeypatch):
    monkeypatch.setattr(portfolio_run, "_SURELY_FITS", 0)
    monkeypatch.setattr(portfolio_run, "_available_memory", lambda: 1000)
    with pytest.raises(InputError, match="all its 45 points must be in memory at once"):
        projection.run(Fund, many(45), {"growth": 0.05})


def test_each_step_of_an_analysis_of_change_is_one_portfolio():
    earlier = {name: column[:2] for name, column in POINTS.items()}
    runs = [
        projection.run(Fund, points, {"growth": growth}, engine="polars")
        for points, growth in ((earlier, 0.05), (POINTS, 0.2))
    ]
    steps = projection.diff(*runs, engine="polars").table
    levels = [by_hand(0.05, earlier)[2], by_hand(0.2, earlier)[2], by_hand(0.2)[2]]
    assert steps["cause"].to_list() == ["growth", "points added"]
    assert steps["surplus"].to_list() == approx(np.diff(levels))


def test_a_fund_cannot_be_rolled_forward_policy_by_policy():
    runs = [
        projection.run(Fund, POINTS, {"growth": 0.05}, valuation_date=date, engine="polars")
        for date in ("2024-12-31", "2025-12-31")
    ]
    with pytest.raises(InputError, match="reads portfolio totals"):
        projection.diff(*runs, roll_forward=True)


def test_a_goal_seek_finds_one_assumption_but_no_field():
    basis, target = {"growth": 0.05, "share": 0.25}, by_hand(0.05, share=0.4)[2]
    found = projection.solve(Fund, POINTS, basis, unknown="share", target={"surplus": target})
    assert found.number == approx(0.4)
    with pytest.raises(InputError, match="cannot be solved point by point"):
        projection.solve(Fund, POINTS, basis, unknown="guarantee", target={"paid": 600})


def test_yearly_totals_keep_the_portfolio_apart_from_the_groups(tmp_path):
    class Yearly(Fund):
        @column(per="portfolio", balance=False)
        def outgo(self):
            return portfolio(self.payout)

    options = {"by": "channel", "outputs": ["outgo"], "yearly": True, "engine": "polars"}
    projection.run(Yearly, POINTS, {"growth": 0.05}, out=tmp_path, excel=False, **options)
    years = pl.read_parquet(tmp_path / "yearly.parquet").drop_nulls("outgo")
    assert years["channel"].is_null().all()
    assert years["outgo"].sum() == approx(np.dot(POINTS["count"], by_hand(0.05)[0]))
