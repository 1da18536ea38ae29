import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import projection
from projection import CalculationError, InputError, Table
from projection.readers import PointSource
from projection.running.execution import driver
from projection.running.execution.evaluator import Evaluator
from projection.running.preparation import prepared_run
from tests.analysis.models import (
    BASIS,
    LOGNORMAL,
    RATES,
    Cover,
    Fund,
    mortality,
    points,
    total_by_hand,
)

POINTS = points()


def sweep(frame=POINTS, basis=BASIS, **options):
    return projection.sweep(Cover, frame, basis, **options)


def amounts(low, high):
    return st.lists(st.floats(low, high), min_size=1, max_size=2, unique=True)


@settings(max_examples=8)
@given(st.integers(0, 99), amounts(0.5, 1.5), amounts(-0.03, 0.03), amounts(0.5, 2))
def test_a_sweep_equals_the_separate_runs(seed, scales, shifts, sizes):
    frame = points(40, seed)
    table = sweep(
        frame,
        vary={"timing": ["end", "start"]},
        scale={"mortality": scales, "benefit": sizes},
        shift={"interest": shifts},
    ).table
    assert table.height == 2 * len(scales) * len(shifts) * len(sizes)
    for row in table.iter_rows(named=True):
        basis = {
            "mortality": mortality(RATES * row["mortality"]),
            "interest": 0.04 + row["interest"],
            "timing": row["timing"],
        }
        alone = projection.run(Cover, frame.with_columns(pl.col("benefit") * row["benefit"]), basis)
        assert (row["npv"], row["premiums"]) == (alone.sums["npv"], alone.sums["premiums"])


def test_the_table_has_the_points_each_name_and_each_summed_value(engine):
    table = sweep(vary={"interest": [0.02, 0.03]}, scale={"mortality": 1.1}, engine=engine).table
    assert table.columns == ["points", "interest", "mortality", "npv", "premiums"]
    expected = [total_by_hand(POINTS, rates=RATES * 1.1, interest=i) for i in (0.02, 0.03)]
    assert table["npv"].to_list() == pytest.approx(expected, rel=1e-12)


def test_each_change_alone_stands_against_the_base():
    table = sweep(scale={"mortality": [0.9, 1.1]}, shift={"interest": -0.01}, each=True).table
    labels = ["base", "mortality x 0.9", "mortality x 1.1", "interest - 0.01"]
    assert table["case"].to_list() == labels
    change = total_by_hand(POINTS, interest=0.03) - total_by_hand(POINTS)
    assert table["npv_change"][[0, 3]].to_list() == pytest.approx([0, change])


def test_named_cases_make_several_changes_at_once():
    worse = {"scale": {"mortality": 1.2}, "set": {"expense": 35}}
    table = sweep(cases={"worse": worse}).table
    assert table["case"].to_list() == ["base", "worse"]
    assert table["npv"][1] == pytest.approx(total_by_hand(POINTS, rates=RATES * 1.2, expense=35))


def test_a_name_can_be_varied_between_a_number_a_list_and_a_table():
    given = [0.002, [0.002], mortality(), mortality(RATES * 2)]
    found = sweep(vary={"mortality": given}).table["npv"].to_list()
    rates = [np.full(71, 0.002), np.full(71, 0.002), RATES, RATES * 2]
    assert found == pytest.approx([total_by_hand(POINTS, rates=each) for each in rates])


def test_a_shifted_spot_curve_moves_the_spot_rates():
    def curve(shift):
        return Table({"maturity": [1, 30], "rate": [0.01 + shift, 0.05 + shift]}, **rules)

    rules = {"spot": True, "between": "interpolate"}
    found = sweep(basis=BASIS | {"interest": curve(0)}, shift={"interest": [0, -0.01]}).table
    alone = projection.run(Cover, POINTS, BASIS | {"interest": curve(-0.01)})
    assert found["npv"][1] == pytest.approx(alone.sums["npv"], rel=1e-12)


