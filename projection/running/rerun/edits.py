"""Finds what a reviewer has changed in a workbook, by comparing it with its run record."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import cycle, zip_longest
from typing import Any, NamedTuple

import polars as pl

from projection.excel.xlsx.cell_xml import letters
from projection.excel.xlsx.fingerprints import Checksum, fingerprint
from projection.excel.xlsx.report_data import POINT_FIELD, InputCells
from projection.readers.formats.workbooks.workbook_file import Padded
from projection.readers.formats.workbooks.xlsx import XlsxFile
from projection.readers.parsing.cells import NO_RESULT

_GONE = "The sheet was deleted or renamed, so its edits cannot be found"


class Edit(NamedTuple):
    """A changed cell. `problem` says why a run cannot follow it, if it cannot.

    `place` is its position among the figures of the assumption `name`.
    """

    cell: str
    name: str = ""
    old: Any = None
    new: Any = None
    problem: str = ""
    product: str = ""
    place: int = 0
    where: str = ""

    def __str__(self) -> str:
        change = f"{self.name}{self.where} from {_shown(self.old)} to {_shown(self.new)}"
        return f"{self.cell}: " + ". ".join(filter(None, [change * bool(self.name), self.problem]))


def input_edits(book: XlsxFile, inputs: Sequence[InputCells]) -> list[Edit]:
    """Once a table's keys have changed, as by sorting, none of its rates can be relied on."""
    found = [(cells, edit) for cells in inputs for edit in _edits_of(book, cells)]
    spoilt = {
        cells.sheet
        for cells, e in found
        if cells.is_table_column and cells.problem == e.problem != ""
    }
    problem = "The table's keys have been changed too"
    return [
        edit._replace(problem=problem) if cells.sheet in spoilt and not edit.problem else edit
        for cells, edit in found
    ]


def _edits_of(book: XlsxFile, cells: InputCells) -> Iterator[Edit]:
    """Cells that have a defined name are followed if they have moved."""
    sheet, row, column, count = cells.sheet, cells.row + 1, cells.column + 1, len(cells.values)
    if cells.defined:
        area = next((n.area for n in book.names if (n.name, n.scope) == (cells.defined, "")), None)
        if area is None or (area.bottom - area.top + 1, area.right) != (count, area.left):
            problem = (
                f"Cells of {cells.name} have been added or deleted. Change its keys in its file"
            )
            yield Edit(cells.defined, problem=problem, product=cells.product)
            return
        sheet, row, column = area.sheet, area.top, area.left
    if sheet not in book.sheets:
        return  # which `formula_edits` reports
    stored = book.cells(sheet)
    for place, old in enumerate([*cells.values, *[None] * cells.is_table_column]):
        new = _plain(stored.get(row + place, column))
        is_note_below = place == count and type(new) not in (int, float)
        if not (_is_same(old, new) or is_note_below):
            problem = "A table's rows are added in its file" * (place == count)
            problem = problem or cells.problem or _unusable(old, new)
            cell = _address(sheet, row + place, column)
            yield Edit(
                cell, cells.name, old, new, problem, cells.product, cells.first_place + place
            )
            if cells.name == "t":
                return  # an inserted row moves all the later steps


def formula_edits(book: XlsxFile, sheet: str, runs: Sequence[Any]) -> Iterator[Edit]:
    """Each of `runs` has a column, a first row, a count and the fingerprints."""
    if sheet not in book.sheets:
        yield Edit(sheet, problem=_GONE)
        return
    formulas = book.formulas(sheet)
    for column, first, count, written in runs:
        rows = range(first, first + count)
        found = (formulas.get((row, column)) for row in rows)
        changed = [
            row
            for row, formula, expected in zip(rows, found, cycle(written))
            if formula is None or fingerprint(*formula) != expected
        ]
        if changed:
            more = f" and {len(changed) - 1:,} below it" * (len(changed) > 1)
            problem = "The formula was overwritten, and a run uses the model's own"
            yield Edit(_address(sheet, changed[0], column) + more, problem=problem)


