"""The Charts sheet: one chart for each summed column, so that no series hides another."""

from collections.abc import Sequence
from math import ceil

from projection.excel.xlsx.cell_xml import Error, address
from projection.excel.xlsx.charts import ROW_HEIGHT, Drawing
from projection.excel.xlsx.frame_sheet import SheetColumns
from projection.excel.xlsx.number_formats import choose_format, largest
from projection.excel.xlsx.styles import HEADER, RIGHT, SECTION
from projection.excel.xlsx.workbook import Worksheet
from projection.plan.exhibits import is_among_first_or_last
from projection.plan.ir.plan import Definition, Plan

_ACROSS, _DOWN = 3, 3  # on a printed page
_WIDTH, _HEIGHT = 440, 250  # pixels
_ROWS = _HEIGHT // ROW_HEIGHT + 1
_YEAR = "year "  # with a space, since a column may be called year
_ABOUT = "Flows are added up over each year, and balances are those at its end."


class ChartSheet:
    """A band of charts for each set of columns that it is given, with their figures beside it."""

    def __init__(self, sheet: Worksheet) -> None:
        self.sheet = sheet
        self._row, self._free_column = 3, _ACROSS + 1
        self._breaks: list[int] = []
        sheet.heading("Charts", f"{_ABOUT} A point's charts are live, and the totals are not.")
        for column in range(_ACROSS):
            sheet.widen(column, _WIDTH / 7 + 1)
        sheet.printed_columns, sheet.page_starts = _ACROSS, [0]

    def add(self, heading: str, steps: SheetColumns, plans: Sequence[Plan]) -> None:
        summed = {
            d.name: d
            for plan in plans
            for d in plan.columns
            if d.summed and is_among_first_or_last(d, plan)
        }
        drawn = [d for name, d in summed.items() if largest(steps.values.get(name, ()))]
        if not drawn:
            return
        years = self._by_year(heading, steps, drawn, plans[0].steps_per_year)
        for start in range(0, len(drawn), _ACROSS * _DOWN):
            page = drawn[start : start + _ACROSS * _DOWN]
            for column in range(_ACROSS):
                self.sheet.put(self._row, column, None if column else heading, SECTION, fit=False)
            for n, d in enumerate(page):
                corner = (self._row + 2 + _ROWS * (n // _ACROSS), n % _ACROSS)
                title = f"{d.name}, {'at the year end' if d.is_balance else 'for the year'}"
                drawing = Drawing(self.sheet, corner, (_WIDTH, _HEIGHT), title, years)
                drawing.plot(_YEAR, [d.name], "line" if d.is_balance else "column")
            self._row += 2 + _ROWS * ceil(len(page) / _ACROSS)
            self.sheet.put(self._row - 1, 0, None)
            self._breaks.append(self._row)
        self.sheet.worksheet.set_h_pagebreaks(self._breaks[:-1])

    def _by_year(
        self, heading: str, steps: SheetColumns, drawn: Sequence[Definition], per_year: int
    ) -> SheetColumns:
        """Live formulas over the steps. Year 0 is row 0."""
        last = len(steps.values["t"]) - 1
        spans = [(0, 0), *((t, min(t + per_year - 1, last)) for t in range(1, last + 1, per_year))]
        values: dict[str, Sequence[object]] = {_YEAR: range(len(spans))}
        formulas: dict[str, list[str]] = {}
        for d in drawn:
            cells, column = steps.values[d.name], steps.columns[d.name]
            ends = [(b if d.is_balance else a, b) for a, b in spans]
            values[d.name] = [_sum(cells[a : b + 1]) for a, b in ends]
            areas = (address(steps.first_row + a, column, steps.first_row + b) for a, b in ends)
            formulas[d.name] = [f"SUM({steps.sheet.prefix}{area})" for area in areas]
        places = {name: column for column, name in enumerate(values, self._free_column)}
        self._free_column += len(values) + 1
        self.sheet.put(3, places[_YEAR], heading, SECTION.but(bottom=0), fit=False)
        for name, column in places.items():
            style = RIGHT.showing(choose_format(values[name]))
            self.sheet.put(4, column, name, HEADER)
            self.sheet.fill(5, column, values[name], style, formulas=formulas.get(name))
        return SheetColumns(self.sheet, 5, places, values)


def _sum(cells: Sequence[object]) -> object:
    """As Excel's SUM, which skips blanks and truths."""
    errors = (cell for cell in cells if isinstance(cell, Error))
    return next(errors, sum(cell for cell in cells if type(cell) is float or type(cell) is int))
