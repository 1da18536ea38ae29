"""Spares a lookup its search, where a table's keys are evenly spaced or can be made so."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from projection.plan.ir.numpy_ops import position
from projection.plan.ir.program import LARGEST, Intervals

_SCALES = (1.0, 2.0, 4.0)  # keys in a unit. Multiplying by these is exact
_FARTHEST = 2.0**40


class Spacing(NamedTuple):
    """A key from `start` to `end`, held within `first` and `last`, is at `(key - first) * scale`.

    Where that is not a whole number, it is a miss. So only the first and last may be bands.
    """

    start: float
    first: float
    last: float
    end: float
    scale: float


def spacing(axis: Intervals) -> Spacing | None:
    low, high = axis
    if not len(low):
        return None
    start, end = max(float(low[0]), -LARGEST), min(float(high[-1]), LARGEST)
    if len(low) == 1:
        return Spacing(start, 0.0, 0.0, end, 1.0)
    first, last = float(high[0]), float(low[-1])
    scale = (len(low) - 1) / (last - first)
    if scale not in _SCALES or first % 1 or abs(first) > _FARTHEST:
        return None
    inner = first + np.arange(1, len(low) - 1) / scale
    is_even = np.array_equal(low[1:-1], inner) and np.array_equal(high[1:-1], inner)
    return Spacing(start, first, last, end, scale) if is_even else None


def in_ones(axis: Intervals, most: int) -> tuple[Intervals, NDArray[np.int64]] | None:
    """For keys that are whole: an evenly spaced axis, and where each key stands on the old one.

    That is -1 for a miss. There is none if it would have more than `most` keys.
    """
    first, last = np.floor(axis.high[0]), np.ceil(axis.low[-1])
    if not 0 < last - first < most:
        return None
    keys = np.arange(first, last + 1)
    low, high = keys.copy(), keys.copy()
    low[0], high[-1] = min(axis.low[0], first), max(axis.high[-1], last)
    return Intervals(low, high), position(axis, keys)
