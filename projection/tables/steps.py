"""Curves and series that have a clock of their own, restated for the steps of a run."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import polars as pl

from projection.errors import InputError
from projection.tables.grid import natural_spans, spread
from projection.tables.interpolation import on_constant_forward
from projection.tables.keys import Floats, Indices, Key, band_label
from projection.tables.rules import Rules

MAX_MATURITY = 1000
_MATURITY_NAMES = ("maturity", "term", "year", "years", "tenor", "t")
_NEAR = 1e-9
STEEPEST_LOG_GROWTH = math.log(1e-9)
"""Below this, 1 + an annual rate has too few digits left. A 15% fall in a day is 0.85 ** 252."""


def check_clock(
    keys: Sequence[Key], rules: Rules, is_spot: bool, periods: int | None, name: str
) -> None:
    """Reject the options that do not suit a spot curve, or a series with periods of its own."""
    if periods is not None:
        if is_spot or not any(key.name == "t" and key.numeric for key in keys):
            raise InputError(f"{name}: periods_per_year is for rates keyed by the period t.")
        if not isinstance(periods, int) or periods < 1:
            raise InputError(f"{name}: periods_per_year must be a whole number, from 1.")
    if (is_spot or periods) and (rules.missing is not None or "below" in rules.extrapolated):
        raise InputError(
            f"{name}: a spot curve or a series of periods takes neither missing nor "
            'below = "extrapolate". Give it every rate, or use "hold".'
        )
    if periods and rules.interpolated == "t" and rules.fingerprint():
        raise InputError(f"{name}: give a series with periods_per_year every period.")


def maturity_key(keys: Sequence[Key], name: str) -> Key:
    """The key of a spot curve that holds the maturity in years."""
    measures = {key.name: key for key in keys if key.is_measure}
    named = [key for key in _MATURITY_NAMES if key in measures]
    if not named and len(measures) != 1:
        raise InputError(
            f"{name}: a curve of spot rates needs a key that is the maturity in years. "
            "Call that column maturity."
        )
    key = measures[named[0]] if named else next(iter(measures.values()))
    if "month" in key.name or "mth" in key.name:
        raise InputError(f"{name}, column {key.name}: give a spot curve's maturities in years.")
    if key.name != "t" and any(other.name == "t" for other in keys):
        raise InputError(f"{name}: a spot curve is for the start of the run, and has no key t.")
    ends = np.concatenate([key.numbers.low, key.numbers.high[key.numbers.high < np.inf]])
    if ends.min() < 0 or not 0 < ends.max() <= MAX_MATURITY:
        raise InputError(
            f"{name}, column {key.name}: maturities are years from now, up to {MAX_MATURITY}, "
            f"but these run from {ends.min():g} to {ends.max():g}."
        )
    return key


def forward_rates(
    keys: Sequence[Key], rates: Floats, rules: Rules, steps_per_year: int, name: str
) -> tuple[pl.DataFrame, Indices]:
    """Each period's forward rate by bands of `t`, beside the row of the curve that ends it."""
    maturity = maturity_key(keys, name)
    others = [key for key in keys if key is not maturity]
    labels: list[str] = []
    forwards: list[float] = []
    sources: list[int] = []
    groups = pl.DataFrame({"_": np.zeros(len(rates)), **{k.name: _group(k) for k in others}})
    for curve in groups.with_row_index("_row").partition_by(groups.columns):
        rows = curve["_row"].to_numpy()
        rows = rows[np.argsort(maturity.low[rows])]
        knots, spots, held = _knots(maturity, rows, rates, rules)
        if rules.interpolated == maturity.name and rules.extrapolated:
            knots, spots = _extrapolated(knots, spots, maturity.high[rows], rates[rows])
        for first, last, forward in _periods(knots, spots, held, steps_per_year):
            ending = np.searchsorted(maturity.high[rows], first / steps_per_year - _NEAR)
            labels.append(band_label(first, last))
            forwards.append(forward)
            sources.append(int(rows[min(int(ending), len(rows) - 1)]))
    if not labels:
        raise InputError(
            f"{name}: the curve has no rate for the first step. Add one, or state "
            'between = "interpolate".'
        )
    columns = [key.column().gather(sources) for key in others]
    frame = pl.DataFrame([*columns, pl.Series("t", labels), pl.Series("rate", forwards)])
    return frame, np.array(sources)


