"""Columns on their way to an engine, and back."""

import numpy as np
import polars as pl
import pytest

from projection.language.nodes import Type
from projection.plan.ir.string_codes import StringCodes
from projection.running.execution.encoding import decode, encode


@pytest.mark.parametrize("late", [[], ["C"], ["a", "D", "E", "F"]])
def test_each_text_has_its_own_code_though_it_first_appears_late(late):
    texts, strings = ["A", "B"] * 200 + late, StringCodes()
    codes = encode(pl.Series(texts), strings, text=True)
    assert [strings.texts()[code] for code in codes] == texts


@pytest.mark.parametrize(
    ("numbers", "expected"),
    [
        ([-2.0, np.inf, 2.0**62], [-2, None, 2**62]),
        ([np.nan], [None]),
        ([1.0, np.nan, 2.0**63], [1.0, None, 2.0**63]),
        ([-1e30], [-1e30]),
    ],
)
def test_whole_numbers_are_integers_unless_one_is_too_large(numbers, expected):
    numbers = np.array(numbers)
    found = decode("n", numbers, ~np.isfinite(numbers), Type.INT, StringCodes())
    assert repr(found.to_list()) == repr(expected)
