"""What every format of workbook gives: its sheets, its names, and the stored value of each cell."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from projection.errors import InputError, suggest
from projection.readers.parsing import limits
from projection.readers.parsing.dates import EXCEL_EPOCH
from projection.text import fold

SAVE_AS_CSV = "Save the sheet as CSV, which is read in a stream."
_LAST = 1 << 31
_CELL = r"([A-Z]{0,3})(\d{0,7})"
_REFERENCE = re.compile(rf"(?:('.+'|[^!(,]+)!)?{_CELL}(?::{_CELL})?", re.I)


class Area(NamedTuple):
    """A block of cells, by rows and columns from 1. With no ends, it is the whole sheet."""

    sheet: str = ""
    left: int = 1
    top: int = 1
    right: int = _LAST
    bottom: int = _LAST

    @classmethod
    def of(cls, reference: str) -> "Area | None":
        """`Sheet1!B7:O307`, `B:C` or `$B$1` as an area."""
        if not (parts := _REFERENCE.fullmatch(reference.strip().replace("$", ""))):
            return None
        sheet, left, top, right, bottom = parts.groups()
        if right is None:
            if not (left and top):
                return None
            right, bottom = left, top
        columns = sorted([column_number(left) or 1, column_number(right) or _LAST])
        rows = sorted([int(top or 1), int(bottom or _LAST)])
        title = (sheet or "").removeprefix("'").removesuffix("'").replace("''", "'")
        return cls(title, columns[0], rows[0], columns[1], rows[1])


class DefinedName(NamedTuple):
    """A name or an Excel table. `area` is None unless it is one block of cells."""

    name: str
    area: Area | None
    scope: str = ""
    """The sheet to which the name belongs, if it is not the whole workbook's."""
    formula: str = ""


class Padded(NamedTuple):
    """A whole number that its format shows with leading zeros."""

    text: str
    number: float

    @classmethod
    def of(cls, value: Any, digits: int) -> Any:
        is_whole = type(value) in (int, float) and value % 1 == 0
        return cls(str(int(value)).zfill(digits), value) if is_whole else value


@dataclass
class StoredCells:
    """`rows` has the values of each row by its number, from column `left`. A blank is ""."""

    rows: dict[int, list[Any]] = field(default_factory=dict)
    left: int = 1
    merges: list[Area] = field(default_factory=list)

    def get(self, row: int, column: int) -> Any:
        cells, position = self.rows.get(row, ()), column - self.left
        return cells[position] if 0 <= position < len(cells) else ""

    def put(self, row: int, column: int, value: Any) -> None:
        if column < self.left:
            blanks, self.left = [""] * (self.left - column), column
            self.rows = {number: blanks + cells for number, cells in self.rows.items()}
        cells = self.rows.setdefault(row, [])
        cells += [""] * (column - self.left + 1 - len(cells))
        cells[column - self.left] = value


class WorkbookFile(ABC):
    """`sheets` says of each title whether the sheet is visible."""

    def __init__(self, path: Path) -> None:
        self.path, self.name, self.epoch = path, path.name, EXCEL_EPOCH
        self.sheets: dict[str, bool] = {}
        self.names: list[DefinedName] = []
        self._read: dict[str, StoredCells] = {}
        limits.check_file_size(path, limits.MAX_WORKBOOK_BYTES, SAVE_AS_CSV)
        with self._rejecting_damage():
            self._open()

    @abstractmethod
    def _open(self) -> None:
        """Fill in the sheets, the names and the epoch. The file is not left open."""

    @abstractmethod
    def _cells(self, title: str) -> StoredCells: ...

    def cells(self, title: str) -> StoredCells:
        if title not in self._read:
            with self._rejecting_damage():
                self._read[title] = self._cells(title)
        return self._read[title]

    def title(self, wanted: str | int) -> str:
        """A sheet by its name, or else by its number from 1."""
        titles = list(self.sheets)
        for title in titles:
            if fold(title) == fold(str(wanted)):
                return title
        if str(wanted).isdecimal() and 1 <= int(wanted) <= len(titles):
            return titles[int(wanted) - 1]
        raise InputError(f"{self.name} has no sheet {wanted!r}. {suggest(str(wanted), titles)}")

    def area(self, wanted: str, title: str = "") -> Area:
        """An address or a name, as a formula on the sheet with this title would read it."""
        found = [each for each in self.names if fold(each.name) == fold(wanted)]
        if not found:
            if area := Area.of(wanted):
                return area._replace(sheet=self.title(area.sheet) if area.sheet else title)
            raise InputError(
                f"{self.name}: {wanted!r} is neither a range such as B7:O307 nor a name in the "
                f"workbook. {suggest(wanted, [each.name for each in self.names])}"
            )
        name = min(found, key=lambda each: (each.scope != title, each.scope != ""))
        if name.area is None or not name.area.sheet:
            raise InputError(
                f"{self.name}: the name {wanted} is {name.formula or 'a formula'}, which is not "
                "one block of cells."
            )
        return name.area._replace(sheet=self.title(name.area.sheet))

    def _check_cells(self, count: int) -> None:
        limits.check_limit(self.name, count, limits.MAX_SHEET_CELLS, "cells", SAVE_AS_CSV)

    @contextmanager
    def _rejecting_damage(self) -> Iterator[None]:
        try:
            yield
        except (InputError, PermissionError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # Damage can show as any error, or as a panic in Rust.
            if "Forbidden" in type(error).__name__:
                raise InputError(
                    f"{self.name} declares XML entities, which are not read."
                ) from None
            raise InputError(
                f"{self.name} is a damaged workbook, or has a password ({error}). Open it in "
                "Excel and save it again, with no password."
            ) from None


def column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**n for n, letter in enumerate(reversed(letters.upper())))


def padded_digits(number_format: str) -> int:
    """How many digits a format such as `000000` shows, or 0 for any other."""
    return len(number_format) if re.fullmatch("00+", number_format) else 0
