"""Rows that are part of a sheet's layout and no record: empty rows, rules and footnotes."""

import re
from collections.abc import Mapping

import polars as pl

from projection.readers.formats.sheet import Row, RowBatch
from projection.readers.parsing.cells import text_of
from projection.readers.parsing.numbers import is_number

FOOTER_ROWS = 20
NOTE = "a note"
_MARKED = re.compile(r"^[#*(]|:|^(?:end|eof)$", re.I)


def non_data_rows(batch: RowBatch, header: Row, suspects: pl.Series) -> dict[int, str]:
    """What each of the suspect rows is, by its position in the batch, if it is no record.

    Only rows that cannot be read as records are suspects, so a good record is never lost here.
    """
    positions = suspects.arg_true()
    texts = pl.DataFrame([text_of(cells) for cells in batch.frame[positions]])
    first = pl.coalesce(pl.all())
    names = pl.all_horizontal(
        pl.col(column).fill_null("").str.to_lowercase() == header.cells[int(column)].lower()
        for column in texts.columns
    )
    alone = pl.all_horizontal(pl.all().is_null() | (pl.all() == first)) & pl.lit(texts.width > 1)
    named = [n for n, cell in enumerate(header.cells) if cell]
    inside = [column for column in texts.columns if not named or int(column) <= named[-1]]
    kinds = texts.select(
        pl.when(pl.all_horizontal(pl.all().is_null() | pl.all().str.contains(r"^[-=_+ ]{2,}$")))
        .then(pl.lit(""))
        .when(names)
        .then(pl.lit("a repeat of the header"))
        .when(alone & first.str.contains(r"^#(?:\s|#)"))
        .then(pl.lit(NOTE))
        .when(pl.all_horizontal(pl.col(inside or texts.columns).is_null()))
        .then(pl.lit("a note beside the table"))
    ).to_series()
    known = kinds.is_not_null()
    found = dict(zip(positions.filter(known), kinds.filter(known), strict=True))
    if batch.last:
        found |= _footnotes(batch, found, suspects)
    return found


def row_texts(batch: RowBatch, position: int) -> list[str | None]:
    """The cells of one row, as text."""
    return [text_of(column)[0] for column in batch.frame.slice(position, 1)]


def _footnotes(batch: RowBatch, found: Mapping[int, str], suspects: pl.Series) -> dict[int, str]:
    """The lines of prose that end a sheet."""
    notes: dict[int, str] = {}
    position = batch.frame.height
    good = (~suspects).arg_true().tail(3)
    records = [row_texts(batch, each) for each in good]
    while (position := position - 1) >= 0 and suspects[position] and len(notes) < FOOTER_ROWS:
        if position in found:
            continue
        is_split = int(batch.rows[position]) in batch.broken
        if not _is_note(row_texts(batch, position), records, is_split):
            break
        notes[position] = NOTE
    return notes


def _is_note(cells: list[str | None], records: list[list[str | None]], is_split: bool) -> bool:
    """Whether a row is prose, and not what is left of a record like those given."""
    filled = list(dict.fromkeys(cell for cell in cells if cell))
    first = filled[0]
    if len(filled) == 2 and first.endswith(":"):
        return True
    if len(cells) == 1 or first[:2] in ("#N", "#R", "#V", "#D"):
        return False
    if len(filled) > 1 and (not is_split or any(map(is_number, filled))):
        return False
    if _MARKED.search(first):
        return True
    alike = any(_shape(record[cells.index(first)] or "") == _shape(first) for record in records)
    words = re.search(r"[^\W\d]{2}.*\s|\s.*[^\W\d]{2}|^[^\W\d]{8,}$", first)
    return words is not None and not alike


def _shape(cell: str) -> str:
    """`TL 004` as `a 9`."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", cell))
