"""Works out one point's cells one at a time, straight from the formulas.

It shares no lowering with the engines, so it checks them. It also says where an error began.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Final

import numpy as np

from projection.language.nodes import ACROSS_ROWS, HISTORY, Node, Source, Type
from projection.plan.ir.irr import rates_of_return
from projection.plan.ir.model_errors import deep_recursion
from projection.plan.ir.plan import MAIN, Definition, Plan, full_name
from projection.plan.ir.program import MAX_STEPS, NO_RATE
from projection.plan.operators import OPERATORS
from projection.plan.operators.entry import Undefined, arguments
from projection.plan.operators.python_syntax import atom
from projection.tables.advice import advice_for_no_rate

_DEEPEST = 2_000  # cells in one chain of calls


@dataclass(frozen=True)
class ErrorCell:
    """An error, and the cell in which it began. `kind` is "lookup", "number" or "blank"."""

    kind: str
    cause: str
    definition: Definition
    step: int | None
    source: Source
    fix: str = ""  # where the usual advice for its kind would not help
    divides_by_zero: bool = False


class Blank:
    """Row 0 of a column with no opening."""

    def __repr__(self) -> str:
        return "BLANK"


BLANK: Final = Blank()


class _TooDeep(Exception):
    """Asks for a cell to be worked out first, from a shallow stack."""


def show(item: object) -> str:
    """A cell's content, for a message."""
    return f"{item:.10g}" if isinstance(item, float) else repr(item) if item == "" else str(item)