def point_edits(book: XlsxFile, sheet: str, points: pl.DataFrame) -> Iterator[Edit]:
    """The sheet of model points against those of the file. It may have been sorted."""
    if sheet not in book.sheets:
        yield Edit(sheet, problem=_GONE)
        return
    stored, rows = book.cells(sheet), _rows(book, sheet)
    top = next((number for number, cells in rows.items() if "point_id" in cells), None)
    if top is None:
        yield Edit(sheet, problem=f"The column point_id is gone. {POINT_FIELD}")
        return
    header = rows[top]
    for column, name in enumerate(header, stored.left):
        below = (_plain(stored.get(number, column)) for number in rows if number > top)
        if name and name not in points.columns and {*map(type, below)} & {int, float}:
            problem = f"The column {name} was added or renamed. {POINT_FIELD}"
            yield Edit(_address(sheet, top, column), problem=problem)
    by_id = {str(point["point_id"]): point for point in points.iter_rows(named=True)}
    for number, cells in rows.items():
        if number <= top or not any(cell is not None for cell in cells):
            continue
        found = dict(zip_longest(header, cells))
        if (point := by_id.pop(str(found["point_id"]), None)) is None:
            problem = f"The run has no such point {_shown(found['point_id'])}. {POINT_FIELD}"
            yield Edit(_address(sheet, number, stored.left), problem=problem)
            continue
        for column, name in enumerate(header, stored.left):
            if name in point and not _is_same(point[name], found[name]):
                cell = _address(sheet, number, column)
                yield Edit(cell, name, point[name], found[name], POINT_FIELD)
    if by_id:
        yield Edit(sheet, problem=f"The point {next(iter(by_id))} was deleted. {POINT_FIELD}")


def added_assumptions(book: XlsxFile, sheet: str, unlisted: Collection[str]) -> Iterator[Edit]:
    """Rows typed on the sheet of assumptions, for those of the model that it does not list."""
    for number, (name, *cells) in _rows(book, sheet).items() if sheet in book.sheets else ():
        if name in unlisted and any(cell is not None for cell in cells[:1]):
            problem = f"No formula reads a new row. Give it with --set {name}=VALUE"
            yield Edit(_address(sheet, number, book.cells(sheet).left), problem=problem)


def result_edits(book: XlsxFile, checksums: Sequence[Checksum]) -> Iterator[Edit]:
    """Figures typed over the run's results. A sheet or a column of results may be deleted."""
    problem = "A figure of {!r} was changed. This sheet only reports the run, and holds no inputs"
    for sheet in dict.fromkeys(each.sheet for each in checksums if each.sheet in book.sheets):
        stored, rows = book.cells(sheet), _rows(book, sheet)
        for each in (each for each in checksums if each.sheet == sheet):
            places = [(n, row.index(each.label)) for n, row in rows.items() if each.label in row]
            following = (
                rows[top][left:]
                if each.across
                else [row[left] for n, row in rows.items() if n > top and left < len(row)]
                for top, left in places
            )
            if places and not any(NO_RESULT in cells or each.fits(cells) for cells in following):
                cell = _address(sheet, places[0][0], stored.left + places[0][1])
                where = f"{cell}, {'beside' if each.across else 'below'} it"
                yield Edit(where, problem=problem.format(each.label))


def keys_of_row(frame: Mapping[str, Sequence[Any]], row: int) -> str:
    *keys, rates = frame.items()
    if row == len(rates[1]):
        return ", where no row matches,"
    return f" at {', '.join(f'{key} {cells[row]}' for key, cells in keys)}" * bool(keys)


def _rows(book: XlsxFile, sheet: str) -> dict[int, list[Any]]:
    stored = sorted(book.cells(sheet).rows.items())
    return {number: list(map(_plain, cells)) for number, cells in stored if cells}


def _address(sheet: str, row: int, column: int) -> str:
    return f"{sheet}!{letters(column - 1)}{row}"


def _plain(cell: Any) -> Any:
    if isinstance(cell, Padded):
        return cell.number
    if isinstance(cell, datetime):
        return cell.date()
    return None if cell == "" else cell


def _is_same(old: Any, new: Any) -> bool:
    """A spreadsheet program may keep only 15 digits."""
    if isinstance(old, int | float) and isinstance(new, int | float):
        return math.isclose(old, new, rel_tol=2e-14)
    return str("" if old is None else old).strip() == str("" if new is None else new).strip()


def _unusable(old: Any, new: Any) -> str:
    if new == NO_RESULT:
        return "The formula has no stored result. Open the workbook, and save it again"
    is_number = type(new) in (int, float)
    return "" if is_number or (isinstance(old, str) and new) else "That is not a number"


def _shown(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return "empty" if cell is None else repr(cell) if isinstance(cell, str) else str(cell)
