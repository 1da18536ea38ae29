"""A reviewed point's sheet of live formulas, and one more for each variant of the point."""

from collections.abc import Callable, Mapping, Sequence

from projection.excel.formulas.assumptions import AssumptionSheets
from projection.excel.formulas.cached_values import CachedValues
from projection.excel.formulas.cell_references import Slot
from projection.excel.formulas.translator import Translator, is_input
from projection.excel.sheets.engine_comparison import EngineComparison
from projection.excel.sheets.irr_search import IrrSheet
from projection.excel.sheets.point_exhibits import ExhibitSlots
from projection.excel.sheets.point_layout import PANEL_ROW, Panel, PointLayout
from projection.excel.xlsx.cell_xml import Error, address
from projection.excel.xlsx.format_codes import excel_format
from projection.excel.xlsx.frame_sheet import SheetColumns
from projection.excel.xlsx.input_cells import STOP, all_hold, put_input, restrict, unchanged
from projection.excel.xlsx.number_formats import choose_format, largest
from projection.excel.xlsx.report_data import POINT_FIELD, ReviewedPoint
from projection.excel.xlsx.styles import (
    BAD,
    ENGINE,
    FAINT,
    GOOD,
    HEADER,
    RIGHT,
    SECTION,
    SUBTITLE,
    TEAL,
    TITLE,
    WARNING,
)
from projection.excel.xlsx.workbook import Worksheet
from projection.plan.exhibits import is_among_first_or_last
from projection.plan.ir.plan import MAIN, full_name
from projection.plan.operators.excel_syntax import constant
from projection.plan.portfolio.split import is_figure

_LIVE = "Live formulas: change a yellow cell."
_COLLAPSED = " For the workings and checks, press the 2 at the top left."
_PORTFOLIO = "Live formulas, but for the grey totals over all the points, which the run stored."
_NOT_AN_INPUT = "A total over the points is a result, not an input"
_ROWS_MOVED = "The steps have changed, or rows have been inserted or deleted"
_SHARED = " What the change does not reach is read from there."
_NESTED = " The changes begin after the outer step: type another in its yellow cell."
_ROW_1 = " The point has no row 1: it is shown because row 0 reads its assumptions."
_UNREAD = ". A faint error does no harm unless another cell reads it."
_MAY_GO_UNREAD = ("assumption", "working")
_HEADERS = {
    "assumption": HEADER.but(bg_color=TEAL),
    "check": HEADER.but(bg_color="#4B6B3C"),
    "working": HEADER.but(bg_color="#66758F"),
}
_KINDS = {
    "step": "The step. Row t covers the time from t - 1 to t.",
    "assumption": "An assumption.",
    "check": "A check, which must be TRUE.",
}
_TABLE_TITLE = TITLE.but(font_size=12)
_NARROWEST, _GAP = 9, 2
_SPARE_ROWS = 10  # printed under a short table, since an edit may lengthen it


