"""Writes a table a frame at a time, as Parquet and perhaps as CSV."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import polars as pl

from projection.errors import CalculationError

_BOM = "\ufeff".encode()


def as_inert_text(frame: pl.DataFrame) -> pl.DataFrame:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    text = pl.col(pl.String, pl.Categorical, pl.Enum).cast(pl.String)
    return frame.with_columns(text.str.replace(r"^(\s*[=+\-@])", "'${1}"))


def read_inert_text(path: Path) -> pl.DataFrame:
    frame = pl.read_csv(path, infer_schema=False, glob=False)
    return frame.with_columns(pl.all().str.replace(r"^'(\s*[=+\-@])", "${1}"))


class TableWriter(ExitStack):
    """All the frames have the columns of the first. Use it in a `with` block."""

    def __init__(self, parquet: Path | None, csv: Path | None) -> None:
        super().__init__()
        self._parquet, self._csv = parquet, csv
        self._first: pl.DataFrame | None = None
        self._schema: pl.Schema | None = None
        self._writer: Any = None
        self._text: Any = None
        self.push(self._write_only_frame)

    def add(self, frame: pl.DataFrame) -> None:
        if self._csv:
            self._add_text(frame, self._csv)
        if self._parquet is None:
            return
        if self._schema is None:
            self._first, self._schema = frame, frame.schema
            return
        if self._first is not None:
            self._append(self._first)
            self._first = None
        self._append(frame)

    def _add_text(self, frame: pl.DataFrame, path: Path) -> None:
        if is_first := self._text is None:
            self._text = self.enter_context(path.open("wb"))
            self._text.write(_BOM)  # without which Excel assumes a Windows code page
            self._text.flush()
        as_inert_text(frame).write_csv(self._text, include_header=is_first)

    def _append(self, frame: pl.DataFrame) -> None:
        """Polars cannot add to a file, and pyarrow is slow to import, so it waits until now."""
        import pyarrow.parquet as pq

        assert self._schema is not None
        try:
            table = (frame if frame.schema == self._schema else frame.cast(self._schema)).to_arrow()
        except pl.exceptions.InvalidOperationError:
            names = [name for name, kind in frame.schema.items() if kind != self._schema[name]]
            raise CalculationError(
                f"{', '.join(names)} is too large to store as a whole number. Multiply it by 1.0."
            ) from None
        if self._writer is None:
            # Statistics let a reader skip to a point or a step. On amounts they only cost time.
            keys = [name for name, kind in self._schema.items() if not kind.is_float()]
            writer = pq.ParquetWriter(
                self._parquet, table.schema, use_dictionary=False, write_statistics=keys
            )
            self._writer = self.enter_context(writer)
        self._writer.write_table(table)

    def _write_only_frame(self, fault: type[BaseException] | None, *_: object) -> None:
        if fault is None and self._first is not None and self._parquet:
            self._first.write_parquet(self._parquet, compression="snappy")
