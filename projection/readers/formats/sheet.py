"""The one shape that every kind of file takes on its way in: numbered rows of cells."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import polars as pl

from projection.readers.parsing.dates import EXCEL_EPOCH
from projection.readers.parsing.limits import check_limit
from projection.readers.parsing.numbers import is_number

HEAD_ROWS = 100

Types = Mapping[int, type[pl.DataType]]


class Row(NamedTuple):
    """A row that is not empty: its number as the user sees it, and its cells as trimmed text."""

    number: int
    cells: list[str]


@dataclass(frozen=True)
class RowBatch:
    """Consecutive rows. The frame's columns are named by position: "0", "1" and so on."""

    frame: pl.DataFrame
    numbers: int | pl.Series
    """Each row's number, or only the first when the rest follow from it."""
    last: bool = True
    broken: Mapping[int, str] = field(default_factory=dict)
    """Why the rows with these numbers could not be split into cells."""

    @property
    def rows(self) -> pl.Series:
        if isinstance(self.numbers, pl.Series):
            return self.numbers
        return pl.int_range(self.numbers, self.numbers + self.frame.height, eager=True)

    def column(self, position: int) -> pl.Series:
        return self.frame.get_column(str(position))

    def filter(self, keep: pl.Series) -> "RowBatch":
        return RowBatch(self.frame.filter(keep), self.rows.filter(keep), self.last, self.broken)


class Sheet(ABC):
    """A text file, a sheet of a workbook, a Parquet file or a frame."""

    name: str
    path: Path | None = None
    head: Sequence[Row] = ()
    """The first rows, in which to look for the header."""
    notes: Sequence[str] = ()
    header: Row | None = None
    """The header, where the format marks it."""
    usual_decimal: str | None = None
    """The decimal mark to take when no cell decides it, where the format implies one."""
    date_orders: Mapping[int, str] = {}
    epoch: date = EXCEL_EPOCH
    last_row_hint: int | None = None
    only_records: bool = False
    """Whether every row is a record, with no totals, footnotes or empty rows among them."""

    @property
    def typed_head(self) -> list[Row]:
        """The first rows, if every cell of them is text as someone wrote it."""
        return []

    @abstractmethod
    def batches(
        self, after: int, width: int, wanted: Sequence[int], types: Types
    ) -> Iterator[RowBatch]:
        """The rows after row `after`, with at least the `wanted` of the first `width` columns.

        `types` are those that plainly written cells may be parsed to straight away.
        """


def check_header_depth(name: str, rows: Iterable[list[str]]) -> None:
    """Name the limit if the first rows are all titles, and a wider row of names follows them."""
    widest = 0
    for count, cells in enumerate(islice(rows, 50 * HEAD_ROWS), 1):
        filled = [cell.strip() for cell in cells if cell.strip()]
        if count <= HEAD_ROWS:
            widest = max(widest, len(filled))
        elif len(filled) > widest and not any(map(is_number, filled)) and widest:
            fix = "Delete the titles above it."
            check_limit(name, count, HEAD_ROWS, "filled rows down to its header", fix)
        if widest > 2 or (filled and is_number(filled[0])):
            return
