"""Reads the rates of a model out of a `Table`."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from projection.actuarial.numerics.arrays import Array
from projection.errors import InputError
from projection.pandas_objects import is_pandas
from projection.tables import Table
from projection.tables.mortality import doubt_about


def _checked(table: object, along: Sequence[str], chosen: Mapping[str, object]) -> Table:
    """A table whose keys are all either followed or chosen."""
    if not isinstance(table, Table):
        raise InputError(f"A Table is needed, as read_table gives, not {table!r:.60}.")
    label = table.name or "The table"
    if along and not table.key(along[0]).numeric:
        raise InputError(f"{label}: every {along[0]} must be a number or a band.")
    for name, value in chosen.items():
        table.key(name)
        if not isinstance(value, str | int | float | np.number):
            raise InputError(f"{label}: choose one value of {name}, not {value!r:.60}.")
    for name in table.keys:
        if name not in along and name not in chosen:
            cells = list(dict.fromkeys(table.key(name).labels))
            raise InputError(
                f"{label} is also keyed by {name} ({', '.join(cells[:10])}). "
                f"Choose one value, as in {name}={cells[0]!r}."
            )
    return table


def _rate(table: Table, keys: Mapping[str, Any]) -> float:
    try:
        return table.rate(**keys)
    except InputError:
        return math.nan


def _extent(table: Table, name: str) -> tuple[int, int, bool]:
    """The first and last whole numbers that a key states, and whether it runs on for ever."""
    key = table.key(name)
    ends = np.r_[key.low, key.high]
    last = ends[np.isfinite(ends)].max(initial=0)
    return math.ceil(max(key.low.min(), 0)), math.floor(last), bool(np.isinf(key.high).any())


def _filled(table: Table, chosen: Mapping[str, object], rates: Array) -> slice:
    """The rows from the first age with a rate to the last."""
    filled = np.flatnonzero(~np.isnan(rates).all(axis=1))
    if not len(filled):
        wanted = ", ".join(f"{name} {value}" for name, value in chosen.items()) or "whole ages"
        raise InputError(f"{table.name or 'The table'} has no rates for {wanted}.")
    return slice(filled[0], filled[-1] + 1)


def mortality_rates(table: Table, chosen: Mapping[str, object]) -> tuple[int, Array, bool]:
    """The first age, q by age and duration, and whether the last age's rates are held."""
    _checked(table, ["age", "duration", "policy_year"], chosen)
    if doubt := doubt_about(table, force=False):
        raise InputError(f"A life table needs annual rates of death, but in {doubt}")
    first, last, held = _extent(table, "age")
    clocks = {
        name: start
        for name, start in (("duration", 0), ("policy_year", 1))
        if name in table.keys and name not in chosen
    }
    period = 0
    for name, start in clocks.items():
        _, end, open_ended = _extent(table, name)
        period = max(period, end - start + (not open_ended))
    rates = np.array(
        [
            [
                _rate(table, {"age": age, **{k: since + n for k, n in clocks.items()}, **chosen})
                for since in range(period + 1)
            ]
            for age in range(first, last + 1)
        ]
    ).reshape(-1, period + 1)
    for row, column in np.argwhere((rates < 0) | (rates > 1))[:1]:
        raise InputError(
            f"{table.name or 'The table'}: q at age {first + row} is {rates[row, column]:g}; "
            "a probability must be from 0 to 1. Rates per 1000 need scale = 0.001 among the "
            "file's options; a loading belongs on the model, which caps q at 1."
        )
    rows = _filled(table, chosen, rates)
    held = held and not math.isnan(
        _rate(table, {"age": last + 1, **dict.fromkeys(clocks, period + 1), **chosen})
    )
    return first + int(rows.start), rates[rows], held


def rates_by_age(table: Table) -> dict[int, float]:
    """The rates of a table whose only key is `age`."""
    first, last, _ = _extent(_checked(table, ["age"], {}), "age")
    return {age: table.rate(age=age) for age in range(first, last + 1)}


def rates_by_maturity(table: Table, chosen: Mapping[str, object]) -> dict[float, float]:
    """Rates by maturity, which is the one key that is not chosen."""
    free = [name for name in table.keys if name not in chosen] if isinstance(table, Table) else []
    along = "maturity" if "maturity" in free or len(free) != 1 else free[0]
    key = _checked(table, [along], chosen).key(along)
    if along == "t" or "month" in along or "mth" in along:
        raise InputError(
            f"{table.name or 'The table'}: a curve needs a key of maturities in years."
        )
    ends = np.unique(np.r_[key.low, key.high])
    ends = ends[np.isfinite(ends) & (ends > 0)]
    # A run reads each whole maturity within a band, or between the rows of an interpolated curve.
    maturities = np.union1d(ends, np.arange(1, min(ends.max(initial=0), 1000)))
    found = {float(at): _rate(table, {along: at, **chosen}) for at in maturities}
    rates = {at: rate for at, rate in found.items() if not math.isnan(rate)}
    _filled(table, chosen, np.array(list(found.values()))[:, None])
    return rates


def improvement_rates(
    table: object, chosen: Mapping[str, object], inherited: Mapping[str, object]
) -> Callable[[Array, Array], Array]:
    """A function of ages and years, which is NaN where the scale has no rate.

    Its other keys are `chosen`, or else as they were for the table that it improves.
    """
    if hasattr(table, "columns") or is_pandas(table):
        from projection.readers import read_table

        table = read_table(table, name="The improvement scale")
    keys = table.keys if isinstance(table, Table) else ()
    chosen = {key: value for key, value in inherited.items() if key in keys} | dict(chosen)
    year = "calendar_year" if "calendar_year" in keys else "year"
    along = [key for key in ("age", year) if key in keys]
    return partial(_improvement, _checked(table, along, chosen), year, chosen, {})


def _improvement(
    table: Table,
    year_key: str,
    chosen: Mapping[str, object],
    known: dict[Any, float],
    ages: Array,
    years: Array,
) -> Array:
    def rate(age: int, year: int) -> float:
        if (age, year) not in known:
            keys = {key: at for key, at in (("age", age), (year_key, year)) if key in table.keys}
            known[age, year] = _rate(table, {**keys, **chosen})
        return known[age, year]

    rates = np.vectorize(rate, otypes=[float])(ages, years if year_key in table.keys else 0)
    return np.broadcast_to(rates, np.broadcast_shapes(ages.shape, years.shape))
