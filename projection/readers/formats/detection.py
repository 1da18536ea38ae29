"""The one way in: what a source is, told by its content and never by its file name."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from projection.errors import InputError, suggest
from projection.readers.formats.csv_text import TextSheet
from projection.readers.formats.dataframes import ParquetSheet, frame_sheet
from projection.readers.formats.encodings import TextFile
from projection.readers.formats.prophet import ProphetSheet, is_prophet
from projection.readers.formats.sheet import Sheet
from projection.readers.parsing.options import FileOptions

_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as plain xlsx",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"%PDF": "a PDF document. Copy its table into a workbook",
    b"ARROW1": "an Arrow file. Save it as Parquet, or pass it as a frame",
    b"version https://git-lfs": "a Git LFS pointer, not the data. Fetch the file itself",
}
_XML = re.compile(rb"[\xef\xbb\xbf\xfe\xff\s]*<(?:\?xml|!doctype|!--|html|table|xtbml)", re.I)
_WORKBOOK_OPTIONS = ("sheet", "range")
_TEXT_OPTIONS = ("encoding", "separator")


def as_path(source: object) -> Path | None:
    return Path(source).expanduser() if isinstance(source, str | os.PathLike) else None


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the system's refusal to read a file into advice."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        yield
    except (FileNotFoundError, NotADirectoryError):
        beside = [file.name for file in path.parent.glob("*") if file.is_file()]
        hint = f" {suggest(path.name, sorted(beside))}" if beside else ""
        raise InputError(f"There is no file {path}.{hint}") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror or error}. If it is open in Excel, close it."
        ) from None


def is_xml(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(400)
    return _XML.match(start.replace(b"\x00", b"")) is not None


def open_sheet(source: object, options: FileOptions, frame_name: str) -> Sheet:
    """The cells of a path or a frame."""
    if (path := as_path(source)) is None:
        options.reject((*_WORKBOOK_OPTIONS, *_TEXT_OPTIONS, "header_row"), frame_name, "a frame")
        return frame_sheet(source, frame_name)
    with reading(path):
        with path.open("rb") as file:
            start = file.read(32)
        for signature, what in _UNREADABLE.items():
            if start.startswith(signature):
                raise InputError(f"{path.name} is {what}.")
        if re.match(rb"PAR1[^ -~\r\n\t]", start):
            unused = (*_WORKBOOK_OPTIONS, *_TEXT_OPTIONS, "header_row")
            options.reject(unused, path.name, "a Parquet file")
            return ParquetSheet(path)
        if start.startswith(b"PK\x03\x04"):
            from projection.readers.formats.xlsx import read_workbook

            options.reject(_TEXT_OPTIONS, path.name, "a workbook")
            return read_workbook(path, options)
        options.reject(_WORKBOOK_OPTIONS, path.name, "a text file")
        return _text_sheet(TextFile.of(path, options.encoding), options)


def _text_sheet(file: TextFile, options: FileOptions) -> Sheet:
    text = file.head()
    if is_xml(file.path):
        raise InputError(f"{file.path.name} is XML or a web page. Save it as CSV or xlsx.")
    if is_prophet(text):
        return ProphetSheet(file, text)
    return TextSheet(file, text, options.separator)
