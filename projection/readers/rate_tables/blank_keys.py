"""Blank key cells that stand for any value, or for the value above."""

import math

import polars as pl

from projection.errors import InputError
from projection.readers.parsing.cells import text_of
from projection.readers.parsing.limits import MAX_TABLE_CELLS, check_limit
from projection.readers.rate_tables.raw_table import ERROR, RATE, RawTable
from projection.tables import Key, fold_label
from projection.tables.keys import band_label

_STATED, _RIVAL = "#stated", "#rival"
_MOST_KEYS = 60


def fill_blank_keys(raw: RawTable, meaning: str) -> RawTable:
    blank = [key for key in raw.keys if text_of(raw.frame[key]).has_nulls()]
    frame = raw.frame.with_columns(text_of(raw.frame[key]) for key in blank)
    if not blank:
        return raw
    if meaning == "above":
        filled = frame.with_columns(pl.col(blank).forward_fill())
        return raw.changed(filled, f"a blank {' or '.join(blank)} repeats the one above")
    check_limit(raw.name, len(blank), _MOST_KEYS, "keys with blanks", "Name the keys.")
    rated = frame.filter(pl.col(RATE).is_not_null() | pl.col(ERROR).is_not_null())
    idle = [key for key in blank if rated[key].null_count() == rated.height]
    keys = [key for key in raw.keys if key not in idle]
    stated = pl.lit(0, pl.Int64)
    for n, key in enumerate(blank):
        stated += pl.col(key).is_not_null().cast(pl.Int64) * 2**n
    rated = rated.with_columns(stated.alias(_STATED)).drop(idle)
    for key in (key for key in blank if key in keys and rated[key].has_nulls()):
        values = _every_value(frame[key].drop_nulls(), raw.name)
        size = rated.height + rated[key].null_count() * len(values)
        check_limit(raw.name, size, MAX_TABLE_CELLS // 20, "rates", "Fill in more of its keys.")
        spread = rated.filter(pl.col(key).is_null()).drop(key).join(values.to_frame(), how="cross")
        rated = pl.concat([rated.drop_nulls(key), spread[rated.columns]])
    note = f"a blank {' or '.join(blank)} is any that has no row of its own"
    return raw.changed(_most_exact(rated, keys).drop(_STATED), note)


def _every_value(cells: pl.Series, name: str) -> pl.Series:
    """The cells of a key and, if they are whole numbers, bands for all the other whole numbers."""
    key = Key.of(cells)
    labels = list({fold_label(label): label for label in key.cell_labels}.values())
    if not key.is_measure:
        return pl.Series(cells.name, labels)
    bands = key.numbers
    ends = sorted(zip(bands.low, bands.high - ~bands.closed, strict=True))
    if any(math.isfinite(end) and end % 1 for band in ends for end in band):
        raise InputError(
            f'{name}: blank_keys = "any" needs text or whole numbers in the key {key.name}. '
            "Write bands in place of its blanks."
        )
    start = -math.inf
    for low, high in [*ends, (math.inf, math.inf)]:
        if start < low:
            labels.append(band_label(start, low - 1))
        start = max(start, high + 1)
    return pl.Series(cells.name, labels)


def _most_exact(rows: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Without each row that another betters by stating the same keys and more.

    Rows of which neither betters the other are both kept if they differ, to be rejected as repeats.
    """
    same = [f"#same {n}" for n in range(len(keys))]
    rows = rows.with_row_index("#n").with_columns(
        pl.col(key).cast(pl.String).str.to_lowercase().alias(name)
        for key, name in zip(keys, same, strict=True)
    )
    rivals = rows.select(*same, pl.col(_STATED).alias(_RIVAL)).unique()
    pairs = rows.join(rivals, on=same) if keys else rows.join(rivals, how="cross")
    own, rival = pl.col(_STATED), pl.col(_RIVAL)
    bettered = pairs.filter((own != rival) & (own & rival == own))["#n"]
    kept = rows.filter(~pl.col("#n").is_in(bettered.implode()))
    return kept.unique([*same, RATE, ERROR], keep="first", maintain_order=True).drop("#n", *same)
