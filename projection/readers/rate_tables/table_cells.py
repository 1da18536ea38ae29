"""The cells under a table's header, held whole, and read as keys or as rates."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import polars as pl

from projection.errors import InputError
from projection.readers.formats.sheet import Row, Sheet
from projection.readers.layout.data_rows import DataRows, Notation
from projection.readers.layout.header_row import is_figure
from projection.readers.layout.non_data_rows import FOOTER_ROWS, NOTE, non_data_rows, row_texts
from projection.readers.layout.total_rows import is_total
from projection.readers.parsing.cells import (
    ERROR_CELLS,
    map_values,
    spreadsheet_error,
    stored_numbers,
    text_of,
    typed_text,
    words_of,
)
from projection.readers.parsing.numbers import is_number, read_number, to_numbers, why_not_a_number
from projection.readers.parsing.options import TableOptions
from projection.readers.rate_tables.raw_table import ERROR, RATE, ROW
from projection.tables.keys import number_label, parse_band
from projection.tables.origin import AmbiguityError, combined_error, place_of

_AMOUNT = re.compile(r"[$\u00a3\u20ac\u00a5]?\d(?:[\d.,' ]*\d)?%?")


class TableCells:
    def __init__(self, sheet: Sheet, header: Row, options: TableOptions) -> None:
        self.name, self._options = sheet.name, options
        self.records = DataRows(sheet, header, replace(options, rename=None))
        self._samples: dict[int, list[str]] = {}
        self.footnotes: list[Row] = []
        self.batch = self.records.whole()
        if not sheet.only_records:
            self._drop_non_data_rows(header)
        rows = set(self.batch.rows) if self.batch.broken else set()
        if broken := [(row, why) for row, why in self.batch.broken.items() if row in rows]:
            lines = [f"{place_of(self.name, row)}: {why}" for row, why in broken]
            raise combined_error(self.name, lines, len(lines))

    def sample(self, position: int) -> list[str]:
        """The first filled cells of a column."""
        if position not in self._samples:
            cells = self.batch.column(position).head(500)
            self._samples[position] = text_of(cells).drop_nulls().head(20).to_list()
        return self._samples[position]

    def is_empty(self, position: int) -> bool:
        return not self.sample(position) and text_of(self.batch.column(position)).is_null().all()

    def holds_numbers(self, position: int) -> bool:
        sample = self.sample(position)
        return 2 * sum(map(is_number, sample)) > len(sample)

    def numbers(self, position: int) -> pl.Series:
        return to_numbers(self.batch.column(position), partial(self._mark, position))

    def rates(self, position: int) -> pl.DataFrame:
        """A column as rates, with a reason beside each cell that is neither blank nor a number."""
        cells = self.records.cells(self.batch, position)
        if mapping := (self._options.values or {}).get("rate"):
            cells = cells if self.records.names[position] == "rate" else map_values(cells, mapping)
        rates = to_numbers(cells, partial(self._mark, position))
        frame = pl.DataFrame({RATE: rates, ROW: self.batch.rows})
        if self._options.scale == 0.01 and typed_text(cells).str.contains("%").any():
            raise InputError(
                f"{self.name}: the rates carry a per cent sign, so scale = 0.01 would divide "
                "them by 100 twice. Remove the option."
            )
        if not rates.has_nulls():
            return frame.with_columns(pl.lit(None, pl.String).alias(ERROR))
        text = cells.cast(pl.String) if cells.dtype.is_float() else text_of(cells)
        rejected = text.set(rates.is_not_null(), None)
        distinct = rejected.drop_nulls().unique()
        reasons = pl.Series([self._why(cell, position) for cell in distinct], dtype=pl.String)
        why = rejected.replace_strict(distinct, reasons, default=None, return_dtype=pl.String)
        return frame.with_columns(why.alias(ERROR))

    def key(self, position: int) -> pl.Series:
        """A column as key cells, with its numbers and the ends of its bands in plain digits."""
        cells = self.batch.column(position)
        if cells.dtype.is_numeric() or cells.dtype == pl.Boolean:
            return cells
        if cells.dtype == pl.String:
            whole = cells.cast(pl.Int64, strict=False)
            if not whole.has_nulls() and whole.cast(pl.String).equals(cells):
                return whole
        text, stored = words_of(cells), stored_numbers(cells)
        typed = text if stored is None else text.set(stored.is_not_null(), None)
        distinct = typed.drop_nulls().unique(maintain_order=True)
        distinct = distinct.filter(~distinct.is_in(ERROR_CELLS))
        if not all(is_figure(_AMOUNT.sub("1", cell)) for cell in distinct):
            return text
        plain = pl.Series([self.plain_key(cell, position) for cell in distinct], dtype=pl.String)
        return typed.replace_strict(distinct, plain, default=None).fill_null(text)

    def plain_key(self, cell: str, position: int) -> str:
        """`$100,000 - $249,999` as `100000 - 249999`. A code such as `007` is left alone."""

        def plain(amount: re.Match[str]) -> str:
            if amount[0].isdigit() and amount[0].isascii():
                return amount[0]
            mark = self._mark(position)
            if (number := read_number(amount[0], mark)) is not None:
                return number_label(number)
            if is_number(amount[0]):
                raise InputError(f"{self.name}: the key {why_not_a_number(amount[0], mark)}")
            return amount[0]

        rewritten = _AMOUNT.sub(plain, cell)
        return rewritten if parse_band(rewritten) else cell

    def are_unique(self, positions: Sequence[int]) -> bool:
        """Whether these columns tell every row from every other."""
        if not positions:
            return False
        keys = pl.DataFrame([text_of(self.batch.column(position)) for position in positions])
        return keys.n_unique() == keys.height

    def _why(self, cell: str, position: int) -> str:
        mark = self._mark(position) if is_number(cell) else "."
        if mark is None:
            raise AmbiguityError(f"{self.name}: {why_not_a_number(cell, mark)}", decimal=",")
        return spreadsheet_error(cell) or why_not_a_number(cell, mark)

    def _mark(self, position: int) -> str | None:
        if self._options.decimal or self._has_only_points:
            return self._options.decimal or "."
        return self._notation.decimal_mark(
            position if position in self._figures else self._figures[0]
        )

    @cached_property
    def _has_only_points(self) -> bool:
        return self.records.sheet.usual_decimal == "." and not any(
            (cells if cells.dtype == pl.String else typed_text(cells)).str.contains(",").any()
            for cells in self.batch.frame
            if not cells.dtype.is_numeric()
        )

    @cached_property
    def _figures(self) -> list[int]:
        return [n for n in range(self.batch.frame.width) if self.holds_numbers(n)] or [0]

    @cached_property
    def _notation(self) -> Notation:
        return Notation(self.records, self._figures)

    def _drop_non_data_rows(self, header: Row) -> None:
        frame = self.batch.frame
        filled = [n for n in range(frame.width) if self.sample(n)]
        if not filled:
            raise InputError(f"{self.name} holds no rates under its header.")
        first, last = (self.batch.column(n) for n in (filled[0], filled[-1]))
        suspects = _is_blank(first) | _is_blank(last)
        by_figures = 2 * sum(map(is_figure, self.sample(filled[0]))) > len(self.sample(filled[0]))
        if not first.dtype.is_numeric():
            labels = text_of(first)
            if by_figures:
                start = max(frame.height - FOOTER_ROWS, 0)
                ends = [n for n in range(start, frame.height) if _closes(labels[n])]
                suspects = suspects.scatter(ends, True)
            suspects |= (labels == header.cells[filled[0]]).fill_null(False)
        if not suspects.any():
            return
        self._samples = {}
        found = non_data_rows(self.batch, header, suspects)
        self.footnotes = [
            Row(self.batch.rows[n], [cell or "" for cell in row_texts(self.batch, n)])
            for n in [n for n, kind in found.items() if kind == NOTE][:FOOTER_ROWS]
        ]
        # Among keys that are words, `Average` may be one, so only the last row can be a total.
        rest = [n for n in suspects.arg_true()[-2 * FOOTER_ROWS :] if n not in found]
        last_row = next(n for n in range(frame.height - 1, -2, -1) if n not in found)
        totals = [
            n
            for n in rest
            if (by_figures or n == last_row)
            and is_total(next(filter(None, row_texts(self.batch, n)), None))
        ]
        layout = pl.int_range(frame.height, eager=True).is_in([*found, *totals])
        self.batch = self.batch.filter(~layout)


def _closes(label: str | None) -> bool:
    """Whether a label among numeric keys is that of a total or a note."""
    return is_total(label) or (label is not None and " " in label and not is_figure(label))


def _is_blank(cells: pl.Series) -> pl.Series:
    return cells.is_null() if cells.dtype.is_numeric() else text_of(cells).is_null()
