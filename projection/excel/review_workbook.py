"""Puts the review workbook together."""

import gc
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from os import PathLike
from typing import NamedTuple

from projection.excel.formulas.assumptions import INPUT_TAB, AssumptionSheets
from projection.excel.formulas.cached_values import CachedValues
from projection.excel.sheets.chart_sheet import ChartSheet
from projection.excel.sheets.formula_list import write_formula_list
from projection.excel.sheets.irr_search import IrrSheet
from projection.excel.sheets.point import PointSheets
from projection.excel.sheets.portfolio import write_overall_totals, write_results
from projection.excel.sheets.run_record import RECORD, write_run_record
from projection.excel.sheets.summary import SummarySheet
from projection.excel.xlsx.report_data import Report, ReviewedPoint
from projection.excel.xlsx.styles import NAVY
from projection.excel.xlsx.workbook import Book, Worksheet
from projection.plan.ir.plan import MAIN, Plan

_LONGEST_PREFIX = 17  # leaves room in a sheet's name for "Model points"


class _Outline(NamedTuple):
    """A point, or the portfolio, before its sheets are written."""

    reviewed: ReviewedPoint
    cells: CachedValues
    title: str
    sheets: dict[str, Worksheet]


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
        charts.add("All products", overall, [plan for each in reports for plan in each.plans])
    points: list[PointSheets] = []
    for report in reports:
        prefix = f"{report.label[:_LONGEST_PREFIX]} " if several else ""
        totals = write_results(book, report, prefix)
        live = _write_model(book, report, prefix)
        charts.add(f"{prefix}Totals over all the points", totals, report.plans)
        for point in live[:1]:
            charts.add(prefix + point.title, point.block, [report.plan])
        points += live
    summary.write(reports, points)
    write_run_record(book, reports)
    book.save(path)


def _write_model(book: Book, report: Report, prefix: str) -> list[PointSheets]:
    """One product's live sheets, and the sheet that explains its formulas."""
    plan, portfolio = report.plan, report.portfolio
    about = "The numbers, tables and settings that the point sheets read."
    assumptions = book.add_sheet(f"{prefix}Assumptions", about=about, colour=INPUT_TAB)
    basis = AssumptionSheets(assumptions, report, prefix, f"{report.label}_" if prefix else "")
    repeats = Counter(reviewed.id for reviewed in report.reviewed)

    def outlined(plan: Plan, reviewed: ReviewedPoint, name: str, is_one_of_many: bool) -> _Outline:
        title = name if reviewed.scenario is None else f"{name}, scenario {reviewed.scenario}"
        name += f" s{reviewed.scenario}" * is_one_of_many
        about = f"{title}, step by step, in live formulas."
        sheets = {MAIN: book.add_sheet(prefix + name, about=about, colour=NAVY)}
        return _Outline(reviewed, CachedValues(plan, reviewed), title, sheets)

    about = "The description and formula of each column and value."
    points = [outlined(plan, p, f"Point {p.id}", repeats[p.id] > 1) for p in report.reviewed]
    formula_list = book.add_sheet(f"{prefix}Formulas", about=about)
    outlines = {basis: points}
    if portfolio:
        several = len(portfolio.scenarios) > 1
        scenarios = [outlined(portfolio.plan, s, "Portfolio", several) for s in portfolio.scenarios]
        own_list = book.add_sheet(f"{prefix}Portfolio formulas", about=about)
        outlines[own_basis := basis.reading(portfolio.plan)] = scenarios
    basis.write({side: [each.cells for each in own] for side, own in outlines.items()})

    @cache
    def irr_sheet() -> IrrSheet:
        about = "How the point sheets find an IRR, and tell that there is only one."
        return IrrSheet(book.add_sheet(f"{prefix}IRR search", about=about), plan.steps_per_year)

    for side, own in outlines.items():
        for each in own:
            _add_variants(each.sheets, side.plan, prefix)
    by_scenario: dict[object, PointSheets] = {}
    if portfolio:
        by_scenario = {each.reviewed.scenario: PointSheets(own_basis, *each) for each in scenarios}
    shared = by_scenario.get(None)  # where the figures are the same in every scenario
    live = [PointSheets(basis, *p, by_scenario.get(p.reviewed.scenario, shared)) for p in points]
    for sheets in (*by_scenario.values(), *live):
        sheets.write(irr_sheet)
    write_formula_list(formula_list, plan, live[0] if live else None)
    if portfolio:
        write_formula_list(own_list, portfolio.plan, next(iter(by_scenario.values())))
    return [*live, *by_scenario.values()]


def _add_variants(sheets: dict[str, Worksheet], plan: Plan, prefix: str) -> None:
    """A sheet for each copy that `with_fields` and the like make."""
    own = sheets[MAIN]
    whose = own.name.removeprefix(prefix).removeprefix("Point ")
    for number, scope in enumerate(plan.scopes):
        if scope:
            about = f"{own.name}, projected again with another {', '.join(plan.scopes[scope])}."
            name = f"{prefix}Variant {number} of {whose}"
            sheets[scope] = own.book.add_sheet(name, about=about, colour=NAVY)
