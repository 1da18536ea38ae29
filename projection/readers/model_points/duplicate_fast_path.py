"""Shows at little cost that no id repeats, for ids that rise or end in numbers close together."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from projection.readers.model_points.ids import Ids

_MARKS = 1 << 25


class Rising(NamedTuple):
    """Ids that rise from one to the next."""

    first: Any
    last: Any
    ids: Ids


class Marked(NamedTuple):
    """Ids with different numbers, each marked at its distance from `base`."""

    are_serials: bool
    base: int
    marks: NDArray[np.bool_]


Proof = Rising | Marked


def prove_distinct(ids: Ids) -> Proof | None:
    """A proof that these ids all differ, if one comes cheaply."""
    cells = ids.cells if ids.numbers is None else ids.numbers
    if cells.is_empty() or cells.has_nulls():
        return None
    return Rising(cells[0], cells[-1], ids) if _rise(cells) else _marked(ids)


def _rise(cells: pl.Series) -> bool:
    if not (cells[1:100] > cells[: min(len(cells), 100) - 1]).all():
        return False
    if cells.dtype == pl.String:
        return (cells[1:] > cells[:-1]).all()
    runs = _runs(cells)
    joined = all(run[-1] < following[0] for run, following in pairwise(runs))
    return joined and all((run[1:] > run[:-1]).all() for run in runs)


def _runs(numbers: pl.Series) -> list[NDArray[np.int64]]:
    return [run.to_numpy() for run in numbers.get_chunks() if len(run)]


def _marked(ids: Ids) -> Marked | None:
    if ids.numbers is not None:
        runs = _runs(ids.numbers)
    elif ids.serials is not None:
        runs = [ids.serials]
    else:
        return None
    low, high = min(int(run.min()) for run in runs), max(int(run.max()) for run in runs)
    base = 0 if 0 <= low < (high - low) // 8 else low
    if high - base >= _MARKS:
        return None
    marks = np.zeros(high - base + 1, dtype=np.bool_)
    for run in runs:
        marks[run - base if base else run] = True
    are_distinct = np.count_nonzero(marks) == sum(map(len, runs))
    return Marked(ids.numbers is None, base, marks) if are_distinct else None


class UniquenessCheck:
    """Joins the proofs of one batch after another, for as long as they are of a kind and agree."""

    def __init__(self) -> None:
        self._seen: Proof | None = None

    def passes(self, proof: Proof | None) -> bool:
        """Whether the next ids are certainly new. False proves nothing, and ends its use."""
        seen = self._seen
        if isinstance(seen, Marked) and isinstance(proof, Rising):
            proof = _marked(proof.ids)
        if seen is None:
            self._seen = proof
        elif isinstance(seen, Rising) and isinstance(proof, Rising):
            follows = type(seen.last) is type(proof.first) and seen.last < proof.first
            self._seen = proof if follows else None
        elif isinstance(seen, Marked) and isinstance(proof, Marked):
            self._seen = _joined(seen, proof)
        else:
            return False
        return self._seen is not None


def _joined(seen: Marked, new: Marked) -> Marked | None:
    """It may write in the marks of `seen`."""
    base = min(seen.base, new.base)
    end = max(each.base + len(each.marks) for each in (seen, new))
    if seen.are_serials != new.are_serials or end - base > _MARKS:
        return None
    added = (seen.base - base, end - seen.base - len(seen.marks))
    marks = np.pad(seen.marks, added) if any(added) else seen.marks
    shared = marks[new.base - base :][: len(new.marks)]
    if (shared & new.marks).any():
        return None
    shared |= new.marks
    return Marked(new.are_serials, base, marks)
