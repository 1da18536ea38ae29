"""Rows that are part of a sheet's layout and no record: empty rows, totals and footnotes."""

import math
import re
from collections.abc import Mapping

import polars as pl

from projection.readers.cells import text_of
from projection.readers.sheet import Batch, Row

_WORDS = "totals?|sum|summe|gesamt|gesamtsumme|gesamtergebnis|insgesamt|totaal|totale|totaux|somme"
TOTAL = (
    rf"(?i)^[\s*=-]*(?:grand |sub[- ]?|overall |portfolio )?(?:{_WORDS}|\u5408\u8a08|averages?)"
    r"(?: (?:policies|all|portfolio|g\u00e9n\u00e9ral|of .*|for .*|\(.*\)|\d+ .*))?[\s:*=-]*$"
)
FOOTER_ROWS = 20
_NOTE = re.compile(r"^[#*(]|\w\s+\w|:|^(?:end|eof)$", re.I)


def is_total(cell: object) -> bool:
    return isinstance(cell, str) and re.match(TOTAL, cell) is not None


def furniture(batch: Batch, header: Row, suspects: pl.Series) -> dict[int, str]:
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
    kinds = texts.select(
        pl.when(pl.all_horizontal(pl.all().is_null() | pl.all().str.contains(r"^[-=_+ ]{2,}$")))
        .then(pl.lit(""))
        .when(pl.any_horizontal(pl.all().str.contains(TOTAL)) & _only_figures_beside_a_total())
        .then(pl.lit("a totals row"))
        .when(names)
        .then(pl.lit("a repeat of the header"))
        .when(alone & first.str.contains(r"^#(?:\s|#)"))
        .then(pl.lit("a note"))
    ).to_series()
    known = kinds.is_not_null()
    found = dict(zip(positions.filter(known), kinds.filter(known), strict=True))
    if batch.last:
        found |= _footnotes(batch, found, suspects)
    return found


def _only_figures_beside_a_total() -> pl.Expr:
    """The label comes first, or the row has blanks and no other word."""
    words = pl.all().str.contains(r"\p{L}") & ~pl.all().str.contains(TOTAL)
    bare = ~pl.any_horizontal(words.fill_null(False)) & pl.nth(0).is_null()
    return pl.coalesce(pl.all()).str.contains(TOTAL) | bare


def _footnotes(batch: Batch, found: Mapping[int, str], suspects: pl.Series) -> dict[int, str]:
    """The lines of prose that end a sheet."""
    notes: dict[int, str] = {}
    position = batch.frame.height
    while (position := position - 1) >= 0 and suspects[position] and len(notes) < FOOTER_ROWS:
        if position in found:
            continue
        cells = [text_of(column)[0] for column in batch.frame.slice(position, 1)]
        filled = list(dict.fromkeys(cell for cell in cells if cell))
        labelled = len(filled) == 2 and filled[0].endswith(":")
        split = int(batch.rows[position]) in batch.broken and not re.search(r"\d", filled[0])
        prose = _NOTE.search(filled[0]) and filled[0][:2] not in ("#N", "#R", "#V", "#D")
        if not (labelled or (prose and len(cells) > 1 and (len(filled) == 1 or split))):
            break
        notes[position] = "a note"
    return notes


def adds_up(row: Mapping[str, float | None], sums: Mapping[str, float]) -> list[bool]:
    """For each figure in a row, whether it is the sum of the others. `sums` include the row."""
    return [
        figure != 0 and math.isclose(2 * figure, sums[name], rel_tol=1e-6)
        for name, figure in row.items()
        if figure is not None
    ]
