"""Number formats for data that states none, and the width that a format needs."""

import math
import re
from collections.abc import Sequence
from datetime import date
from typing import Any

from projection.plan.operators.excel_syntax import FIRST_DATE

DATE = "yyyy-mm-dd"

_NUMBERS = {int, float}
_NOISE = 1e-7
_ERROR_WIDTH = len("#DIV/0!")


def largest(values: Sequence[object]) -> float:
    """The greatest size among the finite numbers."""
    kinds = set(map(type, values))
    numbers: Any = values if kinds <= _NUMBERS else [v for v in values if type(v) in _NUMBERS]
    size: float = max(filter(math.isfinite, map(abs, numbers)), default=0.0)
    return size


def choose_format(values: Sequence[object]) -> str:
    """A format that shows the largest of some results to a sensible number of digits."""
    if dates := [v for v in values if isinstance(v, date)]:
        return DATE if min(d.toordinal() for d in dates) >= FIRST_DATE.toordinal() else "General"
    numbers = [v for v in values if type(v) is float or type(v) is int]
    size = largest(numbers)
    if not numbers:
        return "General"
    if size >= 1e15:
        return "0.000E+00"
    if size >= 1e7 or all(v % 1 == 0 for v in numbers):
        return "#,##0" if size >= 3000 else "0"  # a calendar year takes no comma
    if size >= 20 or size < _NOISE:
        return "#,##0.00"
    return "0.0000" if size > 1.5 else "0.000000" if size >= 1e-4 else "0.000E+00"


def amount_format(amount: float) -> str:
    """The format of a headline total."""
    if amount % 1 == 0:
        return "#,##0"
    return "#,##0.00" if abs(amount) >= 1 else choose_format([amount])


def input_format(values: Sequence[object]) -> str:
    """A format that hides none of the digits that someone typed, up to eight decimals."""
    numbers = {v for v in values if type(v) is float and math.isfinite(v)}
    size = largest(values)
    if not numbers or size >= 1e15 or 0 < size < 1e-5:
        return choose_format(values)
    most = 2 if size >= 1000 else 8
    decimals = next((n for n in range(most) if all(round(v, n) == v for v in numbers)), most)
    if decimals == 1 and size >= 100:
        decimals = 2
    return ("#,##0" if size >= 3000 else "0") + ("." + "0" * decimals if decimals else "")


def width_of(values: Sequence[object], number_format: str) -> int:
    """The characters that the widest of these values takes."""
    kinds = set(map(type, values))
    widths = [_ERROR_WIDTH - 2]
    if any(issubclass(kind, str) for kind in kinds):
        widths.append(max(len(v) for v in values if isinstance(v, str)))
    if any(issubclass(kind, date) for kind in kinds):
        widths.append(max(len(DATE), len(number_format) + 6 * ("mmmm" in number_format)))
    if kinds & {int, float}:
        widths.append(_number_width(largest(values), number_format))
    return max(widths)


def _number_width(size: float, number_format: str) -> int:
    if "General" in number_format or number_format == "@":
        return 11
    pattern = max(re.sub(r"\[[^\]]*\]", "", number_format).split(";"), key=len)
    if "E+" in pattern.upper():
        return len(pattern) + 2
    digits = len(f"{min(size, 1e300) * (100 if '%' in pattern else 1):.0f}")
    commas = (digits - 1) // 3 if "," in pattern else 0
    rest = re.sub(r"[#,0]+", "", pattern, count=1).replace('"', "")
    return 1 + digits + commas + len(rest)
