"""xlsx. Calamine reads the values, and a search of the XML adds what it drops.

That is errors, formulas with no stored result, leading zeros, and digits after the fifteenth.
"""

import posixpath
import re
from collections.abc import Iterator
from datetime import date
from html import unescape
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from defusedxml.ElementTree import fromstring
from python_calamine import CalamineWorkbook

from projection.errors import InputError
from projection.readers.formats.workbooks.workbook_file import (
    Area,
    DefinedName,
    Padded,
    StoredCells,
    WorkbookFile,
    column_number,
    padded_digits,
)
from projection.readers.parsing import limits
from projection.readers.parsing.cells import NO_RESULT

EPOCH_1904 = date(1904, 1, 1)
_CELL = re.compile(
    rb'<c r="(?P<column>[A-Z]+)(?P<row>\d+)"(?P<tag>[^>]*)(?<!/)>(?P<inside>.*?)</c>', re.S
)
_FORMULA = re.compile(r'<c r="([A-Z]+)(\d+)"[^>]*>\s*<f\b([^>]*)>([^<]*)')
_VALUE = re.compile(rb"<v[^>]*>([^<]+)")


class XlsxFile(WorkbookFile):
    def _open(self) -> None:
        with ZipFile(self.path) as archive:
            book = fromstring(archive.read("xl/workbook.xml"))
            targets = relationships(archive, "xl/workbook.xml")
            self._parts, titles = {}, []
            for sheet in book.iterfind(".//{*}sheet"):
                titles.append(title := sheet.get("name", ""))
                part = next(targets.get(v, "") for k, v in sheet.items() if k.endswith("}id"))
                if part and "chartsheet" not in part:
                    self.sheets[title] = sheet.get("state", "visible") == "visible"
                    self._parts[title] = part
                    self.names += _tables(archive, part, title)
            for name in book.iterfind(".//{*}definedName"):
                scope = titles[int(n)] if (n := name.get("localSheetId")) else ""
                text = name.text or ""
                self.names.append(DefinedName(name.get("name", ""), Area.of(text), scope, text))
            self._digits = _padded_styles(archive)
            if "xl/sharedStrings.xml" in archive.namelist():
                with archive.open("xl/sharedStrings.xml") as strings:
                    self._reject_entities(strings.read(10_000))
        self.epoch = EPOCH_1904 if _is_set(book, "workbookPr", "date1904") else self.epoch
        self._never_calculated = _is_set(book, "calcPr", "fullCalcOnLoad")

    def formulas(self, title: str) -> dict[tuple[int, int], tuple[str, int]]:
        """Each formula by row and column, with the row that its text was written for.

        That is another row where a formula was filled down.
        """
        found, shared = {}, dict[str, tuple[int, tuple[str, int]]]()
        with self._rejecting_damage():
            for letters, number, tag, text in _FORMULA.findall(self._xml(title).decode()):
                row, column = int(number), column_number(letters)
                formula = (unescape(text) if "&" in text else text, row)
                if group := "si=" in tag and re.search(r'si="(\d+)"', tag):
                    first_column, first = shared.setdefault(group[1], (column, formula))
                    formula = (
                        first
                        if column == first_column
                        else _filled_across(first, column - first_column)
                    )
                found[row, column] = formula
        return found

    def _xml(self, title: str) -> bytes:
        with ZipFile(self.path) as archive:
            xml = archive.read(self._parts[title])
        self._reject_entities(xml[:10_000])
        if prefix := re.search(rb"<(\w+:)worksheet", xml[:10_000]):
            xml = re.sub(b"(</?)" + prefix[1], rb"\1", xml)
        self._check_cells(xml.count(b"</c>"))
        if (
            (addressed := xml.count(b'<c r="')) < xml.count(b"<c ")
            or not addressed
            or b"<c>" in xml
        ):
            xml = _with_addresses(xml)
        return xml

    def _cells(self, title: str) -> StoredCells:
        xml = self._xml(title)
        cells = self._sparse(title) if _is_sparse(xml) else calamine_cells(self, title)
        cells.merges = [
            area
            for reference in re.findall(rb'<mergeCell ref="([^"]+)"', xml)
            if (area := Area.of(reference.decode()))
        ]
        self._restore(cells, xml)
        return cells

    def _reject_entities(self, start: bytes) -> None:
        if b"<!ENTITY" in start:
            raise InputError(f"{self.name} declares XML entities, which are not read.")

    def _restore(self, cells: StoredCells, xml: bytes) -> None:
        signs = [b' t="e"', b"<f", rb"<v>\d{16}", *(b' s="%d"' % style for style in self._digits)]
        starts = {xml.rfind(b"<c ", 0, m.start()) for sign in signs for m in re.finditer(sign, xml)}
        formulas = []
        for start in sorted(starts - {-1}):
            if not (cell := _CELL.match(xml, start)):
                continue
            place = int(cell["row"]), column_number(cell["column"].decode())
            tag, found = cell["tag"], _VALUE.search(cell["inside"])
            stored = found[1] if found else b""
            if b"<f" in cell["inside"]:
                formulas.append(place)
                if not stored and not re.search(b't="(inlineS|s)tr"', tag):
                    cells.put(*place, NO_RESULT)
            if b't="e"' in tag and stored:
                cells.put(*place, stored.decode())
            elif stored.isdigit() and type(cells.get(*place)) in (int, float):
                style = re.search(rb'\bs="(\d+)"', tag)
                digits = self._digits.get(int(style[1])) if style else None
                if digits or len(stored) > 15:
                    cells.put(*place, Padded.of(int(stored), digits or 0))
        # Some writers store 0 for every formula, and leave the work to Excel.
        results = {place: cells.get(*place) for place in formulas if self._never_calculated}
        if all(result in (0, "", NO_RESULT) for result in results.values()):
            for place in (place for place, result in results.items() if result == 0):
                cells.put(*place, NO_RESULT)

    def _sparse(self, title: str) -> StoredCells:
        """A sheet with a stray cell far from the rest, up to which calamine would fill memory."""
        import openpyxl
        from openpyxl.utils.escape import unescape as decoded

        with self.path.open("rb") as file:
            sheet = openpyxl.load_workbook(file, read_only=True, data_only=True)[title]
            sheet.reset_dimensions()
            cells, size = StoredCells(), 0
            for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                if row.count(None) < len(row):
                    cells.rows[number] = [
                        decoded(value or "") if isinstance(value, str | None) else value
                        for value in row
                    ]
                    self._check_cells(size := size + len(row))
        return cells


