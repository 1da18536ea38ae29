"""A workbook and its sheets: cells, widths, links, print set-up and saving."""

import io
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from operator import add
from os import PathLike
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import xlsxwriter

from projection.errors import OutputError
from projection.excel.xlsx import cell_xml
from projection.excel.xlsx.fingerprints import Checksum, fingerprints
from projection.excel.xlsx.names import DefinedNames, SheetNames
from projection.excel.xlsx.number_formats import width_of
from projection.excel.xlsx.report_data import InputCells
from projection.excel.xlsx.styles import LINK, PLAIN, SUBTITLE, TITLE, Style

LONGEST_FORMULA = 8_192
MOST_ROWS = 1_048_576
MOST_COLUMNS = 16_384
_DEFAULT_WIDTH = 9
_LANDSCAPE = 120  # characters across a landscape page at full size
_UPRIGHT, _WIDEST_PAGE = 140, 180  # the most across each kind of page that can still be read
_PAGE_ROWS = 30
_ROW_HEIGHT, _LANDSCAPE_HEIGHT = 15, 490  # in points
_SMALLEST_SCALE = 0.65
_A4 = 9
_NOT_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]|\xef\xbf[\xbe\xbf]")
_SHEET_DATA = re.compile(r"<sheetData/>|<sheetData>.*</sheetData>", re.S)


class Book:
    """A workbook under construction. Nothing is written until `save`."""

    def __init__(self, title: str = "") -> None:
        self._bytes = io.BytesIO()
        self.workbook = xlsxwriter.Workbook(self._bytes, {"in_memory": True})
        self.workbook.set_properties({"title": title})
        self.workbook.set_size(2200, 1300)
        self.workbook.set_tab_ratio(80)
        self.sheets: list[Worksheet] = []
        self.names = DefinedNames()
        self.inputs: list[InputCells] = []
        self.results: list[Checksum] = []
        self._sheet_names = SheetNames()
        self._formats: dict[Style, Any] = {}

    def add_sheet(self, name: str, *, about: str = "", colour: str | None = None) -> "Worksheet":
        """A new last sheet, under the nearest name that Excel allows."""
        worksheet = self.workbook.add_worksheet(self._sheet_names.claim(name))
        if colour:
            worksheet.set_tab_color(colour)
        self.sheets.append(Worksheet(self, worksheet, about))
        return self.sheets[-1]

    def format(self, style: Style) -> Any:
        if style not in self._formats:
            self._formats[style] = self.workbook.add_format(dict(style.properties))
        return self._formats[style]

    def style_number(self, style: Style) -> int:
        return int(self.format(style)._get_xf_index())

    def save(self, path: str | PathLike[str]) -> None:
        for sheet in self.sheets:
            sheet.finish()
        self.workbook.close()
        parts = {f"xl/worksheets/sheet{n}.xml": sheet for n, sheet in enumerate(self.sheets, 1)}
        whole = io.BytesIO()
        with (
            ZipFile(self._bytes) as bare,
            ZipFile(whole, "w", ZIP_DEFLATED, compresslevel=1) as out,
            ThreadPoolExecutor(1) as compressor,
        ):
            written = []
            for name in bare.namelist():
                content = _NOT_XML.sub(b" ", bare.read(name))
                content = parts[name].with_cells(content) if name in parts else content
                written.append(compressor.submit(out.writestr, name, content))
            for part in written:
                part.result()
        Path(path).write_bytes(whole.getvalue())


