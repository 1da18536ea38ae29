"""Puts the review workbook together."""

import gc
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from os import PathLike

from projection.excel.formulas.assumptions import INPUT_TAB, AssumptionSheets
from projection.excel.formulas.cached_values import CachedValues
from projection.excel.sheets.chart_sheet import ChartSheet
from projection.excel.sheets.formula_list import write_formula_list
from projection.excel.sheets.irr_search import IrrSheet
from projection.excel.sheets.point import PointSheets
from projection.excel.sheets.portfolio import write_overall_totals, write_results
from projection.excel.sheets.run_record import RECORD, write_run_record
from projection.excel.sheets.summary import SummarySheet
from projection.excel.xlsx.report_data import Report
from projection.excel.xlsx.styles import NAVY
from projection.excel.xlsx.workbook import Book, Worksheet
from projection.plan.ir.plan import MAIN

_LONGEST_PREFIX = 17  # leaves room in a sheet's name for "Model points"


@contextmanager
def _without_collection() -> Iterator[None]:
    """Nearly all that is made here lives to the end, so a search for garbage only wastes time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_without_collection()
def write(
    path: str | PathLike[str], reports: Sequence[Report], more: Callable[[Book], None] | None
) -> None:
    book, several = Book(f"Review of {reports[0].name}"), len(reports) > 1
    book.names.claim(RECORD)
    summary = SummarySheet(book.add_sheet("Summary"))
    if more:
        more(book)
    charts = ChartSheet(book.add_sheet("Charts", about="Charts of the totals, and of one point."))
    if several and (overall := write_overall_totals(book, reports)):
        charts.add("All products", overall, [report.plan for report in reports])
    points: list[PointSheets] = []
    for report in reports:
        plan = report.plan
        prefix = f"{report.label[:_LONGEST_PREFIX]} " if several else ""
        totals = write_results(book, report, prefix)
        live = _write_model(book, report, prefix)
        charts.add(f"{prefix}Totals over all the points", totals, [plan])
        for point in live[:1]:
            charts.add(prefix + point.title, point.block, [plan])
        points += live
    summary.write(reports, points)
    write_run_record(book, reports)
    book.save(path)


def _write_model(book: Book, report: Report, prefix: str) -> list[PointSheets]:
    """One product's live sheets, and the sheet that explains its formulas."""
    plan = report.plan
    about = "The numbers, tables and settings that the point sheets read."
    assumptions = book.add_sheet(f"{prefix}Assumptions", about=about, colour=INPUT_TAB)
    basis = AssumptionSheets(assumptions, report, prefix, f"{report.label}_" if prefix else "")
    repeats = Counter(reviewed.id for reviewed in report.reviewed)
    titles, sheets = [], []
    for reviewed in report.reviewed:
        name = f"Point {reviewed.id}"
        titles.append(
            name if reviewed.scenario is None else f"{name}, scenario {reviewed.scenario}"
        )
        name += f" s{reviewed.scenario}" if repeats[reviewed.id] > 1 else ""
        about = f"{titles[-1]}, step by step, in live formulas."
        sheets.append({MAIN: book.add_sheet(prefix + name, about=about, colour=NAVY)})
    about = "The description and formula of each column and value."
    formula_list = book.add_sheet(f"{prefix}Formulas", about=about)
    points = [CachedValues(plan, reviewed) for reviewed in report.reviewed]
    basis.write(points)

    def variant(number: int, scope: str, of: Worksheet) -> Worksheet:
        about = f"{of.name}, projected again with another {', '.join(plan.scopes[scope])}."
        name = f"{prefix}Variant {number} of {of.name.removeprefix(prefix).removeprefix('Point ')}"
        return book.add_sheet(name, about=about, colour=NAVY)

    @cache
    def irr_sheet() -> IrrSheet:
        about = "How the point sheets find an IRR, and tell that there is only one."
        return IrrSheet(book.add_sheet(f"{prefix}IRR search", about=about), plan.steps_per_year)

    for own in sheets:
        own |= {scope: variant(n, scope, own[MAIN]) for n, scope in enumerate(plan.scopes) if scope}
    each = zip(report.reviewed, points, titles, sheets, strict=True)
    live = [PointSheets(basis, *point) for point in each]
    for point in live:
        point.write(irr_sheet)
    write_formula_list(formula_list, plan, live[0] if live else None)
    return live
