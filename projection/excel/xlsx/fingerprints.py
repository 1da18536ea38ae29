"""Tells whether formulas and results are still as written, however a program has saved them."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple
from zlib import crc32

from projection.excel.xlsx.cell_xml import FilledDown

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
    if isinstance(formulas, FilledDown):
        return [fingerprint(formulas[0], row)]
    ends = {fingerprint(formulas[0], row), fingerprint(formulas[-1], row + len(formulas) - 1)}
    return (
        list(ends) if len(ends) == 1 else [fingerprint(f, n) for n, f in enumerate(formulas, row)]
    )


class Checksum(NamedTuple):
    """Of the `figures` numbers that follow a label, down its column or `across` its row.

    It survives sorting, and rows or columns put in. `size` is the sum without signs, and `text` is
    a word that stands beside the label.
    """

    sheet: str
    label: str
    across: bool
    figures: int
    total: float
    size: float
    text: str

    @classmethod
    def of(cls, sheet: str, label: str, cells: Sequence[Any], across: bool) -> "Checksum":
        found = _numbers(cells)
        text = cells[0] if across and cells and isinstance(cells[0], str) else ""
        return cls(sheet, label, across, len(found), math.fsum(found), sum(map(abs, found)), text)

    def fits(self, cells: Sequence[Any]) -> bool:
        difference = math.fsum(_numbers(cells)[: self.figures]) - self.total
        return abs(difference) <= 1e-13 * self.size and (not self.text or self.text in cells)


def _numbers(cells: Iterable[Any]) -> list[float]:
    return [cell for cell in cells if type(cell) in (int, float) and abs(cell) < 1e300]
