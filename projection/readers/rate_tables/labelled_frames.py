"""A pandas frame as a table: its index and its levels of column labels are keys."""

from dataclasses import replace
from typing import Any

import polars as pl

from projection.errors import InputError
from projection.readers.formats.dataframes import ColumnSheet, FrameSheet
from projection.readers.formats.pandas_labels import Labels
from projection.readers.formats.sheet import Sheet
from projection.readers.layout.units import rate_scale
from projection.readers.layout.wide_header import infer_key, is_label
from projection.readers.parsing import limits
from projection.readers.parsing.cells import text_of
from projection.readers.parsing.column_names import tidy_name
from projection.readers.parsing.options import TableOptions, listed

Columns = list[tuple[str, pl.Series]]

# The entries of `attrs` that say what the figures mean, and the option that says the same.
_MEANINGS = {"unit": "scale", "units": "scale"} | {
    option: option
    for option in (
        *("scale", "holds", "spot", "age_rating", "select_ages"),
        *("first_duration", "first_period", "periods_per_year"),
    )
}


def with_labels_as_keys(sheet: Sheet, options: TableOptions) -> tuple[Sheet, TableOptions]:
    """A sheet with no labels outside its cells and header, and the options to read it by."""
    if not isinstance(sheet, ColumnSheet) or not (labels := sheet.labels) or not labels.columns:
        return sheet, options
    for key, value in labels.attrs.items():
        if (option := _MEANINGS.get(tidy_name(key))) and getattr(options, option) is None:
            raise InputError(
                f"{sheet.name}: its attrs say {key} = {value}. State the option {option} to say "
                "how the figures are to be read, or remove that entry."
            )
    size = sheet.height * len(labels.headers)
    limits.check_limit(sheet.name, size, limits.MAX_TABLE_CELLS, "cells", "Split it up.")
    cells = sheet.read(0, sheet.height, range(len(labels.headers))).frame
    every = list(zip(labels.headers, cells, strict=True))
    columns = every[len(labels.index) :]
    keys = _index_keys(sheet.name, labels, every[: len(labels.index)], columns, options)
    if len(labels.levels) > 1 and options.column is None:
        columns = _unpivoted(sheet.name, labels, keys, columns, options)
        options = replace(options, keys=[name for name, _ in columns[:-1]], across=None)
    else:
        if labels.levels[0] and options.column is None and not options.scenarios:
            options = replace(options, across=options.across or labels.levels[0])
            if keys and not options.bands and all(c.dtype.is_numeric() for _, c in columns):
                leading = [name for name, _ in columns if not is_label(name)]
                inner = leading if len(leading) < len(columns) else []
                options = replace(options, keys=options.keys or [*(n for n, _ in keys), *inner])
        columns = [*keys, *columns]
    flat = FrameSheet(columns, sheet.name)
    flat.head, flat.notes = sheet.head, sheet.notes
    flat.only_records |= sheet.only_records
    return flat, options


def check_series_units(series: Any, name: str) -> None:
    """Reject a Series that is to be taken as it stands, if its name or attrs give it units."""
    for key, said in {"name": series.name, **series.attrs}.items():
        if _MEANINGS.get(tidy_name(str(key))) or rate_scale(str(said)):
            raise InputError(
                f"{name} is a Series with {key} = {said!r}, so it may not hold plain fractions. "
                "Convert it if need be, and pass it without that label."
            )


def _index_keys(
    name: str, labels: Labels, index: Columns, columns: Columns, options: TableOptions
) -> Columns:
    """The levels of the index under their names. The option `keys` names those that have none."""
    known = {tidy_name(header) for header in (*labels.headers, *labels.levels)}
    known |= {tidy_name(key) for key in (*(options.rename or {}).values(), *(options.bands or ()))}
    spare = [key for key in listed(options.keys) if tidy_name(key) not in known]
    if not index:
        counted = len(spare) == 1 and not _starts_with_key(labels, columns)
        return [(spare[0], pl.int_range(len(columns[0][1]), eager=True))] if counted else []
    keys = []
    for level, (_, cells) in zip(labels.index, index, strict=True):
        if level or spare:
            keys.append((level or spare.pop(0), cells))
        elif _starts_with_key(labels, columns):
            continue  # Such an index is what filtering or sorting leaves of the row numbers.
        elif options.scenarios:
            keys.append(("", cells))
        else:
            shown = ", ".join(text_of(cells).fill_null("").head(3))
            raise InputError(
                f"{name}: its index ({shown}, ...) has no name, so nothing says what the rates "
                'are by. Name it, as in .rename_axis("age"), or state keys = ["age"]. For rates by '
                "policy year in the order given, pass a list."
            )
    return keys


def _starts_with_key(labels: Labels, columns: Columns) -> bool:
    """Whether the first column after the index is a key, and does not hold rates."""
    header, cells = columns[0]
    if len(columns) < 2 or is_label(header) or any(labels.columns[0][1:]):
        return False
    return not cells.dtype.is_float() or bool((cells.abs() >= 1).any())


def _unpivoted(
    name: str, labels: Labels, keys: Columns, columns: Columns, options: TableOptions
) -> Columns:
    """One row for each rate, with a key for each level of the column labels."""
    rates = {n: each for n, each in enumerate(labels.columns) if any(each[1:])}
    keys = [*keys, *(column for n, column in enumerate(columns) if n not in rates)]
    if not rates:
        return keys
    height = len(columns[0][1])
    keys = [(key, pl.concat([cells] * len(rates))) for key, cells in keys]
    heading, stated = "rate", listed(options.across)
    for level, cells in zip(labels.levels, zip(*rates.values(), strict=True), strict=True):
        if not level and len(set(cells)) == 1 and not is_label(cells[0]):
            heading = cells[0]  # The name of the rates, as pivot_table leaves it.
            continue
        known = [tidy_name(key) for key, _ in keys]
        stated = [key for key in stated if tidy_name(key) not in (*known, tidy_name(level))]
        key = level or (stated[0] if stated else "")
        key = key or infer_key([*dict.fromkeys(cells)], known, [*labels.attrs.values()], name)
        keys.append((key, pl.concat([pl.repeat(cell, height, eager=True) for cell in cells])))
    figures = [columns[n][1] for n in rates]
    if len({cells.dtype for cells in figures}) > 1:
        figures = [text_of(cells) for cells in figures]
    return [*keys, (heading, pl.concat(figures))]
