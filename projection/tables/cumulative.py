"""A scale of yearly reductions, restated as cumulative factors so that a model needs no loop."""

from dataclasses import replace

import numpy as np
import polars as pl

from projection.errors import InputError
from projection.tables.table import Table

YEAR = "calendar_year"
_EARLIEST, _LATEST = 1850, 2250  # how far an open band or a held rate is written out
_NOTE = "each figure is the product of (1 - rate) over the years up to its own"


def cumulative_factors(scale: Table) -> Table:
    """The product of (1 - rate) from the scale's first year to each year, by its other keys.

    The key may be called `calendar_year` or `year`. A table with neither is given back as it is.
    """
    year = next((key for key in (YEAR, "year") if key in scale.keys), None)
    if year is None:
        return scale
    key, label = scale.key(year), scale.name or "The improvement scale"
    if not key.numeric or key.high.min() < _EARLIEST or key.low.max() > _LATEST:
        raise InputError(f"{label}, column {year}: write calendar years in full, such as 2025.")
    if scale.interpolated not in (None, year):
        raise InputError(
            f"{label} can be interpolated along {year}, but not along {scale.interpolated}. "
            f'Give a rate for every {scale.interpolated}, or state between = "hold" for it.'
        )
    rules = scale._rules
    if rules.missing is not None or rules.extrapolated or rules.curve != "interpolate":
        raise InputError(
            f"{label} is compounded year by year, so it cannot use missing, extrapolate or "
            f'log_linear. Write out the rates, or state beyond = "hold" or between = "interpolate".'
        )
    others = [name for name in scale.keys if name != year]
    groups = scale.frame.select(pl.int_range(pl.len()).alias("_row"), *others, _all=pl.lit(0))
    years, factors, sources = [], [], []
    for group in groups.partition_by("_all", *others):
        rows = group["_row"].to_numpy()
        rows = rows[np.argsort(key.low[rows])]
        low, high, rates = key.low[rows], key.high[rows], scale.rates[rows]
        covered = np.arange(np.ceil(max(low[0], _EARLIEST)), np.floor(min(high[-1], _LATEST)) + 1)
        at = np.searchsorted(low, covered, side="right") - 1
        if scale.interpolated:
            knots = np.where(np.isfinite(low), low, np.minimum(high, _LATEST))
            yearly = np.interp(covered, knots, rates)
        elif (gaps := covered[covered > high[at]]).size:
            raise InputError(
                f"{scale.place(int(rows[at[covered == gaps[0]][0]]))}: no rate follows for {year} "
                f'{gaps[0]:.0f}. Add one, or state between = {{ {year} = "interpolate" }}.'
            )
        else:
            yearly = rates[at]
        years.append(np.append(covered[0] - 1, covered))
        factors.append(np.append(1, np.cumprod(1 - yearly)))
        sources.append(rows[np.append(0, at)])
    rows = np.concatenate(sources)
    frame = scale.frame[rows].select(
        *others,
        pl.Series(YEAR, np.concatenate(years), dtype=pl.Int64),
        pl.Series("rate", np.concatenate(factors)),
    )
    restated = scale._restated(frame, rows, without=year)
    restated._origin = replace(restated._origin, notes=(*restated._origin.notes, _NOTE))
    return restated
