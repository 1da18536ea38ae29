"""Key cells as publishers write them: ages and maturities with words, intervals, and dates."""

import re
from itertools import pairwise

import polars as pl

from projection.errors import InputError
from projection.readers.parsing.cells import ERROR_CELLS, cell_text, spreadsheet_error, text_of
from projection.readers.parsing.dates import DateStyle, date_order, to_dates
from projection.readers.parsing.options import TableOptions
from projection.readers.parsing.periods import in_years
from projection.readers.rate_tables.raw_table import ROW, RawTable
from projection.tables import fold_label
from projection.tables.keys import band_label, parse_band
from projection.tables.origin import place_of

_AGE = re.compile(r"(?:^|_)(?:ages?|alter|edad)(?:_|$)|^x$")
_MATURITY = re.compile(r"maturit|tenor|laufzeit")
_CATEGORY = re.compile("band|group|class")  # Points may hold such a key's cells as text.


def keep_where(raw: RawTable, key: str, value: object) -> RawTable:
    """Only the rows with this value of a key, which is then dropped."""
    raw.need_key(key, "where")
    text, wanted = text_of(raw.frame[key]), cell_text(value)
    labels = text.drop_nulls().unique(maintain_order=True)
    matching = [label for label in labels if fold_label(label) == fold_label(wanted)]
    if not matching and re.fullmatch(r"\d{4}-\d\d-\d\d", wanted):
        order = date_order([labels])
        days = to_dates(labels, DateStyle(lambda: order))
        matching = labels.filter(days.cast(pl.String) == wanted).to_list()
    if not matching:
        shown = labels.to_list() if len(labels) <= 12 else [*labels[:6], "...", *labels[-6:]]
        raise InputError(
            f"{raw.name} has no rates where {key} is {value}. It has {', '.join(shown)}."
        )
    return raw.changed(raw.frame.filter(text.is_in(matching)).drop(key), f"only {key} {value}")


def plain_keys(raw: RawTable, options: TableOptions) -> RawTable:
    """The keys as a table takes them. An error cell counts only in a row that is still here."""
    for key in raw.keys:
        if raw.frame[key].dtype != pl.String:
            continue
        cells = raw.frame[key]
        labels = cells.drop_nulls().unique(maintain_order=True)
        for error in labels.filter(labels.is_in(ERROR_CELLS)):
            row = raw.frame[ROW][int(cells.index_of(error) or 0)]
            raise InputError(f"{place_of(raw.name, row)}: {spreadsheet_error(error)}")
        is_age, plain, notes = _AGE.search(key), labels.to_list(), []
        is_time = is_age or _MATURITY.search(key) or (options.spot and key in ("term", "year"))
        if is_time and not _CATEGORY.search(key) and not all(map(parse_band, plain)):
            years = [label if parse_band(label) else in_years(label) for label in plain]
            if all(years):
                example = next(n for n, label in enumerate(plain) if label != years[n])
                notes.append(f"{key} is in years, so {plain[example]} is {years[example]}")
                plain = years
        if is_age and (intervals := _as_intervals(plain)):
            notes.append(f"each interval of {key} ends just before the age that starts the next")
            plain = intervals
        if notes:
            raw = raw.changed(raw.frame.with_columns(cells.replace(labels, plain)), *notes)
    return raw


def _as_intervals(labels: list[str]) -> list[str] | None:
    """`0-1`, `1-5`, `5-10` as `0`, `1-4`, `5-9`, if every band starts where the last one ends."""
    bands = [band for label in labels if (band := parse_band(label))]
    ends = sorted({band[:2] for band in bands})
    if len(bands) < len(labels) or len(ends) < 2 or not all(closed for *_, closed in bands):
        return None
    if any(high != low or start % 1 or start == high for (start, high), (low, _) in pairwise(ends)):
        return None
    return [band_label(low, max(low, high - 1)) for low, high, _ in bands]
