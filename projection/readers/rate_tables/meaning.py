"""What the labels of a table say that its figures are: their unit, and their life-table function.

A label that leaves no doubt stops the reading, or settles it. One that only matters if the table is
used as mortality is kept as the table's `doubt`, which is raised if it is so used.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from projection.readers.layout.units import rate_scale, scale_text
from projection.readers.parsing.cells import text_of
from projection.readers.parsing.column_names import tidy_name
from projection.readers.parsing.options import TableOptions
from projection.readers.rate_tables.raw_table import RATE, RawTable
from projection.tables import Key
from projection.tables.mortality import FORCES, NOT_FRACTIONS
from projection.tables.origin import AmbiguityError

_SURVIVAL = re.compile(
    r"\b1?p ?x\b|\bsurviv(al|ing|e)\b|überleb|\bsurvie\b|superviv|soprav|overlev"
)
_INTERVAL = re.compile(r"\b(n|[2-9]|10) ?q ?x?\b|\bq ?x n\b")
_DEATHS = re.compile(r"\bq ?x?\b|mort|death|\brates?\b")
_SHORT_PER_CENT = re.compile(r"\b(pct|pc|perc)\b")
_OTHER_FUNCTIONS = {
    _SURVIVAL: 'probabilities of survival. State holds = "survival_probabilities"',
    re.compile(r"\bl ?x\b|\bsurvivors\b"): 'numbers of survivors. State holds = "survivors"',
    re.compile(r"\b(n ?)?m ?x\b|\bcentral\b|\b(mu|μ) ?x?\b|\bforce\b"): FORCES,
}
_SEVERAL_YEARS = re.compile(
    r"abridged|(five|5) year (prob|rate)|quinquen|fünfjähr|abgekürzt|abrégée|abreviada"
)
_ABRIDGED_AGES = [0, 1, 5, 10]
INTERVAL_ADVICE = (
    'each rate may cover all the years to the next age. State holds = "interval_probabilities" if '
    'so, or holds = "rates" if the rates are annual.'
)


def read_labels(
    raw: RawTable, headers: Sequence[str], titles: Sequence[str], options: TableOptions
) -> RawTable:
    """`headers` stand over the rates, and `titles` above or below the whole table."""
    if options.holds is not None:
        return raw
    rates = raw.frame[RATE].drop_nulls().to_numpy()
    for header in headers:
        if _INTERVAL.search(_words(header)):
            return replace(raw, holds="interval_probabilities")
        near_one = len(rates) > 0 and rates.max() <= 1 and np.median(rates) > 0.5
        if _SURVIVAL.search(_words(header)) and near_one and options.column is None:
            raise AmbiguityError(
                f"{raw.name}: the heading {header!r} says that these are probabilities of "
                'survival. State holds = "survival_probabilities" to turn one-year probabilities '
                'into rates of death, holds = "survivors" if they run from the first age, or '
                'holds = "rates" to take them as they stand.',
                holds="survival_probabilities",
            )
    for pattern, what in _OTHER_FUNCTIONS.items():
        if found := next((header for header in headers if pattern.search(_words(header))), None):
            doubt = f'the heading {found!r} suggests {what} if so, or else holds = "rates".'
            return replace(raw, doubt=doubt)
    if any(_SEVERAL_YEARS.search(_words(heading)) for heading in (*headers, *titles)):
        return replace(raw, doubt=INTERVAL_ADVICE)
    return raw


def check_units(raw: RawTable, headers: Sequence[str], titles: Sequence[str]) -> RawTable:
    """Reject `Rate per 1000` at face value."""
    for heading in (*headers, *titles):
        scale = rate_scale(heading, in_header=heading in headers)
        if scale is None:
            continue
        advice = (
            f"the heading {heading!r} suggests that the rates are {NOT_FRACTIONS}. "
            f"State scale = {scale_text(scale)} if so, or scale = 1 to take them as they stand."
        )
        # Programmers name a share `withdrawal_pct` even when it is held as a fraction, so
        # such a table is read, and a run warns of it.
        is_name = re.fullmatch(r"\w+", heading) and _SHORT_PER_CENT.search(_words(heading))
        if is_name and not _DEATHS.search(_words(heading)) and not (raw.frame[RATE] > 0.1).any():
            return replace(raw, doubt=advice)
        raise AmbiguityError(f"{raw.name}: {advice}", scale=scale)
    return raw


def doubt_abridged(raw: RawTable, options: TableOptions) -> RawTable:
    """Ages that run 0, 1, 5, 10 are those of an abridged life table, whatever its labels."""
    if "age" in raw.keys and not raw.doubt:
        ages = text_of(raw.frame["age"].unique()).drop_nulls()
        key = Key.of(ages) if len(ages) else None
        if key and key.numeric and np.unique(key.numbers.low)[:4].tolist() == _ABRIDGED_AGES:
            raw = replace(raw, doubt=INTERVAL_ADVICE)
    if raw.doubt == INTERVAL_ADVICE and options.between is not None:
        raise AmbiguityError(f"{raw.name}: {INTERVAL_ADVICE}", holds="interval_probabilities")
    return raw


def from_intervals(raw: RawTable) -> RawTable:
    """Probabilities for bands of ages, or from each age to the next, as level annual rates."""
    name = raw.keys[0] if len(raw.keys) == 1 else "age"
    key = raw.numeric_key(name, "a table of probabilities for several years")
    others = [other for other in raw.keys if other != name]
    frame = raw.frame.with_columns(pl.Series("#low", key.low), pl.Series("#high", key.high))
    low, high = pl.col("#low"), pl.col("#high")
    following = low.shift(-1).over(others or pl.lit(0), order_by=low)
    end = pl.when(high > low).then(pl.min_horizontal(high + 1, following)).otherwise(following)
    frame = frame.with_columns(end.alias("#high")).filter((high - low).is_finite())
    first, last = (age.cast(pl.Int64).cast(pl.String) for age in (low, high - 1))
    band = pl.when(first == last).then(first).otherwise(first + "-" + last)
    rate = pl.col(RATE)
    annual = pl.when((high - low > 1) & (rate <= 1)).then(1 - (1 - rate) ** (1 / (high - low)))
    frame = frame.with_columns(band.alias(name), annual.otherwise(rate).alias(RATE))
    notes = ["probabilities for several years of age turned into level annual rates"]
    notes += ["the last interval has no end, so it gives no rate"] * (len(frame) < len(raw.frame))
    return raw.changed(frame.drop("#low", "#high"), *notes)


def _words(heading: str) -> str:
    return tidy_name(heading).replace("_", " ")
