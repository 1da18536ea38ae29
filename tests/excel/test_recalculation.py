"""LibreOffice, made to recalculate, agrees with the engine: as written, and after edits."""

from typing import NamedTuple

import polars as pl
import pytest

from projection.excel import write_review
from projection.running.config.model_loader import template_folders
from tests.excel.reports import Run, sample_run
from tests.excel.spreadsheet import (
    Editor,
    PointSheet,
    all_disagreements,
    in_view,
    read,
    stale_cells,
)
from tests.excel.strictness import faults
from tests.random_products import random_case

SEEDS = range(5)
# A fund's sheets cannot follow an edit, since its totals are stored: see test_portfolio_sheets.py.
TEMPLATES = [name for name in template_folders() if name != "with_profits"]
CASES = [*TEMPLATES, *(f"random {seed}" for seed in SEEDS), "dimensions"]
YELLOW = "FFFFF9DB"


class Trial(NamedTuple):
    path: object
    report: object
    stored: dict
    sheets: dict
    edits: list
    edited_report: object
    edited_sheets: dict


def run_of(case):
    if case.startswith("random"):
        seed = int(case.split()[1])
        return Run(*random_case(seed, risky=seed % 3 > 0, points=4, members=20)[:4])
    if case == "dimensions":
        return Run(*random_case(301, risky=True, points=2, members=7, labels=9)[:4])
    return sample_run(case)


def is_open(cell):
    """Whether a cell is marked as an input that the sheets follow."""
    return cell.fill.fgColor.rgb == YELLOW


def edit(editor, run, report):
    """Change the numbers, tables and fields that the sheets follow, here and in the run alike."""
    plan, assumptions, points, edits = report.plan, dict(run.assumptions), run.points, []
    for name, number in plan.numbers.items():
        if is_open(cell := editor.named(name)) and number % 1:
            cell.value = assumptions[name] = number * 0.9
            edits.append("number")
    for name, table in plan.tables.items():
        if name in editor.book.sheetnames and name not in plan.restated:
            cells = editor.under(name, "rate")
            if is_open(cells[0]):
                rates = [rate * 0.95 if rate % 1 and rate < 1 else rate for rate in table.rates]
                for cell, rate in zip(cells, rates, strict=True):
                    cell.value = rate
                assumptions[name] = table.with_rates(rates)
                edits.append("table")
    labels = {d.formula.attr: d.name for d in plan.of_kind("field") if d.formula.op == "input"}
    for name, field in plan.inputs.items():
        cells = [editor.beside(f"Point {point.id}", labels[name]) for point in report.reviewed]
        if field.type is float and is_open(cells[0]):
            points = points.with_columns(pl.col(name) * 0.75)
            for cell in cells:
                cell.value *= 0.75
            edits.append("field")
    return run._replace(points=points, assumptions=assumptions), edits


@pytest.fixture(scope="module")
def trials(recalculate, tmp_path_factory, request):
    """Only the cases of the tests that were selected, since each takes seconds."""
    own = [item for item in request.session.items if item.module is request.module]
    asked = {item.callspec.params["case"] if hasattr(item, "callspec") else "all" for item in own}
    cases = [case for case in CASES if asked & {case, "all"}]
    folder, made, paths = tmp_path_factory.mktemp("workbooks"), [], []
    for case in cases:
        run, path = run_of(case), folder / f"{case}.xlsx"
        report = run.report()
        write_review(path, [report])
        editor = Editor(path)
        edited, edits = edit(editor, run, report)
        paths += [path, editor.save(folder / f"{case} edited.xlsx")]
        made.append((path, report, read(path), edits, edited.report()))
    sheets = iter(recalculate(paths))
    return {
        case: Trial(path, report, stored, next(sheets), edits, edited, next(sheets))
        for case, (path, report, stored, edits, edited) in zip(cases, made, strict=True)
    }


def statuses(sheets, report, label):
    return {PointSheet(sheets[f"Point {point.id}"]).cells[label] for point in report.reviewed}


@pytest.mark.parametrize("case", CASES)
def test_every_cell_agrees_with_the_engine(trials, case):
    trial = trials[case]
    assert all_disagreements(trial.sheets, trial.report) == []
    assert statuses(trial.sheets, trial.report, "same as engine") == {"OK"}
    assert statuses(trial.sheets, trial.report, "inputs followed") == {"OK"}


@pytest.mark.parametrize("case", CASES)
def test_every_formula_stores_its_result(trials, case):
    assert stale_cells(trials[case].stored, trials[case].sheets) == []


@pytest.mark.parametrize("case", CASES)
def test_edited_inputs_give_the_figures_of_a_new_run(trials, case):
    trial = trials[case]
    assert "field" in trial.edits
    assert all_disagreements(trial.edited_sheets, trial.edited_report) == []
    assert all_disagreements(trial.edited_sheets, trial.report) != []
    assert statuses(trial.edited_sheets, trial.report, "inputs followed") == {"OK"}
    assert "DIFFERS" in statuses(trial.edited_sheets, trial.report, "same as engine")


@pytest.mark.parametrize("case", CASES)
def test_excel_would_find_nothing_to_repair(trials, case):
    assert faults(trials[case].path) == []


@pytest.mark.parametrize("case", CASES)
def test_at_most_36_columns_and_no_error_are_in_view(trials, case):
    rows = in_view(trials[case].path, f"Point {trials[case].report.reviewed[0].id}")
    top = next(n for n, row in enumerate(rows) if row[0] == "t")
    assert len(rows[0]) <= 36
    assert not [cell for row in rows[top:] for cell in row if str(cell).startswith("#")]


def test_the_edits_reach_numbers_and_tables_as_well_as_fields(trials):
    for case in ("term", "universal_life", "equity_linked", "db_pension"):
        assert set(trials[case].edits) == {"number", "table", "field"}
    assert {kind for seed in SEEDS for kind in trials[f"random {seed}"].edits} >= {
        "number",
        "table",
    }
