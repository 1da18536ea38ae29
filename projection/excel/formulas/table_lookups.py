"""A table's sheet, and the formula that looks a rate up on it."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from projection.excel.xlsx.cell_xml import address
from projection.excel.xlsx.input_cells import check_cell, within_bounds
from projection.excel.xlsx.number_formats import input_format
from projection.excel.xlsx.report_data import Bounds
from projection.excel.xlsx.styles import FIXED_INPUT, HEADER, INPUT, RIGHT
from projection.excel.xlsx.workbook import Sheet
from projection.language.nodes import Node, Type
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

_OPEN_END = 1e300
_ENDS = '[>=1000000000000000]"and over";[<=-1000000000000000]"any";General'


class _Match(NamedTuple):
    """The ranges that one key is tested against: its own cells, or else the ends of its bands."""

    exact: str = ""
    low: str = ""
    high: str = ""
    below_high: str = "<="
    includes_high: str = ""


class TableSheet:
    """One row for each rate, beside the keys in the form that formulas match.

    `rows` are the rows of the table to show. `stem` starts each defined name.
    """

    def __init__(
        self, sheet: Sheet, plan: Plan, name: str, stem: str, rows: Indices, lookups: Sequence[Node]
    ) -> None:
        self.sheet, self.plan, self.name, self.stem, self.rows = sheet, plan, name, stem, rows
        self._columns: dict[tuple[str, tuple[object, ...]], str] = {}
        self._matches: dict[Node, list[_Match]] = {}
        self._ranges: dict[str, str] = {}
        self._sorted: set[Node] = set()
        self._known: dict[tuple[str, str, bool], _Match] = {}
        self.check = ""
        for node in sorted(lookups, key=lambda node: node.attr):
            self._add(node)

    def _column(self, heading: str, values: Sequence[object], name: str = "") -> str:
        entry = (heading, tuple(values))
        if entry not in self._columns:
            self._columns[entry] = self.sheet.book.names.claim(f"{self.stem}_{name or heading}")
        return self._columns[entry]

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
            rates = table.rates[self.rows].tolist()
            self._ranges[node.attr] = self._column(heading, rates, side or "table")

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
        return self._column(f"{key.name} {side}", np.clip(ends, -_OPEN_END, _OPEN_END).tolist())

    def _match(self, key: Key, *, as_text: bool) -> _Match:
        codes = key.codes[self.rows]
        if as_text:
            labels = key.cell_labels
            return _Match(self._column(key.name, [_spelling(labels[n]) for n in codes.tolist()]))
        bands = key.numbers
        low, high, closed = bands.low[codes], bands.high[codes], bands.closed[codes]
        if (low == high).all():
            return _Match(self._column(key.name, low.tolist()))
        if closed.all():
            return _Match(low=self._ends(key, "from"), high=self._ends(key, "to"))
        match = _Match(low=self._ends(key, "from"), high=self._ends(key, "under"), below_high="<")
        if not closed[high < np.inf].any():
            return match
        return match._replace(
            includes_high=self._column(f"{key.name} or equal", (1.0 * closed).tolist())
        )

    def look_up(self, node: Node, keys: Sequence[Text], texts: Collection[str]) -> Text:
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

    def write(
        self,
        lines: Sequence[str],
        notes: Mapping[str, str],
        bounds: Bounds | None,
        *,
        sets_rows: bool,
    ) -> None:
        """`notes` describe the keys and the rate."""
        sheet, count = self.sheet, len(self.rows)
        sheet.heading(self.name, *lines)
        top = len(lines) + 3
        rate_range = self._ranges[self.name]
        neighbours = set(self._ranges.values()) - {rate_range}
        tests = [f"COUNT({rate_range})={count}"]
        tests += within_bounds(
            rate_range, self.plan.tables[self.name].rates[self.rows].tolist(), bounds
        )
        along = self.plan.tables[self.name].interpolated
        for column, ((heading, values), name) in enumerate(self._columns.items()):
            key = next((k for k in notes if heading == k or heading.startswith(f"{k} ")), "")
            sheet.put(top, column, heading, HEADER)
            sheet.describe(top, column, "" if name in neighbours else notes.get(key, ""))
            style = RIGHT.showing(_ENDS if {_OPEN_END, -_OPEN_END} & set(values) else "General")
            if name == rate_range:
                style = (FIXED_INPUT if sets_rows else INPUT).showing(input_format(values))
            elif key == along and style.number_format == "General":
                # The columns that give a key's neighbours would not follow a change to it.
                total = constant(sum(v for v in values if type(v) is float))
                tests.append(f"ABS(SUM({name})-{total.within(JOIN + 2)})<1E-6")
            sheet.fill(top + 1, column, values, style, fit=style.number_format != _ENDS)
            sheet.widen(column, 14)
            sheet.define(name, address(top + 1, column, top + count))
        self.check = check_cell(sheet, top - 2, tests, "every rate is a number, within any bounds")
        sheet.freeze(top)


def _spelling(label: str) -> str:
    return trim(label) if fold_label(label) == fold(label) else fold_label(label)


def _respelt(key: Text, texts: Collection[str]) -> Text:
    """The text `1.0` finds the key `1`."""
    found = key
    for text in sorted({trim(text) for text in texts if fold_label(text) != fold(text)}):
        found = call("IF", infix(key, "=", constant(text)), constant(fold_label(text)), found)
    return found
