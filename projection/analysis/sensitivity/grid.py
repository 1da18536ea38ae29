"""Model points made from a grid of fields, and the rate table that is solved on them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import polars as pl

from projection.analysis.sensitivity.shocks import column_for
from projection.analysis.sensitivity.sweep_cases import as_list
from projection.errors import InputError, suggest
from projection.plan.ir.plan import Input
from projection.readers import ColumnSpec, Points, open_points
from projection.running.config.run_spec import Run
from projection.running.preparation.prepared_run import OpenRun, prepare
from projection.text import cell_text

if TYPE_CHECKING:
    from projection.excel.xlsx.workbook import Book

MOST_POINTS = 1_000_000
_MOST_ACROSS = 200
_RANGE = re.compile(r"\s*(-?\d+)\s*\.\.\s*(-?\d+)\s*(?::\s*(\d+)\s*)?")


def on_grid(run: Run, grid: Mapping[str, Any], unknown: str) -> tuple[Run, list[str], str]:
    """The run with a point for each combination, the grid's columns, and a note of the rest.

    Fields that the grid does not name are those of the run's first point.
    """
    if not (isinstance(grid, Mapping) and grid):
        raise InputError('Give the grid by field, as in {"age_at_entry": range(20, 61)}.')
    source = OpenRun.of(run).source
    axes = {column_for(name, source.columns): _axis(name, given) for name, given in grid.items()}
    solved = column_for(unknown, source.columns)
    if solved in axes:
        raise InputError(f"{unknown} is what is solved for, so it cannot be in the grid too.")
    if (size := math.prod(map(len, axes.values()))) > MOST_POINTS:
        raise InputError(
            f"This grid has {size:,} points, and the limit is {MOST_POINTS:,}. Give fewer values."
        )
    prepared = prepare(run, supplied=[*axes, solved])
    if unread := [name for name in axes if name not in prepared.plan.inputs]:
        raise InputError(
            f"{prepared.plan.product} reads no field or key {unread[0]!r} in this run, so a grid "
            f"of it would change nothing. {suggest(unread[0], prepared.plan.inputs)}"
        )
    first = next(chunk.frame for chunk in prepared.chunks(1) if chunk.frame.height)
    points = pl.DataFrame({"#": [0]})
    for name, cells in axes.items():
        axis = _read(name, cells, prepared.plan.inputs[name]).unique(maintain_order=True)
        points = points.join(axis, how="cross", maintain_order="left_right")
    rest = first.drop("point_id", *axes, strict=False)
    points = points.drop("#").with_columns(pl.lit(column).first() for column in rest)
    fixed = ", ".join(f"{c.name} = {cell_text(c[0])}" for c in rest if c.name != solved)
    note = f"The other fields are those of point {first['point_id'][0]}: {fixed or 'none'}."
    return replace(run, points=Points(points)), list(axes), note


def _axis(name: str, given: Any) -> Sequence[Any]:
    """A list's values, each once. "20..60" is the whole numbers, and "20..60:5" every fifth."""
    found: list[Any] = []
    for each in [given] if isinstance(given, range) else as_list(given):
        if isinstance(each, str) and (span := _RANGE.fullmatch(each)):
            each = range(int(span[1]), int(span[2]) + 1, int(span[3] or 1) or 1)
            if not each:
                raise InputError(f"The grid of {name} runs backwards. Write the least first.")
        if isinstance(each, range) and each[MOST_POINTS:]:
            return each
        found += each if isinstance(each, range) else [each]
    if not found:
        raise InputError(f"The grid has no values for {name}. Give it at least one.")
    return list(dict.fromkeys(found))


def _read(name: str, cells: Sequence[Any], read: Input) -> pl.DataFrame:
    """An axis, read and checked as if it stood in the file."""
    spec = ColumnSpec(name, read.type, read.minimum, read.maximum, read.choices)
    try:
        source = open_points(pl.DataFrame({name: [str(cell) for cell in cells]}))
        return pl.concat(
            chunk.frame.select(name) for chunk in source.chunks([spec], size=len(cells))
        )
    except InputError as error:
        raise InputError(f"The grid of {name}: {error}") from None


def rate_table(values: pl.DataFrame, grid: Sequence[str], solved: str) -> list[pl.DataFrame]:
    """For each combination of the grid's later fields, its rows: one for each of the first."""
    rows = values.select(*grid, solved)
    return rows.partition_by(grid[1:]) if grid[1:] else [rows]


def rate_table_sheet(book: "Book", columns: Sequence[pl.DataFrame], about: str) -> None:
    """The first field goes down the page. Each other field has a row of headings across it."""
    from projection.excel.xlsx.number_formats import choose_format
    from projection.excel.xlsx.report_data import CELL_LIMIT
    from projection.excel.xlsx.styles import HEADER, RIGHT

    down, *across, solved = columns[0].columns
    shown = columns[:_MOST_ACROSS]
    height, lines = min(columns[0].height, CELL_LIMIT // len(shown)), [about]
    if (len(shown), height) != (len(columns), columns[0].height):
        lines.append("Only the first rows and columns are shown. All are in values.parquet.")
    sheet = book.add_sheet("Rate table", about=about)
    sheet.heading("Rate table", *lines)
    top = len(lines) + 2
    for row, name in enumerate([*across, down], top):
        sheet.put(row, 0, name, HEADER)
        for place, column in enumerate(shown, 1):
            sheet.put(row, place, solved if name == down else column[name][0], HEADER)
    first = top + len(across) + 1
    sheet.fill(first, 0, columns[0][down].head(height).to_list(), RIGHT.but(bold=True))
    style = RIGHT.showing(choose_format([cell for column in shown for cell in column[solved]]))
    for place, column in enumerate(shown, 1):
        sheet.fill(first, place, column[solved].head(height).to_list(), style)
    sheet.freeze(first - 1, 1)
