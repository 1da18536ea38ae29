"""Charts of columns that stand on a sheet."""

import math
from collections.abc import Sequence
from itertools import cycle
from typing import Any, Literal

from projection.excel.xlsx.frame_sheet import Block
from projection.excel.xlsx.number_formats import largest
from projection.excel.xlsx.styles import GREY, NAVY, RULE, SERIES
from projection.excel.xlsx.workbook import Sheet

_MOST_LABELS = 12


def add_chart(
    sheet: Sheet,
    row: int,
    column: int,
    block: Block,
    *,
    x: str,
    series: Sequence[str],
    title: str,
    kind: Literal["line", "column", "scatter"] = "line",
    x_title: str = "",
    size: tuple[int, int] = (620, 340),
) -> None:
    """Draw some columns of a block against another, with the top left corner at a cell.

    A scatter chart joins its points, and spaces them by the numbers in `x`.
    """
    count = len(block.values[x])
    if not count or not series:
        return

    def area(name: str) -> list[object]:
        at = block.columns[name]
        return [block.sheet.name, block.first_row, at, block.first_row + count - 1, at]

    options = {"type": kind, "subtype": "straight"} if kind == "scatter" else {"type": kind}
    chart = sheet.book.workbook.add_chart(options)
    categories = [v if _is_number(v) else str(v) for v in block.values[x]]
    for name, colour in zip(series, cycle(SERIES)):
        look: dict[str, Any] = {"line": {"color": colour, "width": 1.75}}
        if kind == "column":
            look = {"fill": {"color": colour}, "gap": 40}
        drawn = [v if _is_number(v) else None for v in block.values[name]]
        data = {"categories_data": categories, "values_data": drawn}
        label = [block.sheet.name, block.first_row - 1, block.columns[name]]
        places = {"name": label, "name_data": [name], "categories": area(x), "values": area(name)}
        chart.add_series(places | data | look)
    greatest = max(largest(block.values[name]) for name in series)
    font = {"size": 9, "color": GREY}
    axis = {"num_font": font, "name_font": font | {"bold": False}, "line": {"color": RULE}}
    across: dict[str, Any] = {"name": x_title or x, "label_position": "low"}
    if kind != "scatter" and count > 2 * _MOST_LABELS:
        across["interval_unit"] = across["interval_tick"] = _interval(count)
    elif x == "t" and count > 1:
        across |= {
            "min": 0,
            "max": categories[-1],
            "major_unit": _interval(count),
            "num_format": "0",
        }
    chart.set_x_axis(axis | across)
    grid = {"visible": True, "line": {"color": "#E9ECF1"}}
    amounts = "#,##0" if greatest >= 20 else "General"
    chart.set_y_axis(axis | {"major_gridlines": grid, "num_format": amounts, "line": {"none": 1}})
    chart.set_title({"name": title, "name_font": {"size": 12, "color": NAVY}})
    chart.set_legend({"position": "bottom", "font": font, "none": len(series) == 1})
    chart.set_chartarea({"border": {"color": RULE}})
    chart.set_size({"width": size[0], "height": size[1]})
    sheet.worksheet.insert_chart(row, column, chart, {"description": title})


def _is_number(value: object) -> bool:
    return type(value) is int or (type(value) is float and math.isfinite(value))


def _interval(count: int) -> int:
    round_numbers = (1, 2, 5, 10, 12, 24, 60, 120)
    return next((n for n in round_numbers if count / n <= _MOST_LABELS), count // _MOST_LABELS)
