"""The column of point ids: cleaned where it must be, at little cost where it need not."""

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from projection.readers.model_points.string_views import INLINE, Words, views
from projection.readers.parsing.cells import ERROR_CELLS, text_of

_LENGTH = 0xFFFFFFFF  # in the first word of a view


class Ids(NamedTuple):
    """`cells` are text or integers, and null where they will not do."""

    cells: pl.Series
    numbers: pl.Series | None = None
    """The ids as integers, if all are such."""
    serials: NDArray[np.int64] | None = None
    """For texts that needed no cleaning: a number under 2 ** 24 that equal ids share."""
    forms: set[str] | None = None
    """For texts that differ only in their digits: how they are spelt, with a space for those."""


def read_ids(cells: pl.Series) -> Ids:
    if cells.dtype.is_integer() and cells.dtype not in (pl.UInt64, pl.Int128, pl.UInt128):
        numbers = cells.cast(pl.Int64)
        return Ids(numbers, None if numbers.has_nulls() else numbers)
    if cells.dtype.is_integer() or (cells.dtype == pl.String and str(cells.first()).isdigit()):
        numbers = cells.cast(pl.Int64, strict=False)
        if not numbers.has_nulls():
            return Ids(cells.cast(pl.String), numbers)
    is_text = cells.dtype == pl.String and not cells.has_nulls()
    if is_text and (plain := _if_plain(cells)):
        return plain
    ids = text_of(cells)
    if ids.str.starts_with("#").any():
        ids = ids.set(ids.is_in(ERROR_CELLS).fill_null(False), None)
    return Ids(ids)


def _if_plain(texts: pl.Series) -> Ids | None:
    """None, if a text may be blank, padded, an error cell or a formula."""
    serials, done = np.empty(len(texts), dtype="<u8"), 0
    forms: set[str | None] = set()
    for run in views(texts):
        endings = serials[done : done + len(run)]
        endings[:] = run[:, 0]
        least, most = _bounds(endings)
        if not _are_plain(endings, 4, least, most, but="="):
            return None
        length = int.from_bytes(most[:4], "little")
        if is_even := least[:4] == most[:4] and 4 <= length <= INLINE:
            endings[:] = run.view(np.uint8)[:, length - 4 : length + 4].view("<u8")[:, 0]
        elif (endings & _LENGTH).max() <= INLINE:
            endings[:] = _endings(run)
        else:
            tails = texts.slice(done, len(run)).cast(pl.Binary).bin.tail(8)
            endings[:] = np.concatenate([_endings(each) for each in views(tails)])
        lowest, highest = _bounds(endings)
        if not _are_plain(endings, 7, lowest, highest):
            return None
        rest = slice(INLINE - length, None)  # of the last eight bytes, those after the first four
        forms.add(_form(least[4:] + lowest[rest], most[4:] + highest[rest]) if is_even else None)
        _read_as_digits(endings)
        done += len(run)
    if done < len(texts):
        return None
    return Ids(
        texts, None, serials.view("<i8"), None if None in forms else set(filter(None, forms))
    )


def _form(least: bytes, most: bytes) -> str | None:
    """None, if the bounds of a byte that varies leave room for a letter."""
    bounds = list(zip(least, most, strict=True))
    if any(low != high and (low < ord("0") or high >= ord("A")) for low, high in bounds):
        return None
    return bytes(low if low == high else ord(" ") for low, high in bounds).decode(errors="replace")


def _bounds(words: Words) -> tuple[bytes, bytes]:
    """For each of their eight bytes, one that none is below and one that none is above."""
    least, most = (int(how.reduce(words)) for how in (np.bitwise_and, np.bitwise_or))
    return least.to_bytes(8, "little"), most.to_bytes(8, "little")


def _are_plain(words: Words, byte: int, least: bytes, most: bytes, but: str = "") -> bool:
    """Whether that byte of each word is ASCII from `$` on."""
    cells = words.view(np.uint8)[byte::8]
    if but and least[byte] <= ord(but) <= most[byte] and (cells == ord(but)).any():
        return False
    return most[byte] < 0x80 and (least[byte] >= ord("$") or cells.min() >= ord("$"))


def _endings(run: Words) -> Words:
    """The eight bytes of each view that end with its text's last."""
    low, high = run.T
    spare = 8 * (INLINE - (low & _LENGTH))
    # NumPy gives 0 for a shift by 64 or more, to which a negative one wraps round.
    found: Words = high << spare | low >> (64 - spare) | low << (spare - 64)
    return found


def _read_as_digits(endings: Words) -> None:
    """Turn the last seven bytes into a number, each by its low four bits, as a digit would be."""
    endings &= 0x0F0F0F0F0F0F0F00
    for digits in (1, 2, 4):
        pairs = endings.view(f"<u{2 * digits}")
        pairs *= 10**digits << 8 * digits | 1
        pairs >>= 8 * digits
