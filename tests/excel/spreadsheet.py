"""Recalculates workbooks in LibreOffice, reads them as a reviewer would, and compares."""

import re
import subprocess
from datetime import date, datetime, time
from typing import NamedTuple
from zipfile import ZipFile

import openpyxl
from openpyxl.utils.datetime import to_excel

ALWAYS_RECALCULATE = """<?xml version="1.0" encoding="UTF-8"?>
<oor:items xmlns:oor="http://openoffice.org/2001/registry">
<item oor:path="/org.openoffice.Office.Calc/Formula/Load">
<prop oor:name="OOXMLRecalcMode" oor:op="fuse"><value>0</value></prop>
</item></oor:items>"""
PRINT_TITLES = re.compile(rb'<definedName name="_xlnm.Print_Titles".*?</definedName>')
NO_VALUE = ("(none)", "no IRR, or several")


def recalculate(program, profile, paths):
    """The workbooks, each with every formula worked out afresh, from one start of LibreOffice."""
    settings = profile / "user" / "registrymodifications.xcu"
    if not settings.exists():
        settings.parent.mkdir(parents=True)
        settings.write_text(ALWAYS_RECALCULATE, encoding="utf-8")
    folder = paths[0].parent / "recalculated"
    paths = [_without_print_titles(path) for path in paths]
    options = ["--headless", "--convert-to", "xlsx", "--outdir", folder]
    command = [program, f"-env:UserInstallation={profile.as_uri()}", *options, *paths]
    subprocess.run(command, check=True, capture_output=True, timeout=900)
    return [read(folder / path.name) for path in paths]


def _without_print_titles(path):
    """A copy that LibreOffice opens several times as fast."""
    copy = path.parent / "copies" / path.name
    copy.parent.mkdir(exist_ok=True)
    with ZipFile(path) as source, ZipFile(copy, "w") as target:
        for name in source.namelist():
            content = source.read(name)
            target.writestr(name, PRINT_TITLES.sub(b"", content) if "workbook" in name else content)
    return copy


def read(path):
    """Each sheet's rows of results."""
    book = openpyxl.load_workbook(path, read_only=True, data_only=True)
    sheets = {sheet.title: [[_result(c) for c in row] for row in sheet.rows] for sheet in book}
    book.close()
    return sheets


def in_view(path, name):
    """The rows of a sheet's stored results, without its hidden columns."""
    sheet = openpyxl.load_workbook(path, data_only=True)[name]
    hidden = [d for d in sheet.column_dimensions.values() if d.hidden]
    assert all(d.outlineLevel >= 1 for d in hidden)
    assert max(d.max for d in hidden) >= sheet.max_column
    return [
        list(row)
        for row in sheet.iter_rows(max_col=min(d.min for d in hidden) - 1, values_only=True)
    ]


def _result(cell):
    if cell.data_type == "e":
        return Failure(cell.value)
    return to_excel(cell.value) if isinstance(cell.value, datetime | time) else cell.value


class Failure(NamedTuple):
    """An error in a cell."""

    code: str


class PointSheet:
    """The named cells at the top of a point's sheet, and its columns by their headers."""

    def __init__(self, rows):
        top = next(n for n, row in enumerate(rows) if row[0] == "t")
        body = [row for row in rows[top + 1 :] if row[0] is not None]
        self.banner = rows[1][1]
        self.columns = {name: [row[n] for row in body] for n, name in enumerate(rows[top]) if name}
        self.cells = {}
        for column in range(len(rows[top]) - 1):
            for row in rows[3 : top - 1]:
                if isinstance(row[column], str) and rows[2][column] in PANELS:
                    self.cells[row[column]] = row[column + 1]


PANELS = ("Values", "Fields", "Status", "Checks", "Workings")


def _plain(entry):
    return to_excel(entry) if isinstance(entry, date) else entry


def _size(entries):
    return max((abs(e) for e in entries if isinstance(e, int | float)), default=0)


def _same(found, expected, tolerance):
    if isinstance(found, int | float) and isinstance(expected, int | float):
        return abs(found - expected) <= tolerance
    if isinstance(expected, Failure):
        return isinstance(found, Failure)
    return (found or None) == (expected or None)


def disagreements(rows, reviewed):
    """Each cell of a point's sheet that is not the engine's.

    Amounts agree to 1e-9 of the largest in the projection, and rates to 1e-9.
    """
    sheet, steps = PointSheet(rows), reviewed.steps.drop("point_id").to_dict(as_series=False)
    amount = max(1, *map(_size, steps.values()))

    def tolerance(entries):
        return 1e-9 if 1e-5 < _size(entries) <= 1 else 1e-9 * amount

    wrong = []
    for name, expected in steps.items():
        within = tolerance(expected)
        for t, (found, engine) in enumerate(zip(sheet.columns[name], expected, strict=False)):
            blank = t == 0 and found is None and engine is None
            if not blank and not _same(
                found, Failure("") if engine is None else _plain(engine), within
            ):
                wrong.append((reviewed.id, name, t, found, engine))
        if len(sheet.columns[name]) < len(expected):
            wrong.append((reviewed.id, name, "rows", len(sheet.columns[name]), len(expected)))
    for name, engine in reviewed.values.items():
        found = sheet.cells[name]
        if not (
            found in NO_VALUE
            if engine is None
            else _same(found, _plain(engine), tolerance([engine]))
        ):
            wrong.append((reviewed.id, name, None, found, engine))
    return wrong


def all_disagreements(sheets, report, prefix=""):
    return [
        cell
        for point in report.reviewed
        for cell in disagreements(sheets[f"{prefix}Point {point.id}"], point)
    ]


def stale_cells(stored, recalculated):
    """Each cell, on any sheet, whose stored result is not what its formula gives."""
    stale = []
    for name, rows in stored.items():
        tolerance = 1e-9 * max(1, *map(_size, rows))
        for n, (row, fresh) in enumerate(zip(rows, recalculated[name], strict=False), 1):
            stale += [
                (name, n, column, found, kept)
                for column, (kept, found) in enumerate(zip(row, fresh, strict=False), 1)
                if kept != found and not _same(found, kept, tolerance)
            ]
    return stale


class Editor:
    """Types into a workbook, finding each cell by its label."""

    def __init__(self, path):
        self.book = openpyxl.load_workbook(path)

    def named(self, name):
        ((sheet, cell),) = self.book.defined_names[name].destinations
        return self.book[sheet][cell]

    def beside(self, sheet, label):
        cells = (cell for row in self.book[sheet].iter_rows(max_row=60) for cell in row)
        return next(cell for cell in cells if cell.value == label).offset(column=1)

    def under(self, sheet, header):
        """The cells of a column."""
        *_, top = (
            c for row in self.book[sheet].iter_rows(max_row=20) for c in row if c.value == header
        )
        cells = self.book[sheet][top.column_letter][top.row :]
        return [cell for cell in cells if self.book[sheet].cell(cell.row, 1).value is not None]

    def save(self, path):
        self.book.save(path)
        return path
