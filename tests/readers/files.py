"""Small files to read, and short ways to read them."""

import openpyxl
import polars as pl
import pytest

from projection.errors import InputError
from projection.readers import ColumnSpec, Points, open_points


def save(folder, text, name="points.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(text.encode(encoding))
    return path


def save_workbook(folder, rows, name="points.xlsx", edit=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if edit:
        edit(book)
    book.save(folder / name)
    return folder / name


def specs_of(types):
    return [
        kind if isinstance(kind, ColumnSpec) else ColumnSpec(n, kind) for n, kind in types.items()
    ]


def read(source, types, *, size=1000, **options):
    """All the points as one frame."""
    chunks = open_points(Points(source, **options)).chunks(specs_of(types), size=size)
    return pl.concat([chunk.frame for chunk in chunks])


def refusal(action, *arguments, **options):
    with pytest.raises(InputError) as caught:
        action(*arguments, **options)
    return str(caught.value)
