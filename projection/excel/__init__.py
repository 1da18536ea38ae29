"""A plan and its results as a workbook of live formulas."""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import TYPE_CHECKING

from projection.excel.xlsx.report_data import ROW_LIMIT, Excerpt, InputRecord, Report, ReviewedPoint

if TYPE_CHECKING:
    from projection.excel.xlsx.workbook import Book

__all__ = ["ROW_LIMIT", "Excerpt", "InputRecord", "Report", "ReviewedPoint", "write_review"]


def write_review(
    path: str | PathLike[str],
    reports: Sequence[Report],
    *,
    more: "Callable[[Book], None] | None" = None,
) -> None:
    """Write the review workbook of a run, with one report for each of its products.

    `more` may add sheets, which follow the summary. A file that cannot be written, as when it is
    open in Excel, raises the system's `OSError`.
    """
    from projection.excel.review_workbook import write

    write(path, reports, more)
