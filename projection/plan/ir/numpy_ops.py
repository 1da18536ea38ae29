"""The program's plain operations in NumPy."""

from collections.abc import Callable
from typing import Any

import numpy as np

from projection.plan.ir.program import Floats, Intervals, Rates

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "abs": np.abs,
    "floor": np.floor,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "pow": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "lt": np.less,
    "le": np.less_equal,
    "eq": np.equal,
    "finite": np.isfinite,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "select": np.where,
}
LITERALS: dict[str, Any] = {"nan": np.nan, "true": True, "false": False}


def position(axis: Intervals, key: Any) -> Any:
    """The interval that holds each key, or -1."""
    found = np.searchsorted(axis.low, key, side="right") - 1
    return np.where((key <= axis.high[found]) & np.isfinite(key), found, -1)


def gather(table: Rates, *positions: Any) -> Floats:
    index: Any = 0
    hit: Any = True
    for size, found in zip(table.shape, positions, strict=True):
        index, hit = index * size + found, hit & (found >= 0)
    rates: Floats = table.rates[np.where(hit, index, -1)]
    return rates
