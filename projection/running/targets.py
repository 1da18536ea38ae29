"""What can be run: all that `describe` takes, and a review workbook."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from projection.errors import InputError
from projection.running.config.run_file import Target, describe
from projection.running.config.run_spec import ReviewWorkbook, Run


def open_runs(
    target: Target | ReviewWorkbook,
    points: Any = None,
    changes: Mapping[str, object] | str | PathLike[str] | None = None,
    *,
    only: str | None = None,
    **shared: Any,
) -> tuple[Run, ...]:
    """A run for each product. The arguments are those of `describe`."""
    if isinstance(target, str | PathLike) and ReviewWorkbook.is_named_by(target):
        target = ReviewWorkbook(Path(target))
    if not isinstance(target, ReviewWorkbook):
        return describe(target, points, changes, only=only, **shared)
    if isinstance(changes, str | PathLike):
        raise InputError("A review workbook holds its own basis. Give any changes by name.")
    from projection.running.rerun.workbook_run import runs_from

    stated = {
        name: value for name, value in shared.items() if value is not None and value is not False
    }
    return runs_from(target, points, changes or {}, only, stated)
