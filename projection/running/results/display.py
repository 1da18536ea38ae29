"""A result as text, in a notebook and as a chart."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

import numpy as np
import polars as pl

from projection.errors import InputError
from projection.text import cell_text, counted, table_lines

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Summary: TypeAlias = Sequence[str | pl.DataFrame]
"""A headline, then lines of text and tables."""

_MOST_LINES = 20
_LISTS = {
    "defaulted_fields": "Fields that took their default",
    "default_assumptions": "Assumptions that took their default",
    "unused_columns": "Columns not used",
    "unused_assumptions": "Assumptions not used",
}


def remarks(products: Sequence[Mapping[str, Any]]) -> list[str]:
    """What a reader should be told about the inputs, from the products' entries in a manifest."""
    found = []
    for entry in products:
        lines = []
        if rejected := entry.get("points_rejected"):
            read = counted(entry["points_read"], "point")
            lines.append(f"Rejected, and in no total: {rejected:,} of {read}")
        lines += [f"{title}: {', '.join(entry[k])}" for k, title in _LISTS.items() if entry.get(k)]
        lines += [f"Warning: {warning}" for warning in entry.get("warnings", ())]
        lines += [f"Skipped: {note}" for note in entry.get("rows_passed_over", ())]
        is_named = len(products) > 1 and entry["label"]
        found += [f"{entry['label']}: {line}" if is_named else line for line in lines]
    return list(dict.fromkeys(found))


def first_rows(frame: pl.DataFrame, most: int = 30) -> Summary:
    more = [f"  ... and {frame.height - most:,} more"] if frame.height > most else []
    return [frame.head(most), *more]


def as_lines(summary: Summary) -> Iterator[str]:
    for part in summary:
        yield from [part] if isinstance(part, str) else table_lines(part.rows(), part.columns)


def as_html(summary: Summary) -> str:
    def row(cells: Sequence[object], tag: str, sides: list[str]) -> str:
        pairs = zip(map(escape, map(cell_text, cells)), sides, strict=True)
        inner = "".join(f"<{tag} style='text-align:{side}'>{text}</{tag}>" for text, side in pairs)
        return f"<tr>{inner}</tr>"

    found = [f"<p><b>{escape(str(summary[0]))}</b></p>"]
    for part in summary[1:]:
        if isinstance(part, str):
            found += [f"<div><small>{escape(part)}</small></div>"] if part else []
            continue
        sides = ["right" if kind.is_numeric() else "left" for kind in part.dtypes]
        head, body = row(part.columns, "th", sides), [row(r, "td", sides) for r in part.rows()]
        found.append(f"<table><thead>{head}</thead><tbody>{''.join(body)}</tbody></table>")
    return f"<div>{''.join(found)}</div>"


class Chart(NamedTuple):
    """Every other column of `figures` against the first.

    A histogram has one column. A waterfall's second holds the start, each change and the end.
    """

    kind: Literal["line", "scatter", "column", "histogram", "waterfall"]
    title: str
    figures: pl.DataFrame
    about: str = ""


def plot(chart: Chart, ax: "Axes | None") -> "Axes":
    try:
        from matplotlib import pyplot
    except ImportError:
        raise InputError(
            'Charts need matplotlib. Install it with: pip install "actuarial-projection[plot]"'
        ) from None
    ax = ax or pyplot.subplots(figsize=(8, 4), layout="constrained")[1]
    x, *series = chart.figures
    ax.set(title=chart.title, xlabel="Step" if x.name == "t" else x.name)
    ax.yaxis.set_major_formatter("{x:,.10g}")
    if chart.kind == "histogram":
        ax.hist(x.to_numpy(), bins="sqrt")
        return ax
    if chart.kind in ("line", "scatter"):
        for each in series:
            marker = "o" * (chart.kind == "scatter")
            ax.plot(x.to_numpy(), each.to_numpy(), marker=marker, label=each.name)
        if chart.kind == "line":
            ax.axhline(0, color="grey", linewidth=0.5)
        if x.dtype.is_integer():
            ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        if len(series) <= _MOST_LINES:
            ax.legend()
        return ax
    heights, bottoms = series[0].to_numpy(), np.zeros(len(x))
    if chart.kind == "waterfall":
        bottoms[1:-1] = np.cumsum(heights)[:-2]
    ax.bar(range(len(x)), heights, bottom=bottoms, color=np.where(heights < 0, "C3", "C0"))
    ax.set_xticks(range(len(x)), x.cast(pl.String), rotation=30, horizontalalignment="right")
    return ax
