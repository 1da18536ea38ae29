"""A basis kept in a workbook, read into what the section [assumptions] of a run file holds."""

import re
import tomllib
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from projection.errors import InputError, suggest
from projection.language.members import Member, Setting
from projection.readers import tidy_name
from projection.readers.formats.detection import open_workbook
from projection.readers.formats.workbooks.workbook_file import Area, Padded
from projection.readers.formats.workbooks.worksheet import WorkbookSheet, shown
from projection.readers.layout.units import amount_scale, rate_scale
from projection.readers.parsing.cells import spreadsheet_error
from projection.readers.parsing.numbers import is_number, read_number
from projection.readers.parsing.options import TableOptions
from projection.running.config.file_hashes import absolute
from projection.running.config.run_spec import RUN_SETTINGS
from projection.running.config.table_specs import files_of, places_of, with_places
from projection.running.config.toml import read_value

_NAME_HEADERS = ("name", "assumption", "parameter", "item")
_VALUE_HEADERS = ("value", "values")
_UNIT = re.compile(r"(?!.*\d ?%)\S+( \S+){0,2}")  # A few words, unlike a note such as 90% of AM92.
_EXCELS_OWN = re.compile(r"_.*|print_(area|titles)|tab[a-z]*\d+|solver_\w+", re.I)


@dataclass
class _Entry:
    """What the workbook says of one name: the values of its cells, or else where its table is."""

    place: str
    cells: list[Any] = field(default_factory=list)
    table: dict[str, str] | None = None
    options: dict[str, Any] = field(default_factory=dict)
    area: Area | None = None


def read_basis_workbook(path: Path, declared: Mapping[str, Member]) -> dict[str, Any]:
    """`declared` has the assumptions and settings that the workbook may give, by name."""
    return _BasisWorkbook(absolute(path), declared).read()


