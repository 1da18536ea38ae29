"""The program's plain operations in NumPy."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from projection.plan.ir.program import Floats, Intervals, Op, Rates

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


def along_labels(op: Op, args: list[Any]) -> Any:
    """Figures go by label and then by point. That second axis has length 1 if all points agree."""
    if op.code == "stack":
        return np.array(np.broadcast_arrays(*args), dtype=np.float64).reshape(op.labels, -1)
    figures = np.atleast_2d(args[0])
    if op.code == "shifted":
        found = np.empty(np.broadcast_shapes(figures.shape, np.shape(args[1]), (op.labels, 1)))
        found[0], found[1:] = args[1], figures[: op.labels - 1]
        return found
    if op.code == "element":
        found = figures[op.attr % len(figures)]
    else:
        join = {"sum": np.add, "min": np.minimum, "max": np.maximum}[op.attr[0]]
        figures = np.broadcast_to(figures, (op.attr[1], figures.shape[1]))
        found = reduce(join, figures)  # in order, where NumPy's own sum might go in pairs
    return found if op.level else found[0]
