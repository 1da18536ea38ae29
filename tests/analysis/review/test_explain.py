import inspect
import math

import polars as pl
import pytest

import projection
from projection import InputError
from tests.analysis.models import BASIS, LOGNORMAL, RATES, Cover, Fund, npv_by_hand

POINT = {"point_id": "007", "age": 40, "term": 3, "benefit": 1e5, "premium": 600.0}
POINTS = pl.DataFrame([POINT | {"point_id": "7", "age": 89}, POINT])


def explain(column, **options):
    return projection.explain(Cover, POINTS, BASIS, **{"point": "007", "column": column} | options)


def test_a_cell_shows_its_formula_its_numbers_its_table_row_and_its_line():
    first, second = RATES[20:22]
    found = explain("alive", step=2)
    line = inspect.getsourcelines(Cover.alive.function)[1] + 3
    assert found.value == pytest.approx((1 - first) * (1 - second))
    for text in (
        "Chance of being alive",
        "= alive.prev * (1 - mortality)",
        f"= {1 - first:.10g} * (1 - {second:.10g})",
        f"alive at step 1 = {1 - first:.10g}",
        f"mortality at step 2 = {second:.10g}   (deaths.csv, row 22: attained 41)",
        f"models.py, line {line}",
    ):
        assert text in str(found)


def test_a_total_lists_its_terms():
    found = explain("npv")
    terms = found.table.filter(level=1)
    assert terms["step"].to_list() == [1, 2, 3]
    assert found.value == pytest.approx(npv_by_hand(POINT)) == terms["value"].sum()


def test_only_the_branch_taken_is_followed():
    found = explain("paid", step=1).table
    assert found["numbers"][0] == "where(1 <= 3, 600, ...)"
    assert found["name"].to_list() == ["paid", "paying_term", "premium"]


def test_full_depth_reaches_every_input_and_works_through_each_cell_once():
    table = explain("npv", depth=None).table
    assert {"age", "term", "benefit", "premium", "interest", "expense"} <= set(table["name"])
    assert not table.filter(pl.col("numbers") != "").select("name", "step").is_duplicated().any()
    assert explain("npv", depth=2).table["level"].max() == 2


@pytest.mark.parametrize("template", ["term", "universal_life", "db_pension"])
def test_the_numbers_shown_work_out_to_the_cell(template):
    names = {"minimum": min, "maximum": max, **vars(math)}
    names["where"] = lambda holds, a, b: a if holds else b
    column = "puc_liability" if template == "db_pension" else "npv"
    table = projection.explain(template, column=column, depth=None).table
    rows = table.filter(pl.col("numbers").str.contains(r"^[^']*[*/+][^']*$")).drop_nulls("value")
    rows = rows.filter(~pl.col("numbers").str.contains(r"total|first_true|~|\(\.\.\.\)"))
    assert rows.height > 50
    for numbers, value in rows.select("numbers", "value").rows():
        assert eval(numbers, names) == pytest.approx(value, rel=1e-6, abs=1e-4), numbers


def test_an_error_cell_says_where_it_began():
    found = explain("npv", point="7")
    assert found.value is None
    assert "step 3, assumption mortality" in str(found)
    assert "has no rate for attained = 91" in str(found)


def test_a_long_chain_is_followed_in_one_scenario_of_a_finished_run():
    frame = pl.DataFrame({"years": [100]})
    result = projection.run(Fund, frame, {"growth": LOGNORMAL}, scenarios=9, steps_per_year=12)
    found = projection.explain(result, column="final", scenario=7, depth=None)
    assert found.value == pytest.approx(result.scenarios["final"][6], rel=1e-10)
    assert "generated for t = 1200, scenario = 7" in str(found)
    assert found.table["level"].max() > 1200


@pytest.mark.parametrize(
    ("column", "options", "message"),
    [
        ("proft", {"step": 1}, "Did you mean 'profit'"),
        ("profit", {}, "changes by step. Name a step from 0 to 3"),
        ("profit", {"step": 4}, "no step 4"),
        ("npv", {"point": "07"}, "no point '07'"),
        ("npv", {"scenario": 2}, "no scenarios"),
        ("npv", {"depth": 0}, "depth"),
    ],
)
def test_a_wrong_request_is_refused(column, options, message):
    with pytest.raises(InputError, match=message):
        explain(column, **options)
