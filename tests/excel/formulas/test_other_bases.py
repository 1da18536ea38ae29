"""A point on another basis is live throughout, and an inner projection for one outer step."""

import pytest

from projection import column, value
from projection.excel import write_review
from tests.excel.reports import Run
from tests.excel.spreadsheet import Editor, PointSheet, all_disagreements, read, stale_cells
from tests.excel.strictness import faults
from tests.language.bases import POINTS, RATES, Funded, cells, extended, project
from tests.random_products import random_case

PRODUCT = extended(
    Funded,
    heavy=value(lambda s: s.with_assumptions(mortality=lambda p: p.mortality * 2).bel),
    later=column(lambda s: s.from_here(interest=lambda p: p.interest - 0.01).best_estimate),
)
EDITS = {
    "outer step": lambda e: setattr(e.beside("Variant 2 of 1", "outer step"), "value", 3),
    "interest": lambda e: setattr(e.named("interest"), "value", 0.05),
}


@pytest.fixture(scope="module")
def books(recalculate, tmp_path_factory):
    folder = tmp_path_factory.mktemp("bases")
    own = Run(PRODUCT, POINTS.head(1), {"mortality": RATES, "interest": 0.03})
    runs = [own, *(Run(*random_case(n, points=3, members=7, nested=3)[:4]) for n in range(2))]
    reports = {str(number): run.report() for number, run in enumerate(runs)}
    for name, report in reports.items():
        write_review(folder / f"{name}.xlsx", [report])
    for name, edit in EDITS.items():
        edit(editor := Editor(folder / "0.xlsx"))
        editor.book.save(folder / f"{name}.xlsx")
    paths = [folder / f"{name}.xlsx" for name in (*reports, *EDITS)]
    return reports, {
        path.stem: (path, sheets) for path, sheets in zip(paths, recalculate(paths), strict=True)
    }


def test_every_cell_recalculates_to_the_engines_figure(books):
    reports, found = books
    for name, report in reports.items():
        path, sheets = found[name]
        assert not all_disagreements(sheets, report)
        assert not stale_cells(read(path), sheets)
        assert not faults(path)


def test_the_reviewer_picks_the_outer_step(books):
    _, sheets = books[1]["outer step"]
    inner = PointSheet(sheets["Variant 2 of 1"])
    assert inner.columns["interest"][1:] == pytest.approx([0.03, 0.03, 0.03, 0.02, 0.02])
    assert inner.columns["best_estimate"][3] == pytest.approx(cells(project(PRODUCT), "later")[3])
    assert PointSheet(sheets["Point 1"]).cells["inputs followed"] == "OK"


def test_an_edit_that_the_stored_rows_cannot_follow_says_stop(books):
    _, sheets = books[1]["interest"]
    assert PointSheet(sheets["Point 1"]).cells["inputs followed"] == "STOP"