def test_defaults_can_be_scaled_and_shifted():
    table = sweep(scale={"expense": 1.5}, shift={"discount_rate": 0.02}).table
    assert table["npv"][0] == pytest.approx(total_by_hand(POINTS, expense=30, discount=0.06))
    shorter = POINTS.with_columns(paying_term=pl.col("term") - 1)
    found = sweep(shift={"paying_term": -1}).table["npv"][0]
    assert found == pytest.approx(projection.run(Cover, shorter, BASIS).sums["npv"])


def test_a_field_can_be_given_where_the_file_lacks_it():
    table = sweep(POINTS.drop("premium"), vary={"premium": [300, 700]}).table
    expected = [total_by_hand(POINTS.with_columns(premium=p)) for p in (300, 700)]
    assert table["npv"].to_list() == pytest.approx(expected)


def test_only_a_change_that_the_model_never_reads_is_noted():
    assert not projection.sweep("basic_term", scale={"mortality": 0.9}).notes
    unread = projection.sweep(
        "term", None, {"reserve_method": "none"}, shift={"reserve_rate": 0.01}
    )
    assert "does not read reserve_rate" in unread.notes[0]


def test_a_column_that_is_only_a_key_can_be_varied():
    basis = BASIS | {"expense": Table({"band": [1, 2], "rate": [20, 50]})}
    result = sweep(POINTS.with_columns(band=1), basis, vary={"band": [2, "two"]})
    assert result.table["npv"][0] == pytest.approx(total_by_hand(POINTS, expense=50))
    assert "not a number" in result.failures["band = two"]


@pytest.mark.parametrize(
    ("change", "label", "message"),
    [
        ({"scale": {"mortality": [1, 200]}}, "mortality x 200", r"deaths.csv, row \d+.*--cap"),
        ({"vary": {"interest": [0.04, 4]}}, "interest = 4", "above its maximum"),
        ({"vary": {"term": [5, 0]}}, "term = 0", "minimum"),
        ({"vary": {"timing": ["end", "mid"]}}, "timing = mid", "Choose from"),
        ({"scale": {"benefit": [1, 9]}}, "benefit x 9", "Point P.*outside its bounds"),
        ({"scale": {"term": [2, 1.01]}}, "term x 1.01", "not a whole number"),
        ({"shift": {"age": [0, 40]}}, "age + 40", "Point P.*has no rate for attained = 9"),
        ({"scale": {"premium": [1, 100]}}, "premium x 100", "check premium_is_sane fails"),
        ({"shift": {"discount_rate": [0, 0.1]}}, "discount_rate + 0.1", "default outside its"),
    ],
)
def test_a_case_that_fails_is_named_and_the_others_are_kept(change, label, message):
    result = sweep(POINTS.with_columns(pl.col("term").clip(upper_bound=12)), **change)
    assert list(result.failures) == [label]
    assert result.table["npv"].is_null().to_list() == [False, True]
    assert result.table["error"].str.contains(message).to_list() == [None, True]


def test_rates_are_capped_only_on_request_and_are_counted():
    with pytest.raises(CalculationError, match="--cap"):
        sweep(scale={"mortality": 200})
    result = sweep(scale={"mortality": 200}, cap=True)
    assert result.table["capped"].to_list() == [(RATES * 200 > 1).sum()]
    assert result.table["npv"][0] == pytest.approx(
        total_by_hand(POINTS, rates=np.minimum(RATES * 200, 1))
    )
    assert f"{(RATES * 200 > 1).sum()} rates" in result.notes[0]


def test_a_capped_field_or_derived_default_counts_its_points():
    table = sweep(scale={"benefit": 3}, cap=True).table
    assert table["capped"][0] == (POINTS["benefit"] * 3 > 1e6).sum() > 0
    table = sweep(shift={"discount_rate": 0.1}, cap=True).table
    assert table["capped"][0] == POINTS.height
    assert table["npv"][0] == pytest.approx(total_by_hand(POINTS, discount=0.08))