class _BasisWorkbook:
    def __init__(self, path: Path, declared: Mapping[str, Member]) -> None:
        if (book := open_workbook(path)) is None:
            raise InputError(
                f"{path.name} is no workbook. Give the assumptions as a workbook, or in a section "
                "[assumptions] of the run file."
            )
        self.book, self.path, self.declared = book, path, declared
        self.entries: dict[str, _Entry] = {}
        self.used: set[str] = set()
        """The sheets and defined names that are accounted for, in lower case."""

    def read(self) -> dict[str, Any]:
        titles = [title for title in self.book.sheets if not title.startswith("_")]
        for title in titles:
            if not self._name(title) and self.book.sheets[title]:
                self._read_names_and_values(title)
        self._read_defined_names()
        for title in titles:
            self._read_table_sheet(title)
        if not self.entries:
            raise InputError(
                f"{self.book.name} gives no assumption. Name a cell, a range or a sheet after "
                "each, or list them under the headers name and value."
            )
        given = {name: self._given(name, entry) for name, entry in self.entries.items()}
        return {name: each for name, each in given.items() if each is not None}

    def _name(self, written: str) -> str | None:
        """The declared name that a label, a defined name or a title stands for."""
        alike = [name for name in self.declared if tidy_name(name) == tidy_name(written)]
        return written if written in alike else alike[0] if len(alike) == 1 else None

    def _unknown(self, written: str, place: str) -> InputError:
        if tidy_name(written) in RUN_SETTINGS:
            return InputError(f"{place}: {written} is no assumption. State it in the run file.")
        return InputError(
            f"{place}: the model has no assumption or setting {written!r}. "
            f"{suggest(tidy_name(written), self.declared)} To keep it for another purpose, start "
            "its name with _."
        )

    def _add(self, name: str, entry: _Entry) -> None:
        first = self.entries.setdefault(name, entry)
        if first is entry:
            return
        if first.cells or first.table:
            if (first.cells, first.table) == (entry.cells, entry.table):
                return
            raise InputError(f"{name} is given twice: in {first.place}, and in {entry.place}.")
        first.cells, first.table = entry.cells, entry.table

    def _read_names_and_values(self, title: str) -> None:
        """A row is a name, and then its value or values. Headers are needed only for options."""
        cells = self.book.cells(title)
        rows = self._rows_outside_tables(title)
        headers, top = dict[int, str](), 0
        for number, row in rows.items():
            names = [tidy_name(shown(cell)) for cell in row]
            first = next((n for n, name in enumerate(names) if name in _NAME_HEADERS), len(names))
            if {*names[first:]} & {*_VALUE_HEADERS}:
                headers = {n: name for n, name in enumerate(names) if name and n >= first}
                top = number
                break
        else:
            labels = (next(filter(None, map(shown, row))) for row in rows.values())
            if not any(map(self._name, labels)):
                return
        self.used.add(title.lower())
        above = [shown(cell) for cell in rows.get(top, ())]
        for number, row in ((n, row) for n, row in rows.items() if n > top):
            start = min(headers) if headers else next(n for n, c in enumerate(row) if shown(c))
            place = f"{self.book.name}, sheet {title}, row {number}"
            label, entry = shown(cells.get(number, cells.left + start)), _Entry(place)
            over, beside = list[str](), list[str]()
            for column, value, kind in _columns(row, start, headers):
                if kind in _VALUE_HEADERS:
                    over += above[column : column + 1]
                    entry.area = entry.area or Area(title, cells.left + column, number)
                    entry.cells.append(value)
                elif kind == "options":
                    entry.options |= _options(shown(value), place)
                elif hasattr(TableOptions, kind):
                    entry.options[kind] = read_value(shown(value))
                else:
                    beside.append(shown(value))
            if name := self._name(label):
                _check_headings(f"{place}: {name}", entry, [] if headers else over, beside)
            elif not headers and entry.cells and self._is_heading(label, entry.cells):
                above = [shown(cell) for cell in row]
                continue
            if label.startswith("_") or self._is_named(entry.area):
                entry.cells = []
            if name:
                self._add(name, self._resolved(name, entry))
            elif entry.cells:
                raise self._unknown(label, place)

    def _is_heading(self, label: str, cells: list[Any]) -> bool:
        """Whether a row that names no assumption is a heading or a remark, and no misspelling."""
        if tidy_name(label) in (*_NAME_HEADERS, "year", "policy_year"):
            return True
        is_words = all(isinstance(cell, str) and not is_number(cell) for cell in cells)
        return is_words and not get_close_matches(tidy_name(label), self.declared, cutoff=0.85)

    def _rows_outside_tables(self, title: str) -> dict[int, list[Any]]:
        """A sheet's filled rows, without the blocks that are named after an assumption."""
        cells = self.book.cells(title)
        areas = [each.area for each in self.book.names if each.area and self._name(each.name)]
        blocks = [a for a in areas if a.sheet == title and a.left < a.right and a.top < a.bottom]
        rows = {}
        for number, row in sorted(cells.rows.items()):
            for block in (block for block in blocks if block.top <= number <= block.bottom):
                inside = range(block.left, block.right + 1)
                row = ["" if n in inside else cell for n, cell in enumerate(row, cells.left)]
            if any(map(shown, row)):
                rows[number] = row
        return rows

    def _is_named(self, cell: Area | None) -> bool:
        """Whether a defined name of the basis starts at this cell, and so speaks for it."""
        areas = (each.area for each in self.book.names if each.area and self._name(each.name))
        return cell is not None and any(area[:3] == cell[:3] for area in areas)

    def _resolved(self, name: str, entry: _Entry) -> _Entry:
        """An entry whose value is the name of a range or a sheet takes what is there."""
        text = entry.cells[0] if len(entry.cells) == 1 else None
        if not isinstance(text, str) or isinstance(self.declared[name], Setting):
            return entry
        wanted = text.strip().lower()
        if any(each.name.lower() == wanted for each in self.book.names) or (
            "!" in text and Area.of(text)
        ):
            self.used.add(wanted)
            found = self._in_range(text.strip(), self.book.area(text.strip()))
            entry.cells, entry.table = found.cells, found.table
        elif any(title.lower() == wanted for title in self.book.sheets):
            self.used.add(wanted)
            entry.cells, entry.table = [], {"sheet": self.book.title(text)}
        return entry

    def _in_range(self, name: str, area: Area) -> _Entry:
        self.used.add(area.sheet.lower())
        place, sheet = f"{self.book.name}, range {name}", WorkbookSheet(self.book, area)
        values = [value for column in sheet.columns for value in column]
        if not values:
            raise InputError(f"{place} is empty. Fill it in, or delete the name.")
        if len(sheet.numbers) > 1 and len(sheet.columns) > 1:
            return _Entry(place, table={"sheet": area.sheet, "range": name})
        spans = sheet.numbers[-1] - sheet.numbers[0] + 1
        has_first = shown(self.book.cells(area.sheet).get(area.top, area.left))
        if spans > len(sheet.numbers) or not has_first:
            values.append("")  # A blank among the entries of a list is an error.
        return _Entry(place, values)

    def _read_defined_names(self) -> None:
        tables = {t.lower() for t in self.book.sheets if self._name(t) or t.startswith("_")}
        tables |= {e.table["sheet"].lower() for e in self.entries.values() if e.table}
        for defined in self.book.names:
            if name := self._name(defined.name):
                area = self.book.area(defined.name, defined.scope)
                if (
                    first := self.entries.get(name)
                ) is None or defined.name.lower() not in self.used:
                    self._add(name, self._resolved(name, self._in_range(defined.name, area)))
                    self.entries[name].place = first.place if first else self.entries[name].place
        for defined in self.book.names:
            is_spare = _EXCELS_OWN.fullmatch(defined.name) or defined.name.lower() in self.used
            is_inside = defined.area is None or defined.area.sheet.lower() in tables
            if not (self._name(defined.name) or is_spare or is_inside):
                raise self._unknown(defined.name, self.book.name)

    def _read_table_sheet(self, title: str) -> None:
        if title.lower() in self.used:
            return
        place = f"{self.book.name}, sheet {title}"
        if name := self._name(title):
            self._add(name, _Entry(place, table={"sheet": title}))
        elif self.book.sheets[title] and WorkbookSheet(self.book, Area(title)).holds_a_table():
            if get_close_matches(tidy_name(title), self.declared, cutoff=0.75):
                raise self._unknown(title, place)
            warnings.warn(
                f"{place} is not read into the basis: no assumption has that name.", stacklevel=1
            )

    def _given(self, name: str, entry: _Entry) -> Any:
        """The entry as a run file would have it, or None if it is blank."""
        if entry.table:
            return {"file": str(self.path), **entry.table, **entry.options}
        is_setting = isinstance(self.declared[name], Setting)
        values = [self._value(cell, is_setting, f"{entry.place}: {name}") for cell in entry.cells]
        given = values[0] if len(values) == 1 else values or None
        if isinstance(given, str | Mapping) and not is_setting:
            is_bare = isinstance(given, str) and not entry.options
            given = {"file": given} if isinstance(given, str) else given
            files = {text: file.path for text, file in files_of(given, self.path.parent)}
            placed = with_places(given, places_of(files))
            # A bare file keeps the options of any table that it replaces.
            return placed["file"] if is_bare else {**placed, **entry.options}
        if entry.options:
            raise InputError(
                f"{entry.place}: {name} is no table, so it takes no options such as "
                f"{next(iter(entry.options))}."
            )
        return given

    def _value(self, cell: Any, is_setting: bool, subject: str) -> Any:
        text = shown(cell)
        if error := spreadsheet_error(text) or (not text and "the list has a blank cell."):
            raise InputError(f"{subject}: {error}")
        if isinstance(cell, Padded) or type(cell) in (int, float):
            number = cell.number if isinstance(cell, Padded) else cell
            return int(number) if number % 1 == 0 and abs(number) < 2**53 else number
        if text.startswith(("{", "[")):
            return read_value(text)
        if is_setting or re.search(r"\.[A-Za-z]\w*$", text):
            return text
        if (number := read_number(text, None)) is not None:
            return number
        if is_number(text):
            raise InputError(f"{subject} is the text {text!r}. Enter it as a number.")
        known = [*(each.name for each in self.book.names), *self.book.sheets]
        raise InputError(
            f"{subject} is {text!r}, which is no number, sheet, range or file. "
            f"{suggest(text, known)}"
        )


