"""A sheet, a range or a defined name of an xlsx workbook, as rows of cells."""

import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, time
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import openpyxl
import polars as pl
from openpyxl.utils.cell import range_boundaries
from openpyxl.utils.escape import unescape
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from projection.errors import InputError, suggest
from projection.readers.formats.sheet import HEAD_ROWS, Batch, Row, Sheet, Types, check_header_depth
from projection.readers.parsing import limits
from projection.readers.parsing.cells import NO_RESULT, cell_text, mixture, trim
from projection.readers.parsing.dates import EXCEL_EPOCH
from projection.readers.parsing.options import FileOptions
from projection.text import fold

_AREA = re.compile(r"[A-Z]{1,3}\d*:[A-Z]{1,3}\d*|\d+:\d+", re.I)
_SAVE_AS_CSV = "Save the sheet as CSV, which is read in a stream."

Rows = dict[int, dict[int, Any]]
"""The filled cells, by row number and then column number."""


class _Padded(NamedTuple):
    """A whole number that its format shows with leading zeros."""

    text: str
    number: float


class WorkbookSheet(Sheet):
    """The filled rows and columns of one area, with each merged value in every cell it covers."""

    def __init__(self, name: str, rows: Rows) -> None:
        self.name, self._rows = name, rows
        self._columns = sorted({column for cells in rows.values() for column in cells})
        limits.check_columns(name, len(self._columns))
        # One empty column is kept of each gap, since it may part two tables.
        self._columns = sorted({*self._columns, *(column + 1 for column in self._columns[:-1])})
        size = len(rows) * len(self._columns)
        limits.check_limit(name, size, limits.MAX_SHEET_CELLS, "cells", _SAVE_AS_CSV)
        self.last_row_hint = max(rows, default=0)
        self.head = [
            Row(number, [_text(cells.get(column)) for column in self._columns])
            for number, cells in islice(self._rows.items(), HEAD_ROWS)
        ]
        check_header_depth(name, ([_text(c) for c in cells.values()] for cells in rows.values()))

    def batches(
        self, after: int, width: int, wanted: Sequence[int], types: Types
    ) -> Iterator[Batch]:
        numbers = [number for number in self._rows if number > after]
        rows = [self._rows[number] for number in numbers]
        columns = [
            _column([cells.get(column) for cells in rows]).alias(str(position))
            for position, column in enumerate(self._columns[:width])
        ]
        if numbers:
            yield Batch(pl.DataFrame(columns), pl.Series(numbers))


def read_workbook(path: Path, options: FileOptions) -> WorkbookSheet:
    with _opened(path) as (book, never_calculated):
        title, area = _locate(book, path.name, options)
        name = path.name if len(book.worksheets) == 1 else f"{path.name}, sheet {title}"
        parser = _Parser(book, title)
        rows = parser.filled(name, area)
        if never_calculated and parser.only_zero_results:
            # Some writers store 0 for every formula, and leave the work to Excel.
            for row, column in parser.formulas:
                if column in rows.get(row, ()):
                    rows[row][column] = NO_RESULT
        _fill_merged(rows, parser.merged_cells.mergeCell if parser.merged_cells else (), name)
        sheet = WorkbookSheet(name, rows)
        sheet.epoch = book.epoch.date() if book.epoch.year == 1904 else EXCEL_EPOCH
        return sheet


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, bool]]:
    limits.check_file_size(path, limits.MAX_WORKBOOK_BYTES, _SAVE_AS_CSV)
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            archive = zipfile.ZipFile(file)
            _check_archive(archive, path)
            settings = archive.read("xl/workbook.xml")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            yield book, re.search(rb'fullCalcOnLoad="(1|true)"', settings) is not None
    except (InputError, PermissionError):
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in openpyxl, in any way.
        cause = error.__cause__ or error
        if "Forbidden" in type(cause).__name__:
            raise InputError(f"{path.name} declares XML entities, which are not read.") from None
        raise InputError(
            f"{path.name} is a damaged workbook ({cause}). Open it in Excel and save it again."
        ) from None