class PointSheets:
    """`status` has the result of each of the sheet's own checks, and the cell that holds it."""

    def __init__(
        self,
        basis: AssumptionSheets,
        reviewed: ReviewedPoint,
        point: CachedValues,
        title: str,
        sheets: Mapping[str, Worksheet],
        portfolio: "PointSheets | None" = None,
    ) -> None:
        self.basis, self.reviewed, self.point, self.title = basis, reviewed, point, title
        self.sheet = sheets[MAIN]
        lengths = {scope: point.last_step(scope) for scope in sheets}
        ends = {scope: end for scope, end in lengths.items() if isinstance(end, int)}
        shared = portfolio.formulas if portfolio else None
        self.formulas: Translator = Translator(basis, ends, reviewed.fields, shared)
        self._has_totals = any(map(is_figure, basis.graph.lookups))
        self._is_portfolio = self._has_totals and portfolio is None
        self.results = {
            slot: point.of(slot)
            for scope, step in self.formulas.steps.items()
            for slot in (step, *self.formulas.slots(scope))
        }
        exhibits = ExhibitSlots(self.formulas, self.results)
        self.layouts = {
            scope: PointLayout(self.formulas, scope, sheet, exhibits.of(scope))
            for scope, sheet in sheets.items()
        }
        self.status: dict[str, tuple[str, str]] = {}
        amounts = [found for slot, found in self.results.items() if slot.role == "column"]
        self._comparison = EngineComparison(self.sheet, max(map(largest, amounts), default=0))

    @property
    def block(self) -> SheetColumns:
        """The live columns, for charts."""
        layout = self.layouts[MAIN]
        slots = [slot for slot in layout.columns if slot.role in ("step", "column")]
        values = {s.label: [None] * s.first + self.results[s] for s in slots}
        return SheetColumns(
            self.sheet, layout.header_row + 1, {s.label: s.column for s in slots}, values
        )

    def write(self, irr_sheet: Callable[[], IrrSheet]) -> None:
        for layout in self.layouts.values():
            layout.sheet.is_model = True
            self._name_cells(layout)
        for search in self.formulas.searches.values():
            flows = self.results[search.flows][search.node.attr - search.flows.first :]
            flows = flows[: self.formulas.ends[search.node.scope] + 1 - search.node.attr]
            rate = self.point.evaluate(search.node, search.rate.definition)
            irr_sheet().add(search, f"{self.title}: {search.rate.definition.name}", flows, rate)
        for layout in self.layouts.values():
            for panel in layout.panels:
                self._write_panel(layout.sheet, panel)
            self._write_table(layout)
        self._write_engine(self.layouts[MAIN])
        self._write_status(self.layouts[MAIN])
        for layout in self.layouts.values():
            self._write_heading(layout)
            layout.sheet.collapse_from(layout.in_view)
            # LibreOffice would let the names in hidden panels spill into view.
            layout.sheet.fill(PANEL_ROW, layout.in_view, [" "] * (layout.height + 1), fit=False)

    def _name_cells(self, layout: PointLayout) -> None:
        names = layout.sheet.book.names.copy()
        for panel in layout.panels:
            for slot in panel.slots:
                if not slot.node:
                    slot.name = names.claim(slot.label.removesuffix("]"))
                    layout.sheet.define(slot.name, address(slot.row, slot.column), local=True)

    def _format(self, slot: Slot) -> str:
        stated = None if slot.node or slot.role == "step" else excel_format(slot.definition.format)
        if not stated and (slot.node or slot.definition.formula).op == "irr":
            return "0.00%"
        return stated or choose_format(self.results[slot])

    def _write_panel(self, sheet: Worksheet, panel: Panel) -> None:
        _panel_heading(sheet, panel.column, panel.heading)
        for slot in panel.slots:
            d, (result,) = slot.definition, self.results[slot]
            _label(sheet, slot.row, panel.column, slot.label)
            sheet.describe(slot.row, panel.column, self._description(slot))
            texts = [t for p in slot.segments for t in self.formulas.references.resolve(slot, p)]
            formula = texts[0] if texts and texts[0] else None
            if slot.role == "field" and (slot.scope == MAIN or is_input(d)):
                entry = result.strip() if type(result) is str and not formula else result
                caution = self.basis.cautions.get(d.name, "")
                put_input(
                    sheet, slot.row, slot.column, entry, d.format, caution=caution, formula=formula
                )
                if not formula and slot.scope == MAIN:
                    sheet.watch(slot.row, slot.column, [entry], name=d.name, problem=POINT_FIELD)
                if d.formula.op == "input":
                    restrict(sheet, slot.row, slot.column, self.basis.plan.inputs[d.formula.attr])
                continue
            is_output = slot.role == "value" and slot.scope == MAIN and not d.internal
            style = RIGHT.but(bold=is_output).showing(self._format(slot))
            if self._is_total(slot):
                style = ENGINE.showing(self._format(slot))
                sheet.watch(slot.row, slot.column, [result], name=d.name, problem=_NOT_AN_INPUT)
            sheet.put(slot.row, slot.column, result, style, formula=formula)
            if slot.role == "check":
                _mark_failures(sheet, address(slot.row, slot.column))

    def _is_total(self, slot: Slot) -> bool:
        return self._is_portfolio and slot.role != "copy" and is_figure(slot.definition.formula)

    def _description(self, slot: Slot) -> str:
        d = slot.definition
        if not is_among_first_or_last(d, self.basis.plan):
            return ""  # thousands of notes would take longer to write than the formulas
        if slot.is_stored:
            return "The engine's figures. They stand in every row but the outer step that is live."
        if slot.node:
            return f"Part of the formula for {d.name}."
        lines = ["" if slot.role == "step" else d.description, _KINDS.get(slot.role, "")]
        if slot.role == "copy" and slot.label != d.name:
            lines.insert(0, f"{d.name} in the row before.")
        if slot.role == "field" and slot.scope == MAIN and d.name in self.basis.plan.defaulted:
            lines.append("Not in the model points, so this is its default.")
        return "\n".join(filter(None, lines))

    def _write_table(self, layout: PointLayout) -> None:
        sheet, header = layout.sheet, layout.header_row
        for title, slots in layout.tables:
            if any(Error in map(type, self.results[s]) for s in slots if s.role in _MAY_GO_UNREAD):
                title += _UNREAD
            sheet.put(header - 1, slots[0].column, title, _TABLE_TITLE, fit=False)
            sheet.widen(slots[-1].column + 1, _GAP)
            sheet.page_starts.append(slots[0].column)
            if slots[0].column < layout.in_view:
                last = max(map(self._last_shown, slots))
                sheet.last_printed[slots[0].column] = slots[0].row + last + _SPARE_ROWS
        for slot in layout.columns:
            role = slot.definition.kind if slot.role == "copy" else slot.role
            sheet.put(header, slot.column, slot.label, _HEADERS.get(role, HEADER))
            sheet.describe(header, slot.column, self._description(slot))
            found, style = self.results[slot], RIGHT.showing(self._format(slot))
            if slot.role == "step":
                sheet.fill(slot.row, slot.column, found, style.but(bold=True, bg_color="#EEF1F6"))
                sheet.watch(slot.row, slot.column, found, name="t", problem=_ROWS_MOVED)
                continue
            sheet.widen(slot.column, _NARROWEST)
            for segment in slot.segments:
                stored = found[segment.first - slot.first : segment.last + 1 - slot.first]
                texts = self.formulas.references.resolve(slot, segment) if segment.text else None
                top, shown = slot.row + segment.first, style
                if self._is_total(slot) and not texts:
                    shown = ENGINE.showing(self._format(slot))
                    sheet.watch(top, slot.column, stored, name=slot.label, problem=_NOT_AN_INPUT)
                sheet.fill(top, slot.column, stored, shown, formulas=texts)
            if slot.role in _MAY_GO_UNREAD and found and slot.column > layout.in_view:
                area = slot.area(sheet, slot.first, slot.last)
                sheet.highlight(area, f"ISERROR({_first_cell(area)})", FAINT)
            if slot.role == "check" and found:
                _mark_failures(sheet, slot.area(sheet, slot.first, slot.last))
        sheet.heights |= {header - 2: 8, header - 1: 20, header: 20}
        sheet.freeze(header, 1, titled=True)

    def _last_shown(self, slot: Slot) -> int:
        """The last step that an exhibit does not leave blank."""
        steps = [t for t, cell in enumerate(self.results[slot], slot.first) if cell != ""]
        return max(steps, default=0)

    def _write_engine(self, layout: PointLayout) -> None:
        steps, figures = self.reviewed.steps, self.reviewed.values
        columns = [s for s in layout.columns if s.role == "column" and s.label in steps.columns]
        for column, slot in enumerate(columns, layout.width):
            engine = steps[slot.label].to_list()
            self._comparison.add_column(
                slot, column, self.results[slot], engine, self._format(slot)
            )
        values = [self.formulas.defined[name] for name in figures]
        for n, slot in enumerate(values):
            across, down = divmod(n, layout.height)
            row, column = PANEL_ROW + 1 + down, layout.width + 1 + 4 * across
            if not down:
                _panel_heading(self.sheet, column, "Engine", "difference")
            _label(self.sheet, row, column, f"engine: {slot.label}")
            (result,) = self.results[slot]
            self._comparison.add_value(
                slot, (row, column + 1), result, figures[slot.label], self._format(slot)
            )

    def _followed(self, layout: PointLayout) -> list[str]:
        """What must hold for the formulas to give the figures of a new run."""
        tests = [self.basis.check]
        if self.basis.plan.is_nested or self._has_totals:
            tests.append(self._comparison.test)  # since the stored figures follow no edit
        for scope in self.layouts:
            slot = self.formulas.defined[full_name(scope, "last_step")]
            cell, (end,) = slot.area(self.sheet), self.results[slot]
            tests.append(f"ISERROR({cell})" if isinstance(end, Error) else unchanged(cell, end))
        for panel in layout.panels:
            if panel.slots[0].role == "field":
                cells = address(panel.slots[0].row, panel.column + 1, panel.slots[-1].row)
                tests.append(f"COUNTA({cells})={len(panel.slots)}")
                for slot in panel.slots:
                    if self.basis.is_frozen(slot.label):
                        (entry,) = self.results[slot]
                        entry = entry.strip() if type(entry) is str else entry
                        intact = f"_xlfn.ISFORMULA({slot.name})"
                        tests.append(intact if slot.segments else unchanged(slot.name, entry))
        return tests

    def _write_status(self, layout: PointLayout) -> None:
        sheet, (top, column), end = self.sheet, layout.status_at, self.formulas.ends[MAIN]
        checks = [
            s for s in self.formulas.slots(MAIN) if s.role == "check" and (end or not s.varies)
        ]
        areas = _areas(checks, end)
        hold = all(cell is True for slot in checks for cell in self.results[slot])
        lines = (
            ("inputs followed", all_hold(self._followed(layout)), True, "STOP", BAD),
            ("model checks", all_hold(areas or ["TRUE"]), hold, "FAILED", BAD),
            ("same as engine", self._comparison.test, self._comparison.agrees, "DIFFERS", WARNING),
        )
        _panel_heading(sheet, column, "Status", row=top)
        for row, (label, test, passes, word, alarm) in enumerate(lines, top + 1):
            cell, result = address(row, column + 1), "OK" if passes else word
            _label(sheet, row, column, label)
            sheet.put(row, column + 1, result, RIGHT, formula=f'IF({test},"OK","{word}")')
            sheet.highlight(cell, f'{cell}<>"OK"', alarm)
            sheet.highlight(cell, f'{cell}="OK"', GOOD)
            self.status[label] = (result, cell)

    def _write_heading(self, layout: PointLayout) -> None:
        sheet, plan = layout.sheet, self.basis.plan
        title, line = f"{self.title}: {plan.product}", _LIVE + _COLLAPSED
        if self._is_portfolio:
            line = _PORTFOLIO + _COLLAPSED
        followed = self.status["inputs followed"][1]
        if layout.scope != MAIN:
            title = (
                f"{self.title}, projected again with another {', '.join(plan.scopes[layout.scope])}"
            )
            line = f"Live formulas, which the sheet {self.sheet.name} reads."
            if layout.scope in plan.bases:
                line += _NESTED if plan.bases[layout.scope].is_nested else _SHARED
            followed = self.sheet.prefix + followed
        if self.formulas.steps[layout.scope].last > self.formulas.ends.get(layout.scope, 1):
            line += _ROW_1
        sheet.heading(title, column=1)
        formula = f'IF({followed}="OK",{constant(line)},{constant(STOP)})'
        sheet.put(1, 1, line, SUBTITLE, formula=formula, fit=False)
        sheet.highlight("A2:J2", 'LEFT($B$2,4)="STOP"', BAD)


