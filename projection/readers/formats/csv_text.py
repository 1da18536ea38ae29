"""CSV and other text files. Polars reads every regular block, and `csv` only the irregular."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
import polars as pl

from projection.errors import InputError
from projection.readers.formats.encodings import TextFile
from projection.readers.formats.ragged_rows import RowShape
from projection.readers.formats.sheet import (
    HEAD_ROWS,
    Row,
    RowBatch,
    Sheet,
    Types,
    check_header_depth,
)
from projection.readers.parsing.cells import trim
from projection.readers.parsing.limits import check_columns

_SEPARATORS = ("\t", ";", "|", ",")
_SPACES, _WIDE_SPACES = r"\s+", r"\s{2,}"
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": _SPACES, " ": _SPACES}
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\r?\n', re.I)


class TextSheet(Sheet):
    """Rows of cells parted by one character, or by runs of spaces."""

    def __init__(self, file: TextFile, text: str, separator: str | None) -> None:
        self.name, self._file = file.path.name, file
        if declared := _SEPARATOR_LINE.match(text):
            text = "\n" + text[declared.end() :]
        separator = separator or (declared[1] if declared else None)
        self._separator = _stated(separator, self.name) if separator else _sniff(text)
        self.usual_decimal = "." if self._separator == "," else None
        self.head: list[Row] = []
        self._lines_through = {0: 0}
        for number, lines, cells in self._split(text, 1):
            self._lines_through[number] = lines
            check_columns(self.name, len(cells))
            if any(cells := [trim(cell) for cell in cells]):
                self.head.append(Row(number, cells))
            if len(self.head) == HEAD_ROWS:
                break
        lines_of_text = (line for line in io.StringIO(text) if line.strip(" ,;\t|\r\n"))
        check_header_depth(self.name, (re.split(r"[,;\t|]", line) for line in lines_of_text))
        self._preamble = 1 if declared else 0
        self.last_row_hint = round(text.count("\n") * file.path.stat().st_size / max(len(text), 1))
        if file.encoding and file.encoding.startswith("utf-16"):
            self.last_row_hint //= 2

    @property
    def typed_head(self) -> list[Row]:
        return self.head

    def batches(
        self, after: int, width: int, wanted: Sequence[int], types: Types
    ) -> Iterator[RowBatch]:
        after = max(after, self._preamble)
        shape = RowShape.of([row.cells for row in self.head if row.number > after], width, wanted)
        usual = shape.usual
        if types and not self.only_records and self._file.is_plain():
            whole = self._parse(self._file.path, width, usual, types, self._lines_through[after])
            if whole is not None:
                short = self._short_rows(whole, after + 1, shape, None, self._lines_through[after])
                yield RowBatch(whole, after + 1, broken=short)
                return
        blocks = self._blocks(self._lines_through[after])
        block, number = next(blocks, None), after + 1
        while block is not None:
            following = next(blocks, None)
            block = self._file.as_utf8(block, number)
            frame = self._read_regular(block, width, usual, types) if types else None
            if frame is None:
                types = {}
                frame = self._read_regular(block, width, usual, {})
            if frame is None:
                batch = self._read_irregular(block.decode(), shape, number, following is None)
            else:
                short = self._short_rows(frame, number, shape, block)
                batch = RowBatch(frame, number, following is None, short)
            yield batch
            block, number = following, number + batch.frame.height

    def _blocks(self, skipped_lines: int) -> Iterator[bytes]:
        for block in self._file.raw_blocks():
            start = 0
            while skipped_lines and start < len(block):
                start, skipped_lines = block.find(b"\n", start) + 1 or len(block), skipped_lines - 1
            if start < len(block):
                yield block[start:]

    def _read_regular(
        self, block: bytes, width: int, usual: int, types: Types
    ) -> pl.DataFrame | None:
        """The block by Polars, or None if that might lose a row or misplace a cell."""
        quoted = b'"' in block
        is_cut = quoted and block[block.rfind(b"\n") + 1 :].count(b'"') % 2
        if is_cut or (quoted and f'{self._separator} "'.encode() in block):
            return None
        frame = self._parse(block, width, usual, types, quoted=quoted)
        if frame is None or not quoted:
            return frame
        return frame if frame.height == block.count(b"\n") + (block[-1:] != b"\n") else None

    def _parse(
        self,
        source: bytes | Path,
        width: int,
        usual: int,
        types: Types,
        skipped_lines: int = 0,
        *,
        quoted: bool = False,
    ) -> pl.DataFrame | None:
        if len(self._separator) > 1:
            return None
        names = [str(position) for position in range(max(width, usual))]
        try:
            frame = pl.read_csv(
                source,
                has_header=False,
                separator=self._separator,
                quote_char='"' if quoted else None,
                skip_lines=skipped_lines,
                schema={name: types.get(int(name), pl.String) for name in names},
                missing_columns="insert",
                raise_if_empty=False,
                glob=False,
            )
        except pl.exceptions.PolarsError:
            return None
        if any(frame[name].null_count() < frame.height for name in names[width:]):
            return None
        return frame.drop(names[width:]) if usual > width else frame

    def _short_rows(
        self, frame: pl.DataFrame, first: int, shape: RowShape, block: bytes | None, skip: int = 0
    ) -> dict[int, str]:
        """The errors that Polars hides by padding a row. With no block, the frame is the file's."""
        last = frame[:, -1]
        if not shape.is_full or not last.has_nulls():
            return {}
        data = self._file.path.read_bytes() if block is None else block
        breaks = np.flatnonzero(np.frombuffer(data, dtype=np.uint8) == ord("\n"))
        starts = np.r_[0, breaks + 1, len(data), len(data)][skip:]
        errors = {}
        for n in last.is_null().arg_true():
            line = data[starts[n] : starts[n + 1]].decode(errors="replace")
            for _, _, cells in self._split(line, first + n):
                if why := shape.error(cells, self._separator):
                    errors[first + n] = why
        return errors

    def _read_irregular(self, text: str, shape: RowShape, first: int, last: bool) -> RowBatch:
        rows, broken, width = [], {}, shape.width
        for number, _, cells in self._split(text, first):
            if why := shape.error(cells, self._separator):
                broken[number] = why
            rows.append([cell or None for cell in cells[:width]] + [None] * (width - len(cells)))
        opened = text.rpartition("\n")[2].rpartition(f'{self._separator}"')
        if last and opened[1] and opened[2] and '"' not in opened[2] and text.count('"') % 2:
            broken.setdefault(number, "the file ends inside a quoted cell. Export it again.")
        schema = {str(position): pl.String for position in range(width)}
        return RowBatch(pl.DataFrame(rows, schema=schema, orient="row"), first, last, broken)

    def _split(self, text: str, first: int) -> Iterator[tuple[int, int, list[str]]]:
        """Each row's number, the lines read so far, and its cells."""
        lines = io.StringIO(text, newline="")
        if len(self._separator) > 1:
            for count, line in enumerate(lines, 1):
                yield first + count - 1, count, _split_spaces(line, self._separator)
            return
        reader = csv.reader(lines, delimiter=self._separator, skipinitialspace=True)
        number, read = first - 1, 0
        try:
            for number, cells in enumerate(reader, first):
                if reader.line_num > read + 1 and self._swallows_rows(cells):
                    raise self._open_quote(number)
                read = reader.line_num
                yield number, read, cells
        except csv.Error:
            raise self._open_quote(number + 1) from None

    def _swallows_rows(self, cells: list[str]) -> bool:
        """Whether a cell of several lines is really the rows after a quote that was left open."""
        if cells[0].endswith(":"):
            return False  # A label and its prose.
        width = max([len(cells), *(len(row.cells) for row in self.head[-3:])])
        # In a row of full width, a comma before a space is that of an address or a remark.
        mark = re.escape(self._separator) + "(?! )" * (len(cells) == width)
        return any(
            "\n" in cell and len(re.findall(mark, cell)) >= max(width - 1, 1) for cell in cells
        )

    def _open_quote(self, number: int) -> InputError:
        return InputError(
            f"{self.name}, row {number}: a quote is opened and not closed, or a cell is longer "
            f"than {csv.field_size_limit():,} characters. Close the quote or remove it."
        )


