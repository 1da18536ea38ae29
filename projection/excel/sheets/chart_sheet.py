"""The Charts sheet: one chart for each summed column, so that no series hides another."""

from collections.abc import Sequence

from projection.excel.xlsx.charts import add_chart
from projection.excel.xlsx.frame_sheet import Block
from projection.excel.xlsx.number_formats import largest
from projection.excel.xlsx.styles import SECTION
from projection.excel.xlsx.workbook import Sheet
from projection.plan.ir.plan import Plan

_ACROSS = 3
_WIDTH, _HEIGHT, _ROW_HEIGHT = 440, 250, 20  # pixels
_MOST_BARS = 60


class ChartSheet:
    """A band of charts for each set of columns that it is given."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self._row = 3
        self._breaks: list[int] = []
        sheet.heading("Charts", "The totals are results of the run. A point's charts are live.")
        for column in range(_ACROSS):
            sheet.widen(column, _WIDTH / 7 + 1)
        sheet.printed_columns = _ACROSS

    def add(self, heading: str, block: Block, plans: Sequence[Plan]) -> None:
        summed = dict.fromkeys(d.name for plan in plans for d in plan.columns if d.summed)
        names = [name for name in summed if largest(block.values.get(name, ()))]
        if not names:
            return
        for column in range(_ACROSS):
            self.sheet.put(self._row, column, None if column else heading, SECTION, fit=False)
        height = _HEIGHT // _ROW_HEIGHT + 1
        for n, name in enumerate(names):
            add_chart(
                self.sheet,
                self._row + 2 + height * (n // _ACROSS),
                n % _ACROSS,
                block,
                x="t",
                series=[name],
                title=name,
                kind="column" if len(block.values["t"]) <= _MOST_BARS else "scatter",
                x_title={1: "year", 4: "quarter", 12: "month"}.get(plans[0].steps_per_year, "step"),
                size=(_WIDTH, _HEIGHT),
            )
        self._row += 2 + height * -(-len(names) // _ACROSS)
        self.sheet.put(self._row - 1, 0, None)
        self._breaks.append(self._row)
        self.sheet.worksheet.set_h_pagebreaks(self._breaks[:-1])
