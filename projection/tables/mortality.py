"""Whether figures are plausible as annual rates of death, by their labels and by their ages."""

from collections.abc import Iterable, Sequence

import numpy as np

from projection.tables.keys import Floats
from projection.tables.table import Table

FORCES = 'central rates or forces. State holds = "central_rates"'
NOT_FRACTIONS = "not plain fractions"
_YOUNGEST = 5  # Infant mortality has varied too much to be judged.
_HIGHEST_FOR_ANY_AGE = 0.1
_HIGHEST_IF_IMPAIRED = 0.85
_ENTRY_WORDS = {"entry", "issue", "selection", "inception"}
_HOLDS = "Check the table's unit (the option scale) and what it holds (the option holds)."


def typical_rate(ages: Floats) -> Floats:
    """Makeham's law, roughly as in a present-day population."""
    return 0.0005 + 0.00002 * 1.1 ** np.minimum(ages, 110)


def doubt_about(given: float | Table, *, force: bool) -> str | None:
    """What a table's own labels say against its being annual mortality, and what to state.

    `force` says that the model may read it as a force of mortality.
    """
    if not isinstance(given, Table) or not (doubt := given._origin.doubt):
        return None
    return None if force and FORCES in doubt else f"{given.name or 'its table'} {doubt}"


def implausibility(given: float | Table, *, impaired: bool = False) -> str | None:
    """Why these are unlikely to be annual rates of death, if they are.

    The rates of `impaired` lives may be high at any age, and need not rise with it.
    """
    rates = given.rates if isinstance(given, Table) else np.array([given])
    span = _ages(given) if isinstance(given, Table) else None
    if span is None:
        middle = float(np.median(rates))
        if middle <= (_HIGHEST_IF_IMPAIRED if impaired else _HIGHEST_FOR_ANY_AGE):
            return None
        return (
            f"a rate of {middle:.4g} with no age is plausible only for very old or very ill "
            f"lives. Rates are fractions, so {middle:.4g}% is {middle / 100:.4g}."
        )
    assert isinstance(given, Table)
    low, high = span
    # A rate of 0 switches deaths off, and 1 at the last age closes the table.
    judged = (high >= _YOUNGEST) & (rates != 0) & ((rates != 1) | (low < low.max()))
    if not judged.any():
        return None
    rows, rates, low, high = np.flatnonzero(judged), rates[judged], low[judged], high[judged]

    def example(suspects: np.ndarray, verdict: str) -> str:
        n = int(suspects.argmax())
        return (
            f"{suspects.sum():,} of {len(given):,} rates {verdict}: {rates[n]:.4g} at age "
            f"{low[n]:g} ({given.place(int(rows[n]))}), where about "
            f"{typical_rate(low)[n]:.1g} is usual. {_HOLDS}"
        )

    ceiling = np.maximum(_ceiling(high), _HIGHEST_IF_IMPAIRED * impaired)
    if (too_high := (rates > ceiling) & (high < (80 if impaired else 95))).any():
        return example(too_high, "are too high for their ages")
    if (too_low := rates < typical_rate(low) / 20).mean() > 0.5:
        return example(too_low, "are too low for their ages")
    if impaired:
        return None
    if (old := low >= 50).any() and np.ptp(low[old]) >= 10:
        first, last = (rates[low == end(low[old])].mean() for end in (np.min, np.max))
        if last < first:
            return f"the rates fall with age, from {first:.4g} to {last:.4g}. {_HOLDS}"
    years = _years_covered(low, high)
    banded = (years >= 4) & (years <= 10) & (low >= 40)
    as_whole = banded & (rates > np.sqrt(years) * typical_rate(low + (years - 1) / 2))
    if as_whole.sum() > max(0.8 * banded.sum(), 1):
        return example(as_whole, "look like probabilities for several years of age")
    return None


def implausibility_for_lives(lives: Sequence[tuple[float, float]], *, impaired: bool) -> str | None:
    """The same for rates with no age of their own, given the age and the rate of some lives."""
    judged = [(age, rate) for age, rate in lives if age >= _YOUNGEST and rate]
    ages, rates = np.array(judged).reshape(-1, 2).T
    too_high = rates > np.maximum(_ceiling(ages), _HIGHEST_IF_IMPAIRED * impaired)
    for suspects, verdict in ((too_high, "high"), (rates < typical_rate(ages) / 20, "low")):
        if 2 * suspects.sum() > len(ages):
            n = int(suspects.argmax())
            return (
                f"it is too {verdict} for the ages of {suspects.sum()} of {len(ages)} points "
                f"sampled: {rates[n]:.4g} at age {ages[n]:g}, where about "
                f"{typical_rate(ages)[n]:.1g} is usual. Rates are fractions, so 1% is 0.01."
            )
    return None


def is_by_age(given: float | Table) -> bool:
    return isinstance(given, Table) and _ages(given) is not None


def age_among(names: Iterable[str]) -> str | None:
    """The name that is most likely to be the attained age, or failing that the age at entry."""
    named = [name for name in names if "age" in name.split("_") or name == "x"]
    return min(named, key=lambda name: (_is_at_entry(name), name != "age"), default=None)


def _is_at_entry(age: str) -> bool:
    return bool(_ENTRY_WORDS & set(age.split("_")))


def _ceiling(ages: Floats) -> Floats:
    """Above the rates of eighteenth-century populations, and of most impaired lives."""
    return -np.expm1(-0.02 - 15 * typical_rate(ages))


def _years_covered(low: Floats, high: Floats) -> Floats:
    """The width of each row's band, or else the distance to the next age."""
    ages = np.unique(low)
    following = np.append(ages, np.inf)[np.searchsorted(ages, low) + 1]
    return np.where(high > low, high - low + 1, following - low)


def _ages(table: Table) -> tuple[Floats, Floats] | None:
    """The lowest and highest attained age of each row as written, if a key gives them."""
    keys = {key.name: key for key in table._written if key.numeric}
    if (name := age_among(keys)) is None:
        return None
    low, high = np.maximum(keys[name].low, 0), keys[name].high
    if _is_at_entry(name):
        for clock, first in (("duration", 0), ("policy_year", 1)):
            if clock in keys:
                return low + np.maximum(keys[clock].low - first, 0), high + keys[clock].high - first
    return low, high
