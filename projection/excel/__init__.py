"""A plan and its results as a workbook of live formulas."""

from collections.abc import Sequence
from os import PathLike

from projection.excel.report import ROW_LIMIT, Excerpt, Report, ReviewedPoint, Source

__all__ = ["ROW_LIMIT", "Excerpt", "Report", "ReviewedPoint", "Source", "write_review"]


def write_review(path: str | PathLike[str], reports: Sequence[Report]) -> None:
    """Write the review workbook of a run, with one report for each of its products.

    A file that cannot be written, as when it is open in Excel, raises the system's `OSError`.
    """
    from projection.excel.review import write

    write(path, reports)
