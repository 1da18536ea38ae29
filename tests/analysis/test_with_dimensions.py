"""Sweeps, goal seek, explain, scenarios, stored runs and clusters, on products with dimensions."""

import polars as pl
import pytest

import projection
from projection import Assumption, Dimension, Field, InputError, Table, column, value
from tests.products import Steps


class Ladder(Steps):
    rung = Dimension(range(1, 21))
    side = Dimension("left", "right")
    stake = Field(float, over=side, minimum=0)
    growth = Assumption()

    @column(over=rung, opening=lambda self: self.rung * self.stake.sum_over(self.side), summed=True)
    def held(self):
        return self.held.prev * (1 + self.growth)

    @value(summed=True)
    def worth(self):
        return self.held.last.sum_over(self.rung)


POINTS = pl.DataFrame({"n": [1, 2], "stake_left": [1.0, 2.0], "stake_right": [3.0, 0.0]})
BASIS = {"growth": 0.1}
WORTH = 210 * (4 * 1.1 + 2 * 1.21)


def swept(**changes):
    return projection.sweep(Ladder, POINTS, BASIS, engine="polars", **changes).table["worth"]


def test_a_sweep_changes_labels_whole_fields_and_single_columns():
    by_labels = swept(vary={"rung": [[1, 2], [1, 2, 3], "1..20"]})
    assert by_labels.to_list()[-3:] == pytest.approx([WORTH / 70, WORTH / 35, WORTH])
    assert swept(scale={"stake": [2]})[-1] == pytest.approx(2 * WORTH)
    assert swept(vary={"stake_right": [0]})[-1] == pytest.approx(210 * (1.1 + 2 * 1.21))
    with pytest.raises(projection.CalculationError, match="below its minimum"):
        swept(shift={"stake": [-1]})


def test_a_goal_seek_finds_one_labels_field():
    options = {"target": {"worth": 2310}, "engine": "polars"}
    found = projection.solve(Ladder, POINTS[0], BASIS, unknown="stake_right", **options)
    assert found.values["stake_right"][0] == pytest.approx(9)
    with pytest.raises(InputError, match="stake_left"):
        projection.solve(Ladder, POINTS[0], BASIS, unknown="stake", **options)


def test_explain_names_each_label():
    explained = projection.explain(Ladder, POINTS, BASIS, point=2, column="held[7]", step=2)
    assert explained.value == pytest.approx(14 * 1.21)
    assert "held[7].prev * (1 + growth)" in repr(explained)
    with pytest.raises(InputError, match=r"varies by rung.*held\[1\]"):
        projection.explain(Ladder, POINTS, BASIS, point=2, column="held", step=2)


def test_scenarios_by_label_run_on_a_cluster_and_are_stored(tmp_path):
    keys = pl.DataFrame({"scenario": [1, 2]}).join(
        pl.DataFrame({"rung": range(1, 19)}), how="cross"
    )
    growth = Table(keys.with_columns(rate=pl.col("scenario") * pl.col("rung") / 100))
    options = {"out": tmp_path / "out", "excel": False, "cluster": "local:1", "engine": "polars"}
    projection.run(Ladder, POINTS[0], {"growth": growth, "rung": range(1, 19)}, **options)
    expected = [sum(4 * k * (1 + s * k / 100) for k in range(1, 19)) for s in (1, 2)]
    assert projection.load(tmp_path / "out").scenarios["worth"].to_list() == pytest.approx(expected)
    assert projection.verify(tmp_path / "out", product=Ladder).ok


def test_a_misspelt_column_is_not_taken_for_a_default():
    defaulted = type("Made", (Ladder,), {"stake": Field(float, over="side", default=0)})
    with pytest.raises(InputError, match=r"no column for stake\[right\].*'stake_rihgt'"):
        projection.run(defaulted, POINTS.rename({"stake_right": "stake_rihgt"}), BASIS)
