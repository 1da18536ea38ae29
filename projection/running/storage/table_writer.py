"""Writes a table a frame at a time, as Parquet and perhaps as CSV."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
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
        self._write: Callable[[pl.DataFrame], None] | None = None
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
        assert self._schema is not None and self._parquet is not None
        try:
            frame = frame if frame.schema == self._schema else frame.cast(self._schema)
        except pl.exceptions.InvalidOperationError:
            names = [name for name, kind in frame.schema.items() if kind != self._schema[name]]
            raise CalculationError(
                f"{', '.join(names)} is too large to store as a whole number. Multiply it by 1.0."
            ) from None
        if self._write is None:
            writer = _with_pyarrow if find_spec("pyarrow") else _in_pieces
            self._write = self.enter_context(writer(self._parquet, frame))
        self._write(frame)

    def _write_only_frame(self, error: type[BaseException] | None, *_: object) -> None:
        if error is None and self._first is not None and self._parquet:
            self._first.write_parquet(self._parquet, compression="snappy")


@contextmanager
def _with_pyarrow(path: Path, like: pl.DataFrame) -> Iterator[Callable[[pl.DataFrame], None]]:
    """Polars cannot add to a file. pyarrow is slow to import, so it waits for a second frame."""
    import pyarrow.parquet as pq

    # Statistics let a reader skip to a point or a step. On amounts they only cost time.
    keys = [name for name, kind in like.schema.items() if not kind.is_float()]
    schema = like.clear().to_arrow().schema
    with pq.ParquetWriter(path, schema, use_dictionary=False, write_statistics=keys) as writer:
        yield lambda frame: writer.write_table(frame.to_arrow())


@contextmanager
def _in_pieces(path: Path, _: pl.DataFrame) -> Iterator[Callable[[pl.DataFrame], None]]:
    """Where pyarrow has no wheel: a file for each frame, and the files joined at the end."""
    with TemporaryDirectory(dir=path.parent, ignore_cleanup_errors=True) as folder:
        pieces: list[Path] = []

        def write(frame: pl.DataFrame) -> None:
            pieces.append(Path(folder, str(len(pieces))))
            frame.write_parquet(pieces[-1], compression="snappy")

        yield write
        joined = pl.scan_parquet(pieces, glob=False, hive_partitioning=False)
        joined.sink_parquet(path, compression="snappy")
