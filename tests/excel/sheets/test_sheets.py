"""The workbook as a file: its sheets, names, limits and text."""

import re
from dataclasses import replace
from zipfile import ZipFile

import openpyxl
import polars as pl
import pytest
from defusedxml import ElementTree
from openpyxl.formula.translate import Translator
from openpyxl.utils.cell import coordinate_to_tuple

import projection
from projection import column
from projection.excel import Excerpt, write_review
from tests.excel.products import cover, product_of
from tests.excel.reports import Run
from tests.excel.spreadsheet import Editor, PointSheet, read

# Excel 2016 and LibreOffice 7.4 have all of these, and none is volatile.
FUNCTIONS = {
    *("ABS", "AND", "COUNT", "COUNTA", "EXP", "IF", "IFERROR", "INDEX", "INT", "ISERROR"),
    *("ISFORMULA", "ISTEXT", "LEFT", "MATCH", "MAX", "MIN", "MOD", "NA", "OR", "SUM"),
    *("SUMPRODUCT", "TRIM"),
}


@pytest.fixture(scope="module")
def term(tmp_path_factory):
    result = projection.run("term")
    return result, result.to_excel(tmp_path_factory.mktemp("term") / "review.xlsx")


@pytest.fixture(scope="module")
def book(term):
    return openpyxl.load_workbook(term[1])


def written(folder, *reports):
    write_review(folder / "a.xlsx", reports)
    return folder / "a.xlsx"


def pairs(rows):
    return [tuple(row[:2]) for row in rows]


def test_a_run_has_its_sheets_and_the_summary_links_to_each(term, book):
    points = [f"Point {point_id}" for point_id in term[0].values["point_id"][:5]]
    named = {"Summary", "Totals", "Values", "Model points", "Formulas", "mortality", *points}
    assert named <= set(book.sheetnames)
    links = [cell.hyperlink.location for cell in book["Summary"]["A"] if cell.hyperlink]
    assert links == [f"'{name}'!A1" for name in book.sheetnames[1:-1]]


def test_the_sheets_of_results_hold_the_run_and_say_that_they_are_not_live(term):
    result, sheets = term[0], read(term[1])
    assert ("npv", result.sums["npv"]) in pairs(sheets["Summary"])
    assert ("Points read", result.values.height) in pairs(sheets["Summary"])
    values = sheets["Values"][-result.values.height - 1 :]
    assert [(row[0], *row[2:]) for row in values[1:]] == result.values.rows()
    totals = sheets["Totals"][-result.totals.height - 1 :]
    assert list(map(tuple, totals)) == [tuple(result.totals.columns), *result.totals.rows()]
    assert all("not live" in sheets[name][1][0] for name in ("Values", "Totals"))


def test_values_shows_the_weight_and_a_total_that_is_the_headline(term, book):
    result, rows = term[0], read(term[1])["Values"]
    total, header, *points = rows[-result.values.height - 2 :]
    npv = header.index("npv")
    assert header[1] == "policy_count"
    assert total[npv] == result.sums["npv"] == pytest.approx(sum(p[1] * p[npv] for p in points))
    assert book["Values"].cell(rows.index(total) + 1, npv + 1).value.startswith("=SUMPRODUCT")


def test_the_summary_gives_a_checks_message_only_where_it_failed(term, tmp_path):
    assert {row[2] for row in read(term[1])["Summary"] if row[1] == "passed"} == {None}
    failed = read(written(tmp_path, cover().report(checks={"some_remain": 2})))["Summary"]
    assert ["some_remain", "2 FAILED", "Everyone has left."] in failed


def test_monthly_steps_are_charted_by_year(tmp_path):
    """A level claim of 100 a month, from a population that halves each month."""
    product = product_of({}, last_step=18)
    product.paid = column(summed=True)(lambda self: 100 + 0 * self.t)
    product.alive = column(summed=True, opening=1)(lambda self: self.alive.prev / 2)
    report = Run(product, pl.DataFrame({"x": [1]}), {}, 12).report()
    rows = [row[4:7] for row in read(written(tmp_path, report))["Charts"][4:8]]
    assert rows == [["year ", "paid", "alive"], [0, 0, 1], [1, 1200, 2**-12], [2, 600, 2**-18]]


def test_each_summed_column_has_a_chart_to_itself_whatever_its_name(book):
    charts = book["Charts"]._charts
    titles = {chart.title.tx.rich.p[0].r[0].t.partition(",")[0] for chart in charts}
    assert titles >= {"signature", "expected_premiums", "expected_reserve", "in_force"}
    assert {len(chart.series) for chart in charts} == {1}


def test_a_chart_with_a_blank_row_0_still_stores_numbers(book):
    series = [each for chart in book["Charts"]._charts for each in chart.series]
    assert all((each.val or each.yVal).numRef.numCache.pt for each in series)