def _check_archive(archive: zipfile.ZipFile, path: Path) -> None:
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError(
            f"{path.name} is a zip archive but no xlsx workbook. Unpack it, or save it as xlsx."
        )
    unpacked = sum(part.file_size for part in archive.infolist())
    by_ratio = max(limits.MAX_PACKING_RATIO * path.stat().st_size, 20 * limits.MEGABYTE)
    limit = min(limits.MAX_UNPACKED_BYTES, by_ratio)
    limits.check_limit(path.name, unpacked, limit, "bytes when unpacked", _SAVE_AS_CSV)


class _Area(NamedTuple):
    left: int = 1
    top: int = 1
    right: int = 1 << 31
    bottom: int = 1 << 31

    @classmethod
    def of(cls, reference: str) -> "_Area":
        left, top, right, bottom = (
            end or default for end, default in zip(range_boundaries(reference), cls(), strict=True)
        )
        return cls(min(left, right), min(top, bottom), max(left, right), max(top, bottom))


class _Parser(WorkSheetParser):  # type: ignore[misc]
    """openpyxl's streaming parser: the only one that sees results, formulas and merges at once."""

    def __init__(self, book: Any, title: str) -> None:
        super().__init__(
            book[title]._get_source(),
            book[title]._shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        )
        self.formulas: list[tuple[int, int]] = []
        self.only_zero_results = True
        self._digits = {
            style: len(shown)
            for style, parts in enumerate(book._cell_styles)
            if 164 <= parts.numFmtId < 164 + len(book._number_formats)
            and re.fullmatch("00+", shown := book._number_formats[parts.numFmtId - 164])
        }

    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell: dict[str, Any] = super().parse_cell(element)
        value = cell["value"]
        if element.find(FORMULA_TAG) is not None:
            self.formulas.append((cell["row"], cell["column"]))
            self.only_zero_results &= value in (0, None)
            if value is None and element.get("t") != "str":
                cell["value"] = NO_RESULT
        if type(value) is str and "_x" in value:
            cell["value"] = unescape(value)  # Excel stores a carriage return as _x000D_.
        if type(value) is int and cell["style_id"] in self._digits:
            cell["value"] = _Padded(str(value).zfill(self._digits[cell["style_id"]]), value)
        return cell

    def filled(self, name: str, area: _Area, most: int | None = None) -> Rows:
        rows: Rows = {}
        count = 0
        with self.source:
            for number, cells in self.parse():
                if not area.top <= number <= area.bottom:
                    continue
                values = {
                    cell["column"]: value
                    for cell in cells
                    if (value := cell["value"]) is not None
                    and area.left <= cell["column"] <= area.right
                    and (not isinstance(value, str) or trim(value))
                }
                if values:
                    rows[number], count = values, count + len(values)
                    limits.check_columns(name, len(values))
                    limits.check_limit(name, count, limits.MAX_SHEET_CELLS, "cells", _SAVE_AS_CSV)
                if len(rows) == most:
                    break
        return rows


def _locate(book: Any, name: str, options: FileOptions) -> tuple[str, _Area]:
    """The sheet and the area that the options mean."""
    sheet, reference = options.sheet, options.range
    if reference and not _AREA.fullmatch(reference.rpartition("!")[2].replace("$", "")):
        title = None if sheet is None else _named_sheet(book, name, sheet)
        reference = _defined_name(book, name, reference, title)
    if reference and "!" in reference:
        quoted, _, reference = reference.rpartition("!")
        sheet = quoted.strip("'").replace("''", "'")
    title = _only_sheet(book, name) if sheet is None else _named_sheet(book, name, sheet)
    return title, _Area.of(reference) if reference else _Area()


