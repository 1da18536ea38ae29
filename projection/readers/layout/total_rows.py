"""Rows that sum the points above them, known by their labels and by their figures."""

import re
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from projection.readers.formats.sheet import RowBatch
from projection.readers.layout.non_data_rows import FOOTER_ROWS, NOTE
from projection.readers.parsing.cells import text_of
from projection.readers.parsing.numbers import is_number

TOTALS_ROW = "a totals row"
DOUBT = (
    "the row looks like a total of those above it. Delete it, or if it is a point, state "
    "totals = false."
)

_FIRM = (
    "totals?|summe|zwischensumme|gesamt|gesamtsumme|gesamtergebnis|insgesamt|totaal|totale|totaux"
    "|\u5408\u8a08"
)
_WORDS = f"{_FIRM}|sum|somme|averages?"
_LABEL = (
    r"(?i)^[\s*=-]*(?:grand |sub[- ]?|overall |portfolio |control )?(?:{})"
    r"(?: (?:policies|all|portfolio|g\u00e9n\u00e9ral|of .*|for .*|\(.*\)|\d+ .*))?[\s:*=-]*$"
)
_TOTAL, _FIRM_TOTAL = (re.compile(_LABEL.format(words)) for words in (_WORDS, _FIRM))
_MENTION = rf"(?i)\b(?:sub)?(?:{_WORDS})\b"
_SHORT_FILE = 10
_LEVELS_KEPT = 200

Floats = NDArray[np.float64]


def is_total(cell: object) -> bool:
    """Whether a cell says `Total`, `Average` or the like, and little else."""
    return isinstance(cell, str) and _TOTAL.match(cell) is not None


def mentions_total(text: str) -> bool:
    return re.search(_MENTION, text) is not None


def is_firm_total(cell: object) -> bool:
    """The same, without the words that may also name a point."""
    return isinstance(cell, str) and _FIRM_TOTAL.match(cell) is not None


@dataclass(frozen=True)
class _Candidate:
    cells: Sequence[str | None]
    figures: Floats
    """What the run would read as numbers, with 0 where it cannot."""
    errors: int
    is_last: bool


