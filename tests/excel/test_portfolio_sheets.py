"""The portfolio's live sheet, recalculated by LibreOffice."""

import polars as pl
import pytest
from pytest import approx

import projection
from projection import Table
from projection.running.config.model_loader import template_folders
from tests.excel.spreadsheet import Editor, PointSheet, read, stale_cells
from tests.excel.strictness import faults
from tests.funds import POINTS, Fund, by_hand
from tests.random_portfolios import random_portfolio

RANDOM = [f"random {seed}" for seed in range(2)]


@pytest.fixture(scope="module")
def books(recalculate, tmp_path_factory):
    """Each workbook's path, and its sheets as recalculated."""
    folder, paths = tmp_path_factory.mktemp("portfolios"), {}
    growth = Table({"scenario": [1, 2], "rate": [0.05, -0.1]})
    result = projection.run(Fund, POINTS, {"growth": growth, "share": 0.25}, engine="polars")
    paths["fund"] = result.to_excel(folder / "fund.xlsx", review=["a@1", "b@2", "c@2"])
    editor = Editor(paths["fund"])
    editor.named("share").value = 0.5
    paths["edited"] = editor.save(folder / "edited.xlsx")
    points = pl.read_csv(template_folders()["with_profits"] / "../../model_points/with_profits.csv")
    short = points.filter(pl.col("remaining_term") < 4).head(3)
    result = projection.run("with_profits", short, scenarios=2, engine="polars")
    paths["with_profits"] = result.to_excel(folder / "sample.xlsx", review=[short[0, "point_id"]])
    for seed, name in enumerate(RANDOM):
        case = random_portfolio(seed, points=4)
        result = projection.run(*case[:3], steps_per_year=case.steps_per_year, engine="polars")
        paths[name] = result.to_excel(folder / f"{name}.xlsx")
    recalculated = recalculate(list(paths.values()))
    return {
        name: (path, sheets)
        for (name, path), sheets in zip(paths.items(), recalculated, strict=True)
    }


def statuses(sheets, label):
    live = [name for name in sheets if name.startswith(("Point ", "Portfolio"))]
    return {PointSheet(sheets[name]).cells[label] for name in live if "formulas" not in name}


@pytest.mark.parametrize("name", ["fund", "with_profits", *RANDOM])
def test_every_formula_gives_the_engines_result(books, name):
    path, sheets = books[name]
    assert statuses(sheets, "same as engine") == statuses(sheets, "inputs followed") == {"OK"}
    assert stale_cells(read(path), sheets) == []
    assert faults(path) == []


def test_each_scenario_has_a_portfolio_sheet_that_its_points_read(books):
    sheets = books["fund"][1]
    paid, declared, surplus = by_hand(-0.1)
    assert PointSheet(sheets["Portfolio s2"]).columns["declared"][1:] == approx(declared)
    assert PointSheet(sheets["Portfolio s2"]).cells["surplus"] == approx(surplus)
    assert PointSheet(sheets["Point b"]).cells["paid"] == approx(paid[1])
    assert PointSheet(sheets["Point a"]).cells["paid"] == approx(by_hand(0.05)[0][0])


def test_an_edit_reaches_the_points_and_says_that_the_totals_do_not_follow(books):
    sheets = books["edited"][1]
    assert PointSheet(sheets["Point a"]).cells["paid"] == approx(100 * (1 + 0.5 * 0.1))
    assert statuses(sheets, "inputs followed") == {"STOP"}
