"""What pandas keeps beside the cells: an index, levels of column labels, and `attrs`.

A Parquet file or an Arrow table that pandas wrote holds the same in its metadata.
"""

import json
from ast import literal_eval
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from projection.errors import InputError
from projection.pandas_objects import has_default_index
from projection.readers.parsing.cells import cell_text

UNNAMED_INDEX = "__index_level_0__"
"""The header of an index with no name, as pandas writes it in a Parquet file."""

_ROW = "__row_number__"


@dataclass(frozen=True)
class Labels:
    """The labels of a sheet whose first columns are the levels of the index.

    An unnamed index that counts 0, 1, 2 says nothing, and is left out. No name is the empty text.
    """

    index: Sequence[str]
    levels: Sequence[str]
    columns: Sequence[tuple[str, ...]]
    """For each column after the index, its label at each level."""
    attrs: Mapping[str, str]

    @classmethod
    def of(
        cls, index: Sequence[Any], levels: Sequence[Any], columns: Sequence[Any], attrs: Any
    ) -> "Labels":
        return cls(
            [cell_text(name) for name in index],
            [name if isinstance(name, str) else "" for name in levels],
            [tuple(map(cell_text, each if len(levels) > 1 else [each])) for each in columns],
            {str(key): str(value)[:200] for key, value in attrs.items()},
        )

    @property
    def headers(self) -> list[str]:
        index = [name or f"__index_level_{n}__" for n, name in enumerate(self.index)]
        joined = [" ".join(filter(None, labels)) for labels in self.columns]
        return [*index, *(self.column_names or joined)]

    @property
    def column_names(self) -> list[str] | None:
        """One name for each column, if only one level of labels tells the columns apart."""
        found = set()
        for level in range(len(self.levels)):
            # reset_index leaves the lower labels of its new columns blank.
            names = tuple(each[level] if any(each[1:]) else each[0] for each in self.columns)
            if len(set(names)) == len(names) or len(self.levels) == 1:
                found.add(names)
        return list(found.pop()) if len(found) == 1 else None


def labelled_columns(frame: Any, name: str) -> tuple[list[Any], Labels]:
    """The levels of the index and then the columns, each a Series, and their labels."""
    attrs = frame.attrs
    if frame.ndim == 1:
        frame = frame.to_frame(frame.name or "rate")
    index = []
    for position, level in enumerate([] if has_default_index(frame) else frame.index.names):
        labels = frame.index.get_level_values(position).to_series(index=frame.index)
        if level is None or level not in list(frame.columns):
            index.append((level, labels))
        elif not labels.astype(object).equals(frame[level].astype(object)):
            raise _two_meanings(name, level)
    columns = [cells for _, cells in (*index, *frame.items())]
    return columns, Labels.of([n for n, _ in index], frame.columns.names, frame.columns, attrs)


def stored_columns(
    scan: pl.LazyFrame, height: int, metadata: Mapping[str, str], name: str
) -> tuple[pl.LazyFrame, list[pl.Expr], Labels]:
    """The same from the metadata of a Parquet file or an Arrow table, as expressions on a scan."""
    fields = scan.collect_schema().names()
    try:
        described = json.loads(metadata["pandas"])
        names = {each["field_name"]: each["name"] for each in described["columns"]}
        levels = [each["name"] for each in described.get("column_indexes", ())] or [None]
        attrs = json.loads(metadata.get("PANDAS_ATTRS", "{}")) or described.get("attributes") or {}
        stored = described["index_columns"]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{name}: its pandas metadata is damaged. Write it again.") from None
    columns = [field for field in fields if field not in stored]
    index = []
    for entry in stored:
        if isinstance(entry, str):
            if entry not in fields:
                continue
            level, labels = names.get(entry), pl.nth(fields.index(entry))
        else:
            level, numbers = entry["name"], range(entry["start"], entry["stop"], entry["step"])
            if level is None and (numbers == range(height) or len(numbers) != height):
                continue
            if len(numbers) != height:
                raise InputError(
                    f"{name} has {height:,} rows, but its pandas metadata gives {level} for "
                    f"{len(numbers):,}. Write it again, with {level} as a column."
                )
            # An index of evenly spaced numbers is only in the metadata.
            scan, fields = scan.with_row_index(_ROW), [_ROW, *fields]
            labels = pl.nth(0).cast(pl.Int64) * numbers.step + numbers.start
        if level not in columns:
            index.append((level, labels))
        elif not _same(scan, labels, pl.nth(fields.index(level))):
            raise _two_meanings(name, level)
    cells = [*(labels for _, labels in index), *(pl.nth(fields.index(c)) for c in columns)]
    headers = [_label_tuple(column, len(levels)) for column in columns]
    return scan, cells, Labels.of([level for level, _ in index], levels, headers, attrs)


def _same(scan: pl.LazyFrame, left: pl.Expr, right: pl.Expr) -> bool:
    equal = left.cast(pl.String).eq_missing(right.cast(pl.String)).all()
    return bool(scan.select(equal).collect().item())


def _label_tuple(field: str, levels: int) -> Any:
    """A column's labels, which pandas stores as the text of a tuple if there are several."""
    if levels == 1:
        return field
    try:
        labels = literal_eval(field)
    except (ValueError, SyntaxError):
        labels = None
    is_whole = isinstance(labels, tuple) and len(labels) == levels
    return labels if is_whole else (field, *[""] * (levels - 1))


def _two_meanings(name: str, level: object) -> InputError:
    return InputError(
        f"{name}: the index and a column are both called {level}, and they differ. Drop one."
    )
