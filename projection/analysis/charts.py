"""The charts of the what-if workbooks. Each has a sheet of its own, with its figures under it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from projection.excel.xlsx.charts import FONT, ROW_HEIGHT, Drawing, label_interval
from projection.excel.xlsx.frame_sheet import write_frame
from projection.excel.xlsx.number_formats import largest
from projection.excel.xlsx.styles import NAVY, SERIES, TEAL
from projection.excel.xlsx.workbook import Book
from projection.plan.ir.program import Floats
from projection.running.results.display import Chart

_WIDTH, _HEIGHT = 760, 380  # pixels
_RISE, _FALL = SERIES[2], SERIES[3]
_UNSEEN = {"fill": {"none": True}, "border": {"none": True}}
_BINS = 60
_MOST_BARS = 40


def _drawing(
    book: Book, name: str, title: str, about: str, figures: pl.DataFrame, height: int = _HEIGHT
) -> Drawing:
    sheet = book.add_sheet(name, about=about, colour=TEAL)
    sheet.heading(title, about)
    top = 4 + math.ceil(height / ROW_HEIGHT)
    data = write_frame(sheet, top, figures, formats={"share": "0.00%"})
    return Drawing(sheet, (3, 0), (_WIDTH, height), title, data)


def _round_number(least: float) -> float:
    power: float = 10.0 ** math.floor(math.log10(least))
    return next(n * power for n in (1, 2, 5, 10, 20) if n * power >= least)


def plain(book: Book, name: str, chart: Chart) -> None:
    """Lines or columns."""
    assert chart.kind in ("line", "column", "scatter")
    x, *names = chart.figures.columns
    _drawing(book, name, chart.title, chart.about, chart.figures).plot(x, names, chart.kind)


def tornado(book: Book, value: str, base: float, changes: pl.DataFrame) -> None:
    """`changes` has `name`, `case` and `change`. Each case gets a bar, the widest name first."""
    change = pl.col("change")
    width = (change.max().clip(lower_bound=0) - change.min().clip(upper_bound=0)).over("name")
    figures = changes.sort(-width, "name", "change").head(_MOST_BARS)
    figures = figures.select("case", fall=change.clip(upper_bound=0), rise=change.clip(0))
    about = f"The change from the base of {base:,.2f} when each input alone is changed."
    if changes.height > _MOST_BARS:
        about += f" Shows the first {_MOST_BARS} of {changes.height:,} cases."
    height = max(240, 130 + 24 * figures.height)
    drawing = _drawing(book, f"Tornado {value}", f"What moves {value}", about, figures, height)
    chart, amounts = drawing.chart(type="bar"), drawing.amounts("fall", "rise")
    labels = {"value": True, "font": FONT, "num_format": f"+{amounts};-{amounts};"}
    for name, colour in (("fall", _FALL), ("rise", _RISE)):
        look = {"fill": {"color": colour}, "overlap": 100, "gap": 50, "data_labels": labels}
        chart.add_series(drawing.series("case", name, **look))
    chart.set_legend({"none": True})
    numbers: dict[str, Any] = {"num_format": amounts, "name": f"Change in {value}"}
    if widest := max(largest(drawing.data.values[n]) for n in ("fall", "rise")):
        unit = _round_number(widest / 3)
        reach = unit * math.ceil(1.3 * widest / unit)  # room for a label beyond the longest bar
        numbers |= {"min": -reach, "max": reach, "major_unit": unit}
    drawing.place(chart, {"reverse": True, "crossing": "max"}, numbers, bars=True)


def histogram(book: Book, name: str, results: Floats, of: str, about: str) -> None:
    """The share of the results in each band. `of` says what they are the results of."""
    low, high = float(results.min()), float(results.max())
    rough = (high - low) / min(_BINS, max(5, 2 * math.isqrt(len(results)))) or abs(low) / 100 or 1.0
    width = _round_number(rough)
    bands = np.floor(results / width).astype(np.int64)
    counts = np.bincount(bands - bands.min())
    starts = (bands.min() + np.arange(len(counts))) * width
    figures = pl.DataFrame(
        {
            "from": starts,
            "to under": starts + width,
            of: counts,
            "share": counts / len(results),
        }
    )
    drawing = _drawing(book, f"Histogram {name}", f"The spread of {name}", about, figures)
    chart = drawing.chart(type="column")
    points = [{"fill": {"color": SERIES[1] if start < 0 else NAVY}} for start in starts]
    chart.add_series(drawing.series("from", "share", gap=8, fill={"color": NAVY}, points=points))
    chart.set_legend({"none": True})
    decimals = max(0, -math.floor(math.log10(width) + 1e-9))
    labels = {
        "name": f"{name}, from the start of each band",
        "num_format": "#,##0" + ("." + "0" * decimals) * bool(decimals),
        "interval_unit": math.ceil(len(counts) / 15),
        "num_font": FONT | {"rotation": -45},
    }
    drawing.place(chart, labels, {"num_format": "0%", "name": f"Share of the {of}"})


def fan(book: Book, name: str, about: str, quantiles: pl.DataFrame) -> None:
    """`quantiles` has `t`, then five quantiles in order: two bands, and the median within them."""
    _, lowest, low, median, high, highest = quantiles.columns
    edges = [(lowest, low), (low, high), (high, highest)]
    bands = [(pl.col(top) - pl.col(bottom)).alias(f"{bottom} to {top}") for bottom, top in edges]
    figures = quantiles.with_columns(bands)
    drawing = _drawing(book, f"Fan {name}", f"The paths of {name}", about, figures)
    chart = drawing.chart(type="area", subtype="stacked")
    chart.add_series(drawing.series("t", lowest, **_UNSEEN))
    for band, colour in zip(figures.columns[-3:], ("#D3DEF0", "#8FA9D6", "#D3DEF0"), strict=True):
        chart.add_series(drawing.series("t", band, fill={"color": colour}, border={"none": True}))
    line = drawing.chart(type="line")
    line.add_series(drawing.series("t", median, line={"color": NAVY, "width": 2}))
    chart.combine(line)
    chart.set_legend({"position": "bottom", "font": FONT, "delete_series": [0]})
    every = label_interval(figures.height)
    labels = {"name": "Step", "interval_unit": every, "interval_tick": every}
    numbers = {"num_format": drawing.amounts(lowest, highest)}
    drawing.place(chart, labels | {"position_axis": "on_tick"}, numbers)


def waterfall(
    book: Book, value: str, labels: Sequence[str], start: float, changes: Sequence[float]
) -> None:
    """`labels` name the start, each change and the end."""
    levels = start + np.cumsum([0.0, *changes])
    before, after = np.append(0.0, levels[:-1]), levels
    before, after = np.append(before, 0.0), np.append(after, levels[-1])
    bottom, top = np.minimum(before, after), np.maximum(before, after)
    # Stacked columns grow away from zero, so a bar that crosses it is drawn in two parts.
    figures = pl.DataFrame(
        {
            "step": labels,
            "change": [None, *changes, None],
            "total after": after,
            "top of bar": top,
            "space": bottom.clip(min=0) + top.clip(max=0),
            "bar above 0": top.clip(min=0) - bottom.clip(min=0),
            "bar below 0": bottom.clip(max=0) - top.clip(max=0),
        }
    )
    low, high = float(levels.min()), float(levels.max())
    span, numbers = high - low, dict[str, Any]()
    about = "Each step is made on top of those before it."
    if span and low * high > 0 and min(abs(low), abs(high)) > 2 * span:
        power = 10.0 ** math.floor(math.log10(span))
        nearest = low - span / 2 if low > 0 else high + span / 2
        numbers["min" if low > 0 else "max"] = math.trunc(nearest / power) * power
        about += " The axis does not start at 0."
    drawing = _drawing(book, f"Waterfall {value}", f"Why {value} moved", about, figures)
    amounts = drawing.amounts("change" if span else "total after")
    chart = drawing.chart(type="column", subtype="stacked")
    chart.add_series(drawing.series("step", "space", gap=50, **_UNSEEN))
    colours = [NAVY, *(_RISE if change >= 0 else _FALL for change in changes), NAVY]
    for part in ("bar above 0", "bar below 0"):
        points = [{"fill": {"color": colour}} for colour in colours]
        chart.add_series(drawing.series("step", part, fill={"color": NAVY}, points=points))
    digits = f",.{len(amounts.partition('.')[2])}f"
    texts = [f"{start:{digits}}", *(f"{c:+{digits}}" for c in changes), f"{levels[-1]:{digits}}"]
    custom = [{"value": text, "font": FONT} for text in texts]
    over = {"value": True, "position": "above", "font": FONT, "custom": custom}
    line = drawing.chart(type="line")
    line.add_series(drawing.series("step", "top of bar", line={"none": True}, data_labels=over))
    chart.combine(line)
    chart.set_legend({"none": True})
    drawing.place(chart, {}, numbers | {"num_format": amounts})
