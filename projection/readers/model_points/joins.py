"""Specification tables, whose columns are added to each point that matches one of their rows."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from projection.errors import InputError, suggest
from projection.readers.formats.sheet import RowBatch
from projection.readers.layout.data_rows import DataRows, Notation
from projection.readers.model_points.columns import POINT_ID, ColumnReader, ColumnSpec
from projection.readers.parsing.cells import stored_numbers, text_of, words_of
from projection.readers.parsing.column_names import tidy_name
from projection.readers.parsing.options import PointOptions, listed
from projection.tables.origin import AmbiguityError, place_of


class SpecificationTable:
    """`keys` are matched with a point's, and `columns` are added to it. The table is held whole."""

    def __init__(
        self, records: DataRows, options: PointOptions, known: Collection[str], points: str
    ) -> None:
        self.records, self._options, name = records, options, records.name
        shared = [n for n in records.names if n and (n in known or n == POINT_ID)]
        self.keys = [tidy_name(key) for key in listed(options.on)] or shared
        if not self.keys:
            raise InputError(
                f"{name} shares no column with {points}, so it cannot be joined. Rename its key, "
                f'as in join = {{ file = "{name}", rename = {{ code = "plan" }} }}.'
            )
        for key in self.keys:
            records.position(key)
            if key not in known:
                raise InputError(
                    f"{points} has no column {key} on which to join {name}. {suggest(key, known)}"
                )
        if twice := [column for column in shared if column not in self.keys]:
            raise InputError(
                f"{points} and {name} both have the column {twice[0]}. Add it to on, or leave one "
                f'out, as in join = {{ file = "{name}", ignore = ["{twice[0]}"] }}.'
            )
        self.columns = [column for column in records.names if column and column not in self.keys]

    @cached_property
    def cells(self) -> RowBatch:
        batch = self.records.whole()
        for row, why in batch.broken.items():
            raise InputError(f"{place_of(self.records.name, row)}: {why}")
        return batch

    def column(self, name: str) -> pl.Series:
        return self.records.cells(self.cells, self.records.position(name))

    def match(self, keys: Sequence[pl.Series]) -> tuple[pl.Series, dict[int, str]]:
        """The position of each point's row, and by the point's position why any has none."""
        found = _labels(keys).join(self._index, on=self._names, how="left", maintain_order="left")
        positions = found["first"].set(found["second"].is_not_null(), None)
        failed = positions.is_null().arg_true()
        written = pl.DataFrame(
            [text_of(cells.gather(failed)).alias(str(n)) for n, cells in enumerate(keys)]
        )
        errors = {}
        for position, cells, rows in zip(
            failed, written.iter_rows(), found[failed, ["first", "second"]].iter_rows(), strict=True
        ):
            wanted = " and ".join(f"{k} {c!r}" for k, c in zip(self.keys, cells, strict=True))
            if rows[0] is None:
                why = f"no row with {wanted}. Add one, or correct the point."
            else:
                first, second = (self.cells.rows[row] for row in rows)
                why = f"{wanted} in both row {first} and row {second}. Keep one."
            errors[position] = f"{self.records.name} has {why}"
        return positions, errors

    def read(self, spec: ColumnSpec) -> "JoinedColumn":
        reader = ColumnReader(spec, self.records, self._notation, self._options)
        cells, values = self.column(spec.name), reader.read(self.cells)
        texts, numbers = text_of(cells), stored_numbers(cells)
        if reader.takes_any_text and values.dtype == pl.String:
            values = values.set(texts.is_null(), "")  # A text that does not apply to this row.
        errors = {
            n: f"{place_of(self.records.name, self.cells.rows[n], f'column {spec.name}')}: "
            + reader.why(texts[n], None if numbers is None else numbers[n])
            for n in values.is_null().arg_true()
        }
        return JoinedColumn(values, errors, reader.question)

    @property
    def _names(self) -> list[str]:
        return [str(n) for n in range(len(self.keys))]

    @cached_property
    def _notation(self) -> Notation:
        return Notation(self.records, [self.records.position(name) for name in self.columns])

    @cached_property
    def _index(self) -> pl.DataFrame:
        """For each set of keys, the position of its first row and of any second."""
        labels = _labels([self.column(key) for key in self.keys]).with_row_index()
        index = pl.col("index")
        return labels.group_by(self._names).agg(first=index.first(), second=index.slice(1).first())


@dataclass(frozen=True)
class JoinedColumn:
    """A column of a specification table in its field's type, and why any cell will not do."""

    values: pl.Series
    errors: dict[int, str]
    question: AmbiguityError | None


def specification_tables(
    parts: Sequence[tuple[DataRows, PointOptions]],
) -> list[list[SpecificationTable]]:
    """For each file of points among the parts, the tables that follow it."""
    joins: list[list[SpecificationTable]] = []
    for records, options in parts:
        if options.on is None:
            joins.append([])
            points, known = records.name, [name for name in records.names if name]
        elif joins:
            joins[-1].append(SpecificationTable(records, options, known, points))
            known += joins[-1][-1].columns
        else:
            raise InputError(f"{records.name}: the option on is for a table given as join.")
    return joins


def _labels(keys: Sequence[pl.Series]) -> pl.DataFrame:
    """Key cells as they are compared: without case or spacing, and with `1.0` as `1`."""
    labels = []
    for n, cells in enumerate(keys):
        text = cells if cells.dtype == pl.String else text_of(cells)
        distinct = text.unique()
        folded = words_of(distinct).str.to_lowercase().str.replace(r"^(0|-?[1-9]\d*)\.0*$", "$1")
        labels.append(text.replace_strict(distinct, folded, return_dtype=pl.String).alias(str(n)))
    return pl.DataFrame(labels)
