"""One file of model points, a batch at a time: its records converted, and its faults named."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import polars as pl

from projection.readers.cells import (
    ERROR_CELLS,
    no_numbers,
    spreadsheet_fault,
    stored_numbers,
    text_of,
)
from projection.readers.columns import ColumnReader, ColumnSpec
from projection.readers.furniture import FOOTER_ROWS, adds_up, furniture, is_total
from projection.readers.options import PointOptions
from projection.readers.records import Notation, Records
from projection.readers.sheet import Batch
from projection.tables.origin import FAULTS_SHOWN, place_of

POINT_ID = "point_id"
_SHORT_FILE = 10


@dataclass
class Checked:
    """The records of a batch, with null in each cell that will not do."""

    batch: Batch
    columns: list[pl.Series]
    """The ids if the file has them, then the columns asked for."""
    id_numbers: pl.Series | None
    """The ids as integers, if all are such."""
    skipped: dict[int, str] = field(default_factory=dict)
    """What the rows with these numbers were, which are no records."""

    @property
    def is_clean(self) -> bool:
        return not self.batch.broken and not any(cells.has_nulls() for cells in self.columns)

    def broken(self) -> pl.Series:
        return self.batch.rows.is_in(list(self.batch.broken))

    def faulty(self) -> pl.Series:
        faulty = self.broken()
        for cells in self.columns:
            faulty |= cells.is_null()
        return faulty

    def fault_count(self) -> int:
        broken = self.broken()
        cells = sum(int((cells.is_null() & ~broken).sum()) for cells in self.columns)
        return int(broken.sum()) + cells


class FileChecker:
    """Reads the columns that a run asks of one file."""

    def __init__(
        self,
        records: Records,
        options: PointOptions,
        specs: Sequence[ColumnSpec],
        *,
        text_ids: bool,
    ) -> None:
        self.records, self._text_ids = records, text_ids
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
        self._sums: dict[str, float] = {}
        self._count = 0

    def __iter__(self) -> Iterator[Checked]:
        self._sums = {r.spec.name: 0.0 for r in self._readers if r.spec.type in (int, float)}
        self._count, types = 0, {}
        if self.records.sheet.typed_head:
            types = {r.position: kind for r in self._readers if (kind := r.plain_type())}
        for batch in _read_ahead(self.records.batches(self.wanted, types)):
            yield self.check(batch)

    def check(self, batch: Batch) -> Checked:
        checked = self._convert(batch)
        if self.records.sheet.only_records:
            return checked
        layout = self._layout_rows(checked)
        if layout:
            rows = batch.rows
            keep = ~pl.int_range(len(rows), eager=True).is_in(list(layout))
            skipped = {rows[position]: kind for position, kind in sorted(layout.items()) if kind}
            broken = set(batch.broken) - {rows[position] for position in layout}
            batch = batch.filter(keep)
            batch = Batch(
                batch.frame, batch.numbers, batch.last, {n: batch.broken[n] for n in broken}
            )
            checked = self._convert(batch)
            checked.skipped = skipped
        return self._without_bare_total(checked)

    def faults(
        self, checked: Checked, most: int | None = FAULTS_SHOWN
    ) -> list[tuple[int, str, str]]:
        """The position, column and reason of each fault in the first `most` faulty rows."""
        positions = checked.faulty().arg_true()[:most]
        rows, broken = checked.batch.rows.gather(positions), checked.batch.broken
        some = Batch(checked.batch.frame[positions], rows)
        found = [
            (p, "", broken[row]) for p, row in zip(positions, rows, strict=True) if row in broken
        ]
        readers = [None] * (self._id is not None) + list(self._readers)
        for reader, values in zip(readers, checked.columns, strict=True):
            cells = self.records.cells(some, self._id or 0 if reader is None else reader.position)
            numbers = stored_numbers(cells)
            refused = values.gather(positions).is_null() & ~rows.is_in(list(broken))
            texts = text_of(cells)
            if cells.dtype.is_float():
                texts = texts.fill_null(cells.cast(pl.String))  # NaN is shown as it is.
            texts = texts.filter(refused)
            numbers = no_numbers(len(texts)) if numbers is None else numbers.filter(refused)
            for position, text, number in zip(
                positions.filter(refused), texts, numbers, strict=True
            ):
                why = _why_no_id(text) if reader is None else reader.why(text, number)
                found.append((position, values.name, why))
        return sorted(found, key=lambda fault: fault[0])

    def describe(self, checked: Checked) -> list[tuple[int, str]]:
        """The first faults in full, each beside its position in the batch."""
        rows, name = checked.batch.rows, self.records.name
        return [
            (position, f"{place_of(name, rows[position], column and f'column {column}')}: {why}")
            for position, column, why in self.faults(checked)
        ]

    def as_written(self, batch: Batch) -> list[pl.Series]:
        """The columns asked for, as text."""
        return [text_of(batch.column(r.position)).alias(r.spec.name) for r in self._readers]

    def _convert(self, batch: Batch) -> Checked:
        columns = [reader.read(batch) for reader in self._readers]
        if self._id is None:
            return Checked(batch, columns, None)
        ids, numbers = _read_ids(self.records.cells(batch, self._id))
        ids = ids.cast(pl.String) if self._text_ids else ids
        return Checked(batch, [ids.alias(POINT_ID), *columns], numbers)

    def _layout_rows(self, checked: Checked) -> dict[int, str]:
        batch = checked.batch
        labelled = []
        if self._id is not None and checked.id_numbers is None:
            # A totals row can pass every check, with its label taken for an id.
            last = checked.columns[0].tail(FOOTER_ROWS) if batch.last else pl.Series([])
            start = batch.frame.height - len(last)
            labelled = [start + n for n, cell in enumerate(last) if is_total(cell)]
        if checked.is_clean and checked.columns and not labelled and not self._filled_in:
            return {}
        suspects = checked.faulty() if checked.columns else batch.rows.is_not_null()
        for position in self._filled_in:
            suspects |= text_of(batch.column(position)).is_null()
        return furniture(batch, self.records.header, suspects.scatter(labelled, True))

    def _without_bare_total(self, checked: Checked) -> Checked:
        """Drop a last row that is known for a total by its figures, having no label or no id."""
        batch, height = checked.batch, checked.batch.frame.height
        figures = {cells.name: cells for cells in checked.columns if cells.name in self._sums}
        self._count += height
        if not batch.last:
            self._add_up(figures)
        if not batch.last or not height or not figures:
            return checked
        last = batch.frame.row(-1)
        labelled = any(is_total(c["text"] if isinstance(c, dict) else c) for c in last)
        if not labelled and all(cells[-1] is not None for cells in checked.columns):
            return checked
        self._add_up(figures)
        agreed = adds_up({name: cells[-1] for name, cells in figures.items()}, self._sums)
        has_id = self._id is not None and checked.columns[0][-1] is not None
        # In a short file one figure can equal the sum of those above it by chance.
        signs = len(agreed) + sum(cells[-1] is None for cells in checked.columns)
        unlikely = self._count > _SHORT_FILE or (self._count > 2 and signs > 2)
        if has_id or not any(agreed) or not (labelled or (all(agreed) and unlikely)):
            return checked
        shorter = self._convert(batch.filter(pl.int_range(height, eager=True) < height - 1))
        shorter.skipped = checked.skipped | {batch.rows[-1]: "a totals row"}
        return shorter

    def _add_up(self, figures: dict[str, pl.Series]) -> None:
        for name, cells in figures.items():
            self._sums[name] += float(cells.sum())


def _read_ahead(batches: Iterator[Batch]) -> Iterator[Batch]:
    """The batches, each being read while the one before it is checked."""
    batch = next(batches, None)
    with ThreadPoolExecutor(1) as reader:
        while batch is not None and not batch.last:
            following = reader.submit(next, batches, None)
            yield batch
            batch = following.result()
    if batch is not None:
        yield batch
        yield from batches


def _read_ids(cells: pl.Series) -> tuple[pl.Series, pl.Series | None]:
    """The ids and, if all are whole numbers, those numbers."""
    if cells.dtype.is_integer() and cells.dtype not in (pl.UInt64, pl.Int128, pl.UInt128):
        numbers = cells.cast(pl.Int64)
        return numbers, None if numbers.has_nulls() else numbers
    if cells.dtype.is_integer() or (cells.dtype == pl.String and str(cells.first()).isdigit()):
        numbers = cells.cast(pl.Int64, strict=False)
        if not numbers.has_nulls():
            return cells.cast(pl.String), numbers
    if cells.dtype == pl.String and _are_trim(cells):
        return cells, None
    ids = text_of(cells)
    if ids.str.starts_with("#").any():
        ids = ids.set(ids.is_in(ERROR_CELLS).fill_null(False), None)
    return ids, None


def _are_trim(ids: pl.Series) -> bool:
    """A test for blanks, padding and error cells that costs far less than removing them."""
    first = ids.head(100)
    if first.str.contains(r"^\W|\W$").any():
        return False
    return not ((ids < "$").any() or ids.str.ends_with(" ").any())


def _why_no_id(cell: str | None) -> str:
    return spreadsheet_fault(cell) or "the cell is blank. Give every point an id."
