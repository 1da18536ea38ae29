"""A sheet, a range or a defined name of a workbook, as rows of cells."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from datetime import datetime, time
from itertools import zip_longest
from typing import Any

import polars as pl

from projection.readers.formats.sheet import (
    HEAD_ROWS,
    Row,
    RowBatch,
    Sheet,
    Types,
    check_header_depth,
)
from projection.readers.formats.workbooks.workbook_file import (
    SAVE_AS_CSV,
    Area,
    Padded,
    WorkbookFile,
)
from projection.readers.parsing import limits
from projection.readers.parsing.cells import cell_text, mixture, trim
from projection.readers.parsing.options import FileOptions
from projection.tables.origin import AmbiguityError


class WorkbookSheet(Sheet):
    """The filled rows and columns of one area, with each merged value in every cell it covers.

    `numbers` are those of the rows, and `columns` hold their values, with "" for a blank.
    """

    def __init__(self, book: WorkbookFile, area: Area) -> None:
        self.name = book.name if len(book.sheets) == 1 else f"{book.name}, sheet {area.sheet}"
        self.epoch, stored = book.epoch, book.cells(area.sheet)
        left = max(area.left, stored.left)
        across = slice(left - stored.left, max(area.right - stored.left + 1, 0))
        rows = {n: row[across] for n, row in stored.rows.items() if area.top <= n <= area.bottom}
        self.numbers = sorted(n for n, row in rows.items() if _is_filled(row))
        width = max((len(rows[number]) for number in self.numbers), default=0)
        limits.check_limit(
            self.name, len(self.numbers) * width, limits.MAX_SHEET_CELLS, "cells", SAVE_AS_CSV
        )
        every = zip_longest(*(rows[number] for number in self.numbers), fillvalue="")
        filled = {n: list(cells) for n, cells in enumerate(every, left) if _is_filled(cells)}
        limits.check_columns(self.name, len(filled))
        self._fill_merged(filled, stored.merges)
        # One empty column is kept of each gap, since it may part two tables.
        kept = sorted({*filled, *(column + 1 for column in list(filled)[:-1])})
        self.columns = [filled.get(column) or [""] * len(self.numbers) for column in kept]
        self.last_row_hint = max(self.numbers, default=0)
        self.head = list(map(Row, self.numbers[:HEAD_ROWS], self._texts()))
        check_header_depth(self.name, self._texts())

    def batches(
        self, after: int, width: int, wanted: Sequence[int], types: Types
    ) -> Iterator[RowBatch]:
        if (start := bisect_right(self.numbers, after)) < len(self.numbers):
            cells = [_series(c[start:]).alias(str(n)) for n, c in enumerate(self.columns[:width])]
            yield RowBatch(pl.DataFrame(cells), pl.Series(self.numbers[start:]))

    def holds_a_table(self) -> bool:
        wide = [row.cells for row in self.head if sum(map(bool, row.cells)) > 1]
        return any(letter.isdigit() for cells in wide[1:] for letter in "".join(cells))

    def _texts(self) -> Iterator[list[str]]:
        return ([shown(value) for value in row] for row in zip(*self.columns, strict=True))

    def _fill_merged(self, filled: dict[int, list[Any]], merges: Sequence[Area]) -> None:
        columns, count = list(filled), 0
        for merge in merges:
            top = bisect_left(self.numbers, merge.top)
            end = bisect_right(self.numbers, merge.bottom)
            if merge.left not in filled or top == end or self.numbers[top] != merge.top:
                continue
            across = columns[bisect_left(columns, merge.left) : bisect_right(columns, merge.right)]
            count += (end - top) * len(across)
            limits.check_limit(
                self.name, count, limits.MAX_SHEET_CELLS, "merged cells", SAVE_AS_CSV
            )
            for column in across if (value := filled[merge.left][top]) != "" else ():
                filled[column][top:end] = [value] * (end - top)


def select_sheet(book: WorkbookFile, options: FileOptions) -> WorkbookSheet:
    """The cells that the options mean. With no sheet, it is the one that holds a table."""
    title = "" if options.sheet is None else book.title(options.sheet)
    area = book.area(options.range, title) if options.range else Area(title)
    if area.sheet:
        return WorkbookSheet(book, area)
    titles = [title for title, is_visible in book.sheets.items() if is_visible]
    if len(titles) > 1:
        sheets = {title: WorkbookSheet(book, Area(title)) for title in titles}
        filled = [title for title in titles if sheets[title].numbers] or titles[:1]
        titles = [title for title in filled if sheets[title].holds_a_table()] or filled
    if len(titles) != 1:
        raise AmbiguityError(
            f"{book.name} has several sheets: {', '.join(titles)}. "
            f'Say which to read, as in sheet = "{next(iter(titles or book.sheets), "")}".',
            sheet=next(iter(titles or book.sheets), ""),
        )
    return WorkbookSheet(book, area._replace(sheet=titles[0]))


def shown(value: object) -> str:
    """A stored value as the text of its cell."""
    if isinstance(value, Padded):
        return value.text
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return cell_text(value)


def _is_filled(cells: Sequence[Any]) -> bool:
    return cells.count("") < len(cells) and any(type(c) is not str or trim(c) for c in cells)


def _series(values: list[Any]) -> pl.Series:
    """Plain columns are converted whole, and only a mixture a cell at a time."""
    kinds = set(map(type, values))
    if kinds == {str}:
        return pl.Series(values, dtype=pl.String).replace("", None)
    numbers = pl.Series(
        values
        if kinds == {float}
        else [
            v.number if type(v) is Padded else v if type(v) in (int, float) else None
            for v in values
        ],
        dtype=pl.Float64,
        strict=False,
    )
    if numbers.null_count() == values.count("") and Padded not in kinds:
        if (numbers % 1 != 0).any():
            return numbers
        if (numbers.abs() < 2**53).all():
            return numbers.cast(pl.Int64)
    text = pl.Series([shown(value) or None for value in values], dtype=pl.String)
    return text if numbers.null_count() == len(values) else mixture(text, numbers)
