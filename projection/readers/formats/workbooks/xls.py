"""xls, by xlrd. Calamine would give a cell that holds an error as a blank."""

import io
from contextlib import suppress
from typing import Any

import xlrd

from projection.readers.formats.workbooks.workbook_file import (
    Area,
    DefinedName,
    Padded,
    StoredCells,
    WorkbookFile,
    padded_digits,
)
from projection.readers.formats.workbooks.xlsx import EPOCH_1904
from projection.readers.parsing.cells import ERROR_CODES


class XlsFile(WorkbookFile):
    def _open(self) -> None:
        self._book = book = xlrd.open_workbook(
            file_contents=self.path.read_bytes(),
            formatting_info=True,
            ragged_rows=True,
            logfile=io.StringIO(),
        )
        self.epoch = EPOCH_1904 if book.datemode else self.epoch
        self.sheets = {sheet.name: not sheet.visibility for sheet in book.sheets()}
        formats = {key: each.format_str for key, each in book.format_map.items()}
        self._digits = [padded_digits(formats.get(xf.format_key) or "") for xf in book.xf_list]
        for name in book.name_obj_list:
            area = None
            with suppress(xlrd.XLRDError):
                sheet, top, bottom, left, right = name.area2d(clipped=False)
                area = Area(sheet.name, left + 1, top + 1, right, bottom)
            scope = book.sheet_names()[name.scope] if name.scope >= 0 else ""
            self.names += [] if name.builtin else [DefinedName(name.name, area, scope)]

    def _cells(self, title: str) -> StoredCells:
        sheet = self._book.sheet_by_name(title)
        rows = {n: list(map(self._value, row)) for n, row in enumerate(sheet.get_rows(), 1)}
        merges = [
            Area(title, left + 1, top + 1, right, bottom)
            for top, bottom, left, right in sheet.merged_cells
        ]
        return StoredCells(rows, 1, merges)

    def _value(self, cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return ERROR_CODES.get(cell.value, "#N/A")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            with suppress(OverflowError):
                return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
        if cell.ctype == xlrd.XL_CELL_NUMBER and (digits := self._digits[cell.xf_index]):
            return Padded.of(cell.value, digits)
        return cell.value
