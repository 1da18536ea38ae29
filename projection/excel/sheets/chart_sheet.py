"""The Charts sheet: one chart for each summed column, so that no series hides another."""

from collections.abc import Sequence

from projection.excel.xlsx.charts import ROW_HEIGHT, Drawing
from projection.excel.xlsx.frame_sheet import SheetColumns
from projection.excel.xlsx.number_formats import largest
from projection.excel.xlsx.styles import SECTION
from projection.excel.xlsx.workbook import Worksheet
from projection.plan.ir.plan import Plan

_ACROSS = 3
_WIDTH, _HEIGHT = 440, 250  # pixels


class ChartSheet:
    """A band of charts for each set of columns that it is given."""

    def __init__(self, sheet: Worksheet) -> None:
        self.sheet = sheet
        self._row = 3
        self._breaks: list[int] = []
        sheet.heading("Charts", "The totals are results of the run. A point's charts are live.")
        for column in range(_ACROSS):
            sheet.widen(column, _WIDTH / 7 + 1)
        sheet.printed_columns = _ACROSS

    def add(self, heading: str, block: SheetColumns, plans: Sequence[Plan]) -> None:
        summed = dict.fromkeys(d.name for plan in plans for d in plan.columns if d.summed)
        names = [name for name in summed if largest(block.values.get(name, ()))]
        if not names:
            return
        for column in range(_ACROSS):
            self.sheet.put(self._row, column, None if column else heading, SECTION, fit=False)
        height = _HEIGHT // ROW_HEIGHT + 1
        unit = {1: "year", 4: "quarter", 12: "month"}.get(plans[0].steps_per_year, "step")
        for n, name in enumerate(names):
            corner = (self._row + 2 + height * (n // _ACROSS), n % _ACROSS)
            drawing = Drawing(self.sheet, corner, (_WIDTH, _HEIGHT), name, block)
            drawing.plot("t", [name], "column" if len(block.values["t"]) <= 60 else "line", unit)
        self._row += 2 + height * -(-len(names) // _ACROSS)
        self.sheet.put(self._row - 1, 0, None)
        self._breaks.append(self._row)
        self.sheet.worksheet.set_h_pagebreaks(self._breaks[:-1])
