"""An explanation as a sheet: one row a cell, indented under the cell that reads it."""

from collections.abc import Sequence
from pathlib import PurePath
from typing import NamedTuple

from projection.excel.xlsx import styles
from projection.excel.xlsx.number_formats import choose_format
from projection.excel.xlsx.report_data import ROW_LIMIT
from projection.excel.xlsx.workbook import Book

_COLUMNS = {"Cell": 32, "Step": 7, "Value": 15, "Formula": 50, "In numbers": 44, "From": 34}
_DEEPEST_INDENT = 15


class Line(NamedTuple):
    """One cell of an explanation. `level` is 0 for the cell asked about, 1 for what it reads."""

    level: int
    name: str
    kind: str
    step: int | None
    value: float | None
    shown: str
    formula: str
    numbers: str
    origin: str
    source: str
    description: str


def write_lines(book: Book, title: str, lines: Sequence[Line]) -> None:
    sheet = book.add_sheet("Explain")
    about = (
        "Each cell is followed by the cells that it reads, indented. These are not live formulas."
    )
    if len(lines) > ROW_LIMIT:
        about += f" Shows the first {ROW_LIMIT:,} of {len(lines):,} rows."
    sheet.heading(title, about)
    text = styles.PROSE.but(indent=1)
    number = styles.RIGHT.but(valign="top")
    for column, (name, width) in enumerate(_COLUMNS.items()):
        header = styles.HEADER if name in ("Step", "Value") else styles.TEXT_HEADER
        sheet.put(3, column, name, header, fit=False)
        sheet.widen(column, width)
    for row, line in enumerate(lines[:ROW_LIMIT], 4):
        is_given = line.kind in ("field", "assumption", "lookup") and not line.numbers
        texts = {
            3: "" if is_given else line.formula,
            4: line.numbers,
            5: line.origin or PurePath(line.source).name,
        }
        indented = text.but(indent=1 + min(line.level, _DEEPEST_INDENT), bold=line.level == 0)
        sheet.put(row, 0, line.name, indented, fit=False)
        sheet.put(row, 1, line.step, number, fit=False)
        value = line.shown if line.value is None else line.value
        sheet.put(row, 2, value, number.showing(choose_format([value])), fit=False)
        for column, words in texts.items():
            sheet.put(row, column, words or None, text, fit=False)
        widths = list(_COLUMNS.values())
        wrapped = [len(words) // (widths[c] - 6) for c, words in (*texts.items(), (0, line.name))]
        sheet.heights[row] = min(400, 15 * (1 + max(wrapped)) + 2)
    sheet.freeze(3)
