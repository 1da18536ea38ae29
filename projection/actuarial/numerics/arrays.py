"""Arguments as checked arrays, and the distinct rows among them."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from projection.errors import InputError, suggest
from projection.pandas_objects import is_pandas

if TYPE_CHECKING:
    import polars as pl

Array: TypeAlias = NDArray[Any]
Values: TypeAlias = Any
"""A float where every argument is a single number, otherwise a NumPy array."""

FUZZ = 1e-11
"""Times closer than this, in years, differ only by rounding."""


class _Labelled(np.ndarray):
    """An argument that came as a pandas object. What is worked out from it is a plain array."""

    labels: Any = None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)


def labelled_as(source: Any, array: Array) -> Array:
    """The array with the labels of a pandas object, for `common_shape` to compare with others."""
    if not is_pandas(source):
        return array
    labelled = array.view(_Labelled)
    labelled.labels = source.axes[-1]
    return labelled


def numbers(
    values: object,
    name: str,
    *,
    minimum: float = -math.inf,
    maximum: float = math.inf,
    infinite: bool = False,
) -> Array:
    """An argument as an array within bounds. Integers stay integers, as they index faster."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths.") from None
    if array.dtype.kind in "iu":
        array = array.astype(np.int64, copy=False)
    else:
        try:
            if array.dtype.kind not in "fO":
                raise TypeError
            array = array.astype(np.float64, copy=False)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be a number or numbers, not {values!r:.60}.") from None
    if array.size:
        low, high = array.min(), array.max()
        if math.isnan(low):
            raise InputError(f"{name} has a blank or NaN where a number is needed.")
        if low < minimum or high > maximum:
            bounds = f"from {minimum:g} to {maximum:g}"
            if maximum == math.inf:
                bounds = f"at least {minimum:g}"
            raise InputError(f"{name} is {low if low < minimum else high:g}; it must be {bounds}.")
        if not infinite and (math.isinf(low) or math.isinf(high)):
            raise InputError(f"{name} must be finite.")
    return labelled_as(values, array)


def number(
    value: object, name: str, *, minimum: float = -math.inf, maximum: float = math.inf
) -> float:
    """An argument that must be one finite number."""
    array = numbers(value, name, minimum=minimum, maximum=maximum)
    if array.ndim:
        raise InputError(f"{name} must be one number, not a list.")
    return float(array)


def whole(value: object, name: str, *, minimum: float = 0) -> int:
    """An argument that must be one whole number."""
    checked = number(value, name, minimum=minimum)
    if not checked.is_integer():
        raise InputError(f"{name} is {checked:g}; it must be a whole number.")
    return int(checked)


def probabilities(values: object, name: str, ages: Sequence[float] | Array) -> Array:
    """A column of probabilities, rejecting by its age any that is outside 0 to 1."""
    array = np.atleast_1d(numbers(values, name)).astype(float)
    for row in np.flatnonzero((array < 0) | (array > 1))[:1]:
        raise InputError(
            f"{name} at age {ages[row]:g} is {array[row]:g}; a probability must be from 0 to 1."
        )
    return array


def choice(value: object, name: str, known: Sequence[str]) -> str:
    """An argument that must be one of some names."""
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{name} cannot be {value!r}. {suggest(str(value), known)}")
    return value


def term_or_life(term: object) -> Array:
    """A term in years, infinite if it is None."""
    return numbers(math.inf if term is None else term, "term", minimum=0, infinite=True)


def ages_within(age: object, first: float, end: float, model: str) -> Array:
    """Ages at which a model, called `model` in a message, has rates."""
    ages = numbers(age, "age")
    if ages.size and (ages.min() < first or ages.max() >= end):
        until = f"and ends before {end:g}" if end < math.inf else "on"
        raise InputError(
            f"Age {first_where((ages < first) | (ages >= end), ages):g} is outside the model. "
            f"{model[0].upper()}{model[1:]} runs from age {first:g} {until}."
        )
    return ages


