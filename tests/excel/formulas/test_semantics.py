"""Formulas mean what the language means, where a spreadsheet's habits differ."""

import re
from datetime import date
from functools import reduce

import polars as pl
import pytest

from projection import OutputError, Table, first_true, log, maximum, minimum, total, where
from projection.excel import write_review
from tests.excel.products import investment, product_of
from tests.excel.reports import Run
from tests.excel.spreadsheet import Editor, Failure, PointSheet, read, stale_cells

ERROR, NONE, NO_IRR = Failure, "(none)", "no IRR, or several"
FIELDS = {
    "zero": 0.0,
    "two": 2.0,
    "minus": -8.0,
    "yes": True,
    "grade": " a* ",
    "code": "007",
    "spelt": "1.0",
    "born": date(2000, 2, 29),
}
TABLES = {
    "by_grade": Table({"grade": ["AB", "a?", "A*"], "rate": [1, 2, 3]}),
    "by_code": Table({"code": ["7", "07", "007", "1"], "rate": [1, 2, 3, 4]}),
    "banded": Table({"two": ["<0", "0-1.5", "2-3", "10+"], "rate": [1, 2, 3, 4]}),
    "by_truth": Table({"yes": ["no", "yes"], "rate": [1, 2]}),
    "lone": Table({"grade": ["A*"], "two": [2], "rate": [5]}),
    "by_year": [0.1, 0.2],
}


def doubled(start, times):
    """An expression that would have 2^times terms if its shared parts were written out."""
    return reduce(lambda x, _: x + x, range(times), start)


def nested(self):
    return reduce(lambda inner, n: where(self.two == n + 10, n, inner), range(100), self.two)


