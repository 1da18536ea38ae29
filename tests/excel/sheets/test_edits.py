"""What a reviewer sees after typing into the workbook."""

import numpy as np
import polars as pl
import pytest

from projection import Table
from projection.excel import write_review
from tests.excel.products import cover, investment
from tests.excel.spreadsheet import Editor, Failure, PointSheet, all_disagreements

NO_IRR = "no IRR, or several"
BOUNDS = {"earned_rate": (0, 1), "mortality": (0, None)}
ORANGE = "FFFBDDBF"


def typing(find, entry):
    return lambda editor: setattr(find(editor), "value", entry)


def field(name, entry):
    return typing(lambda editor: editor.beside("Point 1", name), entry)


def rate(table, row, entry):
    return typing(lambda editor: editor.under(table, "rate")[row], entry)


def scenarios():
    """Rates that rise by 0.0001 with each of 10,000 scenarios, of which the point is the 700th."""
    keys = {"scenario": np.arange(1, 10_001), "t": np.arange(1, 5)}
    run = cover(
        earned_rate=Table.from_grid(keys, np.repeat(keys["scenario"] / 1e4, 4).reshape(-1, 4))
    )
    return run._replace(points=run.points.with_columns(scenario=pl.lit(700.0)))


INTERPOLATED = Table({"age": [40, 44], "rate": [0.1, 0.5]}, between="interpolate")
EDITS = {
    "wrong formula": (cover(), typing(lambda e: e.under("Point 1", "discount")[2], "=1/1.2")),
    "number": (cover(), typing(lambda editor: editor.named("earned_rate"), 0)),
    "default": (cover(), field("paying_term", 2)),
    "age": (cover(), field("entry_age", 42)),
    "interpolated": (cover(mortality=INTERPOLATED), rate("mortality", 1, 0.9)),
    "term": (cover(), field("term", 2)),
    "absent field": (cover(), field("bonus", 5)),
    "empty field": (cover(), field("sum_assured", None)),
    "empty rate": (cover(), rate("mortality", 1, None)),
    "5 for 5%": (cover(), typing(lambda editor: editor.named("earned_rate"), 5)),
    "negative rate": (cover(), rate("mortality", 1, -0.1)),
    "setting": (cover(), typing(lambda editor: editor.beside("Assumptions", "timing"), "start")),
    "scenario": (scenarios(), field("scenario", 701)),
    "scenario's rate": (scenarios(), rate("earned_rate", 0, 0)),
    "second root": (investment([-50, -100, 600, 300, 0]), rate("income", 3, -100)),
    "only root": (investment([-100, 60, -60]), rate("income", 1, 60)),
}


@pytest.fixture(scope="module")
def edited(recalculate, tmp_path_factory):
    folder, paths = tmp_path_factory.mktemp("edits"), []
    for number, (run, change) in enumerate(EDITS.values()):
        write_review(path := folder / f"{number}.xlsx", [run.report(bounds=BOUNDS)])
        editor = Editor(path)
        change(editor)
        paths.append(editor.save(path))
    return dict(zip(EDITS, recalculate(paths), strict=True))


def point(edited, name):
    return PointSheet(edited[name]["Point 1"])


def test_the_comparison_fails_on_a_wrong_formula(edited):
    wrong = all_disagreements(edited["wrong formula"], cover().report())
    assert {cell[1:3] for cell in wrong} >= {("discount", 2), ("discount", 3), ("cost", None)}
    assert point(edited, "wrong formula").cells["same as engine"] == "DIFFERS"


def test_a_number_is_changed_through_its_name(edited):
    sheet = point(edited, "number")
    assert sheet.cells["cost"] == pytest.approx(100 + 180 + 360)
    assert sheet.banner.startswith("Live formulas")


def test_a_number_typed_over_a_default_reaches_the_point_projected_again(edited):
    assert point(edited, "default").cells["annuity_for_longer"] == pytest.approx(1 + 1 / 1.1)


def test_a_missed_lookup_is_not_available_and_fails_the_checks(edited):
    sheet = point(edited, "age")
    assert sheet.columns["mortality"][1:] == [0.5, 0.6, Failure("#N/A")]
    assert sheet.cells["cost"] == Failure("#N/A")
    assert sheet.cells["model checks"] == "FAILED"


def test_an_edited_rate_flows_through_interpolation(edited):
    assert point(edited, "interpolated").columns["mortality"][1:] == pytest.approx([0.1, 0.3, 0.5])


@pytest.mark.parametrize(
    "name",
    [
        "term",
        "absent field",
        "empty field",
        "empty rate",
        "setting",
        "scenario",
        "5 for 5%",
        "negative rate",
    ],
)
def test_a_change_that_the_sheet_cannot_follow_stops_it(edited, name):
    sheet = point(edited, name)
    assert sheet.cells["inputs followed"] == "STOP"
    assert sheet.banner.startswith("STOP")
    assert ("Point 1", "STOP") in [tuple(row[:2]) for row in edited[name]["Summary"]]


def test_inputs_that_the_sheet_cannot_follow_are_marked_and_the_check_turns_red(tmp_path):
    write_review(tmp_path / "a.xlsx", [cover().report()])
    editor = Editor(tmp_path / "a.xlsx")
    cells = {name: editor.beside("Point 1", name) for name in ("term", "bonus", "sum_assured")}
    assert [cell.fill.fgColor.rgb == ORANGE for cell in cells.values()] == [True, True, False]
    assert "number of rows" in cells["term"].comment.text
    status = editor.beside("Point 1", "inputs followed")
    rule = editor.book["Point 1"].conditional_formatting[status.coordinate][0]
    assert rule.formula[0].endswith('<>"OK"')
    assert rule.dxf.fill.bgColor.rgb == "FFFF0000"


def test_a_large_table_shows_only_the_rows_that_are_read_and_says_so(edited):
    rows = edited["scenario's rate"]["earned_rate"]
    assert any("only the 4 rows" in str(row[0]) for row in rows)
    assert [row[:2] for row in rows[-4:]] == [[700, t] for t in (1, 2, 3, 4)]
    cost = point(edited, "scenario's rate").cells["cost"]
    assert cost == pytest.approx(100 + 180 / 1.07 + 360 / 1.07**2)


def test_the_irr_follows_an_edit_that_adds_or_removes_a_root(edited):
    """[-50, -100, 600, 300, -100] has two roots, and [-100, 60, 60] solves a quadratic."""
    assert point(edited, "second root").cells["rate"] == NO_IRR
    root = (60 + (60**2 + 4 * 100 * 60) ** 0.5) / 200 - 1
    assert point(edited, "only root").cells["rate"] == pytest.approx(root, abs=1e-12)
