"""One product's assumptions in the workbook: the Assumptions sheet, and a sheet for each table."""

from collections.abc import Collection, Mapping, Sequence
from copy import copy

import numpy as np

from projection.excel.formulas.dependencies import Dependencies
from projection.excel.formulas.table_lookups import TableSheet
from projection.excel.xlsx.cell_xml import address
from projection.excel.xlsx.input_cells import (
    FEEDS_TOTALS,
    PICKS_TABLE_ROWS,
    SETS_ROWS,
    SHAPES_FORMULAS,
    check_cell,
    put_input,
    unchanged,
    within_bounds,
)
from projection.excel.xlsx.report_data import TABLE_LIMIT, Report
from projection.excel.xlsx.styles import SECTION, SUBTITLE, TEXT
from projection.excel.xlsx.workbook import Worksheet
from projection.language.nodes import Node
from projection.plan.interpreter import ErrorCell, Point
from projection.plan.ir.plan import Definition, Plan
from projection.plan.operators.excel_syntax import Text
from projection.plan.portfolio.split import is_figure
from projection.tables.keys import Indices

INPUT_TAB = "#E0B000"
_NOT_WHOLE = (
    "The sheet shows only part of this table, or rates worked out from it. Change its source"
)


class AssumptionSheets:
    """`numbers` has each number's defined name, and `cautions` a warning for some inputs.

    Among several products, `sheet_prefix` and `prefix` start the names of sheets and cells.
    """

    def __init__(self, sheet: Worksheet, report: Report, sheet_prefix: str, prefix: str) -> None:
        self._report, self._bounds, plan = report, report.bounds, report.plan
        self._sheet_prefix = sheet_prefix
        self.sheet, self.plan, self.prefix = sheet, plan, prefix
        self.graph = Dependencies(plan)
        self.numbers = {name: sheet.book.names.claim(prefix + name) for name in plan.numbers}
        self.tables: dict[str, TableSheet] = {}
        self.check = ""
        self._described = {d.member: d for d in reversed(list(plan.definitions.values()))}
        self._constants = _texts_in(self.graph)
        lengths = [d.formula for d in plan.definitions.values() if d.name == "last_step"]
        self.cautions = dict.fromkeys(self.graph.sources(lengths), SETS_ROWS)
        self.cautions |= dict.fromkeys(plan.found_absent, SHAPES_FORMULAS)
        for d in plan.of_kind("field"):
            if d.labels and d.member in plan.found_absent:
                self.cautions[d.name] = SHAPES_FORMULAS
        if report.portfolio:
            whole = Dependencies(report.portfolio.whole)
            totals = (node for node in whole.owner if node.op == "portfolio")
            sources = {*whole.sources(totals), plan.weight or ""}
            self.cautions |= dict.fromkeys(sources, FEEDS_TOTALS)

    def reading(self, plan: Plan) -> "AssumptionSheets":
        """The same sheets as another plan reads them, which is how the portfolio shares them."""
        other = copy(self)
        other.plan, other.graph = plan, Dependencies(plan)
        self._constants += _texts_in(other.graph)
        return other

    def is_frozen(self, name: str) -> bool:
        """Whether any change to an input is more than the formulas can follow."""
        return self.cautions.get(name, SETS_ROWS) != SETS_ROWS

    def look_up(self, node: Node, keys: Sequence[Text], texts: Collection[str]) -> Text:
        return self.tables[node.attr.partition(":")[0]].look_up(
            node, keys, [*texts, *self._constants]
        )

    def write(self, readers: Mapping["AssumptionSheets", Sequence[Point]]) -> None:
        """`readers` has these sheets and any other `reading` of them, each with its points."""
        found = [node for each in readers for node in each.graph.lookups if not is_figure(node)]
        for name in self.plan.tables:
            if lookups := [n for n in dict.fromkeys(found) if n.attr.partition(":")[0] == name]:
                self._add_table(name, lookups, readers)
        sheet = self.sheet
        sheet.heading(sheet.name, "Change a yellow cell, and the point sheets recalculate.")
        tests = [table.check for table in self.tables.values()]
        row = self._write_numbers(4, tests)
        row = self._write_tables(row)
        row = self._write_method(row, tests)
        if self.plan.unused_assumptions:
            unused = ", ".join(self.plan.unused_assumptions)
            sheet.put(row, 0, f"Given, but read by no formula: {unused}.", SUBTITLE, fit=False)
        check = check_cell(sheet, 2, tests, "the formulas can follow all these inputs")
        for each in readers:
            each.check = check
        sheet.widen(1, 16)
        sheet.widen(2, 60)

    def _section(self, row: int, *headings: str) -> int:
        for column, (heading, style) in enumerate(zip(headings, _HEADINGS, strict=True)):
            self.sheet.put(row, column, heading, style)
        return row + 1

    def _line(self, row: int, name: str, description: str) -> None:
        self.sheet.put(row, 0, name)
        self.sheet.put(row, 2, " ".join(description.split()), TEXT)

    def _watch(self, row: int, name: str, defined: str, entry: object, problem: str = "") -> None:
        self.sheet.define(defined, address(row, 1))
        details = {"defined": defined, "product": self._report.product, "problem": problem}
        self.sheet.watch(row, 1, [entry], name=name, **details)

    def _describe(self, name: str) -> str:
        return self._described[name].description if name in self._described else ""

    def _write_numbers(self, top: int, tests: list[str]) -> int:
        if not self.numbers:
            return top
        row = first = self._section(top, "Numbers", "Value", "Description")
        written: list[Definition] = [
            d for d in self.plan.definitions.values() if d.name in self.numbers
        ]
        for name, d in {d.name: d for d in written}.items():
            defined, number = self.numbers[name], self.plan.numbers[name]
            renamed = "" if defined == self.prefix + name else f" In formulas: {defined}."
            self._line(row, name, d.description + renamed)
            put_input(self.sheet, row, 1, number, d.format, caution=self.cautions.get(name, ""))
            self._watch(row, name, defined, number)
            tests += within_bounds(defined, [number], self._bounds.get(name))
            if self.is_frozen(name):
                tests.append(unchanged(defined, number))
            row += 1
        tests.append(f"COUNT({address(first, 1, row - 1)})={row - first}")
        return row + 1

    def _write_tables(self, top: int) -> int:
        if not self.tables:
            return top
        row = self._section(top, "Tables", "Sheet", "Description")
        for name, table in self.tables.items():
            self._line(row, name, f"{self._extent(name)} {self._describe(name)}")
            self.sheet.link(row, 1, table.sheet, align="right")
            row += 1
        return row + 1

    def _write_method(self, top: int, tests: list[str]) -> int:
        plan = self.plan
        row = self._section(top, "Fixed for this workbook", "Value", "")
        fixed = {"steps_per_year": plan.steps_per_year, "valuation_date": plan.valuation_date}
        for name, entry in (fixed | dict(plan.settings)).items():
            if entry is not None:
                self.sheet.put(row, 0, name)
                put_input(self.sheet, row, 1, entry, caution=SHAPES_FORMULAS)
                problem = f"Give it with --set {name}=VALUE" * (name in fixed)
                self._watch(
                    row, name, self.sheet.book.names.claim(self.prefix + name), entry, problem
                )
                tests.append(unchanged(address(row, 1), entry))
                row += 1
        return row + 1

    def _extent(self, name: str) -> str:
        table = self.plan.tables[name]
        keys = f" by {', '.join(table.keys)}" if table.keys else ""
        return f"{len(table):,} rate{'s' * (len(table) != 1)}{keys}."

    def _add_table(
        self,
        name: str,
        lookups: Sequence[Node],
        readers: Mapping["AssumptionSheets", Sequence[Point]],
    ) -> None:
        table = self.plan.tables[name]
        rows: Indices = np.arange(min(len(table), TABLE_LIMIT))
        origin = f"From {table.name}: " if table.name else ""
        lines = [" ".join(self._describe(name).split()), origin + self._extent(name)]
        if table.notes:
            lines.append(f"As read: {'; '.join(table.notes)}.")
        if name in self.plan.restated:
            lines.append("These are the rates for each step, worked out from those given.")
        if len(table) > TABLE_LIMIT:
            read = set[int]().union(
                *(each._rows_read(lookups, own) for each, own in readers.items())
            )
            rows = np.array(sorted(read) or [0])
            lines.append(f"Shows only the {len(rows):,} rows that the reviewed points can read.")
            for graph in (each.graph for each in readers):
                keys = graph.sources(arg for n in lookups if n in graph.owner for arg in n.args)
                self.cautions |= dict.fromkeys(keys, PICKS_TABLE_ROWS)
        label = self._sheet_prefix + name
        sheet = self.sheet.book.add_sheet(label, about=self._extent(name), colour=INPUT_TAB)
        self.tables[name] = TableSheet(sheet, self.plan, name, self.prefix + name, rows, lookups)
        lines = [line for line in lines if line]
        self.tables[name].write(lines, self._bounds.get(name), self.cautions.get(name, ""))
        is_whole = name in self._report.record.get("tables", ())
        self.tables[name].watch(self._report.product, "" if is_whole else _NOT_WHOLE)

    def _rows_read(self, lookups: Sequence[Node], points: Sequence[Point]) -> set[int]:
        """The rows that any lookup finds in any step, whether or not its branch is taken."""
        rows: set[int | None] = set()
        for point in points:
            for node in filter(self.graph.owner.__contains__, lookups):
                end = point.last_step(node.scope) if node.varies else 0
                if isinstance(end, ErrorCell):
                    continue
                for t in range(max(end, node.varies) + 1):
                    keys = [point.evaluate(arg, self.graph.owner[node], t) for arg in node.args]
                    if not any(key is None or isinstance(key, ErrorCell) for key in keys):
                        rows.add(point.table_row(node, keys))
        return {row for row in rows if row is not None}


def _texts_in(graph: Dependencies) -> list[str]:
    return [node.attr for node in graph.owner if node.op == "const" and type(node.attr) is str]


_HEADINGS = (SECTION, SECTION.but(align="right"), SECTION.but(align="left", indent=1))