def _columns(row: list[Any], start: int, headers: dict[int, str]) -> Iterator[tuple[int, Any, str]]:
    """The cells after a name, each with its header. With none, values run up to any text."""
    last = max((n for n, cell in enumerate(row) if shown(cell)), default=0)
    kind, blanks, count = "value", list[int](), 0
    for n in range(start + 1, last + 1):
        text = shown(row[n])
        kind = headers.get(n, kind if kind in _VALUE_HEADERS else "")
        is_words = isinstance(row[n], str) and not (is_number(text) or spreadsheet_error(text))
        if not text:
            blanks += [n] * bool(count)
            continue
        if not headers and is_words and re.match(r"\w+ *=", text):
            yield n, row[n], "options"
        elif kind in _VALUE_HEADERS and not (count and is_words and not headers):
            yield from ((blank, "", kind) for blank in blanks[:1])
            yield n, row[n], kind
            count += 1
        else:
            kind = kind if headers else ""
            yield n, row[n], kind


def _check_headings(subject: str, entry: _Entry, over: list[str], beside: list[str]) -> None:
    """Reject numbers in a unit, and several that are not a list by policy year."""
    if entry.options or not any(type(cell) in (int, float) for cell in entry.cells):
        return
    for words in (*over, *beside):
        if _UNIT.fullmatch(words) and (rate_scale(words) or amount_scale(words)):
            raise InputError(
                f"{subject} is marked {words!r}, but numbers are taken as they are stored. "
                "Enter 5% as 5% or 0.05, and an amount in full. Then delete that unit."
            )
    years = [re.sub(r"\D", "", words) for words in over]
    is_list = years == [str(n) for n in range(1, len(years) + 1)]
    if sum(map(bool, over)) > 1 and not is_list:
        raise InputError(
            f"{subject} has numbers under {', '.join(filter(None, over))}. Head the names with "
            "name and the column to use with value, or head a list with its policy years from 1."
        )


def _options(text: str, place: str) -> dict[str, Any]:
    """Options as a run file writes them. Excel may have curled their quotes."""
    inner = re.sub("[\u201c\u201d]", '"', text).replace("\n", ", ").replace(",,", ",").strip(" ,")
    try:
        options: dict[str, Any] = tomllib.loads(
            f"options = {inner}" if inner.startswith("{") else f"options = {{ {inner} }}"
        )["options"]
    except tomllib.TOMLDecodeError:
        raise InputError(
            f'{place}: the options {text!r} cannot be read. Write them as beyond = "hold", '
            "scale = 0.001."
        ) from None
    return options
