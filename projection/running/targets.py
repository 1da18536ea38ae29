"""What can be run: all that `describe` takes, a review workbook, and a finished run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from projection.errors import InputError, suggest
from projection.running.config.run_file import Target, describe, only_run
from projection.running.config.run_spec import ReviewWorkbook, Run
from projection.running.results.base_result import BaseResult
from projection.running.results.result import Result
from projection.running.storage.atomic_commit import MANIFEST
from projection.running.storage.stored_folder import StoredFolder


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


def runs_of(
    given: Any,
    points: Any = None,
    assumptions: Mapping[str, object] | None = None,
    *,
    only: str | None = None,
    **shared: Any,
) -> Sequence[Run]:
    """The runs that a result, an output folder, a run file or a product's class stands for."""
    if isinstance(given, str | PathLike) and (Path(given) / MANIFEST).is_file():
        store = StoredFolder.open(given)
        given = Result(store.manifest, None, store)
    if not isinstance(given, BaseResult):
        return open_runs(given, points, assumptions, only=only, **shared)
    if not isinstance(given, Result) or given._record["kind"] not in ("run", "scenarios"):
        kind = given._record["kind"]
        raise InputError(f"That holds the results of {kind}, not of a run. Name a run file.")
    runs = given._runs()
    if only is not None and runs[1:]:
        runs = [replace(run, label="") for run in runs if run.label == only]
    if not runs:
        raise InputError(f"The run has no product {only!r}. {suggest(str(only), given.products)}")
    stated: dict[str, Any] = {name: value for name, value in shared.items() if value is not None}
    if stated or assumptions or points is not None:
        run = replace(only_run(runs), **stated).assuming(assumptions or {})
        return [run if points is None else run.on_points(points)]
    return runs