def _defined_name(book: Any, name: str, wanted: str, title: str | None) -> str:
    names = {key: defined.attr_text for key, defined in book.defined_names.items()}
    for sheet in book.worksheets:
        local = {key: defined.attr_text for key, defined in sheet.defined_names.items()}
        names = names | local if sheet.title == title else local | names
    names = _excel_tables(book) | names
    found = next((text for key, text in names.items() if fold(key) == fold(wanted)), None)
    if found is None:
        raise InputError(
            f"{name}: {wanted!r} is neither a range such as B7:O307 nor a name in the workbook. "
            f"{suggest(wanted, names)}"
        )
    if not re.fullmatch(rf"('.+'|[^!(,]+)!({_AREA.pattern})", found.replace("$", ""), re.I):
        raise InputError(f"{name}: the name {wanted} is {found}, which is not one block of cells.")
    return str(found)


def _excel_tables(book: Any) -> dict[str, str]:
    """The areas made with Format as Table, by their names."""
    from openpyxl.packaging.relationship import get_dependents, get_rels_path
    from openpyxl.xml.functions import fromstring

    tables = {}
    for sheet in book.worksheets:
        links = get_rels_path(sheet._worksheet_path)
        for link in (
            get_dependents(book._archive, links) if links in book._archive.NameToInfo else ()
        ):
            if link.Type.endswith("/table"):
                table = fromstring(book._archive.read(link.target))
                tables[table.get("displayName")] = f"'{sheet.title}'!{table.get('ref')}"
    return tables


def _named_sheet(book: Any, name: str, wanted: str | int) -> str:
    titles: list[str] = [sheet.title for sheet in book.worksheets]
    for title in titles:
        if fold(title) == fold(str(wanted)):
            return title
    if isinstance(wanted, int) and 1 <= wanted <= len(titles):
        return titles[wanted - 1]
    raise InputError(f"{name} has no sheet {wanted!r}. {suggest(str(wanted), titles)}")


def _only_sheet(book: Any, name: str) -> str:
    """The one visible sheet that holds a table."""
    titles: list[str] = [s.title for s in book.worksheets if s.sheet_state == "visible"]
    if len(titles) > 1:
        heads = {title: _Parser(book, title).filled(name, _Area(), HEAD_ROWS) for title in titles}
        filled = [title for title in titles if heads[title]] or titles[:1]
        titles = [title for title in filled if _holds_a_table(heads[title])] or filled
    if len(titles) != 1:
        raise InputError(
            f"{name} has several sheets: {', '.join(titles)}. "
            f'Say which to read, as in sheet = "{(titles or book.sheetnames)[0]}".'
        )
    return titles[0]


def _holds_a_table(rows: Rows) -> bool:
    wide = [cells for cells in rows.values() if len(cells) > 1]
    return len(wide) > 1 and any(re.search(r"\d", _text(v)) for c in wide[1:] for v in c.values())


def _fill_merged(rows: Rows, merges: Sequence[Any], name: str) -> None:
    numbers = sorted(rows)
    columns = sorted({column for cells in rows.values() for column in cells}) if merges else []
    budget = 0
    for merge in merges:
        left, top, right, bottom = _Area.of(merge.ref)
        if (value := rows.get(top, {}).get(left)) is None:
            continue
        down = numbers[bisect_left(numbers, top) : bisect_right(numbers, bottom)]
        across = columns[bisect_left(columns, left) : bisect_right(columns, right)]
        budget += len(down) * len(across)
        limits.check_limit(name, budget, limits.MAX_SHEET_CELLS, "merged cells", _SAVE_AS_CSV)
        for number in down:
            rows[number].update(dict.fromkeys(across, value))


def _text(value: object) -> str:
    if isinstance(value, _Padded):
        return value.text
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return cell_text(value)


def _column(values: list[Any]) -> pl.Series:
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {int} and max(abs(value or 0) for value in values) < 2**63:
        return pl.Series(values, dtype=pl.Int64)
    text = pl.Series([_text(value) or None for value in values], dtype=pl.String)
    if not kinds & {int, float, _Padded}:
        return text
    numbers = [value.number if isinstance(value, _Padded) else value for value in values]
    stored = [float(number) if type(number) in (int, float) else None for number in numbers]
    return mixture(text, pl.Series(stored, dtype=pl.Float64))
