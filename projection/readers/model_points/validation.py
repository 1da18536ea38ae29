"""One file of model points, a batch at a time: its records converted, and its errors named."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import polars as pl

from projection.readers.formats.sheet import RowBatch
from projection.readers.layout.data_rows import DataRows, Notation
from projection.readers.layout.non_data_rows import non_data_rows
from projection.readers.layout.total_rows import (
    DOUBT,
    TotalRowFinder,
    is_firm_total,
    mentions_total,
)
from projection.readers.model_points.columns import POINT_ID, ColumnReader, ColumnSpec
from projection.readers.model_points.duplicate_fast_path import Proof, prove_distinct
from projection.readers.model_points.ids import Ids, read_ids
from projection.readers.model_points.joins import SpecificationTable
from projection.readers.model_points.prefetch import read_ahead, side_by_side
from projection.readers.parsing.cells import (
    no_numbers,
    spreadsheet_error,
    stored_numbers,
    text_of,
)
from projection.readers.parsing.options import PointOptions
from projection.tables.origin import ERRORS_SHOWN, AmbiguityError, place_of


@dataclass
class CheckedBatch:
    """The records of a batch, with null in each cell that will not do."""

    batch: RowBatch
    columns: list[pl.Series]
    """The ids if the file has them, then the columns asked for."""
    ids: Ids | None
    proof: Proof | None
    skipped: dict[int, str] = field(default_factory=dict)
    """What the rows with these numbers were, which are no records."""
    joined: list[pl.Series] = field(default_factory=list)
    """The columns asked for that come from specification tables."""

    @cached_property
    def is_clean(self) -> bool:
        return not self.batch.broken and not any(cells.has_nulls() for cells in self.columns)

    def broken(self) -> pl.Series:
        return self.batch.rows.is_in(list(self.batch.broken))

    def invalid(self) -> pl.Series:
        invalid = self.broken()
        for cells in self.columns:
            invalid |= cells.is_null()
        return invalid

    def error_count(self) -> int:
        broken = self.broken()
        cells = sum(int((cells.is_null() & ~broken).sum()) for cells in self.columns)
        return int(broken.sum()) + cells


class FileChecker:
    """Reads the columns that a run asks of one file."""

    def __init__(
        self,
        records: DataRows,
        options: PointOptions,
        joins: Sequence[SpecificationTable],
        specs: Sequence[ColumnSpec],
        *,
        text_ids: bool,
    ) -> None:
        self.records, self._text_ids = records, text_ids
        self.names = [spec.name for spec in specs]
        self._joins = [
            (table, [table.read(spec) for spec in specs if spec.name in table.columns])
            for table in joins
        ]
        self._keys = {key for table in joins for key in table.keys if key in records.names}
        specs = [spec for spec in specs if not any(spec.name in table.columns for table in joins)]
        specs += [ColumnSpec(key, None) for key in sorted(self._keys - {POINT_ID, *self.names})]
        numeric = [records.position(spec.name) for spec in specs if spec.type in (int, float)]
        notation = Notation(records, numeric)
        self._readers = [ColumnReader(spec, records, notation, options) for spec in specs]
        self._id = records.position(POINT_ID) if POINT_ID in records.names else None
        positions = {reader.position for reader in self._readers} | {self._id}
        self.wanted = sorted(position for position in positions if position is not None)
        # A value for blanks must not make a record of an empty row.
        self._filled_in = [
            n for n in self.wanted if "" in (records.setting(options.values, n) or ())
        ]
        self._has_totals = options.totals is not False

    def __iter__(self) -> Iterator[CheckedBatch]:
        figures = [r.spec.name for r in self._readers if r.spec.type in (int, float)]
        totals = TotalRowFinder(
            self._id, {reader.position for reader in self._readers}, len(figures)
        )
        types = {}
        if self.records.sheet.typed_head:
            plain = [reader for reader in self._readers if reader.spec.name not in self._keys]
            types = {reader.position: kind for reader in plain if (kind := reader.plain_type())}
        for batch in read_ahead(self.records.batches(self.wanted, types)):
            checked = self._records_of(batch)
            if self._has_totals and not self.records.sheet.only_records:
                checked = self._without_totals(checked, totals, figures)
            yield self._with_joins(checked)

    def check(self, batch: RowBatch) -> CheckedBatch:
        """One batch by itself, of a file in which every row is a record."""
        return self._with_joins(self._records_of(batch))

    def _with_joins(self, checked: CheckedBatch) -> CheckedBatch:
        """The points with their specifications. A point that gets none is an error."""
        if not self._joins or checked.batch.frame.is_empty():
            return checked
        batch, joined, errors = checked.batch, [], dict[int, str]()
        keys = {key: self.records.cells(batch, self.records.position(key)) for key in self._keys}
        for table, columns in self._joins:
            rows, unmatched = table.match([keys[key] for key in table.keys])
            errors = unmatched | errors
            for column in columns:
                joined.append(column.values.gather(rows))
                for position in rows.is_in(list(column.errors)).fill_null(False).arg_true():
                    errors.setdefault(position, column.errors[rows[position]])
            later = {key for other, _ in self._joins for key in other.keys} & {*table.columns}
            keys |= {key: table.column(key).gather(rows) for key in later}
        if errors:  # A point with an error of its own, such as a blank key, is reported for that.
            invalid, numbers = checked.invalid().to_list(), batch.rows.to_list()
            broken = {numbers[n]: why for n, why in errors.items() if not invalid[n]}
            batch = replace(batch, broken={**batch.broken, **broken})
        return replace(checked, batch=batch, joined=joined)

    def _records_of(self, batch: RowBatch) -> CheckedBatch:
        """A batch converted, without the rows that can be seen to be layout from it alone."""
        checked = self._convert(batch)
        if not self.records.sheet.only_records:
            return self._without(checked, self._layout_rows(checked))
        if self._has_totals and self._id is not None and batch.last and batch.frame.height:
            # Such a file is cut into chunks by its count of rows, so none can be skipped.
            is_total = is_firm_total(checked.columns[0][-1])
            return self._without(checked, {batch.frame.height - 1: DOUBT} if is_total else {})
        return checked

    def errors(
        self, checked: CheckedBatch, most: int | None = ERRORS_SHOWN
    ) -> list[tuple[int, str, str]]:
        """The position, column and reason of each error in the first `most` invalid rows."""
        positions = checked.invalid().arg_true()[:most]
        rows, broken = checked.batch.rows.gather(positions), checked.batch.broken
        some = RowBatch(checked.batch.frame[positions], rows)
        found = [
            (p, "", broken[row]) for p, row in zip(positions, rows, strict=True) if row in broken
        ]
        readers = [None] * (self._id is not None) + list(self._readers)
        for reader, values in zip(readers, checked.columns, strict=True):
            cells = self.records.cells(some, self._id or 0 if reader is None else reader.position)
            numbers = stored_numbers(cells)
            rejected = values.gather(positions).is_null() & ~rows.is_in(list(broken))
            texts = text_of(cells)
            if cells.dtype.is_float():
                texts = texts.fill_null(cells.cast(pl.String))  # NaN is shown as it is.
            texts = texts.filter(rejected)
            numbers = no_numbers(len(texts)) if numbers is None else numbers.filter(rejected)
            for position, text, number in zip(
                positions.filter(rejected), texts, numbers, strict=True
            ):
                why = _why_no_id(text) if reader is None else reader.why(text, number)
                found.append((position, values.name, why))
        return sorted(found, key=lambda error: error[0])

    def describe(self, checked: CheckedBatch) -> list[tuple[int, str]]:
        """The first errors in full, each beside its position in the batch."""
        rows, name = checked.batch.rows, self.records.name
        return [
            (position, f"{place_of(name, rows[position], column and f'column {column}')}: {why}")
            for position, column, why in self.errors(checked)
        ]

    def question(self) -> AmbiguityError | None:
        """The first of the errors described so far that an option would settle."""
        joined = [column.question for _, columns in self._joins for column in columns]
        return next(filter(None, [*(reader.question for reader in self._readers), *joined]), None)

    def as_written(self, batch: RowBatch) -> list[pl.Series]:
        """The columns asked for, as text."""
        own = {r.spec.name: text_of(batch.column(r.position)) for r in self._readers}
        blank = pl.repeat(None, batch.frame.height, dtype=pl.String, eager=True)
        return [own.get(name, blank).alias(name) for name in self.names]

    def _convert(self, batch: RowBatch) -> CheckedBatch:
        found, columns = side_by_side(batch, self._ids, [reader.read for reader in self._readers])
        ids, proof = found
        if ids is None:
            return CheckedBatch(batch, columns, None, None)
        cells = ids.cells.cast(pl.String) if self._text_ids else ids.cells
        return CheckedBatch(batch, [cells.alias(POINT_ID), *columns], ids, proof)

    def _ids(self, batch: RowBatch) -> tuple[Ids | None, Proof | None]:
        if self._id is None:
            return None, None
        ids = read_ids(self.records.cells(batch, self._id))
        return ids, prove_distinct(ids)

    def _layout_rows(self, checked: CheckedBatch) -> dict[int, str]:
        batch = checked.batch
        if checked.is_clean and checked.columns and not self._filled_in:
            return {}
        suspects = checked.invalid() if checked.columns else batch.rows.is_not_null()
        for position in self._filled_in:
            suspects |= text_of(batch.column(position)).is_null()
        return non_data_rows(batch, self.records.header, suspects)

    def _without_totals(
        self, checked: CheckedBatch, totals: TotalRowFinder, figures: list[str]
    ) -> CheckedBatch:
        strict = {reader.position for reader in self._readers if not reader.takes_any_text}
        ids = checked.ids
        are_codes = ids and ids.forms and not any(map(mentions_total, ids.forms))
        if self._id is not None and ids and (ids.numbers is not None or are_codes):
            strict.add(self._id)
        free = [n for n in map(int, checked.batch.frame.columns) if n not in strict]
        # A blank that the user has given a value still shows that a row may be no point.
        blanks = [text_of(checked.batch.column(position)) for position in self._filled_in]
        numbers = [cells for cells in checked.columns if cells.name in figures]
        found = totals.find(checked.batch, numbers, [*checked.columns, *blanks], free)
        return self._without(checked, found)

    def _without(self, checked: CheckedBatch, found: dict[int, str]) -> CheckedBatch:
        """Skip the rows at these positions, or make errors of those in doubt."""
        if not found:
            return checked
        batch, rows = checked.batch, checked.batch.rows
        kinds = dict(zip(rows.gather(list(found)), found.values(), strict=True))
        gone = {row: kind for row, kind in kinds.items() if kind != DOUBT}
        broken = {row: why for row, why in {**kinds, **batch.broken}.items() if row not in gone}
        shorter = self._convert(replace(batch.filter(~rows.is_in(list(gone))), broken=broken))
        skipped = checked.skipped | {row: kind for row, kind in gone.items() if kind}
        shorter.skipped = dict(sorted(skipped.items()))
        return shorter


def _why_no_id(cell: str | None) -> str:
    return spreadsheet_error(cell) or "the cell is blank. Give every point an id."
