"""Saves a workbook under the name that the user gives, or beside it."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path

from projection.errors import OutputError
from projection.running.storage.atomic_commit import is_marked_open, numbered
from projection.running.storage.output_folder import writing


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
