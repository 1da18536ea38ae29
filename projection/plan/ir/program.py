"""The program: a plan reduced to plain arithmetic and ordered into passes, for the engines.

A program is a list of operations on 64-bit floats and booleans, in ordinary IEEE arithmetic.
An error cell is any float that is not finite. Whatever else the language means (errors that
spread, None, text, dates, blank rows) is already spelt out in these operations, so an engine
evaluates both branches of a `select`, never traps, and needs no rule of its own.

==============================  ==================================================================
code                            meaning
==============================  ==================================================================
const                           attr: a float. `nan` is the error cell, and `true`, `false` booleans
param                           `data.params[attr]`
input                           `batch.inputs[attr]`: finite
t                               the row
add sub mul div neg abs floor   as in IEEE
sqrt exp log                    as in C, except that exp of an error may be anything
pow min max lt le eq            as in C on finite arguments, and anything on others
finite                          whether a float is finite
and or not                      on booleans
select                          args[1] if args[0], else args[2]; floats or booleans
position                        the i for which `low[i] <= args[0] <= high[i]` in
                                `data.axes[attr]`, or a miss. Only `gather` reads it
gather                          `data.tables[attr].rates` at the positions in args, in C order,
                                or that array's one extra last entry if any is a miss
cell                            attr: (series, offset). That series in row t + offset. Anything,
                                if the point has no such row
lagged                          args: (a cell with offset -1, n). That series in row t - n, for a
                                whole n from 1 to t, and anything for another
window                          args: (the same cell, n, x); attr: "sum", "min" or "max". That of x
                                and the series in the n - 1 rows before, back to row 1 at most; an
                                error if any of those rows is. n is whole, from 1
stack                           args: a float for each label
shifted                         args: (x, first). x of the label before, or `first` for the first
over                            attr: ("sum", "min" or "max", labels). That of args[0], in order
element                         attr: a position. args[0] for the label there
least                           args: (x, length). The least x in rows attr to length; an error if
                                any row is, or there is none
sum                             args: (x, length). x added over rows attr to length
first                           args: (x, length). x is 0, 1 or an error. The first row from attr
                                to length where it is 1; `NO_STEP` if none; an error if any row is
irr                             args: (x, length); attr: (first row, steps a year). What
                                `rates_of_return` gives for those rows
pick                            args: (x, length, row). x in that row; anything if there is none
==============================  ==================================================================

The last five are reductions: one float a point, known once the pass that lists them has run.

An operation with `labels` has a figure for each label of a long dimension, and works label by
label. An argument without any is the same for all of them. No output has labels.
"""

import sys
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

LARGEST = sys.float_info.max
MAX_STEPS = 20_000
NO_STEP = -1.0
NO_RATE = -2.0
OUTER, POINT = "outer step", "point number"  # inputs that `engines.nesting` supplies
REDUCTIONS = frozenset({"least", "sum", "first", "irr", "pick"})
ALONG_LABELS = frozenset({"stack", "shifted", "over", "element"})
READS_BACK = frozenset({"lagged", "window"})

# What an operation's result depends on. The two combine as bits; 0 is the same everywhere.
BY_POINT = 1
BY_ROW = 2


class Op(NamedTuple):
    """An operation. `args` are the ids of earlier ones: their indexes in `Program.ops`."""

    code: str
    args: tuple[int, ...]
    attr: Any
    level: int
    boolean: bool
    whole: bool  # wherever it is finite
    labels: int = 0  # if it has any, its level is 0 or includes BY_POINT


class Series(NamedTuple):
    """A column that is read across rows, through `cell`.

    Its cell in a row is `ops[formula]` in that row. An engine may fill all of rows 0 to length:
    the row that holds the column's opening or closing is never read from the series.
    """

    formula: int
    length: int


class Pass(NamedTuple):
    """One loop over each point's rows: from 0 to `ops[length]`, or back.

    `ops[length]` is a whole number from 0 to `MAX_STEPS`. In each row the pass fills its `series`
    in order, then feeds its `reductions` (operation ids), `totals` and `steps` (indexes in the
    program's lists of those names). It reads only the reductions of earlier passes, any row of
    the series of earlier passes over the same length, and the rows of its own series that it has
    already filled.
    """

    length: int
    backward: bool
    series: tuple[int, ...]
    reductions: tuple[int, ...]
    totals: tuple[int, ...]
    steps: tuple[int, ...]


class Nested(NamedTuple):
    """What must be run before a program that reads inner projections.

    `lengths` gives the last outer row, as the greatest of its values. The one step of `wanted`
    depends only on t, and is 1 in the outer rows that are read. `inner` takes the input `OUTER`,
    and each of its values after the first fills a table by the input `POINT` and the outer row.
    Those two axes and those tables follow the outer program's own.
    """

    lengths: "Program"
    wanted: "Program"
    inner: "Program"


@dataclass(frozen=True)
class Program:
    """All that an engine compiles. It holds no assumption's value, so equal ones share a kernel.

    `values` are floats to give for each point, the first being `length`. `totals` are floats to
    add over the points in each of rows 0 to `length`, and `steps` floats to give in every such row.
    """

    ops: tuple[Op, ...]
    series: tuple[Series, ...]
    passes: tuple[Pass, ...]
    length: int
    values: tuple[int, ...]
    totals: tuple[int, ...]
    steps: tuple[int, ...]
    nested: Nested | None = field(default=None, kw_only=True)

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        own = [op.attr for op in self.ops if op.code == "input"]
        if self.nested is None:
            return tuple(own)
        every = dict.fromkeys([*own, *self.nested.lengths.inputs, *self.nested.inner.inputs])
        return tuple(name for name in every if name not in (OUTER, POINT))


class Intervals(NamedTuple):
    """One key of a table: closed intervals, sorted and apart. The ends may be infinite."""

    low: Floats
    high: Floats


class Rates(NamedTuple):
    """A table's rates, flat, with one more entry at the end for a miss."""

    shape: tuple[int, ...]
    rates: Floats


class Data(NamedTuple):
    """The assumptions that a program reads."""

    params: Floats
    axes: tuple[Intervals, ...]
    tables: tuple[Rates, ...]
    nested: tuple["Data", ...] = ()  # for each program of `Program.nested`
