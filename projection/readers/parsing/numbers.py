"""Numbers as people write them, and what a column's cells say about its decimal mark."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import polars as pl

from projection.readers.parsing.cells import stored_numbers, typed_text

_CODES = "USD|EUR|GBP|CHF|CAD|AUD|NZD|JPY|CNY|HKD|SGD|INR|ZAR|SEK|NOK|DKK|PLN|CZK|BRL|MXN"
_MONEY = (
    rf"(?:[A-Z]{{0,2}}\$|[\u00a2-\u00a5\u20a0-\u20bf\uffe5]|{_CODES}|kr\.?|Fr\.|Rs\.?|z\u0142|R)"
)
_SIGNED = re.compile(
    rf"(?P<before>(?:[-+(]|{_MONEY}|\s)*)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)(?:[eE](?P<power>[-+]?[0-9]{1,3}))?"
    rf"(?P<after>(?:[-)%\u2030]|{_MONEY}|\s)*)"
)
_ACCOUNTING_ZERO = re.compile(rf"{_MONEY}\s*-|-\s*{_MONEY}")
_SIGNS = {"": 1, "+n": 1, "-n": -1, "n-": -1, "(n)": -1}
_PLAIN = str.maketrans(
    dict.fromkeys("\u00a0\u202f\u2009", " ")
    | dict.fromkeys("\u2212\u2013", "-")
    | {"\u2019": "'"}
    | {chr(0xFEE0 + ord(narrow)): narrow for narrow in "0123456789.,+-%"}
)
_OTHER = {".": ",", ",": "."}
_DIGITS = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}([{group}' ])\d{{3}}(?:\2\d{{3}})*|[1-9]\d?(?:,\d\d)+,\d{{3}})"
        rf"(?:[{mark}](\d*))?"
    )
    for mark, group in _OTHER.items()
}
_UNMISTAKABLE = re.compile(r"^\D*0?[.,]|[.,' ]\d+[.,]")
_UNMISTAKABLE_WEIGHT = 1000
_CELLS_WEIGHED = 2000


def parse_number(cell: str, mark: str) -> float | None:
    """The number that a cell shows when `mark` is the decimal mark, or None."""
    text = cell.translate(_PLAIN).removeprefix("'")
    if not (parts := _SIGNED.fullmatch(text[:400])):
        return 0.0 if _ACCOUNTING_ZERO.fullmatch(text) else None
    digits = _DIGITS[mark].fullmatch(parts["digits"])
    around = re.sub(r"[^-+()n]", "", f"{parts['before']}n{parts['after']}")
    sign = _SIGNS.get("" if around == "n" else around)
    if not digits or sign is None or mark in digits[1] or len(text) > 400:
        return None
    shift = 2 * parts["after"].count("%") + 3 * parts["after"].count("\u2030")
    whole = re.sub(r"\D", "", digits[1])
    number = float(f"{whole or 0}.{digits[3] or 0}e{int(parts['power'] or 0) - shift}")
    return sign * number if math.isfinite(number) else None


def is_number(cell: str) -> bool:
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def read_number(cell: str, mark: str | None) -> float | None:
    """The number in a cell. With no known decimal mark, only if that makes no difference."""
    if mark is not None:
        return parse_number(cell, mark)
    readings = {parse_number(cell, either) for either in ".,"} - {None}
    return readings.pop() if len(readings) == 1 else None


def to_numbers(cells: pl.Series, decimal_mark: Callable[[], str | None]) -> pl.Series:
    """The cells as Float64, with null for a blank and for what is no finite number."""
    stored = stored_numbers(cells)
    if stored is not None and cells.dtype != pl.Struct:
        numbers = stored
    elif (plain := _parse_plain(cells, decimal_mark)) is not None:
        numbers = plain
    else:
        numbers = _parse_column(typed_text(cells), decimal_mark)
        numbers = numbers if stored is None else numbers.fill_null(stored)
    return numbers if math.isfinite(numbers.sum()) else numbers.set(~numbers.is_finite(), None)


def _parse_plain(cells: pl.Series, decimal_mark: Callable[[], str | None]) -> pl.Series | None:
    """The column if every cell is bare digits, with a point only where that is the mark."""
    if cells.dtype != pl.String:
        return None
    numbers = cells.cast(pl.Float64, strict=False)
    if numbers.null_count() > cells.null_count():
        return None
    pointed = cells.str.contains(".", literal=True).any()
    return numbers if not pointed or decimal_mark() == "." else None


def _parse_column(text: pl.Series, decimal_mark: Callable[[], str | None]) -> pl.Series:
    marked = text.str.contains_any([".", ",", "\uff0e", "\uff0c"]).fill_null(False)
    mark = decimal_mark() if marked.any() else "."
    numbers = text.cast(pl.Float64, strict=False)
    if mark != ".":
        numbers = numbers.set(marked, None)
    if mark is not None and numbers.null_count() > text.null_count():
        group = _OTHER[mark]
        common = rf"^-?\p{{Sc}}?([0-9]+|[1-9][0-9]{{0,2}}([{group}][0-9]{{3}})+)([{mark}][0-9]+)?$"
        bare = text.str.replace_all(rf"[{group}\p{{Sc}}]", "").str.replace(",", ".", literal=True)
        bare = bare.set(~text.str.contains(common).fill_null(False), None)
        numbers = numbers.fill_null(bare.cast(pl.Float64, strict=False))
    if numbers.null_count() > text.null_count():
        rest = text.filter(numbers.is_null()).drop_nulls().unique()
        parsed = pl.Series([read_number(cell, mark) for cell in rest], dtype=pl.Float64)
        numbers = numbers.fill_null(text.replace_strict(rest, parsed, default=None))
    return numbers


def why_not_a_number(cell: str, mark: str | None) -> str:
    point, comma = parse_number(cell, "."), parse_number(cell, ",")
    if point is None and comma is None:
        return f"{cell!r} is not a number. Write it in digits, such as 250000 or 0.05."
    if mark is None:
        return (
            f"{cell!r} could be {point:.15g} or {comma:.15g}, and nothing in the file decides. "
            'State decimal = "." or decimal = ",".'
        )
    return (
        f"{cell!r} is not a number with the decimal mark {mark!r}, which the column is read with. "
        f'Write it as the others, or state decimal = "{_OTHER[mark]}".'
    )


@dataclass
class DecimalEvidence:
    """What the cells of a column say about its decimal mark."""

    votes: Counter[str] = field(default_factory=Counter)
    doubtful: int = 0

    def weigh(self, cells: Iterable[str]) -> "DecimalEvidence":
        for cell in cells:
            if "." not in cell and "," not in cell:
                continue
            marks = [mark for mark in ".," if parse_number(cell, mark) is not None]
            if len(marks) == 1:
                self.votes[marks[0]] += _UNMISTAKABLE_WEIGHT if _UNMISTAKABLE.search(cell) else 1
            self.doubtful += len(marks) == 2
        return self

    def weigh_column(self, cells: pl.Series) -> None:
        if cells.dtype not in (pl.String, pl.Struct):
            return
        text = typed_text(cells)
        text = text.filter(text.str.contains_any([".", ","]))
        doubtful = text.str.contains(r"^\D*[1-9]\d{0,2}[.,]\d{3}\D*$")
        self.doubtful += int(doubtful.sum())
        text = text.filter(~doubtful)
        for mark in ".,":
            plain = text.str.contains(rf"^-?\d*[{mark}]\d+$")
            small = plain & text.str.contains(r"^-?0?[.,]")
            self.votes[mark] += int(plain.sum()) + int(small.sum()) * (_UNMISTAKABLE_WEIGHT - 1)
            text = text.filter(~plain)
        self.weigh(text.head(_CELLS_WEIGHED))

    def verdict(self, usual: str | None) -> str | None:
        """The mark, if the cells decide it. One `25,00` must not turn every `250,000` into 250."""
        if self.votes["."] == self.votes[","]:
            return (usual or ".") if self.votes["."] and not self.doubtful else None
        mark, votes = self.votes.most_common(1)[0]
        return mark if mark == usual or 2 * votes >= self.doubtful else None
