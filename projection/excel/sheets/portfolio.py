"""The sheets of engine results, over all the points."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from projection.excel.xlsx.cell_xml import address
from projection.excel.xlsx.frame_sheet import SheetColumns, frame_sheet
from projection.excel.xlsx.number_formats import amount_format
from projection.excel.xlsx.report_data import Excerpt, Report
from projection.excel.xlsx.styles import RIGHT
from projection.excel.xlsx.workbook import Book
from projection.plan.interpreter import Point
from projection.plan.ir.plan import MAIN, Plan

_TOTAL_ROWS = 25_000
_TOTAL = RIGHT.but(bold=True)


def _sheet(
    book: Book, name: str, excerpt: Excerpt, about: str, plans: Sequence[Plan], **options: Any
) -> SheetColumns:
    known = [d for plan in plans for d in plan.definitions.values() if d.scope == MAIN]
    options.setdefault("formats", {d.name: d.format for d in known})
    options |= {"about": about, "descriptions": {d.name: d.description for d in known}}
    return frame_sheet(book, name, excerpt.frame, rows=excerpt.rows, rest=excerpt.rest, **options)


def _watched(shown: SheetColumns) -> SheetColumns:
    for name, figures in shown.values.items():
        shown.sheet.watch_results(name, figures)
    return shown


def _by_step(totals: pl.DataFrame) -> pl.DataFrame:
    """Totals with any grouping summed away."""
    after = totals[:, totals.columns.index("t") + 1 :]
    dates = [column.name for column in after if column.dtype == pl.Date]
    summed = [pl.col(name) for name in after.columns if name not in dates]
    sums = [pl.when(column.count() > 0).then(column.sum()) for column in summed]
    return totals.group_by("t", *dates).agg(sums).sort("t")


def _totals_sheet(
    book: Book, name: str, totals: pl.DataFrame, about: str, plans: Sequence[Plan]
) -> SheetColumns:
    whole = Excerpt(totals, totals.height, "totals.parquet, or the result's totals")
    # The format of one point's probability does not suit a portfolio's count.
    formats = {d.name: d.format for plan in plans for d in plan.columns if "," in str(d.format)}
    options = {"frozen_columns": totals.columns.index("t") + 1, "row_limit": _TOTAL_ROWS}
    return _watched(_sheet(book, name, whole, about, plans, formats=formats, **options))


def _values_sheet(book: Book, name: str, report: Report) -> None:
    """Each point's values beside its weight, under totals that are the run's headline figures."""
    plan, values, about = report.plan, report.values, "The values of each point."
    if plan.weight and (weights := _weights(report, plan.weight)) is not None:
        values = replace(values, frame=values.frame.clone().insert_column(1, weights))
        about = f"The values of one policy of each point, which counts {plan.weight} times."
    shown = _watched(_sheet(book, name, values, about, [plan], spare_rows=1))
    sheet, count = shown.sheet, len(next(iter(shown.values.values())))
    row = shown.first_row - 2
    label = f"Total of all {values.rows:,}" + ", weighted" * bool(plan.weight)
    sheet.put(row, 0, label, _TOTAL.but(align="left", indent=1))
    totals = {value: total for value, total in report.sums.items() if value in shown.columns}
    for value, total in totals.items():
        factors = [value, plan.weight] if plan.weight else [value]
        formula = None
        if count == values.rows and _adds_up(values.frame, factors, total):
            rows = (shown.first_row, shown.first_row + count - 1)
            areas = [address(rows[0], shown.columns[factor], rows[1]) for factor in factors]
            formula = f"SUMPRODUCT({','.join(areas)})"
        style = _TOTAL.showing(amount_format(total))
        sheet.put(row, shown.columns[value], total, style, formula=formula)
    sheet.watch_results(label, totals.values(), across=True)


def _weights(report: Report, weight: str) -> pl.Series | None:
    """None if the points shown are not those of the values."""
    points, values = report.points.frame, report.values.frame
    if weight in values.columns or not points["point_id"].equals(values.to_series()):
        return None
    formula = report.plan.definitions[weight].formula
    if formula.op == "input":
        return points.get_column(formula.attr).alias(weight)
    cells = (Point(report.plan, row).cell(weight) for row in points.iter_rows(named=True))
    return pl.Series(weight, cells, strict=False)


def _adds_up(frame: pl.DataFrame, factors: Sequence[str], total: float) -> bool:
    """Whether Excel's SUMPRODUCT of these columns is the run's total."""
    if not all(name in frame.columns and frame[name].dtype.is_numeric() for name in factors):
        return False
    products = np.prod(frame.select(factors).to_numpy(), axis=1, dtype=float)
    return bool(len(products) and abs(products.sum() - total) <= 1e-9 * np.abs(products).sum())


def write_results(book: Book, report: Report, prefix: str) -> SheetColumns:
    """One product's sheets. Gives its totals by step."""
    plans, about = report.plans, "Each summed column, over all the points."
    block = _totals_sheet(book, f"{prefix}Totals", _by_step(report.totals), about, plans)
    if groups := ", ".join(report.totals.columns[: report.totals.columns.index("t")]):
        about = f"Each summed column, by {groups}."
        _totals_sheet(book, f"{prefix}Totals by group", report.totals, about, plans)
    _values_sheet(book, f"{prefix}Values", report)
    about = "The points, as they were read."
    points = _sheet(book, f"{prefix}Model points", report.points, about, plans)
    report.record["points_shown"] = (points.sheet.name, len(points.values["point_id"]))
    if report.rejected and report.rejected.rows:
        _sheet(book, f"{prefix}Rejected points", report.rejected, "Points left out of the run.", [])
    return block


def write_overall_totals(book: Book, reports: Sequence[Report]) -> SheetColumns | None:
    """Totals by product and, where their steps are of one length, overall."""
    plans, overall = [plan for report in reports for plan in report.plans], None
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
