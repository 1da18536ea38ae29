"""Tells whether formulas and results are still as written, however a program has saved them."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple
from zlib import crc32

_QUOTED = r""""(?:[^"]|"")*"|'(?:[^']|'')*'!"""
_RELATIVE_ROW = re.compile(rf"({_QUOTED})|(?<![\w.])(\$?[A-Z]{{1,3}})(\d+)(?![\w.(!])")
_TOKEN = re.compile(
    rf"{_QUOTED}|[\w.]+!|(?P<number>(?<![\w.$])\d+\.?\d*(?:E[-+]?\d+)?)|_xlfn\.|\s+"
    r"|(?P<truth>\b(?:TRUE|FALSE))\(\)|(?P<cell>\$[A-Z]+\$\d+):(?P=cell)\b",
    re.I,
)


def fingerprint(formula: str, row: int) -> int:
    """The same for a formula in any row that it is filled down to. `row` counts from 1."""
    return _hash(_RELATIVE_ROW.sub(lambda m: m[1] or f"{m[2]}[{int(m[3]) - row}]", formula))


@lru_cache(maxsize=4096)
def _hash(formula: str) -> int:
    return crc32(_TOKEN.sub(_respelt, formula.strip("{}")).upper().encode(errors="replace"))


def _respelt(token: re.Match[str]) -> str:
    """Numbers are rounded, and sheets' names are dropped."""
    if token["number"]:
        return f"{float(token['number']):.11g}"
    return token["truth"] or token["cell"] or (token[0] if token[0].startswith('"') else "")


def fingerprints(formulas: Sequence[str], row: int) -> list[int]:
    """One for each formula down a column from `row`, or just one if it is filled down."""
    ends = {fingerprint(formulas[0], row), fingerprint(formulas[-1], row + len(formulas) - 1)}
    return (
        list(ends) if len(ends) == 1 else [fingerprint(f, n) for n, f in enumerate(formulas, row)]
    )


class Checksum(NamedTuple):
    """Of the `figures` numbers that follow a label, down its column or `across` its row.

    It survives sorting, and rows or columns put in. `size` is the sum without signs.
    """

    sheet: str
    label: str
    across: bool
    figures: int
    total: float
    size: float

    @classmethod
    def of(cls, sheet: str, label: str, cells: Iterable[Any], across: bool) -> "Checksum":
        found = _numbers(cells)
        return cls(sheet, label, across, len(found), math.fsum(found), sum(map(abs, found)))

    def fits(self, cells: Iterable[Any]) -> bool:
        found = _numbers(cells)[: self.figures]
        return abs(math.fsum(found) - self.total) <= 1e-13 * self.size


def _numbers(cells: Iterable[Any]) -> list[float]:
    return [cell for cell in cells if type(cell) in (int, float) and abs(cell) < 1e300]