def _areas(checks: Sequence[Slot], end: int) -> list[str]:
    """The checks' cells. Neighbours share a range, since a dimension can make hundreds."""
    spans: list[tuple[Slot, Slot]] = []
    for slot in sorted(checks, key=lambda slot: (slot.varies, slot.column, slot.row)):
        before = (slot.varies, slot.column - slot.varies, slot.row - (not slot.varies))
        follows = spans and (spans[-1][1].varies, spans[-1][1].column, spans[-1][1].row) == before
        spans.append((spans.pop()[0] if follows else slot, slot))
    return [
        f"{address(a.row + a.varies, a.column)}:{address(b.row + end * b.varies, b.column)}"
        for a, b in spans
    ]


def _panel_heading(
    sheet: Worksheet, column: int, heading: str, *more: str, row: int = PANEL_ROW
) -> None:
    for at, text in enumerate((None, heading, None, *more), column - 1):
        sheet.put(row, at, text, SECTION.but(align="right"), fit=False)
        sheet.widen(at, _NARROWEST + 2 * (at > column))


def _label(sheet: Worksheet, row: int, column: int, text: str) -> None:
    """A name beside a figure. It spills into the empty cell to its left."""
    sheet.put(row, column, text, RIGHT.but(indent=1), fit=False)
    sheet.spills.append((column, len(text) + 4))


def _mark_failures(sheet: Worksheet, area: str) -> None:
    sheet.highlight(area, f"NOT({all_hold([_first_cell(area)])})", BAD)


def _first_cell(area: str) -> str:
    return area.partition(":")[0].replace("$", "")