def test_a_wildcard_gives_each_file_in_turn_and_a_bad_one_fails_alone(tmp_path):
    for seed in (1, 2):
        points(5, seed).write_csv(tmp_path / f"p{seed}.csv")
    points(5).with_columns(age=pl.lit("old")).write_csv(tmp_path / "p3.csv")
    result = sweep(str(tmp_path / "p*.csv"), vary={"expense": [20]})
    assert result.table["points"].to_list() == ["p1.csv", "p2.csv", "p3.csv"]
    expected = [total_by_hand(points(5, seed)) for seed in (1, 2)]
    assert result.table["npv"][:2].to_list() == pytest.approx(expected)
    assert "'old'" in result.failures["p3.csv, expense = 20"]


def test_cases_share_one_plan_and_one_reading_of_the_points(monkeypatch):
    calls = []
    for owner, name in ((prepared_run, "build_plan"), (PointSource, "chunks")):
        real = getattr(owner, name)

        def counted(*args, real=real, name=name, **options):
            calls.append(name)
            return real(*args, **options)

        monkeypatch.setattr(owner, name, counted)
    table = sweep(
        scale={"mortality": np.linspace(0.5, 1.5, 10)}, vary={"interest": np.linspace(0, 0.05, 10)}
    ).table
    assert (table["npv"].n_unique(), calls) == (100, ["build_plan", "chunks"])


def test_a_stochastic_run_is_swept_on_the_same_draws():
    frame, options = pl.DataFrame({"years": [3, 5]}), {"scenarios": 50, "seed": 3}
    varied = {"growth.sigma": [0.1, 0.2], "fee": [0.01]}
    table = projection.sweep(Fund, frame, {"growth": LOGNORMAL}, vary=varied, **options).table
    for sigma, put in table.select("growth.sigma", "put").rows():
        basis = {"growth": projection.Lognormal(mean_return=0.09, sigma=sigma), "fee": 0.01}
        assert put == pytest.approx(projection.run(Fund, frame, basis, **options).sums["put"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale": {"mortalty": 1.1}}, "Did you mean 'mortality'"),
        ({"scale": {"timing": 2}}, "not a number"),
        ({"vary": {"npv": 2}}, "is a value of Cover"),
        ({"scale": {"interest": "big"}}, "Give a number"),
        ({"vary": {"interest": []}}, "no values"),
        ({"vary": {"interest": range(200), "expense": range(100)}}, "20,000 cases.*10,000"),
        ({"cases": {"bad": {"scal": {"interest": 2}}}}, "Did you mean 'scale'"),
        ({}, "nothing to sweep"),
    ],
)
def test_a_wrong_request_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        sweep(**options)


def test_a_stopped_sweep_leaves_no_files_and_resumes_without_repeating_work(tmp_path, monkeypatch):
    asked = {"scale": {"mortality": np.linspace(0.5, 1.5, 150)}, "out": tmp_path, "threads": 1}
    real, done = Evaluator.evaluate, []
    monkeypatch.setattr(driver, "_SECONDS_BETWEEN_SAVES", -1)

    def stopping(*args):
        done.append(1)
        if len(done) == 100:
            raise KeyboardInterrupt
        return real(*args)

    monkeypatch.setattr(Evaluator, "evaluate", stopping)
    with pytest.raises(KeyboardInterrupt):
        sweep(**asked)
    assert not list(tmp_path.glob("*.parquet"))
    with pytest.raises(InputError, match="have changed since it stopped: interest"):
        sweep(basis=BASIS | {"interest": 0.05}, **asked, resume=True)
    resumed = sweep(**asked, resume=True)
    assert len(done) == 100 + 150 - 64
    assert resumed.table.equals(sweep(scale=asked["scale"]).table)
    assert pl.read_parquet(tmp_path / "sweep.parquet").equals(resumed.table)


def test_a_wildcard_may_match_one_file(tmp_path):
    POINTS.write_csv(tmp_path / "only.csv")
    table = sweep(tmp_path / "*.csv").table
    assert table["npv"].item() == pytest.approx(total_by_hand(POINTS))
