"""One key column of a table: its cells as written, and the numbers that each cell covers."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from projection.text import fold

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.integer[Any]]
Band = tuple[float, float, bool]

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?)"
_POINT = re.compile(_NUMBER)
_BAND = re.compile(rf"{_NUMBER}\s*(?:-|\u2013|\u2014|to)\s*{_NUMBER}")
_FROM = re.compile(
    rf"{_NUMBER}\s*(?:\+|plus|(?:and|or|&) (?:over|above|more|older))|(?:>=|\u2265)\s*{_NUMBER}"
)
_UP_TO = re.compile(rf"(<=|\u2264|<|under )\s*{_NUMBER}")
_WHOLE = re.compile(r"(-?(?:0|[1-9]\d*))\.0*")
_TRUTHS = {"true": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "n": 0.0}


def fold_label(text: str) -> str:
    """A key cell as it is compared with text: `1.0` is `1`, but `007` stays `007`."""
    folded = fold(text)
    return whole[1] if (whole := _WHOLE.fullmatch(folded)) else folded


def number_label(number: float) -> str:
    """A number as a key cell shows it."""
    return str(int(number)) if float(number).is_integer() else repr(float(number))


def band_label(low: float, high: float, closed: bool = True) -> str:
    """The key cell that covers these numbers."""
    if low == high:
        return number_label(low)
    if high == math.inf:
        return f"{number_label(low)}+"
    if low == -math.inf:
        return f"{'<=' if closed else '<'}{number_label(high)}"
    return f"{number_label(low)}-{number_label(high)}"


def parse_band(text: str) -> Band | None:
    """The low end, the high end and whether that is included, or None for plain text."""
    cell = fold(text)
    if _POINT.fullmatch(cell):
        return float(cell), float(cell), True
    if match := _BAND.fullmatch(cell):
        low, high = float(match[1]), float(match[2])
        return (low, high, True) if low <= high else None
    if match := _FROM.fullmatch(cell):
        return float(match[1] or match[2]), math.inf, True
    if match := _UP_TO.fullmatch(cell):
        return -math.inf, float(match[2]), match[1] in ("<=", "\u2264")
    return None


@dataclass(frozen=True, eq=False)
class Bands:
    """The numbers that each distinct cell of a key covers."""

    low: Floats
    high: Floats
    closed: Flags

    @classmethod
    def of_points(cls, numbers: NDArray[Any]) -> "Bands":
        points = numbers.astype(np.float64)
        return cls(points, points, np.ones(len(points), dtype=np.bool_))

    @property
    def last(self) -> Floats:
        """The highest number inside each band."""
        return np.where(self.closed, self.high, np.nextafter(self.high, -np.inf))


@dataclass(frozen=True, eq=False)
class Key:
    """A key column. `labels`, `low`, `high` and `closed` have one entry a row of the table."""

    name: str
    cells: pl.Series
    """The distinct cells, as written."""
    bands: Bands | None
    """What each distinct cell covers, if all are numbers or bands."""
    positions: Indices | tuple[int, int]
    """Each row's cell or, in a full grid, how often each cell and then the whole run repeats."""

    @classmethod
    def of(cls, column: pl.Series) -> "Key":
        """The key that a column with no blanks describes."""
        if column.dtype.is_integer() or column.dtype == pl.Float64:
            cells, codes = _distinct(column.to_numpy())
            return cls(column.name, pl.Series(cells), Bands.of_points(cells), codes)
        if column.dtype.is_numeric():
            return cls.of(column.cast(pl.String).cast(pl.Float64))
        text = column.cast(pl.String)
        written = text.unique(maintain_order=True)
        codes = text.cast(pl.Enum(written)).to_physical().to_numpy().astype(np.int32)
        return cls(column.name, written, _parse_cells(written.to_list()), codes)

    @property
    def numeric(self) -> bool:
        """Whether every cell is a number or a band."""
        return self.bands is not None

    @cached_property
    def codes(self) -> Indices:
        """Each row's position in `cells`."""
        if not isinstance(self.positions, tuple):
            return self.positions
        each, runs = self.positions
        return np.tile(np.repeat(np.arange(len(self.cells), dtype=np.int32), each), runs)

    @cached_property
    def cell_labels(self) -> list[str]:
        if self.cells.dtype == pl.String:
            return self.cells.to_list()
        return [number_label(n) if isinstance(n, float) else str(n) for n in self.cells]

    @cached_property
    def labels(self) -> list[str]:
        cells = self.cell_labels
        return [cells[code] for code in self.codes.tolist()]

    @property
    def numbers(self) -> Bands:
        """The bands of a key that is known to be numeric."""
        if self.bands is None:
            raise TypeError(f"The key {self.name} holds text.")
        return self.bands

    @cached_property
    def low(self) -> Floats:
        return frozen(self.numbers.low[self.codes])

    @cached_property
    def high(self) -> Floats:
        return frozen(self.numbers.high[self.codes])

    @cached_property
    def closed(self) -> Flags:
        return frozen(self.numbers.closed[self.codes])

    @property
    def is_measure(self) -> bool:
        """Whether the key is a quantity, along which a rate may be held or interpolated."""
        return self.numeric and self.name != "scenario" and fold(str(self.cells[0])) not in _TRUTHS

    def fingerprint(self) -> bytes:
        """The name and each row's cell, whatever the order in which the cells are stored."""
        labels = pl.Series(self.cell_labels)
        ranks = labels.rank("dense").to_numpy().astype("<u4")[self.codes]
        return repr((self.name, labels.sort().to_list())).encode() + bytes(ranks.tobytes())

    def column(self) -> pl.Series:
        """The key as a column of the table's frame."""
        return self.cells.gather(self.codes).alias(self.name)

    def label(self, row: int) -> str:
        return self.cell_labels[int(self.codes[row])]

    def with_bands(self, low: Floats, high: Floats, closed: Flags) -> "Key":
        """The same cells, each row covering other numbers."""
        rows = pl.DataFrame({"cell": self.codes, "low": low, "high": high, "closed": closed})
        kinds = rows.unique(maintain_order=True)
        codes = rows.join(kinds.with_row_index(), on=rows.columns, maintain_order="left")["index"]
        bands = Bands(*(kinds[name].to_numpy() for name in ("low", "high", "closed")))
        cells = self.cells.gather(kinds["cell"])
        return Key(self.name, cells, bands, codes.to_numpy().astype(np.int32))

    def relabelled(self, low: Floats, high: Floats) -> "Key":
        """The key with each distinct cell rewritten to cover other numbers."""
        bands = Bands(low, high, self.numbers.closed)
        if np.array_equal(low, high):
            whole = np.array_equal(low, np.floor(low))
            return replace(
                self, cells=pl.Series(low.astype(np.int64) if whole else low), bands=bands
            )
        labels = [band_label(*band) for band in zip(low, high, bands.closed, strict=True)]
        return replace(self, cells=pl.Series(labels), bands=bands)


