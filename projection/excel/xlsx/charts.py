"""Charts of columns that stand on a sheet."""

import math
from collections.abc import Sequence
from itertools import cycle
from typing import Any, Literal

from projection.excel.xlsx.frame_sheet import SheetColumns
from projection.excel.xlsx.number_formats import largest
from projection.excel.xlsx.styles import GREY, NAVY, RULE, SERIES
from projection.excel.xlsx.workbook import Worksheet

FONT = {"size": 9, "color": GREY}
ROW_HEIGHT = 20  # pixels
_MOST_LABELS = 12


class Drawing:
    """A chart of some columns, of a `size` in pixels, with its top left `corner` at a cell."""

    def __init__(
        self,
        sheet: Worksheet,
        corner: tuple[int, int],
        size: tuple[int, int],
        title: str,
        data: SheetColumns,
    ) -> None:
        self.sheet, self.corner, self.size, self.title, self.data = sheet, corner, size, title, data

    def chart(self, **options: str) -> Any:
        return self.sheet.book.workbook.add_chart(options)

    def series(self, x: str, name: str, **look: Any) -> dict[str, Any]:
        """One column against another, as XlsxWriter takes it."""
        sheet, first, places = self.data.sheet.name, self.data.first_row, self.data.columns
        last = first + len(self.data.values[x]) - 1
        return look | {
            "name": [sheet, first - 1, places[name]],
            "name_data": [name],
            "categories": [sheet, first, places[x], last, places[x]],
            "categories_data": [v if _is_number(v) else str(v) for v in self.data.values[x]],
            "values": [sheet, first, places[name], last, places[name]],
            "values_data": [v if _is_number(v) else None for v in self.data.values[name]],
        }

    def amounts(self, *names: str) -> str:
        """The number format for an axis that shows these columns."""
        size = max(largest(self.data.values[name]) for name in names)
        return "#,##0" if size >= 100 else "#,##0.00" if size >= 0.1 else "General"

    def place(
        self, chart: Any, labels: dict[str, Any], numbers: dict[str, Any], *, bars: bool = False
    ) -> None:
        """`labels` and `numbers` are options of the two axes. With `bars`, labels run down."""
        axis = {"num_font": FONT, "name_font": FONT | {"bold": False}, "line": {"color": RULE}}
        grid = {"major_gridlines": {"visible": True, "line": {"color": "#E9ECF1"}}}
        axes = [axis | {"label_position": "low"} | labels, axis | grid | numbers]
        chart.set_x_axis(axes[bars])
        chart.set_y_axis(axes[not bars])
        chart.set_title({"name": self.title, "name_font": {"size": 12, "color": NAVY}})
        chart.set_chartarea({"border": {"color": RULE}})
        chart.set_size({"width": self.size[0], "height": self.size[1]})
        self.sheet.worksheet.insert_chart(*self.corner, chart, {"description": self.title})

    def plot(
        self, x: str, names: Sequence[str], kind: Literal["line", "column", "scatter"]
    ) -> None:
        """A scatter chart joins its points, and spaces them by the numbers in `x`."""
        count = len(self.data.values[x])
        if not count or not names:
            return
        chart = self.chart(type=kind, **({"subtype": "straight"} if kind == "scatter" else {}))
        for name, colour in zip(names, cycle(SERIES)):
            look: dict[str, Any] = {"line": {"color": colour, "width": 1.75}}
            if kind == "column":
                look = {"fill": {"color": colour}, "gap": 40}
            chart.add_series(self.series(x, name, **look))
        chart.set_legend({"position": "bottom", "font": FONT, "none": len(names) == 1})
        labels: dict[str, Any] = {"name": x, "num_font": FONT | {"rotation": 360}}  # level
        if kind != "scatter":
            labels["interval_unit"] = labels["interval_tick"] = label_interval(count)
        self.place(chart, labels, {"num_format": self.amounts(*names)})


def label_interval(count: int) -> int:
    """How many categories to leave between the labels of an axis."""
    round_numbers = (1, 2, 5, 10, 12, 24, 60, 120)
    return next((n for n in round_numbers if count / n <= _MOST_LABELS), count // _MOST_LABELS)


def _is_number(value: object) -> bool:
    return type(value) is int or (type(value) is float and math.isfinite(value))
