"""A table's sheet, and the formula that looks a rate up on it."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from projection.excel.xlsx.cell_xml import address
from projection.excel.xlsx.input_cells import check_cell, put_input, within_bounds
from projection.excel.xlsx.number_formats import input_format
from projection.excel.xlsx.report_data import Bounds
from projection.excel.xlsx.styles import FIXED_INPUT, HEADER, INPUT, RIGHT
from projection.excel.xlsx.workbook import Worksheet
from projection.language.nodes import Node, Type, walk
from projection.plan.ir.plan import Plan
from projection.plan.operators.excel_syntax import (
    JOIN,
    NOT_AVAILABLE,
    Text,
    call,
    constant,
    infix,
    trim,
)
from projection.tables import Key, fold_label
from projection.tables.keys import Indices
from projection.text import fold

_A_KEY = "A table's keys are changed in its file"
_OPEN_END = 1e300
_ENDS = '[>=1000000000000000]"and over";[<=-1000000000000000]"any";General'


class _Match(NamedTuple):
    """The ranges that one key is tested against: its own cells, or else the ends of its bands."""

    exact: str = ""
    low: str = ""
    high: str = ""
    below_high: str = "<="
    includes_high: str = ""


class _Column(NamedTuple):
    """A column of the sheet. `key` is the key that it belongs to, or None if it holds rates."""

    key: str | None
    heading: str
    values: tuple[object, ...]


class TableSheet:
    """One row for each rate, beside the keys in the form that formulas match.

    `rows` are the rows of the table to show. `stem` starts each defined name.
    """

    def __init__(
        self,
        sheet: Worksheet,
        plan: Plan,
        name: str,
        stem: str,
        rows: Indices,
        lookups: Sequence[Node],
    ) -> None:
        self.sheet, self.plan, self.name, self.stem, self.rows = sheet, plan, name, stem, rows
        self._columns: dict[_Column, str] = {}
        self._matches: dict[Node, list[_Match]] = {}
        self._ranges: dict[str, str] = {}
        self._sorted: set[Node] = set()
        self._known: dict[tuple[str, str, bool], _Match] = {}
        self._rates = sheet.book.names.claim(f"{stem}_table")
        has_missing = plan.tables[name].missing is not None
        self._missing = sheet.book.names.claim(f"{stem}_missing") if has_missing else ""
        self.check = ""
        for node in sorted(lookups, key=lambda node: node.attr):
            self._add(node)

    def _column(self, key: Key, values: Sequence[object], suffix: str = "") -> str:
        column = _Column(key.name, f"{key.name} {suffix}".strip(), tuple(values))
        if column not in self._columns:
            self._columns[column] = self.sheet.book.names.claim(f"{self.stem}_{column.heading}")
        return self._columns[column]

    def _add(self, node: Node) -> None:
        table = self.plan.tables[node.attr]
        keys = [table.key(name) for name in table.keys]
        if len(keys) == 1 and self._has_no_gaps(keys[0], node.args[0]):
            self._sorted.add(node)
            self._matches[node] = [_Match(low=self._ends(keys[0], "from"))]
        else:
            self._matches[node] = []
            for key, arg in zip(keys, node.args, strict=True):
                use = (node.attr, key.name, arg.type is Type.TEXT)
                if use not in self._known:
                    self._known[use] = self._match(key, as_text=use[2])
                self._matches[node].append(self._known[use])
        if node.attr not in self._ranges:
            side = node.attr.partition(":")[2]
            heading = f"{self.plan.tables[self.name].interpolated} {side}" if side else "rate"
            name = self.sheet.book.names.claim(f"{self.stem}_{side}") if side else self._rates
            self._columns[_Column(None, heading, tuple(table.rates[self.rows].tolist()))] = name
            self._ranges[node.attr] = name

    def _has_no_gaps(self, key: Key, arg: Node) -> bool:
        """Whether each band starts where the last ends, so that the lower ends alone will do."""
        if arg.type is Type.TEXT or not key.numeric:
            return False
        codes, bands = key.codes[self.rows], key.numbers
        low, last = bands.low[codes], bands.last[codes]
        following = np.nextafter(last, np.inf) if arg.type is Type.FLOAT else np.floor(last) + 1
        return bool(last[-1] == np.inf and (following[:-1] == low[1:]).all())

    def _ends(self, key: Key, side: str) -> str:
        ends = (key.numbers.low if side == "from" else key.numbers.high)[key.codes[self.rows]]
        return self._column(key, np.clip(ends, -_OPEN_END, _OPEN_END).tolist(), side)

    def _match(self, key: Key, *, as_text: bool) -> _Match:
        codes = key.codes[self.rows]
        if as_text:
            labels = key.cell_labels
            return _Match(self._column(key, [_spelling(labels[n]) for n in codes.tolist()]))
        bands = key.numbers
        low, high, closed = bands.low[codes], bands.high[codes], bands.closed[codes]
        if (low == high).all():
            return _Match(self._column(key, low.tolist()))
        if closed.all():
            return _Match(low=self._ends(key, "from"), high=self._ends(key, "to"))
        match = _Match(low=self._ends(key, "from"), high=self._ends(key, "under"), below_high="<")
        if not closed[high < np.inf].any():
            return match
        return match._replace(includes_high=self._column(key, (1.0 * closed).tolist(), "or equal"))

    def look_up(self, node: Node, keys: Sequence[Text], texts: Collection[str]) -> Text:
        """The rate at these keys, or the table's figure for a missing row."""
        found, missing = self._row(node, keys, texts), self.plan.tables[node.attr].missing
        if missing is None:
            return found
        found = call("_xlfn.IFNA", found, self._missing if node.attr == self.name else 0)
        # An error in a key is no missing row. A key with a cell of its own shows its error there.
        inline = [key for key, arg in zip(keys, node.args, strict=True) if _looks_up(arg)]
        for key in inline:
            found = call("IF", call("ISERROR", key), key, found)
        return found

    def _row(self, node: Node, keys: Sequence[Text], texts: Collection[str]) -> Text:
        """Keys are compared with `=`, since MATCH and SUMIFS would read text as a pattern.

        `texts` are those that the point may bring as keys.
        """
        rates, matches = self._ranges[node.attr], self._matches[node]
        if not keys:
            return call("INDEX", rates, 1)
        if node in self._sorted:
            return call("INDEX", rates, call("MATCH", keys[0], matches[0].low, 1))
        if len(keys) == 1 and matches[0].exact and node.args[0].type is not Type.TEXT:
            return call("INDEX", rates, call("MATCH", keys[0], matches[0].exact, 0))
        tests = []
        for match, arg, key in zip(matches, node.args, keys, strict=True):
            x = (_respelt(key, texts) if arg.type is Type.TEXT else key).within(JOIN)
            if match.exact:
                tests.append(f"({match.exact}={x})")
                continue
            top = f"({x}{match.below_high}{match.high})"
            if match.includes_high:
                top = f"({top}+({x}={match.high})*{match.includes_high})"
            tests += [f"({match.low}<={x})", top]
        if len(self.rows) == 1:  # Excel's MATCH wants an array, and one row makes none
            return call("IF", "*".join(tests), rates, NOT_AVAILABLE)
        sought = "TRUE" if len(tests) == 1 else 1
        return call("INDEX", rates, f"MATCH({sought},INDEX({'*'.join(tests)},0),0)")

    def write(self, lines: Sequence[str], bounds: Bounds | None, caution: str) -> None:
        sheet, count = self.sheet, len(self.rows)
        sheet.heading(self.name, *lines)
        top = self._header_row = len(lines) + 3
        table, bound = self.plan.tables[self.name], self.plan.bindings.get(self.name, {})
        tests = [f"COUNT({self._rates})={count}"]
        tests += within_bounds(self._rates, table.rates[self.rows].tolist(), bounds)
        for column, ((key, heading, values), name) in enumerate(self._columns.items()):
            sheet.put(top, column, heading, HEADER)
            if key and key in bound:
                sheet.describe(top, column, f"Matched with {bound[key]}.")
            style = RIGHT.showing(_ENDS if {_OPEN_END, -_OPEN_END} & set(values) else "General")
            if name == self._rates:
                sheet.describe(top, column, caution)
                style = (FIXED_INPUT if caution else INPUT).showing(input_format(values))
            elif key and key == table.interpolated and style.number_format == "General":
                # The columns that give a key's neighbours would not follow a change to it.
                total = constant(sum(v for v in values if type(v) is float))
                tests.append(f"ABS(SUM({name})-{total.within(JOIN + 2)})<1E-6")
            sheet.fill(top + 1, column, values, style, fit=style.number_format != _ENDS)
            sheet.widen(column, 14)
            sheet.define(name, address(top + 1, column, top + count))
        if table.missing is not None:
            column = len(self._columns) + 1
            sheet.put(top, column, "where no row matches", HEADER)
            put_input(sheet, top + 1, column, table.missing, caution=caution)
            sheet.define(self._missing, address(top + 1, column))
            tests += [
                f"COUNT({self._missing})=1",
                *within_bounds(self._missing, [table.missing], bounds),
            ]
        self.check = check_cell(sheet, top - 2, tests, "every rate is a number, within any bounds")
        sheet.freeze(top)

    def watch(self, product: str, problem: str) -> None:
        """Record the cells written. `problem` says why a run could not follow an edit of a rate."""
        watch, row = partial(self.sheet.watch, product=product), self._header_row + 1
        for column, ((_, heading, values), name) in enumerate(self._columns.items()):
            if name == self._rates:
                details = {"name": self.name, "problem": problem}
            else:
                details = {"name": f"{self.name}'s {heading}", "problem": _A_KEY}
            watch(row, column, values, defined=name, is_table_column=True, **details)
        if (missing := self.plan.tables[self.name].missing) is not None:
            last = {"defined": self._missing, "first_place": len(self.rows), "problem": problem}
            watch(row, len(self._columns) + 1, [missing], name=self.name, **last)


def _looks_up(key: Node) -> bool:
    return any(node.op == "lookup" for node in walk(key))


def _spelling(label: str) -> str:
    return trim(label) if fold_label(label) == fold(label) else fold_label(label)


def _respelt(key: Text, texts: Collection[str]) -> Text:
    """The text `1.0` finds the key `1`."""
    found = key
    for text in sorted({trim(text) for text in texts if fold_label(text) != fold(text)}):
        found = call("IF", infix(key, "=", constant(text)), constant(fold_label(text)), found)
    return found
