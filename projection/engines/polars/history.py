"""The operations that read a series some way back, where each point has its own distance."""

import math
from collections.abc import Callable

import numpy as np

from projection.plan.ir.program import Floats, Op

_JOIN = {"sum": np.add, "min": np.minimum, "max": np.maximum}


def read_back(op: Op, args: list[Floats], t: int, earlier: Callable[[int], Floats]) -> Floats:
    """`earlier(n)` gives the series n rows before row t."""
    rows = args[1]
    if op.code == "lagged":
        found = np.full(rows.shape, math.nan)
        for back in np.unique(rows[(rows >= 1) & (rows <= t)]):
            np.copyto(found, earlier(int(back)), where=rows == back)
    else:
        found = args[2].copy()
        for back in range(1, int(min(rows.max(), t))):
            cells = earlier(back)
            np.copyto(found, _JOIN[op.attr](found, cells) + cells * 0, where=rows > back)
    return found
