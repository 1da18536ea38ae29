"""The sheets of engine results, over all the points, and the charts of them."""

import re
from collections.abc import Iterable, Sequence

import polars as pl

from projection.excel.xlsx.charts import CHART_HEIGHT, CHART_WIDTH, add_chart
from projection.excel.xlsx.frame_sheet import Block, frame_sheet
from projection.excel.xlsx.number_formats import largest
from projection.excel.xlsx.report_data import Excerpt, Report
from projection.excel.xlsx.styles import SECTION
from projection.excel.xlsx.workbook import Book, Sheet
from projection.plan.ir.plan import MAIN, Definition, Plan

_TOTAL_ROWS = 25_000
_ROW_HEIGHT = 20  # pixels
_MOST_SERIES = 8
_MOST_BARS = 60
_SIGNATURE, _CASH_FLOWS, _FUNDS, _COUNTS = _TITLES = (
    "Profit signature",
    "Cash flows",
    "Fund and reserve",
    "Numbers of lives or policies",
)


def _definitions(plans: Iterable[Plan]) -> list[Definition]:
    return [d for plan in plans for d in plan.definitions.values() if d.scope == MAIN]


def _sheet(book: Book, name: str, excerpt: Excerpt, about: str, plans: Iterable[Plan]) -> None:
    known = _definitions(plans)
    frame_sheet(
        book,
        name,
        excerpt.frame,
        about=about,
        rows=excerpt.rows,
        rest=excerpt.rest,
        formats={d.name: d.format for d in known},
        descriptions={d.name: d.description for d in known},
    )


def _by_step(totals: pl.DataFrame) -> pl.DataFrame:
    """Totals with any grouping summed away."""
    summed = [pl.col(name) for name in totals.columns[totals.columns.index("t") + 1 :]]
    sums = [pl.when(column.count() > 0).then(column.sum()) for column in summed]
    return totals.group_by("t").agg(sums).sort("t")


def _totals_sheet(
    book: Book, name: str, totals: pl.DataFrame, about: str, plans: Sequence[Plan]
) -> Block:
    known = _definitions(plans)
    return frame_sheet(
        book,
        name,
        totals,
        about=about,
        rest="totals.parquet, or the result's totals",
        # The format of one point's probability does not suit a portfolio's count.
        formats={d.name: d.format for d in known if "," in (d.format or "")},
        descriptions={d.name: d.description for d in known},
        frozen_columns=totals.columns.index("t") + 1,
        row_limit=_TOTAL_ROWS,
    )


def write_results(book: Book, report: Report, prefix: str) -> Block:
    """One product's sheets. Gives its totals by step."""
    plans, about = [report.plan], "Each summed column, over all the points."
    block = _totals_sheet(book, f"{prefix}Totals", _by_step(report.totals), about, plans)
    if groups := ", ".join(report.totals.columns[: report.totals.columns.index("t")]):
        about = f"Each summed column, by {groups}."
        _totals_sheet(book, f"{prefix}Totals by group", report.totals, about, plans)
    _sheet(book, f"{prefix}Values", report.values, "The values of each point.", plans)
    _sheet(book, f"{prefix}Model points", report.points, "The points, as they were read.", plans)
    if report.rejected and report.rejected.rows:
        _sheet(book, f"{prefix}Rejected points", report.rejected, "Points left out of the run.", [])
    for name, extra in report.extras.items():
        _sheet(book, prefix + name, extra, "", plans)
    return block


def write_overall_totals(book: Book, reports: Sequence[Report]) -> Block | None:
    """Totals by product and, where their steps are of one length, overall."""
    plans, overall = [report.plan for report in reports], None
    parts = [
        _by_step(r.totals).select(pl.lit(r.label).alias("product "), pl.all()) for r in reports
    ]
    by_product = pl.concat(parts, how="diagonal_relaxed")
    if "product" not in by_product.columns:
        by_product = by_product.rename({"product ": "product"})
    if len({plan.steps_per_year for plan in plans}) == 1:
        about = "Each summed column, over all the products that have it."
        overall = _totals_sheet(book, "Totals", _by_step(by_product), about, plans)
    _totals_sheet(book, "Totals by product", by_product, "Each summed column, by product.", plans)
    return overall


def _chart_for(d: Definition) -> str:
    """The workbook knows no product, so it goes by a column's name and format."""
    if re.search("signature|net_cash", d.name):
        return _SIGNATURE
    if re.search("^in_|in_force|members$|lives$|policies$|_count$", d.name):
        return _COUNTS
    if re.search("(fund|reserves?|liability|assets|account|_value)$", d.name):
        return _FUNDS
    return _COUNTS if ".000" in (d.format or "") else _CASH_FLOWS


class Charts:
    """A sheet with a band of charts for each block of columns that it is given."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self._row = 3
        sheet.heading("Charts", "The totals are results of the run. A point's charts are live.")
        for column in range(2):
            sheet.widen(column, CHART_WIDTH / 7 + 2)
        sheet.printed_columns = 2
        self._breaks: list[int] = []

    def add(self, heading: str, block: Block, plans: Sequence[Plan]) -> None:
        """Chart the plans' summed columns."""
        charts: dict[str, list[str]] = {title: [] for title in _TITLES}
        for d in {d.name: d for plan in plans for d in plan.columns if d.summed}.values():
            if d.name in block.values and largest(block.values[d.name]):
                charts[_chart_for(d)].append(d.name)
        drawn = {title: series for title, series in charts.items() if series}
        if not drawn:
            return
        self.sheet.put(self._row, 0, heading, SECTION, fit=False)
        self.sheet.put(self._row, 1, None, SECTION)
        height = CHART_HEIGHT // _ROW_HEIGHT + 1
        unit = {1: "year", 4: "quarter", 12: "month"}.get(plans[0].steps_per_year, "step")
        for n, (title, series) in enumerate(drawn.items()):
            if len(series) > _MOST_SERIES:
                title += f": the {_MOST_SERIES} largest of {len(series)}"
                series = sorted(series, key=lambda name: -largest(block.values[name]))
            bars = title == _SIGNATURE and len(block.values["t"]) <= _MOST_BARS
            add_chart(
                self.sheet,
                self._row + 2 + height * (n // 2),
                n % 2,
                block,
                x="t",
                series=series[:_MOST_SERIES],
                title="Net cash flow" if series[0].count("net_cash") else title,
                kind="column" if bars else "scatter",
                x_title=unit,
            )
        self._row += 2 + height * ((len(drawn) + 1) // 2)
        self.sheet.put(self._row - 1, 0, None)
        self._breaks.append(self._row)
        self.sheet.worksheet.set_h_pagebreaks(self._breaks[:-1])
