"""pandas objects as arguments. Their labels say which age, maturity or state a figure is for."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from projection.errors import InputError
from projection.pandas_objects import has_default_index, is_pandas

AGE = r"(?:\w+_)?ages?(?:_\w+)?|x"
MATURITY = r"(?:maturity|maturities|term|tenor)(?:_years?|_yrs?)?|years?|time|t|n"
YEAR = r"(?:policy_)?years?|t"
DURATION = r"durations?|dur|(?:policy_)?years?"


def is_indexed_by(given: Any, pattern: str) -> bool:
    """Whether the name of a pandas object's index fits a pattern such as `AGE`."""
    return bool(
        re.fullmatch(pattern, re.sub(r"\W+", "_", str(given.index.name).lower()).strip("_"))
    )


def as_dict(given: Any) -> Any:
    """A Series as a dict by its index, and a DataFrame as a dict of its columns."""
    if not is_pandas(given):
        return given
    if (labels := given.axes[-1]).has_duplicates:
        raise InputError(f"The label {labels[labels.duplicated()][0]!r} is there twice. Drop one.")
    return dict(given.items())


def by_label(given: Any, name: str, key: str, pattern: str, *, rates: bool = True) -> Any:
    """A Series as a dict by `key`, or as a list if its index only counts the rows from 0.

    `pattern` is for the name of the index, if it has one. Anything but pandas is left as it is.
    """
    if not is_pandas(given):
        return given
    series = given.squeeze(axis=1) if given.ndim == 2 else given
    if series.ndim > 1 or series.index.nlevels > 1:
        raise InputError(
            f"{name} must have one figure for each {key}. Choose one column, and one value of "
            "each other level of its index."
        )
    if rates:
        from projection.readers.rate_tables.labelled_frames import check_series_units

        check_series_units(series, name)
    if has_default_index(series):
        return series.to_list()
    if series.index.name is not None and not is_indexed_by(series, pattern):
        raise InputError(
            f"{name} must be by {key}, but its index is called {series.index.name}. If that is "
            f'the {key}, say so with .rename_axis("{key}").'
        )
    return as_dict(series)


def by_year(given: Any, name: str, *, rates: bool = True, pattern: str = YEAR) -> Any:
    """A Series as a list for the years 1, 2, 3 and so on, which durations number from 0."""
    if not is_pandas(given):
        return given
    labelled = by_label(given, name, "year", pattern, rates=rates)
    if not isinstance(labelled, Mapping):
        return labelled
    first = 0 if is_indexed_by(given, "durations?|dur") and 0 in labelled else 1
    years = range(first, first + len(labelled))
    if set(labelled) != set(years):
        raise InputError(
            f"{name} must be by year, from 1 and with no gaps, but its index holds "
            f"{', '.join(map(str, list(labelled)[:5]))}. To take it in order, pass a list."
        )
    return [labelled[year] for year in years]


def by_state(given: Any, states: Sequence[str], name: str) -> Any:
    """A matrix, a row or a list of them, with what pandas labels put in the order of `states`."""
    if isinstance(given, list | tuple):
        return [by_state(part, states, name) for part in given]
    if not is_pandas(given):
        return given
    for axis, labels in enumerate(given.axes):
        if len(labels) == len(states) and set(labels) == set(states):
            given = given.reindex(list(states), axis=axis)
        elif list(labels) != list(range(len(labels))):
            raise InputError(
                f"{name} is labelled {', '.join(map(str, labels[:10]))}, but the states are "
                f"{', '.join(states)}."
            )
    names = [str(labels.name).lower() for labels in given.axes]
    return (given.T if names[0] == "to" or names[1:] == ["from"] else given).to_numpy()
