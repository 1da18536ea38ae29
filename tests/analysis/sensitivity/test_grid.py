"""Rate tables: a goal seek on points made from a grid."""

import openpyxl
import polars as pl
import pytest

import projection
from projection import InputError, Table
from tests.analysis.models import BASIS, Cover, npv_by_hand, points

POINTS = points().with_columns(benefit=50_000.0)
GOAL = {"unknown": "premium", "target": {"npv": 0}, "engine": "polars"}


def test_each_combination_is_solved_with_the_first_points_other_fields(tmp_path):
    grid = {"age": "30..40:5", "sex": ["M", "F"], "term": [10, 20]}
    basis = BASIS | {"expense": Table({"sex": ["M", "F"], "rate": [20, 35]})}
    result = projection.solve(Cover, POINTS, basis, grid=grid, out=tmp_path, **GOAL)
    assert result.values.columns[:5] == ["point_id", "age", "sex", "term", "premium"]
    assert result.values.select("age", "sex", "term").rows() == [
        (age, sex, term) for age in (30, 35, 40) for sex in "MF" for term in (10, 20)
    ]
    for point in result.values.iter_rows(named=True):
        expense = {"M": 20, "F": 35}[point["sex"]]
        assert point["benefit"] == 50_000
        assert npv_by_hand(point, expense=expense) == pytest.approx(0, abs=1e-6)
    rows = list(openpyxl.load_workbook(tmp_path / "review.xlsx")["Rate table"].values)[-6:]
    assert rows[:2] == [("sex", "M", "M", "F", "F"), ("term", 10, 20, 10, 20)]
    assert rows[-1] == pytest.approx((40, *result.values["premium"][-4:]))
    assert "those of point P0: benefit = 50,000.00" in result.notes[0]
    assert projection.load(tmp_path).plot().has_data() and projection.verify(tmp_path)


@pytest.mark.parametrize("unknown", ["premium", "expense"])
def test_any_goal_seek_carries_the_points_fields(unknown):
    values = projection.solve(Cover, POINTS, BASIS, **GOAL | {"unknown": unknown}).values
    fields = pl.col("point_id", "age", "term", "benefit", "count")
    assert values.select(fields).equals(POINTS.select(fields))


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"age": range(2000), "term": "1..1000"}, "2,000,000 points, and the limit is 1,000,000"),
        ({"age": "0..99999999999"}, "100,000,000,000 points"),
        ({"agee": [30]}, "no field or key 'agee'.*Did you mean 'age'"),
        ({"age": "60..20"}, "runs backwards"),
        ({"age": []}, "no values for age"),
        ({"term": [0, 5]}, "(?s)The grid of term.*minimum"),
        ({"age": ["old"]}, "(?s)The grid of age.*'old'"),
        ({"premium": [1]}, "cannot be in the grid too"),
    ],
)
def test_a_wrong_grid_is_rejected(grid, message):
    with pytest.raises(InputError, match=message):
        projection.solve(Cover, POINTS, BASIS, grid=grid, **GOAL)


def test_an_assumption_has_no_rate_table():
    with pytest.raises(InputError, match="has no rate table"):
        projection.solve(Cover, POINTS, BASIS, grid={"age": [30]}, **GOAL | {"unknown": "expense"})