class Point:
    """One model point under a plan. `fields` holds its entry for each of `plan.inputs`.

    A cell is a float, bool, str or date, None (values only), `BLANK` or an `ErrorCell`. Inner
    projections are changed after `outer_step`.
    """

    def __init__(self, plan: Plan, fields: Mapping[str, object], outer_step: int = 0) -> None:
        self.outer_step = outer_step
        self._inner: Point | None = None
        self.plan = plan
        self.fields = fields
        self._cells: dict[tuple[Definition, int | None], Any] = {}
        self._nodes: dict[tuple[Node, int | None], Any] = {}
        self._lengths: dict[str, int | ErrorCell] = {}
        self._depth = 0

    def cell(self, name: str, t: int | None = None) -> Any:
        """A definition, by its full name, in row `t` if it changes by step."""
        d = self.plan.definitions[name]
        key = (d, t if d.varies else None)
        return self._cells[key] if key in self._cells else self._run(lambda: self._cell(*key))

    def evaluate(self, node: Node, within: Definition, t: int | None = None) -> Any:
        """A part of a definition's formula."""
        return self._run(lambda: self._node(node, within, t))

    def last_step(self, scope: str = MAIN) -> int | ErrorCell:
        found: int | ErrorCell = self._run(lambda: self._length(scope))
        return found

    def changed_after(self, outer_step: int) -> "Point":
        """The same point, with its inner projections changed after another row."""
        if self._inner is None or self._inner.outer_step != outer_step:
            self._inner = Point(self.plan, self.fields, outer_step)
        return self._inner

    def _run(self, task: Callable[[], Any]) -> Any:
        first: list[tuple[Definition, int | None]] = []
        with deep_recursion():
            while True:
                self._depth = 0
                try:
                    if not first:
                        return task()
                    self._cell(*first[-1])
                    first.pop()
                except _TooDeep as deep:
                    first.append(deep.args)

    def _length(self, scope: str) -> int | ErrorCell:
        if scope not in self._lengths:
            d = self.plan.definitions[full_name(scope, "last_step")]
            last = self._cell(d, None)
            if not isinstance(last, ErrorCell):
                usable = last is not None and 0 <= last <= MAX_STEPS and last == int(last)
                cause = f"last_step is {show(last)}, not a whole number from 0 to {MAX_STEPS:,}"
                last = int(last) if usable else ErrorCell("number", cause, d, None, d.source)
            self._lengths[scope] = last
        return self._lengths[scope]

    def _cell(self, d: Definition, t: int | None) -> Any:
        if (d, t) in self._cells:
            return self._cells[d, t]
        self._depth += 1
        if self._depth > _DEEPEST:
            raise _TooDeep(d, t)
        if t == 0 and d.kind == "assumption":
            found = self._cell(d, 1) if d.memoryless else self._row(d.formula, d, 0, 1, d.scope)
        elif t == 0 and d.closing is None:
            found = self._node(d.opening, d, 0) if d.opening else BLANK
        elif d.closing is not None and t == self._length(d.scope):
            found = self._node(d.closing, d, t)
        else:
            found = self._node(d.formula, d, t)
        if d.kind != "value":
            found = self._strict(found, d.formula, d, t)
        self._depth -= 1
        self._cells[d, t] = float(found) if type(found) is bool and d.type != Type.BOOL else found
        return self._cells[d, t]

    def _strict(self, found: Any, node: Node, d: Definition, t: int | None) -> Any:
        if found is None:
            return ErrorCell("blank", "it reads a value that is None", d, t, node.source)
        return found

    def _node(self, node: Node, d: Definition, t: int | None) -> Any:
        op = node.op
        if op == "ref":
            read = self.plan.definitions[node.attr]
            found = self._cell(read, t if read.varies else None)
            if found is BLANK:
                cause = f"it reads {read.name} in row 0, where that has no opening"
                return ErrorCell("blank", cause, d, t, node.source)
            return found
        if op == "t":
            return float(t or 0)
        if op == "outer":
            return float(self.outer_step)
        if op == "number":
            return self.plan.numbers[node.attr]
        if op in ("const", "input"):
            given = node.attr if op == "const" else self.fields[node.attr]
            if node.type is Type.TEXT:
                return str(given)
            return float(given) if type(given) is int else given
        key = (node, t if node.varies else None)
        if key not in self._nodes:
            self._nodes[key] = self._operation(node, d, t)
        return self._nodes[key]

    def _operation(self, node: Node, d: Definition, t: int | None) -> Any:
        op = node.op
        if node.void or node.unit:
            return float(node.unit)
        if op == "shift":
            return self._row(node.args[0], d, t, (t or 0) + node.attr, node.scope)
        if op == "nested":
            if self._node(node.args[1], d, t) is not True:
                return ErrorCell("blank", "no formula reads this row", d, t, node.source)
            return self.changed_after(t or 0).evaluate(node.args[0], d)
        if op in HISTORY:
            return self._strict(self._history(node, d, t or 0), node, d, t)
        if op in ACROSS_ROWS:
            return self._across_rows(node, d)
        args = [self._node(arg, d, t) for arg in node.args[: 1 if op == "where" else None]]
        for arg in args:
            if type(arg) is ErrorCell:
                return arg
        if op == "is_none":
            return args[0] is None
        if None in args:
            return None
        if op == "where":
            return self._node(node.args[1 if args[0] else 2], d, t)
        if op == "lookup":
            return self._lookup(node, args, d, t)
        return self._operator(node, args, d, t)

    def _operator(self, node: Node, args: list[Any], d: Definition, t: int | None) -> Any:
        entry, by_zero = OPERATORS[node.op], False
        try:
            found = entry.value(*arguments(node, args))
            if node.type in (Type.BOOL, Type.DATE):
                return found
            if math.isfinite(found):
                return float(found)
        except Undefined as error:
            return ErrorCell("number", error.args[0], d, t, node.source, error.args[1])
        except (ArithmeticError, ValueError) as error:
            by_zero = isinstance(error, ZeroDivisionError)
        written = entry.printed(*arguments(node, [atom(show(arg)) for arg in args]))
        cause = f"{written} is not a finite number"
        return ErrorCell("number", cause, d, t, node.source, divides_by_zero=by_zero)

    def _row(self, node: Node, d: Definition, t: int | None, row: float, scope: str) -> Any:
        last = self._length(scope)
        if isinstance(last, ErrorCell):
            return last
        if not 0 <= row <= last or row != int(row):
            cause = f"it reads row {show(row)}, but the point has rows 0 to {last}"
            return ErrorCell("blank", cause, d, t, node.source)
        return self._node(node, d, int(row))

    def _history(self, node: Node, d: Definition, t: int) -> Any:
        rows = self._node(node.args[1], d, t)
        if rows is None or isinstance(rows, ErrorCell):
            return rows
        if rows < 1 or rows % 1:
            cause = f"it reads {show(rows)} rows back, which is not a whole number from 1"
            fix = (
                "Correct the number of rows, or guard it with where. Only earlier rows can be read."
            )
            return ErrorCell("number", cause, d, t, node.source, fix)
        if node.op == "window":
            return self._combined(node, node.attr, d, t, range(t, max(t - int(rows), 0), -1))
        if t - rows >= node.attr:
            return self._node(node.args[0], d, t - int(rows))
        if node.args[2:]:
            return self._node(node.args[2], d, t)
        cause = f"it reads row {show(t - rows)}, before the first that is filled"
        return ErrorCell(
            "blank", cause, d, t, node.source, "Give the lag before=, such as before=0."
        )

    def _across_rows(self, node: Node, d: Definition) -> Any:
        operand, last = node.args[0], self._length(node.scope)
        if isinstance(last, ErrorCell):
            return last
        if node.op in ("at", "last"):
            step = self._node(node.args[1], d, None) if node.op == "at" else last
            if step is None or isinstance(step, ErrorCell):
                return step
            return self._strict(self._row(operand, d, None, step, node.scope), node, d, None)
        how = {"total": "sum", "least": "min", "greatest": "max"}.get(node.op, node.op)
        return self._combined(node, how, d, None, range(node.attr, last + 1))

    def _combined(self, node: Node, how: str, d: Definition, t: int | None, rows: range) -> Any:
        cells = [self._strict(self._node(node.args[0], d, row), node, d, row) for row in rows]
        for cell in cells:
            if isinstance(cell, ErrorCell):
                return cell
        if how in ("min", "max"):
            empty = ErrorCell("blank", f"there is no row to take the {how} of", d, t, node.source)
            return (min if how == "min" else max)(cells, default=empty)
        if how == "first_true":
            return next((float(t) for t, holds in zip(rows, cells, strict=True) if holds), None)
        if how == "irr":
            rate = rates_of_return(np.array([cells], dtype=np.float64), self.plan.steps_per_year)[0]
            return None if rate == NO_RATE else float(rate)
        if math.isfinite(added := sum(cells, 0.0)):
            return added
        return ErrorCell("number", "the total is too large to hold", d, t, node.source)

    def table_row(self, node: Node, keys: list[Any]) -> int | None:
        """The row of its table that a lookup reads at these keys."""
        table = self.plan.tables[node.attr]
        wanted = [key if isinstance(key, str) else float(key) for key in keys]
        return table.find(dict(zip(table.keys, wanted, strict=True)))

    def _lookup(self, node: Node, keys: list[Any], d: Definition, t: int | None) -> Any:
        table, row = self.plan.tables[node.attr], self.table_row(node, keys)
        if row is not None:
            return float(table.rates[row])
        if table.missing is not None:
            return table.missing
        name = node.attr.partition(":")[0]
        wanted = ", ".join(f"{n} = {show(key)}" for n, key in zip(table.keys, keys, strict=True))
        cause = f"{name}{f' ({table.name})' if table.name else ''} has no rate for {wanted}"
        fix = advice_for_no_rate(table, dict(zip(table.keys, keys, strict=True)))
        return ErrorCell("lookup", cause, d, t, node.source, fix)
