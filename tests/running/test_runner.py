import sys

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

import projection
from projection import CalculationError, InputError, ModelError
from projection.running.config.model_loader import load_product
from projection.running.config.options import Options
from projection.running.runner import execute
from tests.running.portfolio import (
    FUND_TOTALS,
    MATURITIES,
    assert_same_to_the_bit,
    edit,
    many_points,
    maturities,
)


@pytest.fixture
def saver(run_file):
    return load_product("model.py", run_file.parent)


def test_a_run_gives_values_totals_and_sums_and_writes_nothing(run_file, tmp_path, engine):
    before = sorted(tmp_path.rglob("*"))
    result = projection.run(run_file, engine=engine)
    assert result.values["point_id"].to_list() == ["007", "b", "c"]
    assert result.values["maturity"].to_list() == pytest.approx(MATURITIES)
    assert result.totals["fund"].to_list() == pytest.approx(FUND_TOTALS)
    assert result.totals["fees"].to_list() == [None, 6, 4, 2]
    assert result.sums == pytest.approx({"maturity": sum(MATURITIES), "income": 12})
    assert (result.engine, result.folder, result.manifest) == (engine, None, None)
    assert sorted(tmp_path.rglob("*")) == before


def test_steps_come_in_the_order_asked(run_file):
    result = projection.run(run_file)
    steps = result.steps("b", "007")
    assert steps["point_id"].to_list() == ["b", "b", "007", "007", "007"]
    assert steps["fund"].to_list() == pytest.approx([200, 218, 100, 108, 111.4])
    assert result.steps(["b", "007"]).equals(steps)
    assert result.steps().height == 9
    with pytest.raises(InputError, match="no point '7'"):
        result.steps(7)


@pytest.mark.parametrize(
    "interest",
    [
        [0.1, 0.05],
        np.array([0.1, 0.05]),
        pl.Series([0.1, 0.05]),
        pd.Series([0.1, 0.05]),
        pd.Series([0.1, 0.05, 0.05], index=pd.Index([1, 2, 3], name="policy_year")),
        {"policy_year": ["1", "2+"], "rate": [0.1, 0.05]},
        pd.DataFrame({"Policy Year": ["1", "2+"], "Rate": [0.1, 0.05]}),
        pl.DataFrame({"policy_year": ["1", "2+"], "rate": [0.1, 0.05]}).to_arrow(),
        "saver/interest.csv",
        {"file": "saver/interest.csv", "beyond": "hold"},
    ],
    ids=lambda given: type(given).__name__,
)
def test_an_assumption_may_take_any_form(saver, interest):
    points = pd.DataFrame({"deposit": [100, 200, 1000], "years": [2, 1, 3]})
    result = projection.run(saver, points, {"interest": interest, "fee": 2})
    assert result.values["point_id"].to_list() == ["1", "2", "3"]
    assert result.values["maturity"].to_list() == pytest.approx(MATURITIES)


def test_a_model_named_in_braces_is_built_and_its_faults_name_the_assumption(saver):
    point = {"deposit": [100], "years": [1], "age": [40]}
    result = projection.run(saver, point, {"interest": {"model": "constant_force", "force": 0.1}})
    assert result.sums["maturity"] == pytest.approx(100 * (2 - np.exp(-0.1)))
    with pytest.raises(InputError, match=r"The assumption interest: .*makeham"):
        projection.run(saver, point, {"interest": {"model": "makham"}})


def test_totals_are_weighted_and_split_by_a_column(run_file):
    points = many_points(500)
    result = projection.run(run_file, points, by="Channel", chunk_size=64)
    assert result.sums["maturity"] == pytest.approx(points["policy_count"].dot(maturities(points)))
    opening = points.group_by("channel").agg(pl.col("deposit").dot("policy_count")).sort("channel")
    found = result.totals.filter(t=0)
    assert found["channel"].to_list() == ["agent", "bank", "direct"]
    assert found["fund"].to_list() == pytest.approx(opening["deposit"].to_list())


def test_threads_do_not_change_a_bit(run_file, engine):
    points = many_points(3000)
    one, many = (
        projection.run(run_file, points, by="channel", chunk_size=700, threads=n, engine=engine)
        for n in (1, 4)
    )
    assert_same_to_the_bit(many, one)
    assert one.values["maturity"].to_numpy() == pytest.approx(maturities(points))


def test_outputs_limits_what_is_computed(run_file):
    result = projection.run(run_file, outputs=["income", "fund"])
    assert (result.values.columns, result.totals.columns) == (["point_id", "income"], ["t", "fund"])
    with pytest.raises(InputError, match="Did you mean 'income'"):
        projection.run(run_file, outputs="incme")


def test_bad_points_are_left_out_only_when_asked(run_file):
    edit(run_file.with_name("points.csv"), "b,200", "b,2OO")
    with pytest.raises(InputError, match="row 3, column deposit"):
        projection.run(run_file)
    result = projection.run(run_file, skip_bad_points=True, chunk_size=1)
    assert result.values["point_id"].to_list() == ["007", "c"]
    assert result.rejected.select("point_id", "row").rows() == [("b", 3)]
    assert "1 of 3 points" in repr(result)


def test_a_run_with_every_point_rejected_is_refused(run_file):
    with pytest.raises(InputError, match=r"(?s)Every point .* was rejected.*deposit"):
        projection.run(run_file, {"deposit": ["x"], "years": [1]}, skip_bad_points=True)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_fault_in_the_file_is_reported_before_a_failed_check(run_file, threads):
    points = {"point_id": list("abcdefa"), "deposit": [0] + [99] * 6, "years": [1] * 7}
    with pytest.raises(InputError, match="'a' is repeated"):
        projection.run(run_file, points, chunk_size=1, threads=threads)


