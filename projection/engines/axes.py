"""Tells when a table's key needs no search."""

import numpy as np

from projection.plan.ir.program import Intervals


def is_regular(axis: Intervals) -> bool:
    """Whether it counts up in ones, though its last interval may be a band."""
    low, high = axis
    return bool(
        len(low) > 0
        and abs(low[0]) < 2**40
        and np.array_equal(low, np.floor(low[0]) + np.arange(len(low)))
        and np.array_equal(low[:-1], high[:-1])
    )
