"""The checks that every table passes, whatever it was read from."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from projection.errors import InputError
from projection.pandas_objects import shared_index
from projection.tables.grid import clashes
from projection.tables.keys import Floats, Key, fold_label
from projection.tables.origin import ERRORS_SHOWN, AmbiguityError


class RowErrors:
    """The errors found in a table's rows: a count of all, and the first few of each kind."""

    def __init__(self) -> None:
        self.count = 0
        self._found: list[tuple[int, str]] = []

    def add(self, rows: Sequence[int], describe: Callable[[int], str]) -> None:
        self.count += len(rows)
        self._found += [(row, describe(row)) for row in rows[:ERRORS_SHOWN]]

    def lines(self) -> list[str]:
        return [line for _, line in sorted(self._found, key=lambda error: error[0])]


def as_frame(frame: pl.DataFrame | Mapping[str, Any], name: str) -> pl.DataFrame:
    if isinstance(frame, Mapping):
        shared_index(frame, name)
        try:
            frame = pl.DataFrame(dict(frame), strict=False)
        except (pl.exceptions.PolarsError, TypeError, ValueError) as error:
            raise InputError(f"{name}: give each column as a list, all of one length.") from error
    if not isinstance(frame, pl.DataFrame) or not frame.width:
        raise InputError(
            f"{name}: give a Polars frame or a dict of columns. For anything else use read_table."
        )
    if "rate" in frame.columns[:-1]:
        raise InputError(f"{name}: the rate must be the last column, after the keys.")
    for column, kind in frame.schema.items():
        if kind.is_nested() or kind in (pl.Object, pl.Binary, pl.Duration):
            raise InputError(f"{name}, column {column}: {kind} is neither a number nor text.")
    return frame


def usable_rows(
    frame: pl.DataFrame, unread: pl.Series | None, place: Callable[[int], str], errors: RowErrors
) -> tuple[pl.Series, pl.Series]:
    """The rates as numbers, and which rows have a rate and all their keys."""
    written = frame[frame.columns[-1]]
    present = ~_is_blank(written)
    if unread is not None:
        reasons = unread
        errors.add(
            reasons.is_not_null().arg_true().to_list(), lambda row: f"{place(row)}: {reasons[row]}"
        )
        present &= reasons.is_null()
    if written.dtype.is_numeric() and written.dtype != pl.Float32:
        rates = written.cast(pl.Float64)
    else:
        rates = written.cast(pl.String).str.strip_chars().cast(pl.Float64, strict=False)
    usable = present & rates.is_finite().fill_null(False)
    errors.add(
        (present & ~usable).arg_true().to_list(),
        lambda row: f"{place(row)}: the rate {written[row]!r} is not a finite number.",
    )
    for column in frame.get_columns()[:-1]:
        blank = _is_blank(column)
        if column.dtype.is_float():
            blank |= ~column.is_finite().fill_null(False)
        advice = f"the key {column.name} is blank. Give every rate all its keys."
        if unread is not None:
            advice = f'{advice[:-1]}, or state blank_keys = "any" or blank_keys = "above".'
        errors.add((blank & present).arg_true().to_list(), _saying(place, advice))
        usable &= ~blank
    return rates, usable


def _saying(place: Callable[[int], str], text: str) -> Callable[[int], str]:
    return lambda row: f"{place(row)}: {text}"


def _is_blank(column: pl.Series) -> pl.Series:
    if column.dtype == pl.String:
        return (column.str.strip_chars() == "").fill_null(True)
    return column.is_null()


def check_clashes(
    keys: Sequence[Key], size: int, name: str, place: Callable[[int], str], errors: RowErrors
) -> None:
    """Note every row that repeats or overlaps an earlier one."""
    earlier = {later: first for first, later in clashes(keys, size, name)}

    def cells(row: int) -> str:
        return ", ".join(f"{key.name} {key.label(row)}" for key in keys)

    def describe(row: int) -> str:
        first = earlier[row]
        other = place(first).removeprefix(f"{name}, ")
        if not keys:
            return f"{place(row)}: a table with no key has one rate. Add a key column."
        if all(fold_label(key.label(row)) == fold_label(key.label(first)) for key in keys):
            return f"{place(row)}: the key {cells(row)} is repeated from {other}. Keep one rate."
        return (
            f"{place(row)}: {cells(row)} overlaps {cells(first)} in {other}. "
            "A band includes both its ends."
        )

    errors.add(list(earlier), describe)


def check_rates(
    rates: Floats, curve: str, is_spot: bool, is_series: bool, place: Callable[[int], str]
) -> None:
    if not np.isfinite(rates).all():
        row = int(np.isfinite(rates).argmin())
        raise InputError(f"{place(row)}: the rate {rates[row]} is not a finite number.")
    if (is_spot or is_series) and rates.min() < -1 + is_spot * 1e-12:
        raise InputError(
            f"{place(int(rates.argmin()))}: a rate of {rates.min():g} loses more than everything. "
            "If the rates are in per cent, state scale = 0.01."
        )
    if curve == "log_linear" and not is_spot and rates.min() <= 0:
        raise InputError(
            f'{place(int(rates.argmin()))}: between = "log_linear" needs rates above 0, not '
            f'{rates.min():g}. Use "interpolate".'
        )


PERIOD_KEYS = ("t", "policy_year")
"""The keys that a run counts from 1."""


def counted_from_one(keys: Sequence[Key], first_period: int | None, name: str) -> list[Key]:
    """The keys with the first period as 1, whichever way their table counts."""
    if first_period is None:
        return list(keys)
    if first_period not in (0, 1):
        raise InputError(f"{name}: first_period is 0 or 1, not {first_period!r}.")
    periods = [key for key in keys if key.name in PERIOD_KEYS and key.numeric]
    if first_period == 0 and len(periods) != 1:
        raise InputError(f"{name}: first_period is for a table keyed by either t or policy_year.")
    return [
        key.relabelled(key.numbers.low + 1, key.numbers.high + 1)
        if first_period == 0 and key in periods
        else key
        for key in keys
    ]


def reject_period_zero(keys: Sequence[Key], name: str) -> None:
    for key in (key for key in keys if key.numeric):
        low, high = key.numbers.low, key.numbers.high
        if ((high == 0) | ((low == 0) & (high < np.inf))).any():
            raise InputError(
                f"{name} has a rate for {key.name} = 0, but a run counts {key.name} from 1. State "
                "first_period = 0 if 0 is the first period, or first_period = 1 if 0 is only the "
                "starting point and is not to be read."
            )


def counted_from_zero(key: Key, first_duration: int | None, name: str) -> Key:
    """The key `duration` as completed years, whichever way its table counts them."""
    if first_duration not in (None, 0, 1):
        raise InputError(f"{name}: first_duration is 0 or 1, not {first_duration!r}.")
    if key.name != "duration" or not key.numeric:
        return key
    low, high = key.numbers.low, key.numbers.high
    if first_duration is None and low.min() == 1:
        raise AmbiguityError(
            f"{name}: the key duration starts at 1, but here duration is completed years, from 0. "
            "State first_duration = 1 if 1 is the first policy year, or first_duration = 0 if "
            "the table has no rate for the first year.",
            first_duration=1,
        )
    if first_duration != 1:
        return key
    if np.any((low > -np.inf) & (low < 1)):
        raise InputError(f"{name}: first_duration is 1, but the table has a duration below 1.")
    return key.relabelled(low - 1, high - 1)
