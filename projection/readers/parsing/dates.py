"""Dates as people write them, and what a column's cells say about the order of day and month."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from projection.readers.parsing.cells import text_of

EXCEL_EPOCH = date(1899, 12, 30)

_SERIALS = range(2201, 100_000)  # A lower number is far more often a year or an age.
_TELLING = 4
_TIME = re.compile(
    r"(?:T|,? +|:(?=\d\d:\d\d:))\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? *(?:[ap]m)? *"
    r"(?:z|utc|[-+]\d\d:?\d\d)?$",
    re.I,
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ](\d\d?)[-/. ](\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)[-/. ] ?(\d\d?)[-/. ] ?(\d{4}|\d\d)")
_RUN_TOGETHER = re.compile(r"(\d\d?)(\d\d)((?:19|20|21)\d\d)")  # No month is 19, 20 or 21.
_SERIAL = re.compile(r"([1-9]\d{3,4})(?:[.,]\d+)?")
_MONTH_NAMES = (
    "january januar janvier enero januari gennaio janeiro j\u00e4nner",
    "february februar f\u00e9vrier febrero februari febbraio fevereiro",
    "march m\u00e4rz mrz mars marzo maart mrt mar\u00e7o",
    "april avril abril aprile",
    "may mai mayo mei maggio maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august ao\u00fbt agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember d\u00e9cembre diciembre dicembre dezembro",
)
_FILLERS = re.compile(
    r"(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de|[a-z]+day)\b|^(?:mon|tue|wed|thu|fri|sat|sun)\b"
)


class NotADateError(ValueError):
    """Says why a cell cannot be read as a date. `option` is the one that would settle it."""

    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option


@dataclass(frozen=True)
class DateStyle:
    """What reading a column's dates may need to know beyond the cell itself."""

    order: Callable[[], str | None]
    two_digit_years_from: int | None = None
    epoch: date = EXCEL_EPOCH

    def read(self, cell: str) -> date:
        text = _TIME.sub("", cell[:80]).strip().lower()
        if match := _YEAR_LAST.fullmatch(text) or _RUN_TOGETHER.fullmatch(text):
            return self._by_order(cell, int(match[1]), int(match[2]), match[3])
        if match := _YEAR_FIRST.fullmatch(text):
            year, month, day = filter(None, match.groups())
            return self._date(cell, year, int(month), int(day))
        if (match := _SERIAL.fullmatch(text)) and int(match[1]) in _SERIALS:
            return self.epoch + timedelta(int(match[1]))
        parts = re.findall(r"\d+|[^\W\d]+", _FILLERS.sub(" ", text))
        numbers = [part for part in parts if part.isdecimal()]
        if len(parts) == 3 and len(numbers) == 2:
            day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
            named = _month(next(part for part in parts if not part.isdecimal()))
            if named and len(year) in (2, 4) and len(day) <= 2:
                return self._date(cell, year, named, int(day))
        raise NotADateError(f"{cell!r} is not a date. Write it as 2024-01-31.")

    def _by_order(self, cell: str, first: int, second: int, year: str) -> date:
        order = self.order()
        if order == "mixed":
            raise NotADateError(
                f"{cell!r} is in a column where some dates have the day first and some the month. "
                "Write them all as 2024-01-31, or state the right order with the option dates."
            )
        if order == "converted":
            raise NotADateError(
                f"{cell!r} is text, like every date here with a day after the 12th, so Excel has "
                "probably swapped day and month in the others. Import the column again as text, "
                "or if the others are right, state the order of these with the option dates."
            )
        if order is None and first != second and max(first, second) <= 12:
            raise NotADateError(
                f"{cell!r} could have the day or the month first, and nothing in the column "
                'decides. State dates = "day_first" or dates = "month_first".',
                "dates",
            )
        day_first = order == "day_first" if order else first > 12
        day, month = (first, second) if day_first else (second, first)
        if order and month > 12 >= day:
            raise NotADateError(
                f"{cell!r} is not a date with the {order.replace('_', ' ')}, as the column is "
                "read. Write all its dates in one order, or state that with the option dates."
            )
        return self._date(cell, year, month, day)

    def _date(self, cell: str, year: str, month: int, day: int) -> date:
        number = int(year)
        if len(year) == 2:
            if (start := self.two_digit_years_from) is None:
                raise NotADateError(
                    f"{cell!r} does not give its century. Write the year in full, or state the "
                    "earliest year that two digits may mean: two_digit_years_from = 1940.",
                    "two_digit_years_from",
                )
            number = start + (number - start) % 100
        try:
            if number >= 1800:
                return date(number, month, day)
        except ValueError:
            pass
        raise NotADateError(f"{cell!r} is no day in the calendar from 1800 on. Correct it.")


def to_dates(cells: pl.Series, style: DateStyle) -> pl.Series:
    """The cells as dates, with null for a blank and for what is no date."""
    if cells.dtype in (pl.Date, pl.Datetime):
        return cells.dt.date()
    text = text_of(cells)
    distinct = text.drop_nulls().unique()
    dates = distinct.str.extract(r"^((?:1[89]|2\d)\d\d-\d\d-\d\d)$").str.to_date("%F", strict=False)
    if len(rest := dates.is_null().arg_true()):
        read = [_date_or_none(cell, style) for cell in distinct.gather(rest)]
        dates = dates.scatter(rest, pl.Series(read, dtype=pl.Date))
    return text.replace_strict(distinct, dates, default=None, return_dtype=pl.Date)


def date_order(columns: Iterable[pl.Series]) -> str | None:
    """What the batches of a column say: an order, `mixed`, `converted` by Excel, or nothing."""
    days = months = either = early = late = 0
    for cells in columns:
        text = text_of(cells).str.replace(f"^{_RUN_TOGETHER.pattern}$", "$1/$2/$3")
        parts = text.str.extract_groups(rf"^{_YEAR_LAST.pattern}\b").struct.unnest()
        first, second = (parts[name].cast(pl.Int32, strict=False) for name in ("1", "2"))
        days += int((first.is_between(13, 31) & second.is_between(1, 12)).sum())
        months += int((second.is_between(13, 31) & first.is_between(1, 12)).sum())
        either += int(((first <= 12) & (second <= 12)).sum())
        stored = text.str.extract(r"^\d{4}-\d\d-(\d\d)").cast(pl.Int32, strict=False)
        early, late = early + int((stored <= 12).sum()), late + int((stored > 12).sum())
    if not either and not late and min(early, days + months) >= _TELLING:
        return "converted"
    # A few dates in the other order are errors. Many mean that the column is mixed.
    if max(days, months) > 9 * min(days, months):
        return "day_first" if days > months else "month_first"
    return "mixed" if days else None


def _date_or_none(cell: str, style: DateStyle) -> date | None:
    try:
        return style.read(cell)
    except NotADateError:
        return None


def _month(word: str) -> int | None:
    months = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(months) == 1 else None