VALUES = {
    "negative_square": (lambda self: -(self.two**2), -4),
    "square_of_negative": (lambda self: (-self.two) ** 2, 4),
    "power_of_power": (lambda self: self.two ** (self.two**3), 256),
    "zero_to_zero": (lambda self: self.zero**self.zero, 1),
    "odd_root": (lambda self: self.minus ** (1 / 3), ERROR),
    "odd_root_worked_out": (lambda self: self.minus ** (1 / (self.two + 1)), ERROR),
    "whole_power": (lambda self: self.minus**self.two, 64),
    "floors_down": (lambda self: self.minus // 3, -3),
    "remainder": (lambda self: self.minus % 2.5, 2),
    "rounds_away": (lambda self: round(self.minus / 64, 2), -0.13),
    "truth_is_one": (lambda self: minimum(self.yes, 5) + (self.yes < 2) + (self.yes == 1), 3),
    "count_of_rows": (lambda self: total(self.t >= 1), 2),
    "error_times_zero": (lambda self: 0 * log(self.zero), ERROR),
    "error_in_maximum": (lambda self: maximum(1 / self.zero, 3), ERROR),
    "error_in_or": (lambda self: self.yes | (1 / self.zero > 1), ERROR),
    "error_not_taken": (lambda self: where(self.yes, 1, 1 / self.zero), 1),
    "text_equal": (lambda self: (self.grade == "A*") & (self.grade != "AB"), True),
    "long_text": (lambda self: where(self.yes, '{"x"}' * 80, ""), '{"x"}' * 80),
    "no_wildcard": (lambda self: self.by_grade, 3),
    "wildcard_missed": (lambda self: self.by_grade.lookup(grade="*"), ERROR),
    "digits_as_text": (lambda self: self.by_code, 3),
    "spelt_with_a_point": (lambda self: self.by_code.lookup(code=self.spelt), 4),
    "in_band": (lambda self: self.banded, 3),
    "between_bands": (lambda self: self.banded.lookup(two=1.75), ERROR),
    "open_bands": (
        lambda self: self.banded.lookup(two=-1e-9) * 10 + self.banded.lookup(two=1e9),
        14,
    ),
    "edge_of_open_band": (lambda self: self.banded.lookup(two=self.zero), 2),
    "truth_as_key": (lambda self: self.by_truth, 2),
    "one_row": (lambda self: self.lone, 5),
    "row_0_of_assumption": (lambda self: self.by_year.at(0), 0.1),
    "list_repeats": (lambda self: self.by_year.lookup(policy_year=9), 0.2),
    "step_worked_out": (lambda self: self.tens.at(self.two), 20),
    "blank_step": (lambda self: self.tens.at(self.zero), ERROR),
    "half_step": (lambda self: self.tens.at(self.two * 0.75), ERROR),
    "step_past_end": (lambda self: self.tens.at(3), ERROR),
    "never": (lambda self: first_true(self.tens > 99), NONE),
    "none_spreads": (lambda self: maximum(self.never, 1) > 0, NONE),
    "none_is_tested": (lambda self: self.never.is_none() & ~self.two.is_none(), True),
    "error_beats_none": (lambda self: self.never + 1 / self.zero, ERROR),
    "error_is_not_none": (lambda self: (1 / self.zero).is_none(), ERROR),
    "leap_day": (lambda self: (self.born + 366).day + (self.born - date(1899, 12, 31)), 36585),
    "shared_parts": (lambda self: doubled(self.two * 1.5, 40) / 2**40, 3),
    "deep_branches": (nested, 2),
    "long_sum": (lambda self: sum(self.two * n for n in range(700)), 699 * 700),
    "many_arguments": (lambda self: maximum(*[self.two + n for n in range(300)]), 301),
    "q1": (lambda self: self.two * 3, 6),
    "R": (lambda self: self.q1 + 1, 7),
    "r": (lambda self: self.R + 1, 8),
}
COLUMNS = {
    "tens": (lambda self: self.t * 10, [10, 20]),
    "blank_before": (lambda self: where(self.yes, maximum(self.tens.prev, 1), 0), [ERROR, 10]),
    "nothing_after": (lambda self: where(self.yes, self.tens.next, 0), [20, ERROR]),
    "far_before": (
        lambda self: where(self.t > 30, reduce(lambda x, _: x.prev, range(30), self.tens), 7),
        [7, 7],
    ),
    "none_in_column": (lambda self: where(self.t == 1, 5, self.never), [5, ERROR]),
    "shared_in_rows": (lambda self: doubled(self.t * 1.5, 40) / 2**40, [1.5, 3]),
}
FLOWS = {
    "two roots": ([-50, -100, 600, 300, -100], 1, NO_IRR),
    "no root": ([100, 60, 60], 1, NO_IRR),
    "one root after three changes of sign": ([-100, 210, -210, 110], 1, 0.1),
    "three close roots": ([-1, 3.3003, -3.63066002, 1.331363022], 1, NO_IRR),
    "zero": ([-100, 50, 50], 1, 0),
    "long and monthly": ([-100, *[1] * 599, 101], 12, 1.01**12 - 1),
    "heavy loss": ([-134.09, *[0] * 62, 40.86], 365, (40.86 / 134.09) ** (365 / 63) - 1),
}


def trial(values, columns=None, **options):
    fields = {name: type(entry) for name, entry in FIELDS.items()}
    product = product_of(fields, assumptions=TABLES, columns=columns, values=values, **options)
    return Run(product, pl.DataFrame([FIELDS]), TABLES)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """One workbook, in which each IRR and a point with no rows are products of their own."""
    formulas = [{name: case[0] for name, case in cases.items()} for cases in (VALUES, COLUMNS)]
    no_rows = trial({"opening_rate": lambda self: self.by_year.at(0)}, last_step=0)
    reports = [
        trial(*formulas).report(product="a"),
        no_rows.report(product="b"),
        *(investment(*case[:2]).report(product=str(n)) for n, case in enumerate(FLOWS.values())),
    ]
    write_review(path := tmp_path_factory.mktemp("semantics") / "a.xlsx", reports)
    return path


@pytest.fixture(scope="module")
def sheets(recalculate, path):
    return recalculate([path])[0]


@pytest.fixture(scope="module")
def editor(path):
    return Editor(path)


def matches(found, expected):
    return (
        isinstance(found, Failure)
        if expected is ERROR
        else found == pytest.approx(expected, abs=1e-11)
    )


@pytest.mark.parametrize("name", VALUES)
def test_value(sheets, name):
    assert matches(PointSheet(sheets["a Point 1"]).cells[name], VALUES[name][1])


@pytest.mark.parametrize("name", COLUMNS)
def test_column(sheets, name):
    found = PointSheet(sheets["a Point 1"]).columns[name]
    assert found[0] is None
    assert list(map(matches, found[1:], COLUMNS[name][1])) == [True, True]


@pytest.mark.parametrize(("number", "name"), list(enumerate(FLOWS)))
def test_irr(sheets, number, name):
    assert matches(PointSheet(sheets[f"{number} Point 1"]).cells["rate"], FLOWS[name][2])


def test_a_point_with_no_rows_still_reads_the_assumptions_of_row_1(sheets):
    sheet = PointSheet(sheets["b Point 1"])
    assert sheet.cells["opening_rate"] == 0.1
    assert "no row 1" in sheet.banner


def test_all_these_cells_store_their_results(sheets, path):
    stored = read(path)
    del stored["3 IRR search"]  # between roots so close, rounding decides which way halving goes
    assert stale_cells(stored, sheets) == []


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("negative_square", "=-(two^2)"),
        (
            "zero_to_zero",
            "=IF(AND(zero<0,zero<>INT(zero)),NA(),IF(AND(zero=0,zero=0),1,zero^zero))",
        ),
        ("truth_is_one", "=MIN(1*yes,5)+(1*yes<2)+(1*yes=1)"),
        ("r", "=_R+1"),
    ],
)
def test_formulas_allow_for_what_excel_does_and_libreoffice_does_not(editor, name, formula):
    assert editor.beside("a Point 1", name).value == formula


def test_no_formula_passes_excels_limits_of_length_nesting_or_quoted_text(editor):
    for row in editor.book["a Point 1"].values:
        for formula in (cell for cell in row if isinstance(cell, str) and cell.startswith("=")):
            assert len(formula) <= 8192
            quoted = re.findall(r'"((?:[^"]|"")*)"', formula)
            assert all(len(text.replace('""', '"')) <= 255 for text in quoted)
            depth = 0
            for bracket in re.findall(r"[()]", formula):
                depth += 1 if bracket == "(" else -1
                assert depth <= 64


def test_a_formula_that_cannot_be_shortened_is_refused_by_name(tmp_path):
    run = trial({"wordy": lambda self: self.grade == "x" * 9000})
    with pytest.raises(OutputError, match=r"the value wordy needs a formula of .* limit is 8,192"):
        write_review(tmp_path / "a.xlsx", [run.report()])
    assert not (tmp_path / "a.xlsx").exists()
