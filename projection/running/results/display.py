"""A result as text, in a notebook and as a chart."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import polars as pl

from projection.errors import InputError, suggest
from projection.running.results.input_notes import counted, remarks
from projection.running.results.multi_product import overall_sums

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Facts = Sequence[Mapping[str, Any]]
_MOST_LINES = 20


def headline(name: str, engine: str, products: Facts) -> str:
    if not all("points_projected" in each for each in products):
        return f"{name}: on the {engine} engine"
    points = counted(sum(each["points_projected"] for each in products), "point")
    of = f" of {len(products)} products" if len(products) > 1 else ""
    return f"{name}: {points}{of} on the {engine} engine"


def sums_table(products: Facts) -> tuple[list[str], list[list[Any]]]:
    """A header, and a row for each summed value."""
    columns = [each.get("sums", {}) for each in products]
    overall = overall_sums(columns)
    labels = [each["label"] for each in products] if len(products) > 1 else []
    columns = [*columns[: len(labels)], overall]
    rows = [[name, *(sums.get(name) for sums in columns)] for name in overall]
    return ["value", *labels, "total"], rows


def all_remarks(products: Facts) -> list[str]:
    return [
        f"{each['label']}: {line}" if len(products) > 1 else line
        for each in products
        for line in remarks(each)
    ]


def _amount(amount: float | None) -> str:
    return "" if amount is None else f"{amount:,.2f}" if abs(amount) >= 10 else f"{amount:.6g}"


def as_text(name: str, engine: str, products: Facts) -> str:
    rows = [(row[0], _amount(row[-1])) for row in sums_table(products)[1]]
    width = max((len(name) + len(amount) for name, amount in rows), default=0) + 2
    lines = [f"  {name}{amount.rjust(width - len(name))}" for name, amount in rows]
    return "\n".join([headline(name, engine, products), *lines, *all_remarks(products)])


def as_html(name: str, engine: str, products: Facts) -> str:
    from html import escape

    header, rows = sums_table(products)
    head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
    body = "".join(
        f"<tr><th style='text-align:left'>{escape(row[0])}</th>"
        + "".join(f"<td style='text-align:right'>{_amount(cell)}</td>" for cell in row[1:])
        + "</tr>"
        for row in rows
    )
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>" if rows else ""
    notes = "".join(f"{escape(line)}<br>" for line in all_remarks(products))
    return (
        f"<div><p><b>{escape(headline(name, engine, products))}</b></p>{table}<p><small>{notes}"
        "See <code>.values</code>, <code>.totals</code>, <code>.steps(id)</code>, "
        "<code>.plot()</code> and <code>.to_excel(path)</code>.</small></p></div>"
    )


def plot(frame: pl.DataFrame, columns: Sequence[str], title: str, ax: "Axes | None") -> "Axes":
    """The columns before `t` name the groups, each of which gets its own line."""
    try:
        from matplotlib import pyplot
    except ImportError:
        raise InputError(
            'Charts need matplotlib. Install it with: pip install "actuarial-projection[plot]"'
        ) from None
    place = frame.columns.index("t")
    known = [name for name in frame.columns[place + 1 :] if frame.schema[name].is_numeric()]
    for name in columns:
        if name not in known:
            raise InputError(
                f"There is no column {name!r} to draw. {suggest(name, known)} "
                "A column that is not summed can be drawn for one point, with point=."
            )
    if not known:
        raise InputError("No column is summed. Draw one point's, as in plot('fund', point=1).")
    columns = columns or (["signature"] if "signature" in known else known[:1])
    keys = [name for name in frame.columns[:place] if frame[name].n_unique() > 1]
    groups = frame.partition_by(keys, as_dict=True) if keys else {(): frame}
    ax = ax or pyplot.subplots(figsize=(8, 4), layout="constrained")[1]
    for key, rows in groups.items():
        for name in columns:
            label = ", ".join([name, *(f"{k} {v}" for k, v in zip(keys, key, strict=True))])
            ax.plot(rows["t"].to_numpy(), rows[name].to_numpy(), label=label)
    ax.axhline(0, color="grey", linewidth=0.5)
    ax.set(title=title, xlabel="Step")
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    if len(groups) * len(columns) <= _MOST_LINES:
        ax.legend()
    return ax