class Worksheet:
    """One sheet. Rows and columns count from 0, and each cell is written once.

    Cells go through `put` and `fill`; all else may go straight to XlsxWriter's `worksheet`.
    """

    def __init__(self, book: Book, worksheet: Any, about: str) -> None:
        self.book = book
        self.worksheet = worksheet
        self.name: str = worksheet.name
        self.about = about
        self.widths: dict[int, float] = {}
        self.heights: dict[int, float] = {}
        self.spills: list[tuple[int, float]] = []  # the width of a column with the one before it
        self.printed_columns: int | None = None
        self.page_starts: list[int] = []  # if any, the only columns that may start a printed page
        self.last_printed: dict[int, int] = {}  # the row, by the column that starts a table
        self.grouped: set[int] = set()  # columns that can be folded behind the one to their left
        self.is_model = False  # whether its formulas are the model's, so that an edit matters
        self.formulas: list[
            tuple[int, int, int, list[int]]
        ] = []  # column, row, count, fingerprints
        self._collapsed_from = MOST_COLUMNS
        self._repeated_rows, self._repeated_columns = range(0), 0
        self._runs: list[tuple[int, int, list[str]]] = []

    @property
    def prefix(self) -> str:
        """What a formula on another sheet puts before an address."""
        return "'" + self.name.replace("'", "''") + "'!"

    def put(
        self,
        row: int,
        column: int,
        value: object,
        style: Style = PLAIN,
        *,
        formula: str | None = None,
        fit: bool = True,
    ) -> None:
        """One cell. With a formula, which has no leading `=`, `value` is its stored result."""
        if formula and len(formula) >= LONGEST_FORMULA:
            raise OutputError(
                f"The cell {cell_xml.letters(column)}{row + 1} of the sheet {self.name} needs a "
                f"formula of {len(formula):,} characters, and Excel's limit is "
                f"{LONGEST_FORMULA:,}. Give the product fewer values or assumptions, or run with "
                "--no-excel."
            )
        self.fill(row, column, [value], style, formulas=[formula] if formula else None, fit=fit)

    def fill(
        self,
        row: int,
        column: int,
        values: Sequence[object],
        style: Style = PLAIN,
        *,
        formulas: Iterable[str] | None = None,
        fit: bool = True,
    ) -> None:
        """Cells down a column, which is widened to hold them unless `fit` is false."""
        if row + len(values) > MOST_ROWS or column >= MOST_COLUMNS:
            raise OutputError(
                f"The sheet {self.name} needs more than Excel's {MOST_ROWS:,} rows or "
                f"{MOST_COLUMNS:,} columns. Run without the workbook, with --no-excel."
            )
        if formulas is not None:
            formulas = formulas if isinstance(formulas, Sequence) else list(formulas)
            if self.is_model and formulas:
                found = fingerprints(formulas, row + 1)
                self.formulas.append((column + 1, row + 1, len(formulas), found))
            written = cell_xml.formulas(
                row, column, formulas, values, self.book.style_number(style)
            )
        else:
            has_text = str in map(type, values)
            if has_text and any(type(v) is str and v.startswith(tuple("=+-@")) for v in values):
                style = style.but(quote_prefix=True)  # still text after someone edits the cell
            written = cell_xml.constants(row, column, values, self.book.style_number(style))
        self._runs.append((column, row, written))
        if fit:
            self.widen(column, width_of(values, style.number_format) + 2.5)

    def watch(self, row: int, column: int, values: Sequence[object], **details: Any) -> None:
        """Record cells that hold an input. `details` are those of `InputCells`."""
        cells = InputCells(sheet=self.name, row=row, column=column, values=values, **details)
        self.book.inputs.append(cells)

    def watch_results(self, label: str, cells: Iterable[object], *, across: bool = False) -> None:
        """Record the results under a label, or beside it, so that an edit can be found."""
        self.book.results.append(Checksum.of(self.name, label, list(cells), across))

    def widen(self, column: int, width: float) -> None:
        self.widths[column] = max(width, self.widths.get(column, 0))

    def heading(self, title: str, *lines: str, column: int = 0) -> None:
        """The title in the first row, and a line of explanation in each row under it."""
        self.put(0, column, title, TITLE, fit=False)
        self.heights[0] = 26
        self.fill(1, column, lines, SUBTITLE, fit=False)

    def describe(self, row: int, column: int, text: str) -> None:
        """A note that shows when the pointer rests on a cell."""
        if text := text[:2000].encode(errors="replace").decode():
            lines = sum(len(line) // 48 + 1 for line in text.splitlines())
            size = {"width": 320, "height": 18 * lines + 16, "font_size": 9}
            # A box anchored among hidden columns would stretch over them all, and be slow to place.
            self.worksheet.write_comment(row, column, text, size | {"start_col": 1})

    def link(
        self,
        row: int,
        column: int,
        to: "Worksheet",
        text: str = "",
        cell: str = "A1",
        **look: object,
    ) -> None:
        self.worksheet.write_url(row, column, f"internal:{to.prefix}{cell}", string=text or to.name)
        self.put(row, column, text or to.name, LINK.but(**look))

    def highlight(self, area: str, condition: str, style: Style) -> None:
        """Restyle the cells of an area while a formula, written for its first cell, is true."""
        rule = {"type": "formula", "criteria": f"={condition}", "format": self.book.format(style)}
        self.worksheet.conditional_format(area.replace("$", ""), rule)

    def define(self, name: str, area: str, *, local: bool = False) -> None:
        scoped = self.prefix + name if local else name
        self.book.workbook.define_name(scoped, f"={self.prefix}{area}")

    def freeze(self, header_row: int, columns: int = 0, *, titled: bool = False) -> None:
        """Keep the header, and some columns, on the screen and on every printed page."""
        self.worksheet.freeze_panes(header_row + 1, columns)
        self._repeated_rows = range(header_row - titled, header_row + 1)
        self._repeated_columns = columns

    def collapse_from(self, column: int) -> None:
        """Group this column and all after it, and leave them out of view and out of print."""
        self._collapsed_from = self.printed_columns = column

    def finish(self) -> None:
        page, (last_row, last_column) = self.worksheet, self._corner()
        for column, width in self.spills:
            self.widen(column, width - self.widths.get(column - 1, _DEFAULT_WIDTH))
        for column in range(last_column + 1):
            hidden = column >= self._collapsed_from
            options = {"level": hidden + (column in self.grouped), "hidden": hidden}
            if column + 1 == self._collapsed_from <= last_column:
                options["collapsed"] = True
            page.set_column(column, column, self._width(column), None, options)
        page.outline_settings(True, True, False)
        page.hide_gridlines(2)
        page.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        if self.printed_columns is not None:
            last_column = self.printed_columns - 1
            page.print_area(0, 0, last_row, last_column)
        self._set_up_printing(last_row, last_column + 1)

    def _width(self, start: int, stop: int | None = None) -> float:
        columns = range(start, start + 1 if stop is None else stop)
        return sum(min(self.widths.get(column, _DEFAULT_WIDTH), 255) for column in columns)

    def _set_up_printing(self, last_row: int, columns: int) -> None:
        """Pages break where they may, and all shrink until the widest fits."""
        page, repeated = self.worksheet, self._repeated_columns
        allowed = [c for c in self.page_starts or range(columns) if repeated < c < columns]
        starts = [repeated]
        for start, stop in pairwise([*allowed, columns]):
            if self._width(0, repeated) + self._width(starts[-1], stop) > _WIDEST_PAGE:
                starts.append(start)
        widths = [self._width(*span) for span in pairwise([*starts, columns])]
        widest = self._width(0, repeated) + max(widths)
        if widest > _UPRIGHT or starts[1:]:
            page.set_landscape()
        if len(starts) == 1:
            page.fit_to_pages(1, 0)
        else:
            page.set_v_pagebreaks(starts[1:])
            scale = min(1, _LANDSCAPE / widest)
            height = sum(self.heights.get(row, _ROW_HEIGHT) for row in range(last_row + 1))
            if scale > (on_one_page := _LANDSCAPE_HEIGHT / height) >= _SMALLEST_SCALE:
                scale = on_one_page
            page.set_print_scale(max(10, int(100 * scale)))
            self._skip_empty_pages([0, *starts[1:], columns], last_row)
        # LibreOffice is slow to open a sheet with print titles, so none has them for nothing.
        if self._repeated_rows and last_row > _PAGE_ROWS:
            page.repeat_rows(self._repeated_rows[0], self._repeated_rows[-1])
        if repeated and len(starts) > 1:
            page.repeat_columns(0, repeated - 1)
        page.set_paper(_A4)
        page.set_margins(left=0.5, right=0.5, top=0.6, bottom=0.7)
        page.set_footer("&L&8&F&C&8&A&R&8Page &P of &N")

    def _skip_empty_pages(self, starts: Sequence[int], last_row: int) -> None:
        """A print area for each run of pages, which ends with the longest of its tables."""
        ends, areas = [], []
        for start, stop in pairwise(starts):
            rows = [row for column, row in self.last_printed.items() if start <= column < stop]
            ends.append(min(last_row, max(rows, default=last_row)))
            corners = cell_xml.address(0, start), cell_xml.address(ends[-1], stop - 1)
            areas.append(self.prefix + ":".join(corners))
        if min(ends) < last_row:
            self.worksheet.print_area_range = ",".join(areas)

    def _corner(self) -> tuple[int, int]:
        rows = [row + len(run) - 1 for _, row, run in self._runs]
        return max(rows, default=0), max((run[0] for run in self._runs), default=0)

    def with_cells(self, bare: bytes) -> bytes:
        """XlsxWriter's XML for this sheet, with the cells put in."""
        last_row, last_column = self._corner()
        columns: defaultdict[int, list[str]] = defaultdict(lambda: [""] * (last_row + 1))
        for column, first, run in sorted(self._runs, key=lambda run: run[0]):
            cells = columns[column]
            there = cells[first : first + len(run)]
            cells[first : first + len(run)] = map(add, there, run) if any(there) else run
        rows = map("".join, zip(*columns.values(), strict=True))
        sized = {row: f' ht="{height}" customHeight="1"' for row, height in self.heights.items()}
        data = [f'<row r="{n + 1}"{sized.get(n, "")}>{row}</row>' for n, row in enumerate(rows)]
        extent = f'<dimension ref="A1:{cell_xml.letters(last_column)}{last_row + 1}"/>'
        before, after = _SHEET_DATA.split(re.sub(r"<dimension [^>]*>", extent, bare.decode()))
        return "".join([before, "<sheetData>", *data, "</sheetData>", after]).encode()