def frequency(per_year: object) -> float:
    """The number of payments a year, infinite if they are continuous."""
    if isinstance(per_year, str):
        choice(per_year, "per_year", ["continuous"])
        return math.inf
    return whole(per_year, "per_year", minimum=1)


def result(array: object) -> Values:
    """What a public function returns: a plain float in place of an array of no dimensions."""
    values = np.asarray(array, dtype=float)
    return values if values.ndim else float(values)


def frame(columns: Mapping[str, Any]) -> "pl.DataFrame":
    """A table that a public function returns, with null for NaN."""
    import polars as pl

    return pl.DataFrame(dict(columns), nan_to_null=True)


def common_shape(*arrays: Array) -> tuple[int, ...]:
    """The shape to which the arguments of one call broadcast."""
    labels = [a.labels for a in arrays if isinstance(a, _Labelled) and a.labels is not None]
    if not all(each.equals(labels[0]) for each in labels[1:]):
        raise InputError(
            "The ages, terms and rates are pandas objects with different indexes. Put them in one "
            "frame to match them by label, or pass .to_numpy() to take them in order."
        )
    try:
        return np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        shapes = " and ".join(str(array.shape) for array in arrays if array.ndim)
        raise InputError(
            f"The arrays of ages, terms and rates have shapes {shapes}. Give them one length."
        ) from None


def first_where(mask: Array, values: Array | float) -> float:
    """The first of `values` at which `mask` holds, for a message."""
    spread, chosen = np.broadcast_arrays(values, mask)
    return float(spread[chosen][0])


def evaluate(function: Callable[..., Any], name: str, *arguments: Array) -> Array:
    """A user's function over arrays, whether it was written for arrays or for single numbers."""
    if len(arguments) == 1 and not np.ndim(arguments[0]):  # As a differential equation asks.
        single = float(function(np.float64(arguments[0])))
        if not math.isnan(single):
            return np.asarray(single)
    spread = np.broadcast_arrays(*(np.asarray(argument, dtype=float) for argument in arguments))
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(function(*spread), dtype=float)
        except (TypeError, ValueError, AttributeError, IndexError):
            values = None
        if values is None or values.shape != spread[0].shape:
            values = np.vectorize(function, otypes=[float])(*spread)
    if np.isnan(values).any():
        place = first_where(np.isnan(values), spread[0])
        raise InputError(f"{name} gives no number at {place:g}.")
    return values


def split_years(time: Array) -> tuple[Array, Array]:
    """Whole years and the fraction left, with rounding noise around a whole year removed."""
    years = np.floor(time + FUZZ)
    fraction = time - years
    return years.astype(np.int64), np.where(fraction < FUZZ, 0.0, fraction)


def distinct(keys: Sequence[Array]) -> tuple[list[Array], Array]:
    """The distinct rows of arrays that broadcast together, and the row of each element."""
    shape = common_shape(*keys)
    rows: list[Array] = []
    index: Array = np.zeros((), dtype=np.int64)
    count = 1
    for key in keys:
        levels, codes = _levels(key)
        if len(levels) == 1:
            rows.append(np.repeat(levels, count))
        elif count == 1:
            rows = [*(np.repeat(row, len(levels)) for row in rows), levels]
            index = codes
        else:
            pairs, index = _levels(index * len(levels) + codes)
            rows = [*(row[pairs // len(levels)] for row in rows), levels[pairs % len(levels)]]
        count = len(rows[-1])
    return rows, np.broadcast_to(index, shape)


def _levels(key: Array) -> tuple[Array, Array]:
    """As `np.unique` with its inverse, but with no sort for whole numbers in a narrow range."""
    if key.size > 1:
        low, high = key.min(), key.max()
        if high - low <= 4 * key.size + 256:
            offsets = (key - low if low else key).astype(np.int64, copy=False)
            if key.dtype.kind == "i" or np.array_equal(offsets + low, key):
                present = np.bincount(offsets.ravel()) > 0
                codes = offsets if present.all() else (np.cumsum(present) - 1)[offsets]
                return np.flatnonzero(present) + low, codes
    levels, codes = np.unique(key, return_inverse=True)
    return levels, codes.reshape(key.shape)
