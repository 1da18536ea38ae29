"""Transition intensities estimated from observed histories."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise

import polars as pl

from projection.actuarial.numerics.arrays import number
from projection.errors import InputError


def estimate_intensities(
    histories: Iterable[Sequence[tuple[str, float]]], *, end: float | None = None
) -> pl.DataFrame:
    """Maximum likelihood estimates of constant intensities.

    A history lists each state with the time at which it was entered, or first seen. Observation
    stops at `end`, or earlier for a history that finishes by repeating its last state. With no
    `end`, it stops at each history's last entry.

    The result has the columns `from`, `to`, `exposure`, `moves`, `intensity` and `variance`, and a
    row for every transition out of a state in which some time was spent.

    Args:
        histories: A history for each life, as a list of `(state, time)`.
    """
    exposure: defaultdict[str, float] = defaultdict(float)
    moves: Counter[tuple[str, str]] = Counter()
    for position, history in enumerate(histories, 1):
        try:
            seen = [
                (str(state), number(time, f"A time in history {position}"))
                for state, time in history
            ]
        except (TypeError, ValueError):
            raise InputError(f"History {position} must be a list of (state, time) pairs.") from None
        stopped = len(seen) > 1 and seen[-1][0] == seen[-2][0]
        if end is not None and seen:
            if seen[-1][1] > number(end, "end"):
                raise InputError(
                    f"History {position} runs to {seen[-1][1]:g}, past the end, {end:g}."
                )
            seen.append((seen[-1][0], seen[-1][1] if stopped else end))
        for (state, entered), (following, left) in pairwise(seen):
            if left < entered:
                raise InputError(f"History {position} goes back from time {entered:g} to {left:g}.")
            exposure[state] += left - entered
            exposure[following] += 0
            moves[state, following] += 1
    for (state, following), count in moves.items():
        if state != following and count and not exposure[state]:
            raise InputError(f"A life leaves {state}, but no time is spent there.")
    rows = [
        (source, target, years, moves[source, target])
        for source, years in exposure.items()
        for target in exposure
        if years and target != source
    ]
    schema = {"from": pl.String, "to": pl.String, "exposure": pl.Float64, "moves": pl.Int64}
    return pl.DataFrame(rows, schema=schema, orient="row").with_columns(
        intensity=pl.col("moves") / pl.col("exposure"),
        variance=pl.col("moves") / pl.col("exposure") ** 2,
    )
