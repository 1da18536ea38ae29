"""xlsb. Calamine reads the values, and the records that MS-XLSB describes add the rest."""

from collections.abc import Iterator
from struct import unpack_from
from zipfile import ZipFile

from projection.readers.formats.workbooks.workbook_file import (
    Area,
    DefinedName,
    Padded,
    StoredCells,
    WorkbookFile,
    padded_digits,
)
from projection.readers.formats.workbooks.xlsx import EPOCH_1904, calamine_cells, relationships
from projection.readers.parsing.cells import ERROR_CODES

_ROW, _NAME, _FORMAT, _STYLE, _PROPERTIES, _SHEET = 0, 39, 44, 47, 153, 156
_MERGE, _TABLE, _SHEET_LINKS, _CELL_STYLES = 176, 343, 362, 617
_VALUES, _ERRORS = range(2, 12), (3, 11)
_ONE_CELL, _BLOCK = 0x3A, 0x3B


class XlsbFile(WorkbookFile):
    def _open(self) -> None:
        self._parts, titles, links = {}, list[str](), list[int]()
        with ZipFile(self.path) as archive:
            targets = relationships(archive, "xl/workbook.bin")
            for kind, data in _records(archive, "xl/workbook.bin"):
                if kind == _PROPERTIES and data[0] & 1:
                    self.epoch = EPOCH_1904
                elif kind == _SHEET:
                    link, end = _text(data, 8)
                    titles.append(title := _text(data, end)[0])
                    if "worksheets" in (part := targets.get(link, "")):
                        self.sheets[title], self._parts[title] = data[0] == 0, part
                        self.names += _tables(archive, part, title)
                elif kind == _SHEET_LINKS:
                    links = [unpack_from("<i", data, n)[0] for n in range(8, len(data), 12)]
                elif kind == _NAME:
                    self.names.append(_name(data, titles, links))
            self._digits = _padded_styles(archive)

    def _cells(self, title: str) -> StoredCells:
        errors, padded, merges, row, last_row, width = {}, {}, [], 0, 0, 0
        with ZipFile(self.path) as archive:
            for kind, data in _records(archive, self._parts[title]):
                if kind == _ROW:
                    row = unpack_from("<I", data)[0] + 1
                elif kind in _VALUES:
                    column, style = unpack_from("<IH", data)
                    last_row, width = max(last_row, row), max(width, column + 1)
                    if kind in _ERRORS:
                        errors[row, column + 1] = ERROR_CODES.get(data[8], "#N/A")
                    elif style in self._digits:
                        padded[row, column + 1] = self._digits[style]
                elif kind == _MERGE:
                    merges.append(_area(title, *unpack_from("<4I", data)))
        self._check_cells(last_row * width)
        cells = calamine_cells(self, title)
        cells.merges = merges
        for place, digits in padded.items():
            cells.put(*place, Padded.of(cells.get(*place), digits))
        for place, error in errors.items():
            cells.put(*place, error)
        return cells


def _records(archive: ZipFile, part: str) -> Iterator[tuple[int, bytes]]:
    """Each record's type and content. The type and the size are written seven bits to a byte."""
    data, at = archive.read(part) if part in archive.namelist() else b"", 0

    def number() -> int:
        nonlocal at
        at += 1
        return data[at - 1] if data[at - 1] < 128 else data[at - 1] - 128 + 128 * number()

    while at < len(data):
        kind, size = number(), number()
        at += size
        yield kind, data[at - size : at]


def _text(data: bytes, start: int) -> tuple[str, int]:
    """A text, and where it ends."""
    end = start + 4 + 2 * max(unpack_from("<i", data, start)[0], 0)
    return data[start + 4 : end].decode("utf-16-le"), end


def _area(title: str, top: int, bottom: int, left: int, right: int) -> Area:
    return Area(title, (left & 0x3FFF) + 1, top + 1, (right & 0x3FFF) + 1, bottom + 1)


def _name(data: bytes, titles: list[str], links: list[int]) -> DefinedName:
    (scope,), (name, end) = unpack_from("<i", data, 5), _text(data, 9)
    formula, area = data[end + 4 :][: unpack_from("<I", data, end)[0]], None
    if (formula[:1], len(formula)) in ((bytes([_ONE_CELL]), 9), (bytes([_BLOCK]), 15)):
        link, *ends = unpack_from("<HIH" if formula[0] == _ONE_CELL else "<HIIHH", formula, 1)
        ends = [ends[0], ends[0], ends[1], ends[1]] if len(ends) == 2 else ends
        area = _area(titles[links[link]], *ends) if 0 <= links[link] < len(titles) else None
    return DefinedName(name, area, titles[scope] if scope >= 0 else "")


def _tables(archive: ZipFile, part: str, title: str) -> Iterator[DefinedName]:
    for target in relationships(archive, part).values():
        for kind, data in _records(archive, target) if "/tables/" in target else ():
            if kind == _TABLE:
                top, bottom, left, right, _, _, _, totals = unpack_from("<8I", data)
                name = _text(data, _text(data, 64)[1])[0]
                yield DefinedName(name, _area(title, top, bottom - totals, left, right))


def _padded_styles(archive: ZipFile) -> dict[int, int]:
    formats, shown = {}, list[str]()
    for kind, data in _records(archive, "xl/styles.bin"):
        if kind == _FORMAT:
            formats[data[:2]] = _text(data, 2)[0]
        elif kind == _CELL_STYLES:  # Those before it are named styles, which no cell refers to.
            shown = []
        elif kind == _STYLE:
            shown.append(formats.get(data[2:4], ""))
    return {n: digits for n, digits in enumerate(map(padded_digits, shown)) if digits}
