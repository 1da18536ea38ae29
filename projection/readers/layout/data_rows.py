"""A sheet under its header: the names of its columns, and the notation that each is written in."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

import polars as pl

from projection.errors import InputError, suggest
from projection.readers.formats.sheet import Row, RowBatch, Sheet, Types
from projection.readers.layout.units import units_row
from projection.readers.parsing import limits
from projection.readers.parsing.cells import map_values
from projection.readers.parsing.column_names import tidy_name
from projection.readers.parsing.dates import date_order
from projection.readers.parsing.numbers import DecimalEvidence
from projection.readers.parsing.options import FileOptions, listed

_Setting = TypeVar("_Setting")


class DataRows:
    """The rows under a header. `names` has an empty name for an unnamed or ignored column."""

    def __init__(self, sheet: Sheet, header: Row, options: FileOptions) -> None:
        self.sheet, self.name, self.header, self.options = sheet, sheet.name, header, options
        self._written = [tidy_name(cell) for cell in header.cells]
        renamed = options.renamed
        ignored = {tidy_name(name) for name in listed(options.ignore)}
        names = [renamed.get(name, name) for name in self._written]
        self.names = [
            "" if old in ignored or (new in ignored and new not in self._written) else new
            for old, new in zip(self._written, names, strict=True)
        ]
        self._known = {*self._written, *names} - {""}
        self.units = units_row(sheet, header)

    def headings(self, position: int) -> list[str]:
        """A column's header, and its cell in any row of units."""
        rows = filter(None, (self.header, self.units))
        return [cell for row in rows for cell in row.cells[position : position + 1] if cell]

    def unknown(self, option: str, names: Sequence[str]) -> dict[str, InputError]:
        """An error for each name in an option that is no column here."""
        return {
            name: InputError(
                f"{self.name}: {option} names the column {name!r}, which is not there. "
                f"{suggest(tidy_name(str(name)), sorted(self._known))}"
            )
            for name in names
            if tidy_name(str(name)) not in self._known
        }

    def position(self, name: str) -> int:
        found = [position for position, each in enumerate(self.names) if each == name]
        if not found:
            known = [each for each in self.names if each]
            raise InputError(f"{self.name} has no column {name}. {suggest(name, known)}")
        if len(found) > 1:
            headers = " and ".join(repr(self.header.cells[position]) for position in found)
            raise InputError(
                f"{self.name}: the columns {headers} are both read as {name}. Remove or rename "
                "one, or in a workbook state the range to read."
            )
        return found[0]

    def setting(self, by_column: Mapping[str, _Setting] | None, position: int) -> _Setting | None:
        """What an option says of a column, under its new name or its old."""
        stated = {tidy_name(str(name)): value for name, value in (by_column or {}).items()}
        return stated.get(self.names[position], stated.get(self._written[position]))

    def batches(self, wanted: Sequence[int], types: Types) -> Iterator[RowBatch]:
        return self.sheet.batches(
            (self.units or self.header).number, len(self.names), wanted, types
        )

    def whole(self) -> RowBatch:
        """Every row and column, for a table that is held in memory."""
        width, batches = len(self.names), list[RowBatch]()
        for batch in self.batches(range(width), {}):
            batches.append(batch)
            size = sum(each.frame.height for each in batches) * width
            fix = "Split it into smaller tables."
            limits.check_limit(self.name, size, limits.MAX_TABLE_CELLS, "cells or more", fix)
        if not batches:
            raise InputError(f"{self.name} holds nothing under its header.")
        return RowBatch(
            pl.concat([batch.frame for batch in batches]),
            pl.concat([batch.rows for batch in batches]),
            broken={row: why for batch in batches for row, why in batch.broken.items()},
        )

    def cells(self, batch: RowBatch, position: int) -> pl.Series:
        """A column of a batch, with the user's values mapped."""
        mapping: Mapping[Any, Any] | None = None
        if self.options.values:
            mapping = self.setting(self.options.values, position)
        return map_values(batch.column(position), mapping) if mapping else batch.column(position)


class Notation:
    """The decimal mark and date order of each column, decided once and only when needed."""

    def __init__(self, records: DataRows, numeric: Sequence[int]) -> None:
        self._records, self._numeric = records, list(numeric)
        self._usual = records.sheet.usual_decimal
        self._marks: dict[int, str | None] = {}
        self._orders: dict[int, str | None] = {}

    def starts_with_points(self, position: int) -> bool:
        """Whether the first rows give no reason to doubt a decimal point."""
        if self._records.options.decimal:
            return self._records.options.decimal == "."
        rows = self._records.sheet.typed_head
        if self._usual == "." and not any("," in "".join(row.cells) for row in rows):
            return True
        if any(evidence.votes[","] for evidence in self._first_rows.values()):
            return False
        return self._usual == "." or self._first_rows[position].verdict(None) == "."

    def settle_on_point(self, position: int) -> None:
        """Note that part of a column has been read with a decimal point, so the rest must be."""
        self._marks[position] = "."

    def decimal_mark(self, position: int) -> str | None:
        if position not in self._marks:
            self._marks[position] = self._records.options.decimal or self._decide_mark(position)
        return self._marks[position]

    def date_order(self, position: int) -> str | None:
        if position not in self._orders:
            batches = self._records.batches([position], {})
            self._orders[position] = date_order(batch.column(position) for batch in batches)
        return self._orders[position]

    def _decide_mark(self, position: int) -> str | None:
        first = self._first_rows[position]
        if not first.doubtful and len(+first.votes) == 1:
            return first.verdict(self._usual)
        own = self._all_rows[position]
        if mark := own.verdict(self._usual):
            return mark
        others = {each.verdict(self._usual) for each in self._all_rows.values()} - {None}
        if len(others) == 1:
            return others.pop()
        return None if others or +own.votes else self._usual

    @cached_property
    def _first_rows(self) -> dict[int, DecimalEvidence]:
        sheet, header = self._records.sheet, self._records.units or self._records.header
        rows = [row.cells for row in sheet.typed_head if row.number > header.number]
        return {
            position: DecimalEvidence().weigh(
                {cells[position] for cells in rows if position < len(cells)}
            )
            for position in self._numeric
        }

    @cached_property
    def _all_rows(self) -> dict[int, DecimalEvidence]:
        found = {position: DecimalEvidence() for position in self._numeric}
        for batch in self._records.batches(self._numeric, {}):
            for position, evidence in found.items():
                evidence.weigh_column(batch.column(position))
        return found
