"""`Result.to_excel`."""

import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from projection.errors import OutputError
from projection.excel import write_review
from projection.running.results.product_result import Share
from projection.running.results.workbook_data import report, require_few_reviewed, reviewed_points
from projection.running.storage.atomic_commit import is_marked_open, numbered
from projection.running.storage.output_folder import writing


def export(path: Path, shares: Sequence[Share], review: tuple[str, ...]) -> Path:
    require_few_reviewed(review)
    outcomes = [share.outcome() for share in shares]
    reports = [
        report(outcome, points, share.inputs(), in_folder=share.in_folder)
        for share, outcome, points in zip(
            shares, outcomes, reviewed_points(outcomes, review), strict=True
        )
    ]
    return save_workbook(path, lambda draft: write_review(draft, reports))


def save_workbook(path: Path, write: Callable[[Path], None]) -> Path:
    """Where the workbook went: beside `path`, if that is open in another program."""
    path = path.expanduser()
    if path.suffix.lower() != ".xlsx":
        raise OutputError(f"{path} is no name for a workbook. End it with .xlsx.")
    draft = path.with_name(f".{os.urandom(6).hex()}.xlsx")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            write(draft)
            return _put_in_place(draft, path)
        finally:
            draft.unlink(missing_ok=True)


def _put_in_place(draft: Path, path: Path) -> Path:
    try:
        if not (path.exists() and is_marked_open(path)):
            return draft.replace(path)
    except PermissionError:
        if not path.exists():
            raise
    beside = map(path.with_name, numbered(path.name))
    other = draft.replace(next(each for each in beside if not each.exists()))
    why = "open in another program" if os.access(path, os.W_OK) else "read-only"
    warnings.warn(f"{path} is {why}, so the workbook is {other}.", stacklevel=5)
    return other