def test_a_failed_check_and_a_missed_lookup_name_the_point(run_file):
    with pytest.raises(
        CalculationError, match="fund_is_not_overdrawn fails for point 007 at step 1"
    ):
        projection.run(run_file, assumptions={"fee": 150})
    with pytest.raises(CalculationError, match=r"(?s)Point 1, step 51.*Add that rate"):
        projection.run(run_file, {"deposit": [100], "years": [51]})


def test_a_column_that_nearly_names_a_defaulted_field_is_refused(run_file):
    with pytest.raises(InputError, match='count = "policy_count"'):
        projection.run(run_file, {"deposit": [100], "years": [1], "count": [3]})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"steps_per_year": 0}, "steps_per_year is a whole number"),
        ({"steps_per_year": 12.5}, "steps_per_year is a whole number"),
        ({"valuation_date": "31/12/2025"}, "year first"),
        ({"engine": "polar"}, "Did you mean 'polars'"),
        ({"threads": 0}, "threads is a whole number"),
        ({"chunk_size": 0}, "chunk_size is a whole number"),
        ({"resume": True}, "needs an output folder"),
        ({"steps": "some"}, "reviewed"),
        ({"by": "chanel"}, "Did you mean 'channel'"),
        ({"assumptions": [0.05]}, "by name"),
    ],
)
def test_a_wrong_option_says_what_to_write(run_file, options, words):
    with pytest.raises(InputError, match=words):
        projection.run(run_file, **options)


def test_a_class_that_is_no_product_is_refused():
    with pytest.raises(ModelError, match=r"class dict\(Product\)"):
        projection.run(dict, {"a": [1]})


def test_a_generated_assumption_makes_the_run_stochastic(run_file):
    interest = {"lognormal": {"mean_return": 0.05, "sigma": 0.01}}
    result = projection.run(run_file, assumptions={"interest": interest}, scenarios=20, seed=1)
    assert result.scenarios.height == 20


def test_scenarios_with_nothing_random_gets_a_warning(run_file):
    with pytest.warns(UserWarning, match="no assumption varies by scenario"):
        projection.run(run_file, scenarios=100)


def test_a_result_is_not_touched_by_later_changes_to_its_inputs(saver):
    points, rates = pd.DataFrame({"deposit": [100.0], "years": [1]}), [0.1]
    result = projection.run(saver, points, {"interest": rates})
    points.loc[0, "deposit"], rates[0] = 500.0, 0.2
    assert result.steps(1)["fund"].to_list() == pytest.approx([100, 110])
    later = projection.run(saver, points, {"interest": rates})
    assert execute(result._runs(), Options()).sums["maturity"] == pytest.approx(110)
    assert later.sums["maturity"] == pytest.approx(600)


def test_a_result_whose_points_have_changed_is_not_run_again(run_file):
    result = projection.run(run_file)
    edit(run_file.with_name("points.csv"), "b,200", "b,2000")
    assert result.steps("b")["fund"].to_list() == pytest.approx([200, 218])
    with pytest.raises(InputError, match=r"points\.csv has changed since"):
        projection.diff(result, projection.run(run_file))


def test_the_default_engine_falls_back_and_says_so(run_file, monkeypatch):
    monkeypatch.setattr("projection.engines.native.unavailable", lambda: "no executable memory")
    with pytest.warns(UserWarning, match="no executable memory.*Polars engine"):
        assert projection.run(run_file).engine == "polars"
    with pytest.raises(InputError, match="Use the polars engine"):
        projection.run(run_file, engine="native")


def test_to_excel_reviews_the_points_asked_for(run_file, tmp_path):
    result = projection.run(run_file, outputs="income")
    path = result.to_excel(tmp_path / "new" / "review.xlsx", review="c")
    book = openpyxl.load_workbook(path, data_only=True)
    assert [name for name in book.sheetnames if name.startswith("Point ")] == ["Point c"]
    cells = [cell for row in book["Point c"].values for cell in row if isinstance(cell, float)]
    assert pytest.approx(1206.445) in cells


def test_to_excel_leaves_an_open_workbook_alone(run_file, tmp_path):
    (tmp_path / "review.xlsx").write_text("open")
    (tmp_path / "~$review.xlsx").touch()
    with pytest.warns(UserWarning, match="review-2.xlsx"):
        path = projection.run(run_file).to_excel(tmp_path / "review.xlsx")
    assert path == tmp_path / "review-2.xlsx"
    assert (tmp_path / "review.xlsx").read_text() == "open"


def test_a_result_displays_its_sums_and_remarks(run_file):
    result = projection.run(run_file)
    for text in (repr(result), result._repr_html_()):
        assert "3 points" in text
        assert "1,535.8" in text
        assert "Fields that took their default: policy_count" in text
        assert "Columns not used: channel" in text


def test_plot_draws_a_line_for_each_group_or_for_one_point(run_file):
    from matplotlib.figure import Figure

    result = projection.run(run_file, by="channel")
    lines, labels = result.plot(ax=Figure().subplots()).get_legend_handles_labels()
    assert labels == ["fund, channel agent", "fund, channel direct"]
    assert lines[1].get_ydata() == pytest.approx([200, 218, 0, 0])
    ax = result.plot("fund", point="007", ax=Figure().subplots())
    assert ax.lines[0].get_ydata() == pytest.approx([100, 108, 111.4])
    with pytest.raises(InputError, match="Did you mean 'fund'"):
        result.plot("fnd")


def test_plot_without_matplotlib_says_what_to_install(run_file, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(InputError, match=r"actuarial-projection\[plot\]"):
        projection.run(run_file).plot()
