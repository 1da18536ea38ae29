"""The Summary sheet: what was run, on what, with what result, and where to find the rest."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from datetime import date

from projection.excel.sheets.point import PointSheets
from projection.excel.xlsx.cell_xml import address
from projection.excel.xlsx.format_codes import excel_format
from projection.excel.xlsx.number_formats import amount_format, input_format
from projection.excel.xlsx.report_data import Report
from projection.excel.xlsx.styles import (
    BAD,
    ENGINE,
    FIXED_INPUT,
    GOOD,
    INPUT,
    PLAIN,
    PROSE,
    RIGHT,
    SECTION,
    WARNING,
    Style,
)
from projection.excel.xlsx.workbook import Worksheet

_VALUE = RIGHT.but(valign="top")
_LABEL = PLAIN.but(valign="top")
_REMARK = PROSE.but(indent=1)
_REMARK_WIDTH = 72
_LONGEST_VALUE = 24
_IGNORED_FORMAT = (
    "The format {!r} of {} was ignored, as Excel has no such number format. "
    "Write one such as '#,##0.00' or '0.0%'."
)
_KEY = (
    (INPUT, 0.05, "An input. Change it, and the point sheets recalculate."),
    (FIXED_INPUT, 10, "An input that a sheet may not be able to follow. Its note says why."),
    (RIGHT, 189.31, "On a point sheet, a live formula."),
    (ENGINE, 189.31, "On a point sheet, the engine's own result. It does not change."),
)


class SummarySheet:
    """Sections of lines, each a label, a figure and a remark."""

    def __init__(self, sheet: Worksheet) -> None:
        self.sheet = sheet
        self._row = 2

    def write(self, reports: Sequence[Report], points: Sequence[PointSheets]) -> None:
        first, several = reports[0], len(reports) > 1
        self.sheet.heading(
            f"Review of {first.name}" if first.name else "Review",
            "The figures here are results of the run, not live formulas. "
            "The point sheets are live, and so is their status below.",
        )
        self.sheet.widen(1, 18)
        self.sheet.widen(2, _REMARK_WIDTH + 4)
        if several:
            self._overall(reports)
            self._contents(points)
        for report in reports:
            suffix = f": {report.label}" if several else ""
            self._run(report, suffix)
            self._totals(report, suffix)
            self._checks(report, suffix)
            if not several:
                self._contents(points)
            self._points(report, suffix)
            self._inputs(report, suffix)
        self._section("Colours")
        for style, example, meaning in _KEY:
            self._line("", example, meaning, style)

    def _section(self, title: str) -> None:
        self._row += 1
        for column, text in enumerate((title, None, None)):
            self.sheet.put(self._row, column, text, SECTION, fit=False)
        self._row += 1

    def _line(
        self, label: str, value: object = None, remark: str = "", style: Style | None = None
    ) -> None:
        if not isinstance(value, int | float | date | None):
            value = str(value)
            if len(value) > _LONGEST_VALUE:
                value, remark = None, f"{value} {remark}"
        if label:
            self.sheet.put(self._row, 0, label, _LABEL)
        if value is not None:
            self.sheet.put(self._row, 1, value, style or _VALUE.showing(input_format([value])))
        if remark := " ".join(remark.split()):
            self.sheet.put(self._row, 2, remark, _REMARK, fit=False)
            self.sheet.heights[self._row] = min(
                409, 15 * len(textwrap.wrap(remark, _REMARK_WIDTH + 12))
            )
        self._row += 1

    def _amounts(self, amounts: Mapping[str, float], remarks: Mapping[str, str]) -> None:
        for name, amount in amounts.items():
            style = _VALUE.but(bold=True).showing(amount_format(amount))
            self._line(name, amount, remarks.get(name, ""), style)
            self.sheet.watch_results(name, [amount], across=True)

    def _overall(self, reports: Sequence[Report]) -> None:
        self._section("Totals over all products")
        self._line("points read", sum(report.points_read for report in reports))
        for name in dict.fromkeys(name for report in reports for name in report.sums):
            parts = {report.label: report.sums[name] for report in reports if name in report.sums}
            self._amounts({name: sum(parts.values())}, {})
            for label, amount in parts.items():
                self._line(f"    {label}", amount, style=_VALUE.showing(amount_format(amount)))

    def _run(self, report: Report, suffix: str) -> None:
        plan = report.plan
        self._section(f"The run{suffix}")
        self._line("Product", plan.product, plan.description.partition("\n\n")[0])
        self._line("Engine", report.engine)
        self._line("Steps a year", plan.steps_per_year)
        dated = ("Valuation date", plan.valuation_date)
        for label, fact in (dated, *plan.settings.items(), *report.facts.items()):
            if fact is not None:
                self._line(label, fact)
        for label, fact in {"Steps a year": plan.steps_per_year, **plan.settings}.items():
            self.sheet.watch_results(label, [fact], across=True)
        for note in report.notes:
            self._line("Note", remark=note)
        for d in plan.definitions.values():
            if d.format and not d.scope and not excel_format(d.format):
                self._line("Note", remark=_IGNORED_FORMAT.format(d.format, d.name))

    def _totals(self, report: Report, suffix: str) -> None:
        if report.sums:
            self._section(f"Headline totals{suffix}")
            values = (d for plan in report.plans for d in plan.values)
            self._amounts(report.sums, {d.name: d.description for d in values})

    def _checks(self, report: Report, suffix: str) -> None:
        self._section(f"Checks over all the points{suffix}")
        described = {d.name: d.description for d in report.plan.checks}
        for name, failures in report.checks.items():
            verdict, style = (f"{failures:,} FAILED", BAD) if failures else ("passed", GOOD)
            reason = described.get(name, "") if failures else ""
            self._line(name, verdict, reason, style.but(align="right", valign="top"))
        if not report.checks:
            self._line("None", remark="" if described else "The product has no checks.")

    def _points(self, report: Report, suffix: str) -> None:
        self._section(f"Model points{suffix}")
        self._line("Points read", report.points_read)
        if report.rejected and report.rejected.rows:
            remark = "They are in no total. The sheet of rejected points gives the reasons."
            self._line("Points rejected", report.rejected.rows, remark, WARNING.showing("#,##0"))
        for name, amount in report.point_sums.items():
            self._line(f"Sum of {name}", amount, style=_VALUE.showing(amount_format(amount)))
        self._names("Fields at their default", report.plan.defaulted)
        self._names("Columns not used", report.unused_columns)

    def _names(self, label: str, names: Iterable[str]) -> None:
        if listed := list(names):
            self._line(label, len(listed), ", ".join(listed))

    def _inputs(self, report: Report, suffix: str) -> None:
        if report.sources:
            self._section(f"Inputs and their hashes{suffix}")
        for source in report.sources:
            self._line(source.role, remark=source.origin)
            if source.digest:
                self.sheet.put(self._row, 2, source.digest, _HASH, fit=False)
                self._row += 1

    def _contents(self, points: Sequence[PointSheets]) -> None:
        self._section("Contents")
        statuses = {point.sheet: point.status for point in points}
        for sheet in self.sheet.book.sheets[1:]:
            self.sheet.link(self._row, 0, sheet)
            if status := statuses.get(sheet):
                stored, formula = "OK", '"OK"'
                for result, cell in reversed(status.values()):
                    stored = stored if result == "OK" else result
                    formula = f'IF({sheet.prefix}{cell}="OK",{formula},{sheet.prefix}{cell})'
                self.sheet.put(self._row, 1, stored, _VALUE, formula=formula)
                cell = address(self._row, 1)
                for style, test in ((GOOD, '="OK"'), (WARNING, '="DIFFERS"'), (BAD, '<>"OK"')):
                    self.sheet.highlight(cell, cell + test, style)
            self._line("", remark=sheet.about)


_HASH = ENGINE.but(align="left", indent=1, font_name="Consolas", font_size=9)
