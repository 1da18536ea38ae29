"""Sources whose columns already have names and types: frames and Parquet files."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from projection.errors import InputError
from projection.pandas_objects import is_pandas, shared_index
from projection.readers.formats.pandas_labels import (
    Labels,
    labelled_columns,
    stored_columns,
)
from projection.readers.formats.sheet import Row, RowBatch, Sheet, Types
from projection.readers.formats.time_zones import in_local_time, may_have_offsets
from projection.readers.parsing.cells import NO_VALUE, cell_text, mixture
from projection.readers.parsing.limits import check_columns

BATCH_ROWS = 1 << 18
_ARRAY_TYPES = (np.float64, np.int64, np.int32)
_PLAIN = (pl.Int64, pl.Float64, pl.String, pl.Int32, pl.Date, pl.Boolean)


class ColumnSheet(Sheet):
    """Named columns that can be read from any row on."""

    usual_decimal = "."

    def __init__(
        self, name: str, columns: Sequence[str], height: int, labels: Labels | None
    ) -> None:
        check_columns(name, len(columns))
        self.name, self.height, self.last_row_hint = name, height, height
        self.header = Row(0, list(columns))
        self.labels = labels
        if labels:  # Its attrs stand above the header as titles do, and so are searched for units.
            said = [f"{key}: {value}" for key, value in labels.attrs.items()]
            self.head = [Row(n, [title]) for n, title in enumerate(said, -len(said))]
            self.notes = [f"its attrs say {'; '.join(said)}"] if said else []

    def batches(
        self, after: int, width: int, wanted: Sequence[int], types: Types
    ) -> Iterator[RowBatch]:
        for start in range(0, self.height, rows := self._rows_at_once()):
            yield self.read(start, rows, wanted if self.only_records else range(width))

    def read(self, start: int, count: int, wanted: Sequence[int]) -> RowBatch:
        """Some columns of some rows."""
        frame = self._slice(start, count, wanted or [0])
        if any(kind not in _PLAIN for kind in frame.dtypes):
            frame = pl.DataFrame([_plain(cells).alias(cells.name) for cells in frame])
        return RowBatch(frame, start + 1, start + count >= self.height)

    def _rows_at_once(self) -> int:
        return BATCH_ROWS

    @abstractmethod
    def _slice(self, start: int, count: int, wanted: Sequence[int]) -> pl.DataFrame: ...


class FrameSheet(ColumnSheet):
    def __init__(
        self, columns: Sequence[tuple[str, pl.Series]], name: str, labels: Labels | None = None
    ) -> None:
        self._series = [cells for _, cells in columns]
        self.only_records = len(columns) == 1  # Then a null is a missing value, not an empty row.
        height = len(columns[0][1]) if columns else 0
        super().__init__(name, [header for header, _ in columns], height, labels)

    def _slice(self, start: int, count: int, wanted: Sequence[int]) -> pl.DataFrame:
        return pl.DataFrame([self._series[n].slice(start, count).alias(str(n)) for n in wanted])


class ParquetSheet(ColumnSheet):
    only_records = True

    def __init__(self, path: Path, partition: Mapping[str, str | None]) -> None:
        self.name, labels = path.name, None
        with self._refusing_damage(), path.open("rb") as file:
            metadata = pl.read_parquet_metadata(file)
            self._scan = pl.scan_parquet(path, glob=False, hive_partitioning=False)
            if may_have_offsets(metadata):
                _require_pyarrow(self.name, "times with an offset from UTC")
                import pyarrow.parquet as pq

                self._scan = pl.DataFrame(in_local_time(pq.ParquetFile(file).read())).lazy()
            names = self._scan.collect_schema().names()
            height = self._scan.select(pl.len()).collect(engine="in-memory").item()
            self._cells = [pl.nth(n) for n in range(len(names))]
            if "pandas" in metadata:
                self._scan, self._cells, labels = stored_columns(
                    self._scan, height, metadata, self.name
                )
        headers = list(labels.headers if labels else names)
        for column in (column for column in partition if column not in headers):
            headers.append(column)
            self._cells.append(pl.repeat(partition[column], pl.len(), dtype=pl.String))
        super().__init__(path.name, headers, height, labels)

    def _rows_at_once(self) -> int:
        """A row group that two batches share is decoded twice, so a small file is not cut."""
        return BATCH_ROWS * (4 if self.height <= 4 * BATCH_ROWS else 1)

    def _slice(self, start: int, count: int, wanted: Sequence[int]) -> pl.DataFrame:
        chosen = self._scan.select(self._cells[n].alias(str(n)) for n in wanted)
        with self._refusing_damage():
            return chosen.slice(start, count).collect(engine="streaming")

    @contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        try:
            yield
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            raise InputError(
                f"{self.name} is a damaged Parquet file ({str(error).splitlines()[0]}). "
                "Write it again."
            ) from None


def frame_sheet(frame: Any, name: str) -> FrameSheet:
    """A Polars or pandas frame, an Arrow table or a dict of columns."""
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, Mapping):
        if not any(map(is_pandas, frame.values())):
            columns = [(str(key), _from_values(values)) for key, values in frame.items()]
            if len({len(cells) for _, cells in columns}) > 1:
                raise InputError(f"{name}: the columns differ in length.")
            return FrameSheet(columns, name)
        frame = _joined(frame, name)
    if is_pandas(frame):
        series, labels = labelled_columns(frame, name)
        return _labelled([_from_column(cells) for cells in series], name, labels)
    if not isinstance(frame, pl.DataFrame):
        if not hasattr(frame, "__arrow_c_stream__"):
            raise InputError(
                f"{name}: give a path, a Polars or pandas frame or an Arrow table, "
                f"not {type(frame).__name__}."
            )
        _require_pyarrow(name, "an Arrow table")
        import pyarrow as pa

        table = in_local_time(pa.table(frame))
        frame = pl.DataFrame(table)
        if described := (table.schema.metadata or {}).get(b"pandas"):
            metadata = {"pandas": described.decode()}
            scan, cells, labels = stored_columns(frame.lazy(), frame.height, metadata, name)
            frame = scan.select(each.alias(str(n)) for n, each in enumerate(cells)).collect()
            return _labelled(frame.get_columns(), name, labels)
    return FrameSheet([(cells.name, _opaque(cells)) for cells in frame.get_columns()], name)


def _labelled(columns: Sequence[pl.Series], name: str, labels: Labels) -> FrameSheet:
    return FrameSheet(list(zip(labels.headers, columns, strict=True)), name, labels)


def _joined(columns: Mapping[Any, Any], name: str) -> Any:
    """A dict of columns, some of them pandas Series, as the frame that their one index makes."""
    import pandas as pd

    index = shared_index(columns, name)
    try:
        frame = pd.DataFrame(dict(columns), index=index)
    except ValueError:
        raise InputError(f"{name}: the columns differ in length.") from None
    for cells in filter(is_pandas, columns.values()):
        frame.attrs.update(cells.attrs)
    return frame


def _from_column(cells: Any) -> pl.Series:
    """A pandas column. Arrow has no type for some, such as a category of numbers and text."""
    if getattr(cells.dtype, "tz", None):
        cells = cells.dt.tz_localize(None)  # The local time has the date that was meant.
    if cells.dtype != object:
        with suppress(TypeError, ValueError, NotImplementedError):
            column = pl.Series(pl.from_pandas(cells))
            if not isinstance(column.dtype, pl.BaseExtension):
                return column
    return _from_values(cells.astype(object).where(cells.notna(), None))


def _from_values(values: Any) -> pl.Series:
    """A list of Python values, which may mix numbers and text as a spreadsheet does."""
    if isinstance(values, pl.Series):
        return _opaque(values)
    if type(values) is np.ndarray and values.ndim == 1 and values.dtype in _ARRAY_TYPES:
        column = pl.Series(values, nan_to_null=True)
        return column if column.dtype.is_float() else column.cast(pl.Int64)
    single = isinstance(values, str) or not hasattr(values, "__iter__")
    cells = [values] if single else values.tolist() if hasattr(values, "tolist") else list(values)
    cells = [cell.item() if type(cell).__module__ == "numpy" else cell for cell in cells]
    kinds = {type(cell) for cell in cells if cell is not None}
    if kinds == {int} and all(cell is None or abs(cell) < 2**63 for cell in cells):
        return pl.Series(cells, dtype=pl.Int64)
    text = pl.Series([cell_text(cell) or None for cell in cells], dtype=pl.String)
    if not kinds & {int, float}:
        return text
    numbers = [float(cell) if type(cell) in (int, float) else None for cell in cells]
    return mixture(text, pl.Series(numbers, dtype=pl.Float64))


def _opaque(cells: pl.Series) -> pl.Series:
    return _from_values(cells.to_list()) if cells.dtype == pl.Object else cells


def _plain(cells: pl.Series) -> pl.Series:
    """The column in a type that the converters know. What is neither number nor text is no use."""
    kind = cells.dtype
    if kind in (pl.Categorical, pl.Enum, pl.Null):
        return cells.cast(pl.String)
    if kind == pl.Struct({"text": pl.String, "number": pl.Float64}):
        return cells
    if kind == pl.Binary:  # As some databases write their text.
        with suppress(pl.exceptions.PolarsError):
            return cells.cast(pl.String)
    if kind.is_nested() or isinstance(kind, pl.Binary | pl.Duration | pl.Object | pl.BaseExtension):
        return pl.repeat(NO_VALUE, len(cells), eager=True)
    return cells


def _require_pyarrow(name: str, needed_for: str) -> None:
    """It has no wheel for Windows on ARM, so is not installed there."""
    if not find_spec("pyarrow"):
        raise InputError(
            f"{name}: reading {needed_for} needs pyarrow, which is not installed. Install it, or "
            "give the data as a CSV file."
        )
