"""What becomes of the labels of a pandas frame of points. A named index is a column."""

import polars as pl

from projection.errors import InputError
from projection.readers.formats.dataframes import ColumnSheet
from projection.readers.formats.pandas_labels import UNNAMED_INDEX
from projection.readers.layout.data_rows import DataRows
from projection.readers.model_points.columns import POINT_ID
from projection.readers.parsing.column_names import tidy_name


def use_labels(records: DataRows, *, only_source: bool) -> list[str]:
    """Take an unnamed index of text as the ids, and list the labels that are not used."""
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
    if (unnamed := tidy_name(UNNAMED_INDEX)) in records.names and POINT_ID not in records.names:
        position = records.names.index(unnamed)
        if only_source and _are_ids(sheet, position):
            records.names[position] = POINT_ID
        else:
            skipped.append(
                f"{sheet.name}, its unnamed index, taken for row numbers. If it holds the ids, "
                f'name it with .rename_axis("{POINT_ID}")'
            )
    return skipped


def _are_ids(sheet: ColumnSheet, position: int) -> bool:
    """Whole numbers may be what filtering or sorting left of the row numbers; text is not."""
    if sheet.read(0, 1, [position]).column(position).dtype != pl.String:
        return False
    labels = sheet.read(0, sheet.height, [position]).column(position)
    return labels.n_unique() == len(labels) and not labels.has_nulls()
