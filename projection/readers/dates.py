"""Dates as people write them, and what a column's cells say about the order of day and month."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from projection.readers.cells import text_of

EXCEL_EPOCH = date(1899, 12, 30)

_SERIALS = range(2201, 110_000)  # A lower number is far more often a year or an age.
_TIME = re.compile(
    r"(?:T|,? +|:(?=\d\d:\d\d:))\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? *(?:[ap]m)? *"
    r"(?:z|utc|[-+]\d\d:?\d\d)?$",
    re.I,
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ](\d\d?)[-/. ](\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)[-/. ] ?(\d\d?)[-/. ] ?(\d{4}|\d\d)")
_SERIAL = re.compile(r"(\d{1,6})(?:[.,]\d+)?")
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
    """Says why a cell cannot be read as a date."""


@dataclass(frozen=True)
class DateStyle:
    """What reading a column's dates may need to know beyond the cell itself."""

    order: Callable[[], str | None]
    two_digit_years_from: int | None = None
    epoch: date = EXCEL_EPOCH

    def read(self, cell: str) -> date:
        text = _TIME.sub("", cell[:80]).strip().lower()
        if match := _YEAR_FIRST.fullmatch(text):
            year, month, day = filter(None, match.groups())
            return self._date(cell, year, int(month), int(day))
        if match := _YEAR_LAST.fullmatch(text):
            return self._by_order(cell, int(match[1]), int(match[2]), match[3])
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
        if order is None and first != second and max(first, second) <= 12:
            raise NotADateError(
                f"{cell!r} could have the day or the month first, and nothing in the column "
                'decides. State dates = "day_first" or dates = "month_first".'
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
                    "earliest year that two digits may mean: two_digit_years_from = 1940."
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


def order_votes(cells: pl.Series) -> tuple[int, int]:
    """How many cells can only have the day first, and how many only the month."""
    parts = text_of(cells).str.extract_groups(rf"^{_YEAR_LAST.pattern}\b").struct.unnest()
    first, second = (parts[name].cast(pl.Int32, strict=False) for name in ("1", "2"))
    return (
        int((first.is_between(13, 31) & second.is_between(1, 12)).sum()),
        int((second.is_between(13, 31) & first.is_between(1, 12)).sum()),
    )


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
