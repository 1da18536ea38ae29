"""The result that each formula cell stores: its formula, applied to the cells that it reads.

The point's columns are read from the engine's steps, so no row waits for another and a whole
column is worked out at once. The interpreter does all that is not plain arithmetic on numbers.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import polars as pl

from projection.excel.formulas.cell_references import Segment, Slot
from projection.excel.formulas.none_values import NO_IRR, NONE
from projection.excel.formulas.recurrences import cycle_of, solve
from projection.excel.xlsx.cell_xml import Error
from projection.excel.xlsx.report_data import ReviewedPoint
from projection.language.nodes import Node, Type
from projection.plan.interpreter import ErrorCell, Point
from projection.plan.ir.numpy_ops import FUNCTIONS
from projection.plan.ir.plan import MAIN, Definition, Plan
from projection.plan.ir.program import Floats

_NUMBERS = (Type.BOOL, Type.INT, Type.FLOAT)
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **FUNCTIONS,
    "sum_of": np.add,
    "gt": np.greater,
    "ge": np.greater_equal,
    "ne": np.not_equal,
    "floordiv": lambda a, b: np.floor(a / b),
    "mod": lambda a, b: a - b * np.floor(a / b),
}
_DEEPEST = 100


def _outer_step_shown(plan: Plan, reviewed: ReviewedPoint) -> int:
    """The first row in which an inner projection is read."""
    names = [d.name for d in plan.columns if d.formula.op == "nested"]
    rows = [
        reviewed.steps[name].is_not_null().arg_max() for name in names if name in reviewed.steps
    ]
    return min([row or 0 for row in rows], default=0)


class CachedValues(Point):
    """A reviewed point, whose columns start out as the engine's."""

    def __init__(self, plan: Plan, reviewed: ReviewedPoint) -> None:
        super().__init__(plan, reviewed.fields, _outer_step_shown(plan, reviewed))
        self._columns: dict[Definition | Node, Floats] = {}
        for d in plan.columns:
            if d.name in reviewed.steps.columns and d.type in _NUMBERS:
                self._columns[d] = reviewed.steps[d.name].cast(pl.Float64).to_numpy()
        # The engine gives no steps of other scopes, so each of their columns is solved when read.
        self._unsolved = {
            d
            for d in plan.definitions.values()
            if d.scope and d.kind == "column" and d.type in _NUMBERS
        }

    def _cell(self, d: Definition, t: int | None) -> Any:
        self._solve(d)
        if t is not None and t < len(numbers := self._columns.get(d, ())):
            number = float(numbers[t])
            if not math.isnan(number):
                return number != 0 if d.type is Type.BOOL else number
        return super()._cell(d, t)

    def _combined(self, node: Node, how: str, d: Definition, t: int | None, rows: range) -> Any:
        if node.op == "total":
            terms = self._rows(node.args[0], d, node.scope)[rows.start : rows.stop]
            if math.isfinite(added := sum(terms.tolist(), 0.0)):
                return added
        return super()._combined(node, how, d, t, rows)

    def _solve(self, d: Definition) -> None:
        if d not in self._unsolved or not self._height(d.scope):
            return
        cycle = cycle_of(self.plan, d)
        self._unsolved -= set(cycle)
        solved = solve(cycle, self._height(d.scope), lambda n: self._rows(n, d, d.scope).tolist())
        self._columns |= {column: np.array(numbers) for column, numbers in solved.items()}

    def _height(self, scope: str) -> int:
        end = self._lengths[scope] if scope in self._lengths else self.last_step(scope)
        return 0 if isinstance(end, ErrorCell) else end + 1

    def of(self, slot: Slot) -> list[object]:
        """One result for each step that a column fills, or just one for a single cell."""
        if slot.role == "step":
            return list(range(slot.last + 1))
        if not slot.varies:
            d = slot.definition
            cell = self.evaluate(slot.node, d) if slot.node else self.cell(d.full_name)
            return [self._stored(slot, cell)]
        return [result for segment in slot.segments for result in self._down(slot, segment)]

    def _down(self, slot: Slot, segment: Segment) -> list[object]:
        d, steps = slot.definition, range(segment.first, segment.last + 1)
        numbers = np.full(len(steps), np.nan)
        if segment.node and segment.last < self._height(slot.scope):
            numbers = self._rows(segment.node, d, slot.scope)[steps.start : steps.stop]
        is_truth = (slot.node or d).type is Type.BOOL
        found: list[object] = (numbers != 0 if is_truth else numbers).tolist()
        for n in np.flatnonzero(np.isnan(numbers)).tolist():
            t = steps[n]
            if segment.node and slot.scope == MAIN:
                found[n] = self._stored(slot, self.evaluate(segment.node, d, t))
            else:
                cell = self.evaluate(slot.node, d, t) if slot.node else self.cell(d.full_name, t)
                found[n] = self._stored(slot, cell)
        return found

    def _rows(self, node: Node, within: Definition, scope: str, depth: int = 0) -> Floats:
        """An expression in every row, with NaN wherever the interpreter must decide."""
        if not node.varies:
            cell = self.evaluate(node, within)
            return np.full(
                self._height(scope), float(cell) if isinstance(cell, float | bool) else np.nan
            )
        if node not in self._columns:
            numbers = np.full(self._height(scope), np.nan)
            if node.type in _NUMBERS and depth < _DEEPEST:
                with np.errstate(all="ignore"):
                    numbers[:] = self._calculate(node, within, depth + 1)
            numbers[np.isinf(numbers)] = np.nan
            self._columns[node] = numbers
        return self._columns[node]

    def _calculate(self, node: Node, within: Definition, depth: int) -> Any:
        height = self._height(node.scope)
        if node.void:
            return 0.0
        if node.op == "t":
            return np.arange(height)
        if node.op == "nested":
            return self._columns.get(within, np.nan)
        if node.op == "ref":
            read = self.plan.definitions[node.attr]
            if read.kind != "assumption":
                self._solve(read)
                return self._columns.get(read, np.nan)
            rates = self._rows(read.formula, read, read.scope, depth)
            return np.append(rates[1] if height > 1 else np.nan, rates[1:])
        args = [self._rows(arg, within, node.scope, depth) for arg in node.args]
        if node.op == "shift":
            return (
                np.append(np.nan, args[0][:-1]) if node.attr < 0 else np.append(args[0][1:], np.nan)
            )
        if node.op == "where":
            return np.where(np.isnan(args[0]), np.nan, np.where(args[0] != 0, args[1], args[2]))
        if node.op == "lookup":
            return self._rates(node, within, args)
        if node.op not in _FUNCTIONS:
            return np.nan
        function = _FUNCTIONS[node.op]
        found = reduce(function, args) if len(args) > 1 else function(args[0])
        return np.where(np.isnan(args).any(axis=0), np.nan, found)

    def _rates(self, node: Node, within: Definition, args: list[Floats]) -> Any:
        """Each different set of keys is looked up once."""
        keys: list[list[Any]] = []
        for arg, numbers in zip(node.args, args, strict=True):
            text = self.evaluate(arg, within) if arg.type is Type.TEXT and not arg.varies else None
            keys.append([text] * len(numbers) if isinstance(text, str) else numbers.tolist())
        wanted, table = list(zip(*keys, strict=True)), self.plan.tables[node.attr]
        rows = {
            each: self.table_row(node, list(each))
            for each in set(wanted)
            if all(k == k for k in each)
        }
        missing = np.nan if table.missing is None else table.missing
        rates = {each: missing if row is None else table.rates[row] for each, row in rows.items()}
        return [rates.get(each, np.nan) for each in wanted]

    def _stored(self, slot: Slot, cell: object) -> object:
        if isinstance(cell, ErrorCell):
            if cell.kind != "number":
                return Error.NOT_AVAILABLE
            return Error.DIVISION if cell.divides_by_zero else Error.NUMBER
        if cell is None:
            return Error.NOT_AVAILABLE if slot.strict else self._words_for_none(slot)
        if isinstance(cell, bool) and (slot.node or slot.definition).type is not Type.BOOL:
            return float(cell)
        return cell

    def _words_for_none(self, slot: Slot) -> str:
        """An IRR says why it has no rate, and so does a cell that only passes it on."""
        node = slot.node or slot.definition.formula
        while not node.varies:
            if node.op == "ref":
                node = self.plan.definitions[node.attr].formula
            elif (
                node.op != "where"
                or (holds := self.evaluate(node.args[0], slot.definition)) is None
            ):
                break
            else:
                node = node.args[1 if holds else 2]
        return NO_IRR if node.op == "irr" else NONE