def calamine_cells(book: WorkbookFile, title: str) -> StoredCells:
    with book.path.open("rb") as file, CalamineWorkbook.from_filelike(file) as opened:
        sheet = opened.get_sheet_by_name(title)
    top, left = sheet.start or (0, 0)
    return StoredCells(dict(enumerate(sheet.to_python(), top + 1)), left + 1)


def relationships(archive: ZipFile, part: str) -> dict[str, str]:
    """The parts that one part of a workbook refers to, by their ids."""
    folder, name = posixpath.split(part)
    if (listing := f"{folder}/_rels/{name}.rels") not in archive.namelist():
        return {}
    return {
        link.get("Id"): posixpath.normpath(posixpath.join(folder, link.get("Target"))).lstrip("/")
        for link in fromstring(archive.read(listing))
    }


def _filled_across(formula: tuple[str, int], columns: int) -> tuple[str, int]:
    from openpyxl.formula.translate import Translator

    return Translator(f"={formula[0]}", "A1").translate_formula(col_delta=columns)[1:], formula[1]


def _tables(archive: ZipFile, part: str, title: str) -> Iterator[DefinedName]:
    """The areas made with Format as Table, without any row of totals."""
    for target in relationships(archive, part).values():
        if "/tables/" in target:
            table = fromstring(archive.read(target))
            if area := Area.of(table.get("ref")):
                bottom = area.bottom - int(table.get("totalsRowCount", 0))
                yield DefinedName(
                    table.get("displayName"), area._replace(sheet=title, bottom=bottom)
                )


def _padded_styles(archive: ZipFile) -> dict[int, int]:
    """The number of digits shown by each style that pads with zeros."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = fromstring(archive.read("xl/styles.xml"))
    formats = {f.get("numFmtId"): f.get("formatCode") for f in styles.iterfind("{*}numFmts/*")}
    shown = [formats.get(style.get("numFmtId"), "") for style in styles.iterfind("{*}cellXfs/*")]
    return {n: digits for n, digits in enumerate(map(padded_digits, shown)) if digits}


def _is_set(book: Element, tag: str, setting: str) -> bool:
    return any(found.get(setting) in ("1", "true") for found in book.iterfind(f"{{*}}{tag}"))


def _is_sparse(xml: bytes) -> bool:
    """Whether the block from A1 to the last value is larger than a sheet may be."""
    last = _CELL.match(xml, xml.rfind(b"<c ", 0, xml.rfind(b"</c>") + 1))
    far = set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>/]*>', xml))
    width = max((column_number(letters.decode()) for letters in far), default=0)
    return last is not None and int(last["row"]) * width > limits.MAX_SHEET_CELLS


def _with_addresses(xml: bytes) -> bytes:
    """The same sheet with each cell's address first in its tag, where a writer may leave it out."""
    from openpyxl.utils import get_column_letter

    row = column = 0

    def addressed(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        stated = re.search(rb"""\sr=["']([A-Z]*)(\d+)["']""", tag[2])
        if tag[1] == b"row":
            row, column = int(stated[2]) if stated else row + 1, 0
            return tag[0]
        column = column_number(stated[1].decode()) if stated else column + 1
        rest = tag[2].replace(stated[0], b"") if stated else tag[2]
        address = f"{get_column_letter(column)}{row}".encode()
        return b'<c r="%b"%b>' % (address, rest.replace(b"'", b'"'))

    return re.sub(rb"<(row|c)(?=[\s/>])([^>]*)>", addressed, xml)
