"""OpenDocument spreadsheets. Calamine would drop their errors, merged cells and names."""

import re
from datetime import datetime
from typing import Any
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from defusedxml.ElementTree import iterparse

from projection.readers.formats.workbooks.workbook_file import (
    Area,
    DefinedName,
    Padded,
    StoredCells,
    WorkbookFile,
)
from projection.readers.parsing.cells import ERROR_CELLS, NO_RESULT

_TABLE, _OFFICE, _STYLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("table", "office", "style", "text")
)


class OdsFile(WorkbookFile):
    """All the sheets are in one part, so they are read together."""

    def _open(self) -> None:
        hidden, cells, number, self._size = set(), StoredCells(), 1, 0
        with ZipFile(self.path) as archive, archive.open("content.xml") as content:
            for _, part in iterparse(content):
                if part.tag == f"{_TABLE}table-row":
                    number = self._add_rows(cells, number, part)
                    part.clear()
                elif part.tag == f"{_TABLE}table":
                    title = part.get(f"{_TABLE}name")
                    self.sheets[title] = part.get(f"{_TABLE}style-name") not in hidden
                    self._read[title], cells, number, self._size = cells, StoredCells(), 1, 0
                elif part.tag in (f"{_TABLE}named-range", f"{_TABLE}database-range"):
                    self.names.append(_name(part))
                elif any(each.get(f"{_TABLE}display") == "false" for each in part):
                    hidden.add(part.get(f"{_STYLE}name"))

    def _cells(self, title: str) -> StoredCells:
        return self._read[title]

    def _add_rows(self, cells: StoredCells, number: int, row: Element) -> int:
        """Add a row as often as it is repeated, and give the number of the next."""
        values: list[Any] = []
        column, repeats = 1, _count(row, "rows-repeated")
        for cell in row:
            width = _count(cell, "columns-repeated")
            if cell.tag == f"{_TABLE}table-cell" and (value := _value(cell)) != "":
                self._check_cells(self._size + (column + width - 1) * repeats)
                values += [""] * (column - 1 - len(values)) + [value] * width
                across, down = (_count(cell, f"{way}-spanned") for way in ("columns", "rows"))
                if across * down > 1:
                    ends = column + across - 1, number + down - 1
                    cells.merges.append(Area("", column, number, *ends))
            column += width
        if values:
            self._size += len(values) * repeats
            cells.rows |= dict.fromkeys(range(number, number + repeats), values)
        return number + repeats


def _count(element: Element, what: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{what}", 1)), 1)


def _value(cell: Element) -> Any:
    kind = cell.get(f"{_OFFICE}value-type")
    text = "\n".join(map(_text, cell.iterfind(f"{_TEXT}p")))
    if text in ERROR_CELLS or text.startswith("Err:"):
        return text if text in ERROR_CELLS else "#VALUE!"
    if kind in ("float", "percentage", "currency"):
        number = float(cell.attrib[f"{_OFFICE}value"])
        return Padded.of(number, len(text)) if re.fullmatch(r"0\d+", text) else number
    if kind == "date":
        return datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"])
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    is_unworked = kind is None and cell.get(f"{_TABLE}formula") and not len(cell)
    return NO_RESULT if is_unworked else text or cell.get(f"{_OFFICE}string-value", "")


def _text(element: Element) -> str:
    """Spaces, tabs and line breaks are elements with no text."""
    inside = "".join((_text(child) or " ") + (child.tail or "") for child in element)
    return (element.text or "") + inside


def _name(element: Element) -> DefinedName:
    """An address is written `$Basis.$B$2:.$C$2`."""
    address = element.get(f"{_TABLE}cell-range-address") or element.get(
        f"{_TABLE}target-range-address", ""
    )
    ends = re.findall(r"\$?('(?:[^']|'')+'|[^.:']*)\.([$\w]+)", address)
    area = Area.of(f"{ends[0][0]}!{':'.join(cell for _, cell in ends)}") if ends else None
    return DefinedName(element.get(f"{_TABLE}name", ""), area, formula=address)
