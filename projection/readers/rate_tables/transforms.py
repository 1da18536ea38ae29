"""The options that change a table once its cells are read, whatever its format."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from projection.errors import InputError
from projection.readers.layout.wide_header import ULTIMATE
from projection.readers.parsing.cells import map_values, text_of
from projection.readers.parsing.column_names import tidy_name
from projection.readers.parsing.options import TableOptions
from projection.readers.rate_tables.age_basis import convert_ages
from projection.readers.rate_tables.blank_keys import fill_blank_keys
from projection.readers.rate_tables.key_labels import keep_where, plain_keys
from projection.readers.rate_tables.meaning import doubt_abridged, from_intervals
from projection.readers.rate_tables.raw_table import ERROR, RATE, ROW, RawTable
from projection.readers.rate_tables.scenario_files import GROWTH, as_annual_rates
from projection.tables.checks import counted_from_zero
from projection.tables.closing import closing_rows
from projection.tables.keys import Key, band_label
from projection.tables.mortality import NOT_FRACTIONS
from projection.tables.origin import AmbiguityError

_ISSUE_AGES = ("age", "issue_age", "age_at_entry", "entry_age")


def transform(raw: RawTable, options: TableOptions, *, periods_labelled: bool = True) -> RawTable:
    renamed = options.renamed
    raw = _rename(raw, renamed)
    raw = _map_keys(raw, options.values or {}, renamed)
    if options.less_than:
        raw = _from_upper_limits(raw, tidy_name(options.less_than))
    if options.blank_keys:
        raw = fill_blank_keys(raw, options.blank_keys)
    raw = _without_blanks(raw)
    for key, value in (options.where or {}).items():
        raw = keep_where(raw, renamed.get(tidy_name(key), tidy_name(key)), value)
    if raw.frame.is_empty():
        raise InputError(f"{raw.name} holds no rates.")
    raw = plain_keys(raw, options)
    if not raw.durations_settled:
        raw = _settle_durations(raw, options)
    if options.ultimate:
        raw = _ultimate(raw)
    if options.scale is not None and options.scale != 1:
        raw = _scaled(
            raw, options.scale, may_close=(options.holds or raw.holds) in (None, "", "rates")
        )
    if holds := options.holds or raw.holds:
        raw = replace(_convert(raw, holds), doubt=raw.doubt if NOT_FRACTIONS in raw.doubt else "")
    else:
        raw = doubt_abridged(raw, options)
    if options.periods_per_year is not None or options.holds in GROWTH:
        raw = as_annual_rates(raw, options, periods_labelled)
    if options.convert_to:
        raw = convert_ages(raw, options.convert_to)
    if options.age_rating:
        raw = _rate_ages(raw, options.age_rating)
    return raw


def _scaled(raw: RawTable, scale: float, *, may_close: bool) -> RawTable:
    """A scale may be a unit, a loading, or both: 0.0008 is 80% of a table per thousand."""
    written, note = raw.frame[RATE].to_numpy(), f"rates multiplied by {scale:g}"
    rates, unit = pl.col(RATE) * scale, written.max()
    is_loading = unit in (1, 100, 1000, 100_000) and 0.1 < scale * unit < 10 and scale * unit != 1
    if may_close and is_loading and not any(raw.frame[key].has_nulls() for key in raw.keys):
        closing = closing_rows([Key.of(raw.frame[key]) for key in raw.keys], written / unit)
        if closing.any():
            rates = pl.when(pl.Series(closing)).then(1.0).otherwise(rates.clip(upper_bound=1))
            note += ", up to 1; the closing rate stays 1"
    return raw.changed(raw.frame.with_columns(rates.alias(RATE)), note)


def _rename(raw: RawTable, renamed: dict[str, str]) -> RawTable:
    renamed = {old: new for old, new in renamed.items() if old not in raw.rate_names}
    for old in renamed:
        raw.need_key(old, "rename")
    keys = [renamed.get(key, key) for key in raw.keys]
    if len(set(keys)) < len(keys):
        raise InputError(f"{raw.name}: rename gives two keys the same name.")
    return raw.changed(raw.frame.rename(renamed)) if renamed else raw


def _map_keys(
    raw: RawTable, values: Mapping[str, Mapping[Any, Any]], renamed: dict[str, str]
) -> RawTable:
    for written, mapping in values.items():
        name = tidy_name(str(written))
        if name not in raw.keys and name in ("rate", *raw.rate_names):
            continue
        key = name if name in raw.keys else renamed.get(name, name)
        raw.need_key(key, "values")
        cells = text_of(map_values(raw.frame[key], mapping)).alias(key)
        raw = raw.changed(raw.frame.with_columns(cells))
    return raw


def _from_upper_limits(raw: RawTable, name: str) -> RawTable:
    """A key of the amounts under which each rate applies, as the amounts from which it does."""
    raw.need_key(name, "less_than")
    if raw.frame[RATE].has_nulls() and raw.frame[ERROR].is_null().all():
        raise InputError(f"{raw.name}: less_than needs a rate beside every limit.")
    written = text_of(raw.frame[name])
    limits = written.cast(pl.Float64, strict=False)
    if limits.null_count() > written.null_count():
        raise InputError(f"{raw.name}: less_than needs a number or a blank in each {name}.")
    others = [key for key in raw.keys if key != name]
    top = pl.col(name).fill_null(np.inf)
    frame = raw.frame.with_columns(limits).sort(top, maintain_order=True)
    ends = frame.select(low=top.shift().over(others or pl.lit(0)), high=top)
    groups = frame.select(top.max().over(others or pl.lit(0))).to_series()
    labels = []
    for row, (low, high) in enumerate(ends.rows()):
        if low == high:
            raise InputError(f"{raw.name}, row {frame[ROW][row]}: the limit of {name} is repeated.")
        if low is None:
            labels.append("0+" if high == np.inf else band_label(-np.inf, high, False))
        elif high == groups[row]:
            labels.append(band_label(low, np.nextafter(high, -np.inf) if high < np.inf else high))
        else:
            labels.append(band_label(low, low))
    note = f"each {name} in the file is the limit under which its rate applies"
    return raw.changed(frame.with_columns(pl.Series(name, labels)), note)


def _without_blanks(raw: RawTable) -> RawTable:
    if not raw.frame[RATE].has_nulls():
        return raw
    kept = raw.frame.filter(pl.col(RATE).is_not_null() | pl.col(ERROR).is_not_null())
    count = raw.frame.height - kept.height
    note = f"{count:,} blank cell{'s' * (count > 1)}, with no rate"
    return raw.changed(kept, note) if count else raw


def _settle_durations(raw: RawTable, options: TableOptions) -> RawTable:
    """Make `duration` completed years and, in a select table, `age` the attained age."""
    if "duration" not in raw.keys:
        options.reject(["first_duration", "select_ages"], raw.name, "a table with no key duration")
        return raw
    cells = raw.frame["duration"]
    if cells.has_nulls():
        return raw
    ultimate = cells.cast(pl.String).str.contains(f"(?i)^{ULTIMATE.pattern}$")
    if ultimate.any() and not ultimate.all():
        select = replace(raw, frame=raw.frame.filter(~ultimate))
        label = band_label(
            select.numeric_key("duration", "an ultimate column").high.max() + 1, np.inf
        )
        raw = raw.changed(raw.frame.with_columns(cells.set(ultimate, label)))
    try:
        key = raw.numeric_key("duration", "first_duration")
    except InputError:
        if options.first_duration is None and options.select_ages is None:
            return raw
        raise
    # Published select tables, wide and counted from 1, mostly have an issue age in each row.
    wide = len(raw.rate_names) > 1 and key.low.min() == 1
    if "age" in raw.keys and (wide or ultimate.any()) and options.select_ages is None:
        counting = " State first_duration = 1 too, if duration 1 is the first policy year."
        raise AmbiguityError(
            f"{raw.name}: the age in each row of this select table could be the age at issue or "
            'the attained age. State select_ages = "issue" or select_ages = "attained".'
            + counting
            * (key.low.min() == 1 and options.first_duration is None),
            select_ages="issue",
        )
    settled = counted_from_zero(key, options.first_duration, raw.name)
    frame = raw.frame if settled is key else raw.frame.with_columns(settled.column())
    notes = ["duration 1 in the file is duration 0 here"] * (settled is not key)
    if options.select_ages == "issue":
        name = next((name for name in _ISSUE_AGES if name in raw.keys), "age")
        ages = raw.numeric_key(name, "select_ages")
        if ((settled.low != settled.high) & (settled.high < np.inf)).any():
            raise InputError(f"{raw.name}: rates by issue age need a column for each duration.")
        labels = map(band_label, ages.low + settled.low, ages.high + settled.low, ages.closed)
        frame = frame.with_columns(pl.Series(name, list(labels))).rename({name: "age"})
        notes.append("issue ages in the file are attained ages here")
    elif "age" in raw.keys:
        notes.append("age is the attained age, and duration is completed years")
    return replace(raw.changed(frame, *notes), durations_settled=True)


def _ultimate(raw: RawTable) -> RawTable:
    if "duration" not in raw.keys:
        return raw
    is_open = raw.numeric_key("duration", "ultimate").high == np.inf
    if not is_open.any():
        raise InputError(f"{raw.name} has no ultimate rates: no duration is an open band.")
    return raw.changed(raw.frame.filter(is_open).drop("duration"), "only the ultimate rates")


def _convert(raw: RawTable, holds: str) -> RawTable:
    rate = pl.col(RATE)
    if holds == "interval_probabilities":
        return from_intervals(raw)
    if holds == "survival_probabilities":
        note = "probabilities of survival p turned into rates of death, as 1 - p"
        return raw.changed(raw.frame.with_columns((1 - rate).round(15).alias(RATE)), note)
    if holds == "central_rates":
        note = "central rates m turned into probabilities, as 1 - exp(-m)"
        return raw.changed(raw.frame.with_columns((1 - (-rate).exp()).alias(RATE)), note)
    if holds == "semiannual_rates":
        note = "nominal semi-annual rates turned into annual effective rates"
        return raw.changed(raw.frame.with_columns(rate + rate**2 / 4), note)
    if holds != "survivors":
        return raw
    if "duration" in raw.keys:
        raise InputError(f'{raw.name}: holds = "survivors" is for a table with no key duration.')
    ages = pl.Series("#age", raw.numeric_key("age", 'holds = "survivors"').low)
    others = [key for key in raw.keys if key != "age"]
    frame = raw.frame.with_columns(ages).sort(*others, "#age")
    later, next_age = (c.shift(-1).over(others or pl.lit(0)) for c in (rate, pl.col("#age")))
    deaths = pl.when((next_age == pl.col("#age") + 1) & (rate > 0)).then(1 - later / rate)
    frame = frame.with_columns(deaths.alias(RATE)).drop("#age")
    return raw.changed(frame, "survivors turned into probabilities of death")


def _rate_ages(raw: RawTable, years: int) -> RawTable:
    name = next((name for name in _ISSUE_AGES if name in raw.keys), "age")
    key = raw.numeric_key(name, "age_rating")
    ages = key.relabelled(key.numbers.low - years, key.numbers.high - years)
    frame = raw.frame.with_columns(ages.column()).filter(ages.high >= 0)
    note = f"each life is rated {abs(years)} year{'s' * (abs(years) > 1)}"
    return raw.changed(frame, f"{note} {'older' if years > 0 else 'younger'}")
