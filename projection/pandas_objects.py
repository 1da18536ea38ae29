"""Recognising pandas objects without importing pandas."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from projection.errors import InputError


def is_pandas(value: object) -> bool:
    """Whether this is a Series or a DataFrame, or of a class derived from one."""
    return any(kind.__name__ == "NDFrame" for kind in type(value).__mro__)


def has_default_index(frame: Any) -> bool:
    """Whether the index is unnamed and only counts the rows from 0."""
    index = frame.index
    if index.names != [None] or index.dtype.kind not in "iu":
        return False
    return not len(index) or bool(
        index[0] == 0
        and index[-1] == len(index) - 1
        and index.is_monotonic_increasing
        and index.is_unique
    )


def shared_index(columns: Mapping[Any, Any], name: str) -> Any:
    """The index of the Series in a dict of columns, if there are any. They must all have it."""
    indexes = [(key, cells.index) for key, cells in columns.items() if is_pandas(cells)]
    for (first, one), (second, other) in pairwise(indexes):
        if not one.equals(other) or one.names != other.names:
            raise InputError(
                f"{name}: the columns {first} and {second} have different indexes. Match them by "
                "label with pandas.DataFrame(columns), or pass lists to take them in order."
            )
    return indexes[0][1] if indexes else None
