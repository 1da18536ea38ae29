"""What a reader understood of a file, as lines of text."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from projection.errors import InputError
from projection.readers.formats.detection import is_xml, open_sheet, reading
from projection.readers.formats.prophet import ProphetSheet
from projection.readers.layout.data_rows import DataRows, Notation
from projection.readers.layout.header_row import find_header
from projection.readers.parsing.cells import text_of
from projection.readers.parsing.numbers import to_numbers
from projection.readers.parsing.options import FileOptions, PointOptions, TableOptions
from projection.readers.table_reader import read_table
from projection.tables import Key, Table

_ID_NAMES = {"point_id", "policy_id", "policy", "policy_number", "policy_no", "member_id"}
_ROWS_SHOWN = 4
_LABELS_SHOWN = 8


def describe_file(path: Path, options: Mapping[str, Any], *, points: bool = False) -> list[str]:
    """A file as a table, or as model points if that is asked for or plain from its columns."""
    if points:
        return _describe_points(_open_records(path, PointOptions.of(options, path.name)))
    TableOptions.of(options, path.name)
    shared = {name: value for name, value in options.items() if hasattr(FileOptions, name)}
    with reading(path):
        if shared == options and not is_xml(path):
            try:
                records = _open_records(path, FileOptions(**shared))
            except InputError:
                pass  # It may yet be a table in a format of its own, and if not that will say why.
            else:
                keyless = isinstance(records.sheet, ProphetSheet) and not records.sheet.key_count
                if keyless or (_ID_NAMES & set(records.names) and records.names[-1] != "rate"):
                    return _describe_points(records)
    return describe_table(read_table(path, **options))


def describe_table(table: Table) -> list[str]:
    keyed = f" by {', '.join(table.keys)}" if table.keys else ""
    ranges = [[name, _describe_key(table.key(name))] for name in table.keys]
    ranges.append(["rate", f"{table.rates.min():.10g} to {table.rates.max():.10g}"])
    size = len(table)
    cut = size > 2 * _ROWS_SHOWN + 1
    shown = [*range(_ROWS_SHOWN), *range(size - _ROWS_SHOWN, size)] if cut else range(size)
    rows = [
        [
            *(table.key(name).label(row) for name in table.keys),
            f"{table.rates[row]:.10g}",
            table.place(row).removeprefix(f"{table.name}, "),
        ]
        for row in shown
    ]
    if cut:
        rows.insert(_ROWS_SHOWN, ["..."])
    return [
        f"{table.name}: {size:,} rate{'s' * (size > 1)}{keyed}",
        *(f"  {note}" for note in table.notes),
        "",
        *_aligned(ranges),
        "",
        *_aligned([[*table.keys, "rate", "from"], *rows]),
    ]


def _describe_key(key: Key) -> str:
    labels = list(dict.fromkeys(key.cell_labels))
    if not key.numeric:
        return _some(labels)
    ordered = [key.cell_labels[n] for n in np.argsort(key.numbers.low, kind="stable")]
    if len(labels) <= _LABELS_SHOWN:
        return ", ".join(dict.fromkeys(ordered))
    return f"{ordered[0]} to {ordered[-1]} ({len(labels):,} values)"


def _open_records(path: Path, options: FileOptions) -> DataRows:
    sheet = open_sheet(path, options, path.name)
    return DataRows(sheet, find_header(sheet, options.header_row), options)


def _describe_points(records: DataRows) -> list[str]:
    positions = [position for position, name in enumerate(records.names) if name]
    notation = Notation(records, positions)
    profiles = {position: _Profile() for position in positions}
    count = 0
    for batch in records.batches(positions, {}):
        texts = [text_of(cells).is_not_null() for cells in batch.frame]
        batch = batch.filter(pl.select(pl.any_horizontal(texts)).to_series())
        count += batch.frame.height
        for position, profile in profiles.items():
            profile.add(records.cells(batch, position), notation, position)
    header = f", under the header in row {records.header.number}" * bool(records.header.number)
    rows = [
        [records.names[n], records.header.cells[n], f"{profile.blanks:,}", profile.describe()]
        for n, profile in profiles.items()
    ]
    return [
        f"{records.name}: {count:,} rows of model points in {len(positions)} columns{header}",
        *(f"  {note}" for note in records.sheet.notes),
        "",
        *_aligned([["column", "header", "blanks", "holds"], *rows]),
    ]


class _Profile:
    """What one column holds, gathered a batch at a time."""

    def __init__(self) -> None:
        self.blanks = 0
        self.ends: list[Any] = []
        self.words: dict[str, None] = {}

    def add(self, cells: pl.Series, notation: Notation, position: int) -> None:
        text = text_of(cells)
        numbers = to_numbers(cells, lambda: notation.decimal_mark(position))
        self.blanks += text.null_count()
        if numbers.null_count() < len(numbers):
            self.ends += [numbers.min(), numbers.max()]
        words = text.filter(numbers.is_null()).drop_nulls().unique(maintain_order=True)
        self.words |= dict.fromkeys(words.head(_LABELS_SHOWN + 1))

    def describe(self) -> str:
        numbers = [f"{min(self.ends):.15g} to {max(self.ends):.15g}"] if self.ends else []
        return "; ".join([*numbers, *([_some(list(self.words))] if self.words else [])])


def _some(labels: Sequence[str]) -> str:
    return ", ".join([*labels[:_LABELS_SHOWN], *["..."] * (len(labels) > _LABELS_SHOWN)])


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(len(row[n]) for row in rows if n < len(row)) for n in range(len(rows[0]))]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
