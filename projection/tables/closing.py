"""Closing rates: the rates of 1 with which a table of decrements ends."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from projection.tables.keys import Flags, Floats, Key

_END_OF_LIFE = 90
_JUMP = 0.5


def closing_rows(keys: Sequence[Key], rates: Floats) -> Flags:
    """Which rows close a table by age that is not declared to hold a decrement.

    They are the rates of 1 at its highest ages. Factors also end at 1, as those for early
    retirement do, so the table must reach the end of life, or else jump to 1 from 0.5 or less.
    """
    closing = np.zeros(len(rates), dtype=np.bool_)
    if rates.max() != 1 or rates.min() < 0:
        return closing
    for along in (key for key in keys if key.numeric and "age" in key.name.split("_")):
        others = [
            pl.Series(f"key {n}", key.codes) for n, key in enumerate(keys) if key is not along
        ]
        rows = pl.DataFrame([pl.Series("age", along.low), pl.Series("rate", rates), *others])
        age, rate = pl.col("age"), pl.col("rate")
        last_age = age.filter(rate < 1).max()
        last_rate = rate.filter(age == last_age).max()
        closes = (age > last_age) & ((age >= _END_OF_LIFE) | (last_rate <= _JUMP))
        found = rows.select(closes.over([other.name for other in others] or pl.lit(0)))
        closing |= found.to_series().fill_null(False).to_numpy()
    return closing
