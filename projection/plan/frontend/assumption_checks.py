"""A run's assumptions and settings, checked against what the product declares."""

import math
from collections.abc import Mapping
from functools import lru_cache
from numbers import Real

import numpy as np

from projection.errors import InputError, suggest
from projection.language.dimensions import Dimension, write_labels
from projection.language.members import Assumption, Member, Setting
from projection.plan.frontend.return_bounds import bounds_of_table
from projection.tables import Table
from projection.tables.cumulative import cumulative_factors
from projection.tables.mortality import doubt_about
from projection.text import fold


def read_basis(
    product: str,
    members: Mapping[str, Member],
    supplied: Mapping[str, object],
    steps_per_year: int,
) -> tuple[dict[str, str], dict[str, float | Table]]:
    """Every setting's choice, and each supplied assumption as a number or a table."""
    settings = {n: m.choices[0] for n, m in members.items() if isinstance(m, Setting)}
    assumptions: dict[str, float | Table] = {}
    for name, given in supplied.items():
        member = members.get(name)
        if isinstance(member, Setting):
            settings[name] = read_choice(name, member, given)
        elif isinstance(member, Assumption):
            assumptions[name] = _rates(name, given)
            doubt = doubt_about(assumptions[name], force=bool(member.intensity))
            if doubt and member.risk == "mortality":
                raise InputError(f"The assumption {name} is annual mortality, but in {doubt}")
            _check_bounds(name, member, assumptions[name], steps_per_year, listed=_is_list(given))
            if getattr(member, "is_cumulated", False) and isinstance(given, Table):
                assumptions[name] = cumulative_factors(given)
        elif member is not None:
            source = "the model-point file" if member.kind == "field" else "its formula"
            raise InputError(
                f"{name} is a {member.kind} of {product}, not an assumption. "
                f"It comes from {source}."
            )
        else:
            known = [n for n, m in members.items() if isinstance(m, Assumption | Setting)]
            raise InputError(
                f"{product} has no assumption or setting {name!r}. {suggest(name, known)}"
            )
    return settings, assumptions


def read_choice(name: str, setting: Setting, given: object) -> str:
    if isinstance(setting, Dimension):
        try:
            return write_labels(given)
        except ValueError as error:
            raise InputError(f"The dimension {name}: {error}") from None
    for choice in setting.choices:
        if isinstance(given, str) and fold(given) == fold(choice):
            return choice
    choices = ", ".join(repr(choice) for choice in setting.choices)
    raise InputError(f"The setting {name} cannot be {given!r}. Choose from: {choices}.")


def _is_list(given: object) -> bool:
    return isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim == 1)


def _rates(name: str, given: object) -> float | Table:
    if isinstance(given, Table):
        return given
    if not _is_list(given):
        return _number(name, given)
    entries = list(given)  # type: ignore[call-overload]
    if not entries:
        raise InputError(f"The list for {name} is empty. Give a rate for each policy year.")
    rates = [_number(f"{name}, entry {i}", entry) for i, entry in enumerate(entries, 1)]
    return _by_policy_year(name, len(rates)).with_rates(rates)


@lru_cache(maxsize=64)
def _by_policy_year(name: str, count: int) -> Table:
    """Reading a table's keys takes far longer than giving it other rates."""
    years = [*map(str, range(1, count)), f"{count}+"]
    return Table({"policy_year": years, "rate": [0.0] * count}, name=f"the list for {name}")


def _number(name: str, given: object) -> float:
    if isinstance(given, Real) and math.isfinite(given):
        return float(given)
    raise InputError(
        f"The assumption {name}: {given!r} is not a finite number. "
        "Give a number such as 0.05, a list of numbers by policy year, or a table."
    )


def _check_bounds(
    name: str, declared: Assumption, given: float | Table, steps_per_year: int, *, listed: bool
) -> None:
    rates = given._figures if isinstance(given, Table) else np.array([given])
    low = -math.inf if declared.minimum is None else declared.minimum
    high = math.inf if declared.maximum is None else declared.maximum
    if isinstance(given, Table):
        low, high = bounds_of_table(given, low, high, steps_per_year)
    if low <= rates.min() and (high == math.inf or rates.max() <= high):
        return
    outside = np.flatnonzero((rates < low) | (rates > high))
    row = int(outside[0])
    rate = float(rates[row])
    place = ""
    if isinstance(given, Table):
        place = f" (entry {row + 1})" if listed else f" ({given.place(row)})"
    bound = f"below its minimum of {low:g}" if rate < low else f"above its maximum of {high:g}"
    others = f", as are {outside.size - 1:,} more of its rates" if outside.size > 1 else ""
    fix = "Correct it."
    if low <= rate / 100 <= high and max(abs(rate) / 100, high) <= 10:
        fix = f"Rates and shares are fractions: write {rate:g}% as {rate / 100:g}."
    if isinstance(given, Table) and not listed:
        fix += " If the table is per hundred or per thousand, give it the option scale."
    raise InputError(f"The assumption {name}{place}: {rate:.10g} is {bound}{others}. {fix}")