def test_one_formula_runs_down_each_column(book):
    sheet = next(sheet for sheet in book if sheet.title.startswith("Point"))
    header = next(cell.row for cell in sheet["A"] if cell.value == "t")
    assert sheet.freeze_panes == f"B{header + 1}"
    live = [
        c
        for c in sheet.iter_cols(min_col=2, min_row=header)
        if c[0].value and ":" not in c[0].value
    ]
    assert len(live) > 20
    for _, _, first, *rest, _ in live:
        moved = Translator(first.value, first.coordinate)
        assert [cell.value for cell in rest] == [
            moved.translate_formula(c.coordinate) for c in rest
        ]


def test_formulas_use_only_common_functions(book):
    formulas = [c.value for s in book for row in s.iter_rows() for c in row if c.data_type == "f"]
    assert set(re.findall(r"([A-Z]+)\(", " ".join(map(str, formulas)))) <= FUNCTIONS


def test_each_cell_is_written_once_and_in_order(term):
    """Excel refuses a file in which they are not, though other readers take it."""
    with ZipFile(term[1]) as parts:
        for name in parts.namelist():
            if re.fullmatch(r"xl/worksheets/sheet\d+\.xml", name):
                cells = ElementTree.fromstring(parts.read(name)).findall(".//{*}c")
                places = [coordinate_to_tuple(cell.get("r")) for cell in cells]
                assert places == sorted(set(places)) != []


def test_formulas_refer_to_neighbours_and_to_names(tmp_path):
    editor = Editor(written(tmp_path, cover().report()))
    discount = editor.under("Point 1", "discount")
    assert discount[1].value == f"={discount[0].coordinate}/(1+earned_rate)"
    assert editor.named("earned_rate").value == 0.1
    header = editor.under("Point 1", "age")[0].offset(row=-1)
    assert header.comment.text == "Age at the start of the year."
    explained = {row[0]: row for row in editor.book["Formulas"].values}
    assert explained["in_force"][4] == "in_force[t-1]*(1-mortality)\nRow 0: 1"
    assert "return self.in_force.prev * (1 - self.mortality)" in explained["in_force"][5]


def test_a_stored_difference_shows_an_engine_that_is_wrong(tmp_path):
    report = cover().report()
    (point,) = report.reviewed
    wrong = point.steps.with_columns(pl.col("claims") + (pl.col("t") == 2))
    report = replace(report, reviewed=[replace(point, steps=wrong)])
    sheet = PointSheet(read(written(tmp_path, report))["Point 1"])
    assert sheet.columns["claims"][2] == pytest.approx(180)
    assert sheet.columns["engine: claims"][2] == pytest.approx(181)
    assert sheet.cells["same as engine"] == "DIFFERS"


def test_a_long_table_says_how_many_rows_it_shows_and_where_the_rest_are(tmp_path):
    values = Excerpt(pl.DataFrame({"n": range(10_500)}), 2_000_000, "values.parquet")
    rows = read(written(tmp_path, cover().report(values=values)))["Values"]
    assert ["Shows the first 10,000 of 2,000,000 rows. All are in values.parquet."] in rows
    assert rows[-1] == [9_999]


def test_any_point_id_makes_a_sheet(tmp_path):
    ids = ["a/b", "a:b", "x" * 40, "x" * 41, "O'Neil'", "=1+1", "{k}!"]
    sheets = read(written(tmp_path, cover(ids).report()))
    names = [name for name in sheets if name.startswith("Point")]
    long = "Point " + "x" * 23
    assert names == [
        "Point a_b",
        "Point a_b~2",
        long + "xx",
        long + "~2",
        "Point O'Neil_",
        "Point =1+1",
        "Point {k}!",
    ]
    assert [sheets[name][0][1] for name in names] == [f"Point {each}: Cover" for each in ids]


def test_several_products_have_their_own_sheets_and_names_and_one_total(tmp_path):
    first = cover().report(product="low", sums={"cost": 1.5})
    second = cover(earned_rate=0.2).report(product="high", sums={"cost": 2.0})
    path = written(tmp_path, first, second)
    sheets, editor = read(path), Editor(path)
    assert (editor.named("low_earned_rate").value, editor.named("high_earned_rate").value) == (
        0.1,
        0.2,
    )
    assert editor.under("high Point 1", "discount")[1].value.endswith("/(1+high_earned_rate)")
    assert ("cost", 3.5) in pairs(sheets["Summary"])
    assert sheets["Totals"][-1] == pytest.approx([3, 0.72, 720])
    assert sheets["Totals by product"][-1] == pytest.approx(["high", 3, 0.36, 360])


def test_totals_by_group_are_also_added_up(tmp_path):
    totals = pl.DataFrame({"sex": ["F", "M"], "t": [0, 0], "in_force": [2.0, 3.0]})
    sheets = read(written(tmp_path, cover().report(totals=totals, reviewed=[])))
    assert sheets["Totals"][-1] == [0, 5]
    assert sheets["Totals by group"][-1] == ["M", 0, 3]
