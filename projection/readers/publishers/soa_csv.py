"""The Society of Actuaries' export of a table: blocks of labels, each followed by a grid."""

from dataclasses import dataclass, field

import polars as pl

from projection.errors import InputError
from projection.readers.formats.sheet import Sheet
from projection.readers.parsing.cells import stored_numbers, text_of
from projection.readers.parsing.limits import check_limit
from projection.readers.parsing.numbers import DecimalEvidence, read_number, why_not_a_number
from projection.readers.parsing.options import TableOptions
from projection.readers.publishers.soa import SoaFile, SoaTable, axis_name, with_places
from projection.readers.rate_tables.raw_table import ERROR, RATE, ROW
from projection.tables.origin import place_of

_MAX_ROWS = 100_000
_Cell = tuple[str, float | None]
"""A cell's text, and its number if a workbook stores one."""


@dataclass
class _Block:
    labels: dict[str, list[str]] = field(default_factory=dict)
    columns: list[str] | None = None
    grid: list[tuple[int, list[_Cell]]] = field(default_factory=list)

    def label(self, name: str) -> str:
        return " ".join(self.labels.get(name, [""])[0].split())


def is_soa_export(sheet: Sheet) -> bool:
    labels = {_label(next(filter(None, row.cells))) for row in sheet.head[:40]}
    return {"table #", "axisname"} <= labels


def _label(cell: str) -> str:
    return " ".join(cell.lower().split()).rpartition("->")[2].rstrip(":")


def read_soa_export(sheet: Sheet, options: TableOptions) -> SoaFile:
    check_limit(sheet.name, sheet.last_row_hint or 0, _MAX_ROWS, "rows", "Export one table.")
    blocks = [_Block()]
    for number, cells in _rows(sheet):
        first, *rest = (text for text, _ in cells)
        if _label(first) == "table #":
            blocks.append(_Block())
        elif first.lower() == "row\\column":
            blocks[-1].columns = rest
        elif blocks[-1].columns is None:
            blocks[-1].labels[_label(first)] = rest or [""]
        else:
            blocks[-1].grid.append((number, cells))
    typed = [c for block in blocks for _, row in block.grid for c, stored in row if stored is None]
    mark = (
        options.decimal
        or DecimalEvidence().weigh(typed).verdict(sheet.usual_decimal)
        or sheet.usual_decimal
    )
    return SoaFile(
        sheet.name,
        title=blocks[0].label("table name"),
        identity=blocks[0].label("table identity"),
        parts=[_part(block, n, mark, sheet.name) for n, block in enumerate(blocks[1:], 1)],
    )


def _rows(sheet: Sheet) -> list[tuple[int, list[_Cell]]]:
    width = max(len(row.cells) for row in sheet.head)
    start = min(next(n for n, cell in enumerate(row.cells) if cell) for row in sheet.head)
    rows = []
    for batch in sheet.batches(0, width, range(width), {}):
        for number, why in batch.broken.items():
            raise InputError(f"{place_of(sheet.name, number)}: {why}")
        columns = []
        for cells in batch.frame.get_columns()[start:]:
            stored = stored_numbers(cells)
            numbers = [None] * len(cells) if stored is None else stored.to_list()
            columns.append(list(zip(text_of(cells).fill_null(""), numbers, strict=True)))
        rows += [(number, row) for number, *row in zip(batch.rows, *columns, strict=True)]
    return [(number, row) for number, row in rows if any(text for text, _ in row)]


def _part(block: _Block, number: int, mark: str | None, name: str) -> SoaTable:
    declared = [axis_name(axis) for axis in block.labels.get("axisname", []) if axis]
    columns = {n: label for n, label in enumerate(block.columns or [], 1) if label}
    if not declared or not columns or not block.grid or len(declared) < min(len(columns), 2):
        raise InputError(
            f"{name}, table {number}: its axes or its grid are missing. Export it again."
        )
    axes = declared[: min(len(columns), 2)]
    rows = []
    for row, cells in block.grid:
        for position, label in columns.items():
            keys = [read_number(key, mark) for key in (cells[0][0], label)[: len(axes)]]
            if any(key is None or not key.is_integer() or abs(key) > 1e9 for key in keys):
                raise InputError(f"{place_of(name, row)}: a key is not a whole number.")
            text, stored = cells[position]
            rate = read_number(text, mark) if stored is None else stored
            error = why_not_a_number(text, mark) if text and rate is None else None
            rows.append((*(int(key or 0) for key in keys), rate, error, row))
    schema = [
        *((axis, pl.Int64) for axis in axes),
        (RATE, pl.Float64),
        (ERROR, pl.String),
        (ROW, pl.Int64),
    ]
    frame = pl.DataFrame(rows, schema=schema, orient="row")
    return SoaTable(
        block.label("table description"),
        declared,
        with_places(frame, number, axes),
        block.label("scaling factor"),
    )
