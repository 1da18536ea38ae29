"""Turns a run's numbers and tables into the arrays that a program reads."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from projection.plan.ir.axes import in_ones, spacing
from projection.plan.ir.model_errors import deep_recursion
from projection.plan.ir.numpy_ops import FUNCTIONS, LITERALS, along_labels, gather, position
from projection.plan.ir.program import ALONG_LABELS, Data, Intervals, Op, Rates
from projection.plan.ir.string_codes import StringCodes
from projection.tables import Table

_MOST_WRITTEN_OUT = 50_000  # rates


class TableUse(NamedTuple):
    """A table as it is or, if tabulated, operation `result` with its rates in place of `read`."""

    table: int
    read: int | None = None
    result: int | None = None


@dataclass(frozen=True)
class DataBinding:
    """Makes a program's data from any numbers and tables with the names and keys it was built on.

    `ops` are the plan's operations before tabulation, and number their data as the `all_` lists
    do. `params`, `axes` and `tables` pick from those lists for the program.
    """

    ops: tuple[Op, ...]
    strings: StringCodes
    all_params: tuple[str, ...]
    all_tables: tuple[tuple[str, frozenset[str]], ...]  # a name, and which keys are text
    all_axes: tuple[tuple[int, int], ...]  # a table, and which of its keys
    params: tuple[int, ...]
    axes: tuple[int, ...]
    tables: tuple[TableUse, ...]
    nested: tuple["DataBinding", ...] = ()  # for each program of `Program.nested`

    def bind(
        self, numbers: Mapping[str, float], tables: Mapping[str, Table]
    ) -> tuple[Data, StringCodes]:
        """The data, and the codes in which the points' text must then be written."""
        strings = self.strings.copy()
        laid_out = [_lay_out(tables[name], text, strings) for name, text in self.all_tables]
        for table, key in self._whole_keys:
            laid_out[table] = _evenly_spaced(*laid_out[table], key)
        whole = Data(
            np.array([numbers[name] for name in self.all_params], dtype=np.float64),
            tuple(laid_out[table][0][key] for table, key in self.all_axes),
            tuple(rates for _, rates in laid_out),
        )
        return self._picked(whole), strings

    @cached_property
    def _whole_keys(self) -> list[tuple[int, int]]:
        """The axes that are only ever read at whole numbers."""
        others = {
            op.attr for op in self.ops if op.code == "position" and not self.ops[op.args[0]].whole
        }
        return [axis for number, axis in enumerate(self.all_axes) if number not in others]

    def _picked(self, whole: Data) -> Data:
        return Data(
            whole.params[list(self.params)],
            tuple(whole.axes[axis] for axis in self.axes),
            tuple(self._rates(use, whole) for use in self.tables),
            tuple(each._picked(whole) for each in self.nested),
        )

    def _rates(self, use: TableUse, whole: Data) -> Rates:
        table = whole.tables[use.table]
        if use.read is None or use.result is None:
            return table
        known: dict[int, Any] = {use.read: table.rates}

        def evaluate(op_id: int) -> Any:
            if op_id not in known:
                op = self.ops[op_id]
                known[op_id] = compute(op, [evaluate(arg) for arg in op.args], whole)
            return known[op_id]

        with deep_recursion(), np.errstate(all="ignore"):
            return Rates(table.shape, evaluate(use.result))


def compute(op: Op, args: list[Any], data: Data) -> Any:
    """An operation that needs no point and no other row, on NumPy numbers or arrays."""
    if op.code == "const":
        return op.attr
    if op.code == "param":
        return data.params[op.attr]
    if op.code == "position":
        return position(data.axes[op.attr], args[0])
    if op.code == "gather":
        return gather(data.tables[op.attr], *args)
    if op.code in ALONG_LABELS:
        return along_labels(op, args)
    return LITERALS[op.code] if op.code in LITERALS else FUNCTIONS[op.code](*args)


def _lay_out(
    table: Table, text: frozenset[str], strings: StringCodes
) -> tuple[list[Intervals], Rates]:
    grid = table.grid(text)
    rates, axes = grid.rates, []
    for dimension, axis in enumerate(grid.axes):
        if axis.labels is None:
            axes.append(Intervals(axis.low, axis.high))
        else:
            spellings = [*axis.labels, *table.key(axis.name).cell_labels]
            spellings += [f"{label}.0" for label in axis.labels if label.isdigit()]
            positions = {int(strings.code(text)): axis.position(text) for text in spellings}
            found = sorted((code, at) for code, at in positions.items() if at is not None)
            codes = np.array([code for code, _ in found], dtype=np.float64)
            axes.append(Intervals(codes, codes))
            rates = rates.take([at for _, at in found], axis=dimension)
    if table.missing is not None and axes:
        rates = np.pad(
            np.nan_to_num(rates, nan=table.missing), (0, 1), constant_values=table.missing
        )
        for dimension, intervals in enumerate(axes):
            axes[dimension], sources = _with_gaps(intervals)
            rates = rates.take(sources, axis=dimension)
    flat = grid.with_miss if rates is grid.rates else np.append(rates, np.nan)
    return axes, Rates(rates.shape, flat)


def _evenly_spaced(axes: list[Intervals], table: Rates, key: int) -> tuple[list[Intervals], Rates]:
    """The same table for whole keys, with its bands and gaps written out, if it stays small."""
    others = (len(table.rates) - 1) // max(table.shape[key], 1)
    found = others and not spacing(axes[key]) and in_ones(axes[key], _MOST_WRITTEN_OUT // others)
    if not found:
        return axes, table
    padding = [(0, int(dimension == key)) for dimension in range(len(axes))]
    rates = np.pad(table.rates[:-1].reshape(table.shape), padding, constant_values=np.nan)
    rates = rates.take(found[1], axis=key)
    return [*axes[:key], found[0], *axes[key + 1 :]], Rates(rates.shape, np.append(rates, np.nan))


def _with_gaps(axis: Intervals) -> tuple[Intervals, Any]:
    """Intervals that cover every number, and where each was on the axis: -1 for a gap."""
    starts = np.append(-np.inf, np.nextafter(axis.high, np.inf))
    ends = np.append(np.nextafter(axis.low, -np.inf), np.inf)
    is_gap = (starts <= ends) & (starts < np.inf) & (ends > -np.inf)
    low, high = np.append(axis.low, starts[is_gap]), np.append(axis.high, ends[is_gap])
    order = np.argsort(low)
    return Intervals(low[order], high[order]), np.where(order < len(axis.low), order, -1)
