"""Excel's formula syntax: constants, calls and brackets."""

import re
from collections.abc import Sequence
from datetime import date
from fractions import Fraction
from typing import NamedTuple

NOT_AVAILABLE = "NA()"
FIRST_DATE = date(1900, 3, 1)  # Excel has no dates before 1900, and is a day out before this one
COMPARISON, JOIN, SUM, PRODUCT, POWER, ATOM = range(6)
_LONGEST_LITERAL = 255
_MOST_ARGUMENTS = 255
_SMALLEST, _LARGEST = 2.2251e-308, 9.99999999999999e307
_DAY_ZERO = date(1899, 12, 30).toordinal()


class Text(NamedTuple):
    """Part of a formula, and how tightly its outermost operator binds."""

    text: str
    binding: int = ATOM

    def __str__(self) -> str:
        return self.text

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


def call(function: str, *arguments: object) -> Text:
    return Text(f"{function}({','.join(map(str, arguments))})")


def gather(function: str, arguments: Sequence[object]) -> Text:
    """MIN, MAX, AND or OR of any number of arguments."""
    if len(arguments) <= _MOST_ARGUMENTS:
        return call(function, *arguments)
    starts = range(0, len(arguments), _MOST_ARGUMENTS)
    return gather(function, [call(function, *arguments[n : n + _MOST_ARGUMENTS]) for n in starts])


def infix(left: Text, sign: str, right: Text) -> Text:
    """Brackets keep the order of working, and the sign of a power: in Excel, -2^2 is 4."""
    binding = {"+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT, "^": POWER}.get(sign, COMPARISON)
    first = left.within(binding + (binding in (COMPARISON, POWER)))
    negative = binding != COMPARISON and right.text.startswith("-")
    return Text(first + sign + right.within(ATOM + 1 if negative else binding + 1), binding)


def negative(operand: Text) -> Text:
    return Text("-" + operand.within(ATOM), PRODUCT)


def serial(day: date) -> int:
    return day.toordinal() - _DAY_ZERO


def constant(value: object) -> Text:
    if isinstance(value, bool):
        return Text(str(value).upper())
    if isinstance(value, int | float):
        return _number(value)
    if isinstance(value, date):
        if value < FIRST_DATE:
            return _number(serial(value))
        return call("DATE", value.year, value.month, value.day)
    longest = _LONGEST_LITERAL // (1 if str(value).isascii() else 2)  # some characters count twice
    apart = re.split(r"(?<=_)(?=x[0-9A-Fa-f]{4}_)", str(value))  # Excel reads _x0041_ as A
    pattern = rf"[\x00-\x1f]|[^\x00-\x1f]{{1,{longest}}}"
    runs = [run for text in apart for run in re.findall(pattern, text)] or [""]
    parts = [f"CHAR({ord(r)})" if "" < r < " " else '"' + r.replace('"', '""') + '"' for r in runs]
    return Text("&".join(parts), ATOM if len(parts) == 1 else JOIN)


def _number(value: float) -> Text:
    if not _SMALLEST <= abs(value) <= _LARGEST:  # Excel would not open the file
        value = 0 if abs(value) < 1 else _LARGEST if value > 0 else -_LARGEST
    if value % 1 == 0 and abs(value) < 1e15:
        return Text(str(int(value)), PRODUCT if value < 0 else ATOM)
    text = repr(float(value)).upper()
    if len(text) > 14 and float(ratio := Fraction(value).limit_denominator(1000)) == value:
        return Text(str(ratio), PRODUCT)  # 1/12, as its author wrote it
    return Text(text, PRODUCT if value < 0 else ATOM)


def trim(text: str) -> str:
    """Text as Excel's TRIM leaves it."""
    return re.sub(" +", " ", text.strip())