class TotalRowFinder:
    """Follows one file from the top. `read` are the positions of the columns that the run reads.

    A row that says it is a total and either cannot be a point or adds up is skipped. One that
    may be either is an error, since to drop a point is as bad as to project a total.
    """

    def __init__(self, id_position: int | None, read: Collection[int], figures: int) -> None:
        self._id, self._read = id_position, read
        self._sums, self._count = np.zeros(figures), 0
        # The sums at the top and at each total, since a subtotal counts from one of those.
        self._starts: deque[Floats] = deque(maxlen=_LEVELS_KEPT)
        self._count_at_total = -1

    def find(
        self, batch: RowBatch, figures: list[pl.Series], columns: list[pl.Series], free: list[int]
    ) -> dict[int, str]:
        """What each row that is no point is, or `DOUBT`, by its position in the next batch.

        `columns` are null where a cell will not do, and `free` are those that take any text.
        """
        height = batch.frame.height
        positions = self._candidates(batch, figures, columns, free) if height else []
        if not positions:
            if not batch.last:
                self._sums = self._sums + [float(cells.sum()) for cells in figures]
                self._count += height
            return {}
        numbers = np.zeros((height, len(figures)))
        for n, cells in enumerate(figures):
            numbers[:, n] = cells.fill_null(0).to_numpy()
        texts = pl.DataFrame([text_of(cells) for cells in batch.frame[positions]]).rows()
        errors = sum(
            (cells.gather(positions).is_null().to_numpy() for cells in columns),
            np.zeros(len(positions), dtype=np.int64),
        )
        found, done = {}, 0
        for position, cells_of_row, count in zip(positions, texts, errors.tolist(), strict=True):
            self._add(numbers[done:position])
            row = _Candidate(
                cells_of_row, numbers[position], count, batch.last and position == height - 1
            )
            kind = self._kind(row, batch)
            done = position + (kind is not None)
            if kind is not None:
                found[position] = kind
                self._starts.append(self._sums)
                self._count_at_total = self._count
        self._add(numbers[done:])
        return found

    def _add(self, records: Floats) -> None:
        self._sums, self._count = self._sums + records.sum(axis=0), self._count + len(records)

    def _candidates(
        self, batch: RowBatch, figures: list[pl.Series], columns: list[pl.Series], free: list[int]
    ) -> list[int]:
        """The rows worth a closer look, found at little cost to a file that has none."""
        height, found = batch.frame.height, set[int]()
        if any(cells.has_nulls() for cells in columns):
            free = [int(name) for name in batch.frame.columns]
            found |= {height - 1} if batch.last else set()
        elif self._id is not None:
            # Beside an id of its own, a label counts only at the foot of the file.
            start = max(height - FOOTER_ROWS, 0) if batch.last else height
            for position in free:
                found.update(n + start for n in _mentions(batch.column(position)[start:]))
            free = [position for position in free if position == self._id]
        for position in free:
            found.update(_mentions(batch.column(position)))
        if batch.last and any(map(_ends_large, figures)):
            found.add(height - 1)
        return sorted(found)

    def _kind(self, row: _Candidate, batch: RowBatch) -> str | None:
        labels = {n: c for n, c in enumerate(row.cells) if c and mentions_total(c)}
        point_id = None if self._id is None or self._id in labels else row.cells[self._id]
        if not labels:
            return self._unlabelled(row, point_id) if row.is_last else None
        agreed = self._agreed(row, [np.zeros_like(self._sums), *self._starts])
        adds_up = self._largest_agrees(row, agreed) and (self._count > 1 or sum(agreed) > 1)
        if point_id is not None:
            return DOUBT if adds_up and not row.errors else None
        if self._id in labels and (is_firm_total(labels[self._id]) or adds_up):
            return TOTALS_ROW
        return self._labelled(row, labels, int(sum(agreed)) if adds_up else 0, batch)

    def _labelled(
        self, row: _Candidate, labels: Mapping[int, str], sums: int, batch: RowBatch
    ) -> str | None:
        """A row with a label such as `Total`, which may be an employer or a kind of cover.

        `sums` is how many of its figures add up.
        """
        others = [cell for n, cell in enumerate(row.cells) if cell and n not in labels]
        plain = any(map(is_total, labels.values()))
        bare = all(map(is_number, others))
        unread = [n for n in labels if n not in self._read]
        # Where the run reads the label as a value, one blank may only be a point's error.
        is_gappy = row.errors > (not unread and not row.is_last)
        if plain and bare and (is_gappy or (unread and self._count == self._count_at_total)):
            return TOTALS_ROW
        if sums:
            partial = any("sub" in label.lower() for label in labels.values())
            no_chance = sums > 1 or row.is_last or partial or self._count >= _SHORT_FILE
            return TOTALS_ROW if row.errors or (unread and bare and no_chance) else DOUBT
        alone = (
            is_firm_total(labels[n]) and (text_of(batch.column(n)) == labels[n]).sum() == 1
            for n in unread
        )
        is_mean = plain and self._is_mean(row) and bool(unread)
        return DOUBT if row.is_last and bare and (is_mean or any(alone)) else None

    def _unlabelled(self, row: _Candidate, point_id: str | None) -> str | None:
        filled = [cell for cell in row.cells if cell]
        if row.errors and filled[1:] == [str(self._count)] and _is_trailer(filled[0]):
            return NOTE
        agreed = self._agreed(row, [np.zeros_like(self._sums)])
        if not self._largest_agrees(row, agreed):
            return None
        # In a short file one figure can equal the sum of those above it by chance.
        is_long, signs = self._count >= _SHORT_FILE, sum(agreed) + row.errors
        whole = all(agreed[row.figures != 0])
        if row.errors:
            numbered = point_id is not None and any(map(str.isdigit, point_id))
            unlikely = is_long or (self._count > 1 and signs > 2)
            return TOTALS_ROW if whole and unlikely and not numbered else None
        if whole and signs > 1 and self._count > 2:
            return TOTALS_ROW if point_id is None else DOUBT
        return DOUBT if is_long else None

    def _agreed(self, row: _Candidate, starts: list[Floats]) -> NDArray[np.bool_]:
        """For each figure, whether it is the sum of those above it since one of these starts."""
        gaps = np.abs(self._sums - np.array(starts) - row.figures)
        return np.asarray((gaps < 1e-5 * np.abs(row.figures)).any(axis=0))

    def _is_mean(self, row: _Candidate) -> bool:
        gaps = np.abs(self._sums - self._count * row.figures)
        return self._largest_agrees(row, gaps < 0.01 * np.abs(self._sums))

    @staticmethod
    def _largest_agrees(row: _Candidate, agreed: NDArray[np.bool_]) -> bool:
        return bool(agreed.any() and agreed[np.abs(row.figures).argmax()])


def _ends_large(figures: pl.Series) -> bool:
    """Whether the last figure is as large as the few before it together, and larger than each."""
    *before, last = (abs(figure or 0) for figure in figures.tail(FOOTER_ROWS).to_list())
    return bool(last > max(before, default=0) and last >= 0.999 * sum(before))


def _mentions(cells: pl.Series) -> list[int]:
    """The positions of the cells that have a word such as `total` in them."""
    if cells.dtype == pl.Struct:
        cells = cells.struct.field("text")
    if cells.dtype != pl.String or cells.is_empty():
        return []
    if len(cells) <= FOOTER_ROWS:  # Polars would take longer over the pattern than over the cells.
        return [n for n, cell in enumerate(cells) if cell and mentions_total(cell)]
    return cells.str.contains(_MENTION).arg_true().to_list()


def _is_trailer(label: str) -> bool:
    """Whether a cell can stand before the count of a file's records."""
    return (
        re.search(r"(?i)count|records|rows|policies|^(?:t|trl|trailer|end|eof)$", label) is not None
    )