def why_curve_ends(maturity: Key, forwards: Key, steps_per_year: int) -> str:
    """`forwards` is the key `t` of the curve's forward rates."""
    reached = forwards.numbers.high.max() / steps_per_year
    if (later := maturity.low[maturity.low >= reached + 1 / steps_per_year - _NEAR]).size:
        return (
            f"The curve has no rate between the maturities {reached:g} and {later.min():g}. Add "
            'between = "log_linear" for constant forward rates, or between = "interpolate".'
        )
    return (
        f"The curve ends at the maturity {maturity.high.max():g}. Extend it, or add beyond = "
        '"hold" for the last spot rate, or beyond = "extrapolate" for the last forward rate.'
    )


def _group(key: Key) -> Indices:
    cover = natural_spans([key])[0]
    groups: Indices = (cover.first * (len(cover.axis) + 1) + cover.count)[key.codes]
    return groups


def _knots(
    maturity: Key, rows: Indices, rates: Floats, rules: Rules
) -> tuple[Floats, Floats, bool]:
    """The times with a known spot rate, those rates, and whether the last holds for ever."""
    low, high, spots = maturity.low[rows], maturity.high[rows], rates[rows]
    held = maturity.name in rules.beyond or high[-1] == np.inf
    high = np.where(high == np.inf, np.maximum(low, 1), high)
    knots = np.unique(np.concatenate([low, high, np.arange(1.0, high[-1])]))
    knots = knots[knots > 0]
    before = np.maximum(np.searchsorted(low, knots, side="right") - 1, 0)
    if maturity.name == rules.interpolated and rules.curve != "stop":
        # A rate for maturity 0 is only a placeholder, and would drag the short end down.
        given, spots = high[high > 0], spots[high > 0]
        if rules.curve == "log_linear":  # The forward rate is constant from one knot to the next.
            return given, spots, held
        return knots, np.interp(knots, given, spots), held
    if maturity.name in rules.between:
        return knots, spots[np.maximum(before, np.argmax(high > 0))], held
    known = (low[before] <= knots) & (knots <= high[before])
    if maturity.name in rules.below:
        known |= knots < low[0]
    count = len(knots) if known.all() else int(known.argmin())
    return knots[:count], spots[before[:count]], held and count == len(knots)


def _extrapolated(
    knots: Floats, spots: Floats, maturities: Floats, given: Floats
) -> tuple[Floats, Floats]:
    """A curve that reaches its last maturity, continued at its last forward rate."""
    if not len(knots) or knots[-1] != maturities[-1] or knots[-1] == MAX_MATURITY:
        return knots, spots
    far = on_constant_forward(MAX_MATURITY, tuple(maturities[-2:]), tuple(given[-2:]))
    return np.append(knots, MAX_MATURITY), np.append(spots, far)


def _periods(
    knots: Floats, spots: Floats, held: bool, steps_per_year: int
) -> list[tuple[float, float, float]]:
    """Runs of steps with one forward rate, which is constant from one knot to the next."""
    if not len(knots):
        return []
    end = knots[-1] * steps_per_year
    steps = math.ceil(end - _NEAR) if held else math.floor(end + _NEAR)
    times = np.arange(steps + 1) / steps_per_year
    growth = np.interp(times, [0, *knots], [0, *(knots * np.log1p(spots))])
    growth = np.where(times > knots[-1], times * np.log1p(spots[-1]), growth)
    forwards = np.expm1(np.diff(growth) * steps_per_year)
    starts_in = np.searchsorted(knots, times[:-1] + _NEAR)
    ends_in = np.searchsorted(knots, times[1:] - _NEAR)
    firsts = np.flatnonzero(np.diff(starts_in + ends_in, prepend=-1)).tolist()
    periods: list[tuple[float, float, float]] = [
        (first + 1, last, float(forwards[first]))
        for first, last in zip(firsts, [*firsts[1:], steps], strict=False)
    ]
    return [*periods, (steps + 1, math.inf, float(spots[-1]))] if held else periods


