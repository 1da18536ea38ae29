"""Frames to the numbers that engines hold, and back."""

from typing import cast

import numpy as np
import polars as pl
from numpy.typing import NDArray

from projection.engines.contract import Numbers
from projection.language.nodes import Type
from projection.plan.ir.program import Floats
from projection.plan.ir.string_codes import StringCodes

_FEW = 4


def encode(column: pl.Series, strings: StringCodes, *, text: bool) -> Numbers:
    """A validated column of the points. New texts are added to `strings`."""
    if not text:
        numbers = (column.to_physical() if column.dtype.is_temporal() else column).to_numpy()
        return numbers if numbers.dtype == np.int64 else numbers.astype(np.float64, copy=False)
    column = column.cast(pl.String)
    if len(first := dict.fromkeys(column.head(200))) <= _FEW:
        # Comparing with a few texts is several times quicker than finding each in a dictionary.
        places, matched = np.zeros(len(column), dtype=np.uint8), 0
        for place, word in enumerate(first):
            is_word = (column == word).to_numpy()
            places += is_word.view(np.uint8) * place
            matched += int(np.count_nonzero(is_word))
        if matched == len(column):
            return np.array([strings.code(word) for word in first], dtype=np.float64).take(places)
    distinct = column.unique()
    codes = np.array([strings.code(word) for word in distinct])
    found: Floats = codes[column.cast(pl.Enum(distinct)).to_physical().to_numpy()]
    return found


def decode(
    name: str, numbers: Floats, blank: NDArray[np.bool_] | None, type: Type, strings: StringCodes
) -> pl.Series:
    """A column of results, null where `blank`."""
    column = pl.Series(name, numbers)
    if blank is not None and blank.any():
        column = column.set(pl.Series(blank), None)
    if type is Type.TEXT:
        return column.replace_strict(strings.texts(), return_dtype=pl.String)
    if type is Type.DATE:
        return column.cast(pl.Int32, strict=False).cast(pl.Date)
    if type is Type.BOOL:
        return column.cast(pl.Boolean)
    if type is Type.INT and all(
        abs(cast(float, end or 0)) < 2**63 for end in (column.min(), column.max())
    ):
        return column.cast(pl.Int64, wrap_numerical=True)
    return column
