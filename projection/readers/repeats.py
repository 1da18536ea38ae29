"""Finding repeated ids among any number of points, in memory that does not grow with them."""

import tempfile
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import IO, Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from projection.readers.ids import Ids

HELD_IDS = 1 << 20
_BUCKET_BITS = 7
_MARKS = 1 << 25


def fingerprints(ids: pl.Series) -> pl.Series:
    """Equal ids have equal fingerprints. The reverse is nearly so, and is checked on the ids."""
    return ids.hash(seed=0)


class Screen:
    """Shows at little cost that no id repeats, for ids that rise or end in numbers close together.

    The first ids decide the test, which must then serve for them all.
    """

    def __init__(self) -> None:
        self._test: Callable[[Ids], bool] | None = None
        self._last: Any = None
        self._marks = np.empty(0, dtype=np.bool_)  # one for each number from the base on
        self._base = 0

    def passes(self, ids: Ids) -> bool:
        """Whether these ids, the next in turn, are certainly new. False proves nothing."""
        if ids.cells.has_nulls():
            return False
        if self._test is None:
            self._test = self._rise
            if self._rise(ids):
                return True
            self._test = self._new_serials if ids.numbers is None else self._new_numbers
        return self._test(ids)

    def _new_numbers(self, ids: Ids) -> bool:
        return ids.numbers is not None and self._mark(_runs(ids.numbers))

    def _new_serials(self, ids: Ids) -> bool:
        return ids.serials is not None and self._mark([ids.serials])

    def _rise(self, given: Ids) -> bool:
        ids = given.cells if given.numbers is None else given.numbers
        before, self._last = self._last, ids[-1]
        if before is not None and (type(before) is not type(ids[0]) or ids[0] <= before):
            return False
        if ids.dtype == pl.String:
            return all((some[1:] > some[:-1]).all() for some in (ids.head(100), ids))
        runs = _runs(ids)
        joined = all(run[-1] < following[0] for run, following in pairwise(runs))
        return joined and all((run[1:] > run[:-1]).all() for run in runs)

    def _mark(self, runs: list[NDArray[np.int64]]) -> bool:
        low, high = min(int(run.min()) for run in runs), max(int(run.max()) for run in runs)
        if not self._marks.size:
            self._base = 0 if 0 <= low < high - low else low
        below, above = max(self._base - low, 0), max(high + 1 - self._base - self._marks.size, 0)
        if below + self._marks.size + above > _MARKS:
            return False
        if below or above:
            self._marks, self._base = np.pad(self._marks, (below, above)), self._base - below
        # Counting first, in order, also brings the marks back into the processor's cache.
        span = self._marks[low - self._base : high - self._base + 1]
        before = np.count_nonzero(span)
        for run in runs:
            self._marks[run - self._base if self._base else run] = True
        return bool(np.count_nonzero(span) == before + sum(map(len, runs)))


def _runs(numbers: pl.Series) -> list[NDArray[np.int64]]:
    return [run.to_numpy() for run in numbers.get_chunks() if len(run)]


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
