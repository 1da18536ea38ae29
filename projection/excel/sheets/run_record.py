"""The hidden sheet from which the run can be repeated, and a reviewer's edits found.

It holds one JSON object, in pieces that each fit a cell. Its keys are in
docs/explanation/edited-workbooks.md.
"""

import json
from collections.abc import Sequence
from typing import Any

from projection.excel.xlsx.report_data import Report
from projection.excel.xlsx.workbook import Book
from projection.version import __version__, exact_version

RECORD = "projection_record"
"""The defined name of the pieces."""
FORMAT = 1
_PIECE = 30_000


def write_run_record(book: Book, reports: Sequence[Report]) -> None:
    record = {
        "format": FORMAT,
        "name": reports[0].name,
        "versions": {"projection": __version__, "build": exact_version()},
        "products": [report.record for report in reports],
        "inputs": [vars(cells) for cells in book.inputs],
        "results": book.results,
        "formulas": {sheet.name: sheet.formulas for sheet in book.sheets if sheet.is_model},
    }
    text = json.dumps(record, default=str, separators=(",", ":")).replace("_x", "\\u005fx")
    # The bars keep a piece from being trimmed, or read as a number or a formula.
    pieces = [f"|{text[start : start + _PIECE]}|" for start in range(0, len(text), _PIECE)]
    sheet = book.add_sheet("Run record")
    sheet.heading("Run record", "Data that lets projection repeat the run. Do not change it.")
    sheet.fill(3, 0, pieces, fit=False)
    sheet.define(RECORD, f"$A$4:$A${3 + len(pieces)}")
    sheet.worksheet.hide()


def parse_record(pieces: Sequence[object]) -> Any:
    return json.loads("".join(str(piece)[1:-1] for piece in pieces))
