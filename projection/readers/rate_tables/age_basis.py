"""A table of mortality by age nearest birthday as one by age last birthday, or the reverse."""

import polars as pl

from projection.errors import InputError
from projection.readers.rate_tables.raw_table import ERROR, RATE, RawTable


def convert_ages(raw: RawTable, basis: str) -> RawTable:
    """Lives aged x last birthday are on average half a year older than those aged x nearest.

    So each new rate runs from the middle of one year of age to the middle of the next, with
    uniform deaths. An age with no neighbour is left out, unless its rate of 1 closes the table.
    """
    ages = raw.numeric_key("age", "convert_to")
    if raw.frame[ERROR].is_not_null().any():
        return raw
    if (ages.low != ages.high).any() or (ages.low % 1).any():
        raise InputError(f"{raw.name}: convert_to needs a row for each whole age, with no bands.")
    if not raw.frame[RATE].is_between(0, 1).all():
        raise InputError(f"{raw.name}: convert_to needs probabilities from 0 to 1. State scale.")
    age, q, older = pl.col("age"), pl.col(RATE), pl.col("#older")
    frame = raw.frame.with_columns(age=pl.Series(ages.low).cast(pl.Int64))
    following = frame.select(*raw.keys, q.alias("#older")).with_columns(age - 1).unique(raw.keys)
    frame = frame.join(following, on=raw.keys, how="left", maintain_order="left").with_columns(
        pl.when(q == 1).then(1.0).otherwise((q + (1 - q) * older) / (2 - q)).alias(RATE),
        age + int(basis == "nearest_birthday"),
    )
    note = f"converted to age {basis.replace('_', ' ')}, with uniform deaths"
    return raw.changed(frame.drop("#older").drop_nulls(RATE), note)
