"""A program's operations on Polars columns.

A result that is the same for every point in hand is held as one Python number or truth value, so
a choice that goes one way for them all, as the tests for errors mostly do, costs nothing.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from projection.engines.polars.labels import calculate_by_label
from projection.plan.ir.axes import spacing
from projection.plan.ir.numpy_ops import FUNCTIONS, position
from projection.plan.ir.program import ALONG_LABELS, READS_BACK, Data, Op

Column: TypeAlias = Any  # a Series, a float, a bool, or an array by label and point

_FUNCTIONS: dict[str, Callable[..., Column]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "lt": operator.lt,
    "le": operator.le,
    "eq": operator.eq,
    "not": operator.invert,
    "abs": abs,
    "floor": lambda x: _floor(x),
    "sqrt": lambda x: x.sqrt(),
    "neg": lambda x: x * -1.0,
    "finite": lambda x: math.isfinite(x.sum()) or x.is_finite(),
    "and": lambda a, b: choose(a, b, False),
    "or": lambda a, b: choose(a, True, b),
    "min": lambda a, b: choose(a < b, a, b),
    "max": lambda a, b: choose(a > b, a, b),
    "select": lambda condition, a, b: choose(condition, a, b),
}

# Given one number, Polars takes short cuts that round otherwise: 49 / 49 would be under 1.
_ON_FULL_COLUMNS: dict[str, Callable[..., pl.Series]] = {
    "div": operator.truediv,
    "pow": lambda x, y: x.pow(y),
    "exp": lambda x: x.exp(),
    "log": lambda x: x.log(),
}


@lru_cache(maxsize=4096, typed=True)
def _single(item: float | bool) -> pl.Series:
    return pl.Series([item])


def _floor(column: pl.Series) -> pl.Series:
    """Polars' own goes through its query engine, and takes twice as long or more."""
    return pl.Series(np.floor(column.to_numpy()))


def _series(column: Column) -> pl.Series:
    return column if isinstance(column, pl.Series) else _single(column)


def in_full(column: Column, count: int) -> pl.Series:
    series = _series(column)
    return series if len(series) == count else series.new_from_index(0, count)


def _settled(condition: Column) -> Column:
    if not isinstance(condition, pl.Series):
        return condition
    return condition.all() or (condition.any() and condition)


def choose(condition: Column, then: Column, otherwise: Column) -> Column:
    condition = _settled(condition)
    if isinstance(condition, pl.Series):
        return _series(then).zip_with(condition, _series(otherwise))
    return then if condition else otherwise


class Calculator:
    """Works out operations for so many points. A position is a float, and NaN for a miss."""

    read_back: Callable[[Op, list[Column], int], Column]  # set for the row in hand

    def __init__(self, ops: Sequence[Op], data: Data) -> None:
        self._ops = ops
        self._data = data
        self._spacings = [spacing(axis) for axis in data.axes]
        self._rates = [pl.Series(table.rates) for table in data.tables]

    def __call__(self, op: Op, args: list[Column], count: int) -> Column:
        if op.code in READS_BACK:
            return self.read_back(op, args, count)
        if op.labels or op.code in ALONG_LABELS:
            return calculate_by_label(op, args, self._data, count)
        if op.code == "position":
            return self._position(op, args[0])
        if op.code == "gather":
            return self._gather(op, args, count)
        if op.code in _ON_FULL_COLUMNS:
            return _ON_FULL_COLUMNS[op.code](*[in_full(x, max(count, 2)) for x in args]).head(count)
        if not any(isinstance(arg, pl.Series) for arg in args):
            return FUNCTIONS[op.code](*args).item()
        found = _FUNCTIONS[op.code](*args)
        return _settled(found) if op.boolean else found

    def _position(self, op: Op, key: Column) -> Column:
        low, high = axis = self._data.axes[op.attr]
        if not isinstance(key, pl.Series):
            found = float(position(axis, key))
            return found if found >= 0 else math.nan
        if even := self._spacings[op.attr]:
            start, first, last, end, scale = even
            held = key if end == last else choose(key < last, key, last)
            held = held if start == first else choose(held > first, held, first)
            scaled, hit = held if scale == 1 else held * scale, (key >= start) & (key <= end)
            if not self._ops[op.args[0]].whole:
                is_many = isinstance(scaled, pl.Series)
                hit &= _floor(scaled) == scaled if is_many else scaled % 1 == 0
            return choose(hit, scaled - first * scale, math.nan)
        after = pl.Series(low).search_sorted(key, side="right")
        inside = key.is_finite() & (key <= pl.Series(np.append(-np.inf, high))[after])
        return choose(inside, after.cast(pl.Float64) - 1, math.nan)

    def _gather(self, op: Op, positions: list[Column], count: int) -> Column:
        rates, index = self._rates[op.attr], positions[0]
        for size, found in zip(self._data.tables[op.attr].shape[1:], positions[1:], strict=True):
            index = index * float(size) + found
        miss = float(len(rates) - 1)
        index = in_full(choose(index < miss, index, miss), count)
        return rates[index.cast(pl.get_index_type(), wrap_numerical=True)]
