"""Columns of cells as they come from a file: text, typed values, or a workbook's mixture.

A mixture is a struct of each cell's `text` and, where the cell is a stored number, its `number`.
Stored numbers are never parsed again, so no guess about decimal marks can change them.
"""

from collections.abc import Mapping
from typing import Any

import polars as pl

from projection.tables import fold_label

NO_RESULT = "#NO RESULT"
"""Stands for a formula that the workbook stores no result for."""

NO_VALUE = "#NO VALUE"
"""Stands for a cell of a frame that is neither a number, a date nor text."""

ERROR_CELLS = [
    *("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"),
    NO_RESULT,
    NO_VALUE,
]
ERROR_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
"""As the binary workbooks store them. Any other code counts as #N/A."""
_PADDING = " \t\r\n\u00a0\u202f\u3000\u200b\ufeff\x00"


def mixture(text: pl.Series, numbers: pl.Series) -> pl.Series:
    return pl.DataFrame({"text": text, "number": numbers}).to_struct(text.name)


def trim(cell: str) -> str:
    return cell.strip(_PADDING)


def text_of(cells: pl.Series) -> pl.Series:
    """Each cell as trimmed text, with null for a blank."""
    if cells.dtype == pl.Struct:
        cells = cells.struct.field("text").alias(cells.name)
    if cells.dtype.is_float():
        return cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if cells.dtype.is_decimal():
        return cells.cast(pl.String).str.replace(r"\.0*$", "")
    if cells.dtype != pl.String:
        return cells.cast(pl.String)
    text = cells.str.strip_chars(_PADDING)
    if text.str.starts_with('="').any():  # How exports make Excel keep leading zeros.
        text = text.str.replace(r'^="(.*)"$', "$1")
    return text.replace("", None) if text.str.len_bytes().min() == 0 else text


def words_of(cells: pl.Series) -> pl.Series:
    """Each cell as text with single spaces and composed accents, as keys and choices match."""
    return text_of(cells).str.replace_all(r"\s+", " ").str.normalize("NFC")


def stored_numbers(cells: pl.Series) -> pl.Series | None:
    """The cells that the file holds as numbers, or None if it holds none so."""
    if cells.dtype == pl.Struct:
        return cells.struct.field("number").alias(cells.name)
    if cells.dtype == pl.Float32:
        return cells.cast(pl.String).cast(pl.Float64)
    return cells.cast(pl.Float64) if cells.dtype.is_numeric() else None


def typed_text(cells: pl.Series) -> pl.Series:
    """The cells that are text, with null for blanks and stored numbers."""
    text, numbers = text_of(cells), stored_numbers(cells)
    return text if numbers is None else text.set(numbers.is_not_null(), None)


def cell_text(value: object) -> str:
    """One Python value as the text of a cell."""
    if isinstance(value, float):
        return "" if value != value else repr(value).removesuffix(".0")
    return "" if value is None else trim(str(value))


def map_values(cells: pl.Series, mapping: Mapping[Any, Any]) -> pl.Series:
    """The cells with some values replaced. The empty text stands for a blank."""
    wanted = {fold_label(" ".join(cell_text(old).split())): new for old, new in mapping.items()}
    words = words_of(cells).fill_null("")
    found = {
        word: wanted[fold_label(word)] for word in words.unique() if fold_label(word) in wanted
    }
    if not found:
        return cells
    hit = words.is_in(list(found))
    texts = {word: cell_text(new) for word, new in found.items()}
    numbers = {word: float(new) for word, new in found.items() if type(new) in (int, float)}
    stored = stored_numbers(cells)
    return mixture(
        words.replace(texts).zip_with(hit, text_of(cells)),
        words.replace_strict(numbers, default=None, return_dtype=pl.Float64).zip_with(
            hit, no_numbers(len(cells)) if stored is None else stored
        ),
    )


def no_numbers(size: int) -> pl.Series:
    return pl.repeat(None, size, dtype=pl.Float64, eager=True)


def spreadsheet_error(cell: str | None) -> str | None:
    """Why a cell is of no use whatever its column should hold, if that is so."""
    if cell == NO_RESULT:
        return "the formula has no stored result. Open the workbook in Excel and save it."
    if cell == NO_VALUE:
        return "the column holds lists, durations or the like. Convert it to numbers or text."
    if cell in ERROR_CELLS:
        return f"the cell holds the error {cell}. Correct its formula."
    return None
