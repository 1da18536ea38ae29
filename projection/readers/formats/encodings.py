"""A text file as blocks of UTF-8 that end at the end of a row, whatever its encoding."""

import codecs
import mmap
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from projection.errors import InputError
from projection.readers.parsing.limits import MAX_LINE_BYTES, check_limit

BLOCK_BYTES = 12 << 20
WHOLE_BYTES = 48 << 20
HEAD_BYTES = 1 << 18

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# Western text has no such run of accented letters, and no sign in the middle of a word.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}|[A-Za-z][\xa5\xb3\xb9\xbc-\xbf][A-Za-z]")
_ENCODING_ADVICE = 'State the encoding, such as encoding = "cp1250", or save the file as UTF-8.'


@dataclass(frozen=True)
class TextFile:
    path: Path
    encoding: str | None
    """None is UTF-8, or Windows-1252 where it cannot be that."""
    start: int
    lone_returns: bool

    @classmethod
    def of(cls, path: Path, encoding: str | None) -> "TextFile":
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
        start = 0
        if mark := next((mark for mark in _MARKS if head.startswith(mark)), None):
            encoding, start = _MARKS[mark], len(mark)
        elif encoding is not None:
            encoding = _known_encoding(encoding, path)
        elif (zeros := head[:2000].count(0)) > len(head[:2000]) / 4:
            encoding = "utf-16-le" if head[1:2000:2].count(0) > zeros / 2 else "utf-16-be"
        text = head[start:].decode(encoding or "latin-1", errors="replace")
        start_of_text = text[:2000].rstrip("\x00").partition("\n*")[0]
        if len(re.findall(r"[\x00-\x08\x0e-\x19]", start_of_text)) > 2 + len(start_of_text) / 50:
            raise InputError(f"{path.name} is not a text file. Save it as CSV, xlsx or Parquet.")
        return cls(path, encoding, start, text.rstrip("\r").count("\r") > text.count("\r\n"))

    def head(self) -> str:
        """The first rows. Bytes that cannot be decoded matter only once the data are read."""
        block = next(self.raw_blocks(HEAD_BYTES), b"")
        try:
            return block.decode()
        except UnicodeDecodeError:
            return block.decode("cp1252", errors="replace")

    def is_plain(self) -> bool:
        """Whether the file is small and regular enough to be parsed whole, where it lies."""
        small = HEAD_BYTES < self.path.stat().st_size <= WHOLE_BYTES
        if not small or self.lone_returns or self.encoding not in (None, "utf-8"):
            return False
        with (
            self.path.open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
        ):
            self._check_lines(data)
            return data[-1] not in b"\x1a\x00" and data.find(b'"') < 0

    def raw_blocks(self, size: int | None = None) -> Iterator[bytes]:
        """Blocks of whole rows: UTF-8 if the encoding is known, and otherwise as they stand."""
        rest = b""
        for data, last in self._reads(size or BLOCK_BYTES):
            data = rest + data if rest else data
            if self.lone_returns:
                held = b"" if last else data[len(data.rstrip(b"\r")) :]
                body = data[: len(data) - len(held)]
                data = re.sub(rb"\r\r?\n|\r", b"\n", body) + held
            self._check_lines(data)
            if last:
                yield data.rstrip(b"\x1a\x00")
                return
            end = _end_of_rows(data)
            rest = data[end:]
            if end:
                yield data[:end]

    def _check_lines(self, data: bytes | mmap.mmap) -> None:
        """A line over the limit must cross one of the places tried, which are that far apart."""
        for place in range(MAX_LINE_BYTES, len(data), MAX_LINE_BYTES):
            end = data.find(b"\n", place)
            length = (len(data) if end < 0 else end) - data.rfind(b"\n", 0, place) - 1
            fix = "Give each row a line of its own."
            check_limit(f"A line of {self.path.name}", length, MAX_LINE_BYTES, "bytes or more", fix)

    def as_utf8(self, block: bytes, first_row: int) -> bytes:
        """A raw block, which starts at this row, as UTF-8."""
        if block.isascii():
            return block
        try:
            block.decode()
        except UnicodeDecodeError as error:
            at = error.start
        else:
            return block
        foreign = _NOT_WESTERN.search(block)
        mixed = re.search(rb"[\xc3][\x80-\xbf]", block)
        if self.encoding is None and not foreign and not mixed:
            try:
                return block.decode("cp1252").encode()
            except UnicodeDecodeError as error:
                at = error.start
        row = first_row + block.count(b"\n", 0, foreign.start() if foreign else at)
        what = self.encoding or "UTF-8 or Western European text throughout"
        raise InputError(f"{self.path.name}, row {row}: the file is not {what}. {_ENCODING_ADVICE}")

    def _reads(self, size: int) -> Iterator[tuple[bytes, bool]]:
        decoder = None
        if self.encoding not in (None, "utf-8"):
            decoder = codecs.getincrementaldecoder(self.encoding)()
        left = self.path.stat().st_size - self.start
        with self.path.open("rb") as file:
            file.seek(self.start)
            while left > 0:
                # The last block is never small, so that it holds all of any footer.
                wanted = size if file.tell() > self.start else min(size, HEAD_BYTES)
                data = file.read(left if left < wanted + size // 8 else _to_line_end(file, wanted))
                left = left - len(data) if data else 0
                try:
                    yield (decoder.decode(data, not left).encode() if decoder else data), not left
                except UnicodeError:
                    raise InputError(
                        f"{self.path.name} is not {self.encoding} text. {_ENCODING_ADVICE}"
                    ) from None


def _to_line_end(file: BinaryIO, size: int) -> int:
    """A size near this one that ends a line, which spares copying the block to cut it."""
    start = file.tell()
    file.seek(start + size)
    rest = file.readline(min(size // 8, 1 << 16))
    file.seek(start)
    return size + len(rest)


def _end_of_rows(data: bytes) -> int:
    """The position after the last line break that is not inside quotes."""
    last = end = data.rfind(b"\n") + 1
    if b'"' not in data:
        return last
    quotes = data.count(b'"', 0, end)
    for _ in range(200):
        if quotes % 2 == 0:
            return end
        start = data.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes - data.count(b'"', start, end), start
    return last  # The odd quote is a stray one, such as an inch mark.


def _known_encoding(name: str, path: Path) -> str:
    try:
        b"a\x00\x00\x00".decode(name, errors="replace")
        return {"utf-8-sig": "utf-8", "utf-16": "utf-16-le"}.get(
            found := codecs.lookup(name).name, found
        )
    except (LookupError, UnicodeError):
        raise InputError(
            f"{path.name}: there is no encoding {name!r}. {_ENCODING_ADVICE}"
        ) from None