def _stated(separator: str, name: str) -> str:
    if separator.lower() in _SEPARATOR_NAMES:
        return _SEPARATOR_NAMES[separator.lower()]
    if len(separator.encode()) != 1 or separator in '"\r\n':
        raise InputError(
            f'{name}: separator is one character, "tab" or "space", not {separator!r}.'
        )
    return separator


def _split_spaces(line: str, spaces: str) -> list[str]:
    if '"' in line:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    return re.split(spaces, line.strip())


def _sniff(text: str) -> str:
    """The separator that gives the most rows one width."""
    lines = [line for line in islice(io.StringIO(text, newline=""), 1000) if line.strip()]
    lines = [re.sub(r'"[^"]*"', "q", line) for line in lines[:HEAD_ROWS]]

    def agreeing(counts: Iterator[int]) -> int:
        return max(Counter(filter(None, counts)).values(), default=0)

    scores = {mark: agreeing(line.count(mark) for line in lines) for mark in _SEPARATORS}
    best = max(_SEPARATORS, key=scores.__getitem__)
    rival = max(_SEPARATORS[:-1], key=scores.__getitem__)
    if best == "," and 2 * scores[rival] >= scores[best]:
        body = "".join([line for line in lines if rival in line][1:])
        if body and not re.search(r"\D,|,\D", body):
            return rival  # Every comma is inside a number.
    if 2 * scores[best] >= len(lines) > 0:
        return best
    for spaces in (_WIDE_SPACES, _SPACES):
        scores[spaces] = agreeing(len(re.split(spaces, line.strip())) - 1 for line in lines)
    spaced = max((_WIDE_SPACES, _SPACES), key=scores.__getitem__)
    if 2 * scores[best] < scores[spaced] and 2 * scores[spaced] > len(lines):
        return spaced
    return best if scores[best] else ","
