"""Reads tables. A position is a float, and NaN for a miss, so a miss spreads to the index."""

import math
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from projection.engines.native.llvm.builder import FLOAT, INT, POINTER, Code, Value, Variable
from projection.engines.native.llvm.vector_math import as_index, floor
from projection.plan.ir.axes import Spacing, spacing
from projection.plan.ir.program import Intervals, Rates

_SCANNED = 24  # intervals, up to which trying each in turn is quicker than halving


class AxisField(IntEnum):
    """The words that describe one key of a table."""

    LOWS = 0
    HIGHS = 1
    COUNT = 2
    IS_IRREGULAR = 3
    SIZE = 4  # from here on, floats
    SPACING = 5


AXIS_WORDS = AxisField.SPACING + len(Spacing._fields)

TABLE_WORDS = 2  # the address of the rates, and the index of the last as a float


def _word(number: float) -> int:
    return int(np.float64(number).view(np.int64))


def describe_axis(axis: Intervals) -> list[int]:
    low, high = axis
    even = spacing(axis)
    floats = map(_word, (len(low), *(even or Spacing(0, 0, 0, 0, 0))))
    return [low.ctypes.data, high.ctypes.data, len(low), even is None, *floats]


def describe_table(table: Rates) -> list[int]:
    return [table.rates.ctypes.data, _word(len(table.rates) - 1)]


def position(axis: Value, key: Value, *, whole: bool) -> Value:
    c = axis.code
    key = c.vector(key)
    words = range(AxisField.SPACING, AXIS_WORDS)
    start, first, last, end, scale = (c.load(axis.at(word)) for word in words)
    scaled = c.greatest(c.least(key, last), first) * scale
    hit = (key >= start) & (key <= end)
    if not whole:
        hit = hit & floor(scaled).equals(scaled)
    found = Variable(c.select(hit, scaled - first * scale, math.nan))
    with c.when(c.load(axis.at(AxisField.IS_IRREGULAR), INT).differs(0), rarely=True):
        if "search" not in c.module.functions:
            _write_search(Code(c.module, [(POINTER, False), (FLOAT, True)]))
        found.set(c.call("search", axis, key))
    return found.get()


def _write_search(c: Code) -> None:
    axis, key = c.parameters
    lows, highs = (c.load(axis.at(word), POINTER) for word in (AxisField.LOWS, AxisField.HIGHS))
    count = c.load(axis.at(AxisField.COUNT), INT)
    found = Variable(c.vector(math.nan))
    with c.when(count <= _SCANNED), c.count(0, count) as i:
        inside = (key >= c.load(lows.at(i))) & (key <= c.load(highs.at(i)))
        found.set(c.select(inside, i.convert("sitofp", FLOAT), found.get()))
    with c.when(count > _SCANNED):
        start, left = Variable(c.vector(0.0)), Variable(count)
        with c.forever() as loop:
            half = left.get() >> 1
            middle = start.get() + half.convert("sitofp", FLOAT)
            start.set(c.select(c.gather(lows, as_index(middle)) <= key, middle, start.get()))
            left.set(left.get() - half)
            c.leave(loop, left.get() <= 1)
        index = as_index(start.get())
        inside = (key >= c.gather(lows, index)) & (key <= c.gather(highs, index))
        found.set(c.select(inside, start.get(), math.nan))
    c.finish("search", c.select(key.finite(), found.get(), math.nan))


def read(
    table: Value, axes: Sequence[Value], positions: Sequence[Value], *, may_adjoin: bool = False
) -> Value:
    """No position is negative, and an index past the end, or NaN, reads the entry for a miss.

    `may_adjoin` says that the lanes are likely to read neighbouring rates, which one load can do.
    """
    c = table.code
    index = positions[0]
    for axis, found in zip(axes[1:], positions[1:], strict=True):
        index = index * c.load(axis.at(AxisField.SIZE)) + found
    index = c.least(c.vector(index), c.load(table.at(1)))
    rates, parts = c.load(table, POINTER), len(index.parts)
    if not may_adjoin:
        return c.gather(rates, as_index(index))
    first = Value(c, FLOAT, False, (c.assign(f"extractelement {index}, i32 0"),))
    are_apart = c.any(index.differs(c.lane_numbers(parts) + first))
    rate = Variable(c.vector(math.nan), parts)
    with c.when(~are_apart):
        rate.set(c.load_vectors(rates.at(first.convert("fptosi", INT)), parts))
    with c.when(are_apart, rarely=True):
        rate.set(c.gather(rates, as_index(index)))
    return rate.get()
