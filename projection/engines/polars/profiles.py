"""Finds what points of one *profile* share, as those of one age and duration share a rate.

That is worked out once for each profile and then handed out, which alters no bit of any result.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from projection.engines.graph import reached
from projection.plan.ir.program import BY_POINT, BY_ROW, Op

_COSTLY = frozenset({"position", "floor", "pow", "exp", "log"})
_FEWEST_POINTS = 4  # of each profile on average, for it to pay


class Shared(NamedTuple):
    """`results` follow from the row and `keys`, which are whole numbers that a point keeps."""

    keys: list[int]
    results: list[int]


def shared(ops: Sequence[Op], targets: Sequence[int]) -> Shared:
    """What is worth sharing, of a row that gives `targets`."""
    order = reached(ops, targets, lambda op_id: ops[op_id].level == BY_POINT | BY_ROW)
    needs: dict[int, set[int]] = {}  # absent for what reads a cell, or an amount of the point's
    for op_id in order:
        op = ops[op_id]
        if op.labels:
            continue
        if op.level == BY_POINT:
            if op.whole or op.boolean or op.code == "position":
                needs[op_id] = {op_id}
        elif not op.level & BY_POINT:
            needs[op_id] = set()
        elif op.code != "cell" and all(arg in needs for arg in op.args):
            needs[op_id] = set().union(*[needs[arg] for arg in op.args])
    varying = [op_id for op_id in order if ops[op_id].level == BY_POINT | BY_ROW]
    keys = set().union(*[needs.get(op_id, ()) for op_id in varying if ops[op_id].code in _COSTLY])
    inner = {op_id for op_id in varying if op_id in needs and needs[op_id] <= keys}
    read = {arg for op_id in varying if op_id not in inner for arg in ops[op_id].args}
    return Shared(sorted(keys), sorted(inner & {*read, *targets}))


class Profiles(NamedTuple):
    """The distinct rows of a frame as they first appear, and each point's index among them."""

    frame: pl.DataFrame
    indices: pl.Series
    met: NDArray[np.int64]  # how many have appeared, up to each point

    @classmethod
    def of(cls, points: pl.DataFrame) -> "Profiles | None":
        """None, if too few points are alike."""
        frame = points.unique(maintain_order=True)
        if not frame.width or frame.height * _FEWEST_POINTS > points.height:
            return None
        numbered = frame.with_row_index("index")
        indices = points.join(numbered, on=points.columns, maintain_order="left")["index"].rechunk()
        return cls(
            frame.rechunk(), indices, np.maximum.accumulate(indices.to_numpy()).astype(np.int64) + 1
        )
