"""Finding repeated ids among any number of points, in memory that does not grow with them."""

import tempfile
from collections.abc import Iterator
from itertools import pairwise
from typing import IO, Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

HELD_IDS = 1 << 20
_BUCKET_BITS = 7
_MARKS = 1 << 25


def fingerprints(ids: pl.Series) -> pl.Series:
    """Equal ids have equal fingerprints. The reverse is nearly so, and is checked on the ids."""
    return ids.hash(seed=0)


class Screen:
    """Shows at little cost that no id repeats, for ids that rise or are numbers close together."""

    def __init__(self) -> None:
        self._first = True
        self._last: Any = None
        self._marks: NDArray[np.bool_] | None = None
        self._base = self._top = self._count = 0

    def passes(self, ids: pl.Series, numbers: pl.Series | None) -> bool:
        """Whether these ids, the next in turn, are certainly new. False proves nothing."""
        first, self._first = self._first, False
        if ids.has_nulls():
            return False
        if self._marks is None and self._rise(ids if numbers is None else numbers):
            return True
        if numbers is None or not (first or self._marks is not None):
            return False
        return self._mark(numbers.to_numpy())

    def _rise(self, ids: pl.Series) -> bool:
        before, self._last = self._last, ids[-1]
        if before is not None and (type(before) is not type(ids[0]) or ids[0] <= before):
            return False
        if ids.dtype == pl.String:
            return all((some[1:] > some[:-1]).all() for some in (ids.head(100), ids))
        runs = [run.to_numpy() for run in ids.get_chunks() if len(run)]
        joined = all(run[-1] < following[0] for run, following in pairwise(runs))
        return joined and all((run[1:] > run[:-1]).all() for run in runs)

    def _mark(self, numbers: NDArray[np.int64]) -> bool:
        low, high = int(numbers.min()), int(numbers.max())
        if self._marks is None:
            self._base = 0 if 0 <= low < _MARKS // 2 else max(low - _MARKS // 4, -(2**63))
            self._marks = np.zeros(_MARKS, dtype=np.bool_)
        if low < self._base or high >= self._base + _MARKS:
            return False
        self._marks[numbers - self._base if self._base else numbers] = True
        self._top, self._count = max(self._top, high - self._base + 1), self._count + len(numbers)
        return bool(np.count_nonzero(self._marks[: self._top]) == self._count)


class Fingerprints:
    """The fingerprints seen so far. Past a million they wait in a temporary file, by bucket."""

    def __init__(self) -> None:
        self._held: list[pl.Series] = []
        self._file: IO[bytes] | None = None
        self._runs: list[NDArray[np.int64]] = []

    def add(self, ids: pl.Series) -> None:
        if sum(map(len, self._held)) >= HELD_IDS:
            self._spill()
        self._held.append(fingerprints(ids.drop_nulls()))

    def repeated(self) -> pl.Series:
        """The fingerprints that were seen more than once."""
        found = [pl.Series(dtype=pl.UInt64)]
        for bucket in self._buckets():
            if bucket.n_unique() < len(bucket):
                found.append(bucket.filter(bucket.is_duplicated()).unique())
        return pl.concat(found)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _buckets(self) -> Iterator[pl.Series]:
        if self._file is None:
            yield from [pl.concat(self._held)] if self._held else []
            return
        self._spill()
        for bucket in range(1 << _BUCKET_BITS):
            parts = []
            for starts in self._runs:
                self._file.seek(int(starts[bucket]))
                parts.append(self._file.read(int(starts[bucket + 1] - starts[bucket])))
            yield pl.Series(np.frombuffer(b"".join(parts), dtype=np.uint64))

    def _spill(self) -> None:
        if self._file is None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
        for held in self._held:
            prints = held.to_numpy()
            buckets = (prints >> np.uint64(64 - _BUCKET_BITS)).astype(np.uint8)
            sizes = np.bincount(buckets, minlength=1 << _BUCKET_BITS) * prints.itemsize
            self._runs.append(self._file.tell() + np.concatenate([[0], np.cumsum(sizes)]))
            self._file.write(prints[np.argsort(buckets, kind="stable")].tobytes())
        self._held = []
