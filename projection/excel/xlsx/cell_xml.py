"""Cells as the XML of a worksheet.

XlsxWriter makes the rest of the file. Its own cell writer takes several times as long as this
one, which is too slow for a workbook that every run writes, and it keeps only 16 digits.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from functools import cache, lru_cache
from itertools import chain, repeat
from typing import Any

import polars as pl

from projection.plan.operators.excel_syntax import serial

_LONGEST_TEXT = 32_767
_NOT_XML = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)|[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


class Error(StrEnum):
    """An error that a cell holds, as distinct from text that reads like one."""

    NOT_AVAILABLE = "#N/A"
    DIVISION = "#DIV/0!"
    NUMBER = "#NUM!"


@dataclass(frozen=True)
class FilledDown(Sequence[str]):
    """One formula down `length` rows: `texts`, with a row's number between each and the next.

    `rows` has those numbers for the first row.
    """

    texts: Sequence[str]
    rows: Sequence[int]
    length: int

    def __len__(self) -> int:
        return self.length

    def __iter__(self) -> Iterator[str]:
        numbers = [*(_row_numbers(row, self.length) for row in self.rows), [""] * self.length]
        return iter(_joined(*chain(*zip(self.texts, numbers, strict=True))))

    def __getitem__(self, index: Any) -> Any:
        down = range(self.length)[index]
        numbers = [str(row + down) for row in self.rows]
        return "".join(chain(*zip(self.texts, [*numbers, ""], strict=True)))


@cache
def letters(column: int) -> str:
    """The name of a column, counted from 0."""
    before, last = divmod(column, 26)
    return (letters(before - 1) if before else "") + chr(ord("A") + last)


def address(row: int, column: int, last_row: int | None = None) -> str:
    """An absolute reference to a cell, or to a run of cells down a column."""
    first = f"${letters(column)}${row + 1}"
    return first if last_row is None else f"{first}:{address(last_row, column)}"


def escape(text: str) -> str:
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _text(text: str) -> str:
    return escape(_NOT_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", text[:_LONGEST_TEXT]))


def _typed(value: object) -> tuple[str, str]:
    """The type attribute and the stored form of a value."""
    if isinstance(value, bool):
        return ' t="b"', str(int(value))
    if isinstance(value, Error):
        return ' t="e"', value
    if isinstance(value, int):
        return "", str(value)
    if isinstance(value, float):
        return ("", repr(float(value))) if math.isfinite(value) else _typed(Error.NUMBER)
    if isinstance(value, date):
        return "", str(serial(value))
    return ' t="str"', _text(str(value))


def _digits(values: Sequence[Any]) -> list[str] | None:
    """A long run of finite floats as text, which Polars writes faster than Python."""
    if len(values) < 50 or set(map(type, values)) != {float} or not math.isfinite(sum(values)):
        return None
    return pl.Series(values, dtype=pl.Float64).cast(pl.String).to_list()


@lru_cache(maxsize=64)
def _row_numbers(first: int, count: int) -> list[str]:
    return list(map(str, range(first, first + count)))


def _joined(*parts: Sequence[str]) -> list[str]:
    """A text for each row, from parts that are the same in all and parts that have one a row."""
    columns = [repeat(part) if isinstance(part, str) else part for part in parts]
    return list(map("".join, zip(*columns, strict=False)))


def constants(row: int, column: int, values: Sequence[object], style: int) -> list[str]:
    """Cells down a column. Text is never read as a formula, whatever it starts with."""
    start, styled, cells = f'<c r="{letters(column)}', f'" s="{style}"', []
    if digits := _digits(values):
        return _joined(
            start, _row_numbers(row + 1, len(values)), f"{styled}><v>", digits, "</v></c>"
        )
    for number, value in enumerate(values, row + 1):
        if type(value) is int or (type(value) is float and math.isfinite(value)):
            cells.append(f"{start}{number}{styled}><v>{value!r}</v></c>")
        elif value is None:
            cells.append(f"{start}{number}{styled}/>")
        elif (typed := _typed(value))[0] == ' t="str"':
            text = f'<is><t xml:space="preserve">{typed[1]}</t></is>'
            cells.append(f'{start}{number}{styled} t="inlineStr">{text}</c>')
        else:
            cells.append(f"{start}{number}{styled}{typed[0]}><v>{typed[1]}</v></c>")
    return cells


def formulas(
    row: int, column: int, texts: Iterable[str], results: Sequence[object], style: int
) -> list[str]:
    """Formulas down a column, each with its result. One in braces is an array formula."""
    name, cells = letters(column), []
    start, styled = f'<c r="{name}', f'" s="{style}"'
    if isinstance(texts, FilledDown) and texts.texts[0][:1] != "{" and (digits := _digits(results)):
        own, *read = (_row_numbers(first, len(texts)) for first in (row + 1, *texts.rows))
        formula = chain(*zip(map(escape, texts.texts), [*read, "</f><v>"], strict=True))
        return _joined(start, own, f"{styled}><f>", *formula, digits, "</v></c>")
    for number, (text, result) in enumerate(zip(map(escape, texts), results, strict=True), row + 1):
        plain = type(result) is float and math.isfinite(result)
        kind, stored = ("", repr(result)) if plain else _typed(result)
        tag = "f"
        if text[0] == "{":
            tag, text = f'f t="array" ref="{name}{number}"', text[1:-1]
        cells.append(f"{start}{number}{styled}{kind}><{tag}>{text}</f><v>{stored}</v></c>")
    return cells