def grid_keys(axes: Mapping[str, NDArray[Any]]) -> list[Key]:
    """The keys of a table that has a row for every combination of these numbers, in order."""
    shape = [axis.size for axis in axes.values()]
    repeats = [(math.prod(shape[n + 1 :]), math.prod(shape[:n])) for n in range(len(shape))]
    return [
        Key(name, pl.Series(axis), Bands.of_points(axis), positions)
        for (name, axis), positions in zip(axes.items(), repeats, strict=True)
    ]


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """The array, no longer writeable."""
    array.flags.writeable = False
    return array


def _distinct(numbers: NDArray[Any]) -> tuple[NDArray[Any], Indices]:
    """The sorted distinct numbers and each one's position among them."""
    if numbers.dtype.kind == "i" and int(numbers.max()) - int(numbers.min()) < 4 * len(numbers):
        offsets = numbers.astype(np.int64) - int(numbers.min())
        present = np.bincount(offsets) > 0
        codes = (np.cumsum(present, dtype=np.int32) - 1)[offsets]
        return np.flatnonzero(present) + int(numbers.min()), codes
    cells, positions = np.unique(numbers, return_inverse=True)
    return cells, positions.astype(np.int32)


def _parse_cells(cells: list[str]) -> Bands | None:
    if all(fold(cell) in _TRUTHS for cell in cells):
        return Bands.of_points(np.array([_TRUTHS[fold(cell)] for cell in cells]))
    bands = []
    for cell in cells:
        if (band := parse_band(cell)) is None:
            return None
        bands.append(band)
    padded = any(re.match(r"0\d", cell.strip()) for cell in cells)
    if padded and len(set(bands)) < len({fold_label(cell) for cell in cells}):
        return None  # `07` beside `007` can only be codes.
    low, high, closed = zip(*bands, strict=True)
    return Bands(np.array(low), np.array(high), np.array(closed))
