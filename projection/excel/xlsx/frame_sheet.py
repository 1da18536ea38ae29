"""A frame of results as a formatted sheet."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from projection.excel.xlsx.format_codes import excel_format
from projection.excel.xlsx.number_formats import choose_format
from projection.excel.xlsx.report_data import CELL_LIMIT, ROW_LIMIT
from projection.excel.xlsx.styles import GREY, HEADER, RIGHT, TEXT, TEXT_HEADER
from projection.excel.xlsx.workbook import Book, Worksheet
from projection.plan.operators.excel_syntax import FIRST_DATE

NOT_LIVE = "Results of the run, not live formulas."
_LINE = 110
_WIDEST_TEXT = 90
_EXACT_DIGITS = 10**15


@dataclass(frozen=True)
class SheetColumns:
    """Named columns on a sheet, from `first_row` down, for a chart to draw."""

    sheet: Worksheet
    first_row: int
    columns: Mapping[str, int]
    values: Mapping[str, Sequence[object]]


def frame_sheet(
    book: Book,
    name: str,
    frame: pl.DataFrame,
    *,
    title: str = "",
    about: str = "",
    note: str = NOT_LIVE,
    rows: int | None = None,
    rest: str = "the run's output folder",
    formats: Mapping[str, str | None] | None = None,
    descriptions: Mapping[str, str] | None = None,
    frozen_columns: int = 1,
    row_limit: int = ROW_LIMIT,
    spare_rows: int = 0,
) -> SheetColumns:
    """A new sheet that holds a frame, or as much of it as keeps the export quick.

    `rows` is the full count where `frame` is already only the start, and `rest` is where all are.
    `spare_rows` are left empty above the header.
    """
    sheet = book.add_sheet(name, about=about, colour=GREY)
    rows = frame.height if rows is None else rows
    cell_limit = CELL_LIMIT * row_limit // ROW_LIMIT
    frame = frame.head(min(row_limit, cell_limit // max(1, frame.width)))
    lines = textwrap.wrap(f"{about} {note}".strip(), _LINE)
    if frame.height < rows:
        lines.append(f"Shows the first {frame.height:,} of {rows:,} rows. All are in {rest}.")
    sheet.heading(title or name, *lines)
    top = len(lines) + 2 + spare_rows
    block = write_frame(sheet, top, frame, formats=formats, descriptions=descriptions)
    sheet.freeze(top, frozen_columns)
    if frame.height > 1 and frame.columns[0] != "t":
        sheet.heights[top] = 34  # the filter buttons stand under the headings
        sheet.worksheet.autofilter(top, 0, top + frame.height, frame.width - 1)
    return block


def write_frame(
    sheet: Worksheet,
    top: int,
    frame: pl.DataFrame,
    *,
    formats: Mapping[str, str | None] | None = None,
    descriptions: Mapping[str, str] | None = None,
) -> SheetColumns:
    """A frame with its header in the row `top`."""
    shown = {series.name: _cell_values(series) for series in frame.get_columns()}
    for column, (name, values) in enumerate(shown.items()):
        is_text = isinstance(next((v for v in values if v is not None), None), str)
        sheet.put(top, column, name, (TEXT_HEADER if is_text else HEADER).but(valign="top"))
        sheet.widen(column, len(name) + 3)
        sheet.describe(top, column, (descriptions or {}).get(name, ""))
        number_format = excel_format((formats or {}).get(name)) or choose_format(values)
        style = TEXT if is_text else RIGHT.showing(number_format)
        sheet.fill(top + 1, column, values, style)
        sheet.widths[column] = min(sheet.widths[column] + 1.5, _WIDEST_TEXT)
    sheet.heights[top] = 17
    return SheetColumns(sheet, top + 1, {name: n for n, name in enumerate(shown)}, shown)


def _cell_values(series: pl.Series) -> list[object]:
    """A column's entries. What Excel cannot hold as it is becomes text."""
    if series.dtype.is_decimal():
        series = series.cast(pl.Float64)
    values = series.to_list()
    if series.dtype.is_float() or series.dtype in (pl.Boolean, pl.String):
        return values
    if series.dtype.is_integer():
        return [v if v is None or abs(v) < _EXACT_DIGITS else str(v) for v in values]
    return [v if v is None or (type(v) is date and v >= FIRST_DATE) else str(v) for v in values]
