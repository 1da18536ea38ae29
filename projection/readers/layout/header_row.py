"""Which row of a sheet is its header, under any titles."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from projection.errors import InputError
from projection.readers.formats.sheet import HEAD_ROWS, Row, Sheet
from projection.readers.parsing.numbers import is_number
from projection.readers.parsing.periods import has_unit
from projection.tables.keys import parse_band

_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}\b")


def is_figure(cell: str) -> bool:
    """Whether a cell is a number, a band, a date or a length of time, and so no name."""
    if not any(map(str.isdigit, cell)):
        return False
    named = re.fullmatch(r"R\d+", cell)  # More often a label than an amount in rand.
    return not named and (
        is_number(cell) or bool(parse_band(cell) or _DATE.match(cell)) or has_unit(cell)
    )


def find_header(sheet: Sheet, stated: int | None) -> Row:
    if sheet.header is not None:
        return sheet.header
    if not sheet.head:
        raise InputError(f"{sheet.name} is empty.")
    if stated is not None:
        if found := next((row for row in sheet.head if row.number == stated), None):
            return found
        raise InputError(
            f"{sheet.name}: header_row is {stated}, which is empty or not among the first "
            f"{HEAD_ROWS} filled rows."
        )
    body = _body_columns(sheet.head)
    rows = [row for row in sheet.head if _spans(row, body)] or list(sheet.head)
    row = next(row for n, row in enumerate(rows) if not _is_title(row, rows[n + 1 :], body))
    if is_figure(row.cells[body[0]]):
        raise InputError(
            f"{sheet.name}, row {row.number}: the data start with no header above them. Add a row "
            "of column names, or state header_row. For a file of scenarios, state scenarios."
        )
    lower = next((below for below in sheet.head if below.number == row.number + 1), None)
    if lower and _groups(row, lower):
        return lower
    earlier = [above for above in sheet.head if above.number < row.number]
    if earlier and any(map(is_figure, row.cells)) and _names_some(earlier[-1], row):
        return earlier[-1]
    return row


def _body_columns(rows: Sequence[Row]) -> list[int]:
    """The columns that most rows of data fill."""
    wide = [row for row in rows if len(set(row.cells) - {""}) > 1] or rows
    data = wide[len(wide) // 2 :]
    filled = Counter(n for row in data for n, cell in enumerate(row.cells) if cell)
    return sorted(n for n, count in filled.items() if 2 * count > len(data)) or sorted(filled)


def _spans(row: Row, body: list[int]) -> bool:
    """Whether a row stands over the body's columns. The first may be unnamed, as an index is."""
    cells = [row.cells[n] for n in body if n < len(row.cells) and row.cells[n]]
    if len(row.cells) <= body[0] or len(set(row.cells) - {""}) < min(2, len(body)):
        return False
    return len(cells) >= max(len(body) - 1, min(2, len(body))) or len(cells) > 0.7 * len(body)


def _is_title(row: Row, below: list[Row], body: list[int]) -> bool:
    """Whether a row as wide as the table is a line such as `Valuation date: 2024-12-31`."""
    first = next(cell for cell in row.cells if cell)
    if is_figure(first) or not below or sum(map(is_figure, row.cells)) >= max(len(body) - 1, 3):
        return False
    if first.startswith("#") and first != "#" and not any(map(is_figure, below[0].cells)):
        return True
    names = next((each for each in below[:10] if not any(map(is_figure, each.cells))), None)
    if names is None or not any(is_figure(cell) for each in below for cell in each.cells):
        return first.endswith(":") and not all(cell.endswith(":") for cell in row.cells if cell)
    between = [row, *below[: below.index(names)]]
    if any(is_figure(next(cell for cell in each.cells if cell)) for each in between):
        return False
    if (_filled(names) > _filled(row) and row.cells[body[0]]) or first.endswith(":"):
        return not _is_upper_header(row, names)
    if [cell.lower() for cell in names.cells] == [cell.lower() for cell in row.cells]:
        return False
    if any(map(is_figure, row.cells)):
        return len(body) <= 3 and not _is_upper_header(row, names)
    # A row of names with data under it is the header, even if a later row holds only text.
    apart = names.number > between[-1].number + 1
    return apart and len(body) <= 3 and (len(between) == 1 or len(body) <= 2)


def _is_upper_header(row: Row, lower: Row) -> bool:
    """Whether a row groups the repeated names in the row below it."""
    names = [cell for cell in lower.cells if cell]
    return lower.number == row.number + 1 and len(set(names)) < len(names)


def _groups(row: Row, lower: Row) -> bool:
    """Whether a row of merged cells only groups the distinct names in the row below it."""
    upper, names = ([cell for cell in each.cells if cell] for each in (row, lower))
    merged = any(left == right for left, right in pairwise(upper))
    return merged and len(set(names)) == len(names) >= len(upper) and not any(map(is_figure, names))


def _names_some(above: Row, row: Row) -> bool:
    """Whether the row above is a header that leaves several columns of data unnamed."""
    cells = [cell for cell in above.cells if cell]
    return (
        len(set(cells)) > 2
        and not any(map(is_figure, cells))
        and above.number + 1 == row.number
        and len(above.cells) == len(row.cells)
    )


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))