def require_digits(
    log_growth: Mapping[int, float], periods: int, place: Callable[[int], str]
) -> None:
    """A model reads annual rates, from which it must get each step's growth to six digits."""
    for row, log in log_growth.items():
        if math.exp(log) * periods < 1e-10:
            raise InputError(
                f"{place(int(row))}: a loss of {-math.expm1(log / periods):.1%} in one of "
                f"{periods} periods a year is too steep to be held as an annual rate. Run with "
                "fewer steps_per_year, into which the periods are compounded."
            )


def periods_per_step(periods: int, steps_per_year: int, name: str) -> int:
    if periods % steps_per_year:
        raise InputError(
            f"{name} has {periods} periods a year, which do not line up with "
            f"{steps_per_year} steps a year. One of the two must divide the other."
        )
    return periods // steps_per_year


def as_rates(
    growth: pl.DataFrame, sources: Indices, steps_per_year: int, place: Callable[[int], str]
) -> pl.DataFrame:
    """What `compound_periods` gives, as annual effective rates."""
    logs = growth["rate"]
    steep = (logs.is_finite() & (logs < STEEPEST_LOG_GROWTH)).arg_true()
    require_digits({sources[n]: logs[n] for n in steep}, steps_per_year, place)
    return growth.with_columns(rate=np.expm1(logs.to_numpy()))


def spread_periods(key: Key, steps_per_period: int) -> Key:
    """The key `t` with each period widened to the steps inside it."""
    low, high = key.numbers.low, key.numbers.high
    return key.relabelled((low - 1) * steps_per_period + 1, high * steps_per_period)


def compound_periods(
    keys: Sequence[Key], growth: Floats, periods_per_step: int, held: bool, name: str
) -> tuple[pl.DataFrame, Indices]:
    """Each whole step's growth, compounded from its periods, beside its last period's row.

    `growth` is log(1 + rate) for each row, and so is the last column of the frame returned.
    """
    period = next(key for key in keys if key.name == "t")
    if not np.array_equal(period.numbers.low, period.numbers.high):
        raise InputError(f"{name}, column t: give each period a row, so they can be compounded.")
    others = [key for key in keys if key is not period]
    rows, groups = spread(natural_spans(others), len(growth), name)
    if len(rows) > len(growth):
        raise InputError(f"{name}: to compound periods, give every period the same bands.")
    periods = pl.DataFrame({"group": groups, "period": period.low, "growth": growth})
    periods = periods.with_row_index("row").sort("group", "period")
    whole = (
        periods.group_by(
            "group", t=(pl.col("period") - 1) // periods_per_step + 1, maintain_order=True
        )
        .agg(pl.col("row").last(), pl.col("growth").mean(), pl.len())
        .filter(pl.col("len") == periods_per_step)
        .select("row", pl.col("t").cast(pl.Int64), "growth")
    )
    if held:
        whole = pl.concat([whole, _held_steps(periods, periods_per_step)])
    sources = whole["row"].to_numpy()
    columns = [whole["t"] if key is period else key.column().gather(sources) for key in keys]
    return pl.DataFrame([*columns, whole["growth"].alias("rate")]), sources


def _held_steps(periods: pl.DataFrame, size: int) -> pl.DataFrame:
    """The step in which the periods run out, filled with the last one, and the step after it."""
    tail = periods.filter(pl.col("period") > pl.col("period").max().over("group") // size * size)
    ends = periods.group_by("group", maintain_order=True).last()
    ends = ends.join(
        tail.group_by("group").agg(pl.len(), given=pl.col("growth").sum()), on="group", how="left"
    ).fill_null(0)
    step = (pl.col("period") // size + 1).cast(pl.Int64)
    filled = (pl.col("given") + (size - pl.col("len")) * pl.col("growth")) / size
    return pl.concat(
        [ends.select("row", t=step, growth=filled), ends.select("row", t=step + 1, growth="growth")]
    )
