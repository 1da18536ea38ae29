"""What becomes of the labels of a pandas frame of points. A named index is a column."""

import warnings

import polars as pl

from projection.errors import InputError
from projection.readers.formats.dataframes import ColumnSheet
from projection.readers.formats.pandas_labels import UNNAMED_INDEX
from projection.readers.layout.data_rows import DataRows
from projection.readers.model_points.columns import POINT_ID
from projection.readers.parsing.cells import text_of
from projection.readers.parsing.column_names import tidy_name

NAME_THE_INDEX = f'If it holds the ids, name it with .rename_axis("{POINT_ID}")'
_UNNAMED = tidy_name(UNNAMED_INDEX)
_MORE_THAN_ROWS, _FEW_ROWS = 10_000_000, 100


def use_labels(records: DataRows, *, only_source: bool) -> list[str]:
    """Take an unnamed index as the ids if it can be nothing else, and list the labels not used.

    Most whole numbers may be what filtering or sorting left of the row numbers.
    """
    sheet = records.sheet
    if not isinstance(sheet, ColumnSheet):
        return []
    if sheet.labels and sheet.labels.column_names is None:
        raise InputError(
            f"{sheet.name} has several levels of column labels, and no single level names the "
            "columns. Give each column one name, as with .droplevel(0, axis=1)."
        )
    skipped = []
    if sheet.labels and sheet.labels.attrs:
        skipped.append(f"{sheet.name}, attrs {', '.join(sheet.labels.attrs)}, which are no data")
    if not has_index(records):
        return skipped
    position = records.names.index(_UNNAMED)
    labels = sheet.read(0, sheet.height, [position]).column(position)
    is_distinct = labels.n_unique() == len(labels) and not labels.has_nulls()
    least = labels.min() if labels.dtype.is_integer() else None
    if isinstance(least, int):
        are_ids = least >= _MORE_THAN_ROWS or labels.equals(
            pl.int_range(1, len(labels) + 1, eager=True)
        )
    else:
        are_ids = labels.dtype == pl.String
    if only_source and is_distinct and are_ids:
        records.names[position] = POINT_ID
        return skipped
    if len(labels) and (not isinstance(least, int) or least > max(len(labels), _FEW_ROWS)):
        warnings.warn(
            f"The unnamed index of {sheet.name} starts at {text_of(labels.head(1))[0]}, and "
            f"is not used: the points are numbered from 1. {NAME_THE_INDEX}.",
            stacklevel=1,
        )
    return [*skipped, f"{sheet.name}, its unnamed index, taken for row numbers. {NAME_THE_INDEX}"]


def has_index(records: DataRows) -> bool:
    """Whether points with no ids have an unnamed index that the user has not renamed or ignored."""
    return _UNNAMED in records.names and POINT_ID not in records.names
