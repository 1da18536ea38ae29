"""The runs that a review workbook stands for: its model and points, on its own assumptions."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from projection.errors import InputError, suggest
from projection.excel.sheets.run_record import FORMAT, RECORD, parse_record
from projection.excel.xlsx.fingerprints import Checksum
from projection.excel.xlsx.report_data import InputCells
from projection.readers.formats.detection import open_workbook
from projection.readers.formats.workbooks.xlsx import XlsxFile
from projection.running.config.file_hashes import absolute, sha256_of
from projection.running.config.run_file import amended
from projection.running.config.run_spec import ReviewWorkbook, Run
from projection.running.rerun.edits import (
    Edit,
    formula_edits,
    input_edits,
    keys_of_row,
    result_edits,
)
from projection.running.rerun.recorded_run import RecordedRun
from projection.running.results.replay import Entry
from projection.running.storage.manifest import plain

_MOST_LISTED = 40


def runs_from(
    source: ReviewWorkbook,
    points: Any,
    changes: Mapping[str, object],
    only: str | None,
    stated: Mapping[str, Any],
) -> tuple[Run, ...]:
    """`points`, `changes` and `stated` prevail over the workbook's, as over a run file's."""
    book, points = open_workbook(source.path), source.points if points is None else points
    if not isinstance(book, XlsxFile):
        raise InputError(f"{source.path} is not an Excel workbook. Save it again, as .xlsx.")
    record = _read_record(book)
    entries = {entry["label"]: entry for entry in record["products"]}
    if only is not None and only not in entries:
        raise InputError(
            f"{book.name} has no product {only!r}. {suggest(only, filter(None, entries))}"
        )
    chosen = list(entries) if only is None else [only]
    if chosen[1:] and (points is not None or source.model):
        raise InputError(
            f"{book.name} has several products, each with its own model and points. To give "
            f"others, choose one product, as in --product {chosen[0]}."
        )
    edits = input_edits(book, [InputCells(**cells) for cells in record["inputs"]])
    edits += [edit for sheet in record["formulas"].items() for edit in formula_edits(book, *sheet)]
    edits += result_edits(book, [Checksum(*each) for each in record["results"]])
    edits = [_with_keys(edit, entries) for edit in edits if edit.product in ("", *chosen)]
    recorded = [RecordedRun(source, record, entries[label], points, changes) for label in chosen]
    runs = amended([each.run(edits) for each in recorded], changes, stated)
    for each, run in zip(recorded, runs, strict=True):
        edits += each.other_edits(book, run)
    bad = [edit for edit in edits if edit.problem]
    if bad and not source.skip_bad_edits:
        raise InputError(
            "\n".join([f"{book.name} has edits that a run cannot follow:", *_listed(bad)])
            + "\nPut them back, or add --skip-bad-edits to run without them."
        )
    used = [edit for edit in edits if not edit.problem]
    lines = (
        [f"Edits in {book.name}:", *_listed(used)] if used else [f"{book.name} has no edit to use."]
    )
    source.tell("\n".join([*lines, ""]))
    if bad:
        warnings.warn("\n".join(["These edits are skipped:", *_listed(bad)]), stacklevel=4)
    file = {"path": str(absolute(source.path)), "sha256": sha256_of(source.path)}
    return tuple(
        replace(
            run,
            label=run.label * bool(runs[1:]),
            workbook={
                "file": file,
                "edits": [_recorded(edit) for edit in used if edit.product == run.label],
                "skipped_edits": [str(edit) for edit in bad if edit.product in ("", run.label)],
                "notes": each.notes,
                "by": each.entry["by"],
                "review": each.entry["review"] if each.has_same_points else [],
            },
        )
        for each, run in zip(recorded, runs, strict=True)
    )


def _read_record(book: XlsxFile) -> Any:
    area = next((name.area for name in book.names if name.name == RECORD), None)
    if area is None or area.sheet not in book.sheets:
        raise InputError(
            f"{book.name} does not record a run, so it cannot be repeated. If it is an "
            "older review.xlsx, run the model again for a new one. Model points are given with "
            f'--points, and a basis in a run file, as assumptions = "{book.name}".'
        )
    cells = book.cells(area.sheet)
    try:
        record = parse_record([cells.get(n, area.left) for n in range(area.top, area.bottom + 1)])
        is_later = record["format"] > FORMAT
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{book.name}: the hidden sheet {area.sheet} is damaged.") from None
    if is_later:
        raise InputError(f"{book.name} was written by a later release. Upgrade projection.")
    return record


def _with_keys(edit: Edit, entries: Mapping[str, Entry]) -> Edit:
    """An edit of a rate, with the keys of its row."""
    table = entries[edit.product]["tables"].get(edit.name) if edit.product in entries else None
    if table is None or edit.problem:
        return edit
    return edit._replace(where=keys_of_row(table["frame"], edit.place))


def _listed(edits: Sequence[Edit]) -> list[str]:
    more = [f"  ... and {len(edits) - _MOST_LISTED:,} more"] * (len(edits) > _MOST_LISTED)
    return [*(f"  {edit}" for edit in edits[:_MOST_LISTED]), *more]


def _recorded(edit: Edit) -> Any:
    return plain({"cell": edit.cell, "name": edit.name, "old": edit.old, "new": edit.new})
