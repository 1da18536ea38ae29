"""Finding repeated ids among any number of points, in memory that does not grow with them."""

import tempfile
from collections.abc import Iterator
from typing import IO

import numpy as np
import polars as pl
from numpy.typing import NDArray

HELD_IDS = 1 << 20
_BUCKET_BITS = 7


def fingerprints(ids: pl.Series) -> pl.Series:
    """Equal ids have equal fingerprints. The reverse is nearly so, and is checked on the ids."""
    return ids.hash(seed=0)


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
