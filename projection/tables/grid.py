"""Rows laid out on axes: the dense form of a table, and which rows cover the same ground."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from projection.errors import InputError
from projection.tables.keys import Floats, Indices, Key, fold_label, frozen, parse_band

MAX_CELLS = 50_000_000
"""The most combinations of keys that a table may span."""

_NO_NUMBERS = frozen(np.empty(0))


@dataclass(frozen=True, eq=False)
class Axis:
    """One dimension of a grid: folded labels, or else sorted, disjoint, closed intervals."""

    name: str
    labels: tuple[str, ...] | None
    low: Floats
    high: Floats

    def __len__(self) -> int:
        return len(self.low if self.labels is None else self.labels)

    @cached_property
    def _label_positions(self) -> dict[str, int]:
        return {label: position for position, label in enumerate(self.labels or ())}

    @cached_property
    def _ends(self) -> tuple[list[float], list[float]]:
        return self.low.tolist(), self.high.tolist()

    def position(self, value: float | str) -> int | None:
        """Where a value falls on the axis, if anywhere."""
        if isinstance(value, str):
            return self._label_positions.get(fold_label(value))
        low, high = self._ends
        position = bisect_right(low, value) - 1
        return position if position >= 0 and value <= high[position] else None


@dataclass(frozen=True, eq=False)
class Grid:
    """A table as a dense array, with NaN where there is no row."""

    axes: tuple[Axis, ...]
    rates: Floats

    @cached_property
    def with_miss(self) -> Floats:
        """The rates, flat, and then NaN. It is kept, since a large table takes long to copy."""
        return np.append(self.rates, np.nan)


@dataclass(frozen=True, eq=False)
class KeySpans:
    """The run of positions on an axis that each distinct cell of a key covers."""

    key: Key
    axis: Axis
    first: Indices
    count: Indices

    @classmethod
    def of(cls, key: Key, *, as_text: bool) -> "KeySpans":
        if as_text:
            folded = [fold_label(label) for label in key.cell_labels]
            positions = {label: n for n, label in enumerate(dict.fromkeys(folded))}
            first = np.array([positions[label] for label in folded])
            axis = Axis(key.name, tuple(positions), _NO_NUMBERS, _NO_NUMBERS)
            return cls(key, axis, first, np.ones_like(first))
        low, last = key.numbers.low, key.numbers.last
        if (low[1:] > last[:-1]).all():
            first = np.arange(len(low))
            return cls(key, Axis(key.name, None, low, last), first, np.ones_like(first))
        starts = np.unique(np.concatenate([low, np.nextafter(last, np.inf)]))
        starts = starts[starts < np.inf]
        ends = np.append(np.nextafter(starts[1:], -np.inf), np.inf)
        opened = np.searchsorted(np.sort(low), starts, side="right")
        covered = opened > np.searchsorted(np.sort(last), starts, side="left")
        starts, ends = starts[covered], ends[covered]
        first = np.searchsorted(starts, low)
        count = np.searchsorted(starts, last, side="right") - first
        return cls(key, Axis(key.name, None, starts, ends), first, count)


def spread(spans: Sequence[KeySpans], size: int, name: str) -> tuple[Indices, Indices]:
    """Each row once for every cell of the grid that it covers, beside a number for that cell.

    The number is the cell's flat position in any grid that is small enough to build.
    """
    rows: Indices = np.arange(size)
    cells: Indices = np.zeros(size, dtype=np.int64)
    extent = 1
    for span in spans:
        if extent * len(span.axis) >= 2**62:
            cells, extent = np.unique(cells, return_inverse=True)[1], len(cells)
        extent *= len(span.axis)
        codes = span.key.codes if len(rows) == size else span.key.codes[rows]
        cells = cells * len(span.axis) + span.first[codes]
        if span.count.max() > 1:
            counts = span.count[codes]
            _check_size(int(counts.sum()), name)
            within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
            rows, cells = np.repeat(rows, counts), np.repeat(cells, counts) + within
    return rows, cells


def natural_spans(keys: Sequence[Key]) -> list[KeySpans]:
    """Each key as numbers where it can be, and otherwise as text."""
    return [KeySpans.of(key, as_text=not key.numeric) for key in keys]


def clashes(keys: Sequence[Key], size: int, name: str) -> list[tuple[int, int]]:
    """Pairs of an earlier and a later row that one lookup could both match."""
    rows, cells = spread(natural_spans(keys), size, name)
    if (cells[1:] > cells[:-1]).all():
        return []
    order = np.argsort(cells, kind="stable")
    rows, cells = rows[order], cells[order]
    repeats = np.flatnonzero(cells[1:] == cells[:-1])
    later, first_seen = np.unique(rows[repeats + 1], return_index=True)
    return list(zip(rows[repeats][first_seen].tolist(), later.tolist(), strict=True))


class RowIndex:
    """Where each row of a table stands in its grids. Tables that differ only in rates share one."""

    def __init__(self, keys: Sequence[Key], size: int, name: str) -> None:
        self.keys = {key.name: key for key in keys}
        self._size = size
        self._name = name
        self._placed: dict[frozenset[str], tuple[tuple[Axis, ...], Indices | None]] = {}

    def placed(self, text_keys: frozenset[str]) -> tuple[tuple[Axis, ...], Indices | None]:
        """The axes and each cell's row (-1 for none), or None if the rows fill it in order."""
        if text_keys not in self._placed:
            self._placed[text_keys] = self._place(text_keys)
        return self._placed[text_keys]

    def find(self, values: Sequence[float | str]) -> int | None:
        """The row that a value for each key matches, if any."""
        pairs = zip(self.keys, values, strict=True)
        axes, rows = self.placed(frozenset(name for name, value in pairs if isinstance(value, str)))
        cell = 0
        for axis, value in zip(axes, values, strict=True):
            if (position := axis.position(value)) is None:
                return None
            cell = cell * len(axis) + position
        row = cell if rows is None else int(rows.item(cell))
        return row if row >= 0 else None

    def _place(self, text_keys: frozenset[str]) -> tuple[tuple[Axis, ...], Indices | None]:
        spans = [self._spans(key, key.name in text_keys) for key in self.keys.values()]
        axes = tuple(span.axis for span in spans)
        if all(
            isinstance(span.key.positions, tuple)
            and np.array_equal(span.first, np.arange(len(span.axis)))
            for span in spans
        ):
            return axes, None
        shape = [len(axis) for axis in axes]
        _check_size(math.prod(shape), self._name)
        rows, cells = spread(spans, self._size, self._name)
        index = np.full(math.prod(shape), -1, dtype=np.int32)
        index[cells] = rows
        return axes, index.reshape(shape)

    def _spans(self, key: Key, as_text: bool) -> KeySpans:
        if not as_text and not key.numeric:
            labels = key.cell_labels
            cell = next((label for label in labels if parse_band(label) is None), labels[0])
            raise InputError(
                f"{self._name}, column {key.name}: {cell!r} is not a number or a band, but "
                f"{key.name} is a number. Write such a key as 60, 60-64 or 60+."
            )
        return KeySpans.of(key, as_text=as_text)


def _check_size(cells: int, name: str) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"{name}: its keys span {cells:,} combinations, and the limit is {MAX_CELLS:,}. "
            "Drop the keys that the rate does not depend on, or split it into two assumptions."
        )
