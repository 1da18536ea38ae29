"""The operations that have a figure for each label, as NumPy arrays by label and point."""

from typing import Any

import numpy as np
import polars as pl

from projection.plan.ir.program import Data, Op
from projection.plan.lowering.data_binding import compute


def calculate_by_label(op: Op, args: list[Any], data: Data, count: int) -> Any:
    """A result with no labels is a Series again. A missed position is NaN, as elsewhere."""
    given = [arg.to_numpy() if isinstance(arg, pl.Series) else arg for arg in args]
    if op.code == "gather":
        given = [np.nan_to_num(position, nan=-1).astype(np.int64) for position in given]
    found = compute(op, given, data)
    if op.code == "position":
        found = np.where(found < 0, np.nan, found)
    if op.labels:
        return np.atleast_2d(found)
    return pl.Series(np.broadcast_to(found, count).copy())


def for_points(figures: Any, count: int) -> Any:
    """An array of the first so many points, with zeros for any that it lacks."""
    if figures.shape[1] == 1:
        return figures
    missing = count - figures.shape[1]
    return np.pad(figures, ((0, 0), (0, missing))) if missing > 0 else figures[:, :count]
