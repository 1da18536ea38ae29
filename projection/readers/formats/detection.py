"""The one way in: what a source is, told by its content and never by its file name."""

import os
import re
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path

from projection.errors import InputError, suggest
from projection.readers.formats.archives import ZIP, unpacked, zipped_workbook
from projection.readers.formats.csv_text import TextSheet
from projection.readers.formats.dataframes import ParquetSheet, frame_sheet
from projection.readers.formats.datasets import is_parquet
from projection.readers.formats.encodings import TextFile
from projection.readers.formats.prophet import ProphetSheet, is_prophet
from projection.readers.formats.sheet import Sheet
from projection.readers.formats.workbooks.workbook_file import WorkbookFile
from projection.readers.formats.workbooks.worksheet import select_sheet
from projection.readers.parsing.options import FileOptions
from projection.tables.origin import AmbiguityError

_UNREADABLE = {
    b"%PDF": "a PDF document. Copy its table into a workbook",
    b"ARROW1": "an Arrow file. Save it as Parquet, or pass it as a frame",
    b"version https://git-lfs": "a Git LFS pointer, not the data. Fetch the file itself",
}
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"  # xls, or any workbook with a password
_XML = re.compile(rb"[\xef\xbb\xbf\xfe\xff\s]*<(?:\?xml|!doctype|!--|html|table|xtbml)", re.I)
_WORKBOOK_OPTIONS = ("sheet", "range")
_TEXT_OPTIONS = ("encoding", "separator")
_NOT_FOR_COLUMNS = (*_WORKBOOK_OPTIONS, *_TEXT_OPTIONS, "header_row")


def as_path(source: object) -> Path | None:
    return Path(source).expanduser() if isinstance(source, str | os.PathLike) else None


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the system's refusal to read a file into advice, and mark questions as the file's."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        yield
    except AmbiguityError as error:
        raise error.about(path) from None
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
        options.reject(_NOT_FOR_COLUMNS, frame_name, "a frame")
        return frame_sheet(source, frame_name)
    with reading(path), ExitStack() as stack:
        sheet = _file_sheet(stack.enter_context(unpacked(path)), options)
        sheet.path = path
        weakref.finalize(sheet, stack.pop_all().close)  # A sheet reads its file as it goes.
        return sheet


def open_workbook(path: Path) -> WorkbookFile | None:
    """A workbook of any format, or None if the file is no workbook."""
    with reading(path):
        with path.open("rb") as file:
            start = file.read(4)
        kind = zipped_workbook(path) if start == ZIP else "xls" if start == _COMPOUND_FILE else None
        if kind is None:
            return None
        module = import_module(f"projection.readers.formats.workbooks.{kind}")
        book: WorkbookFile = getattr(module, f"{kind.title()}File")(path)
        return book


def _file_sheet(path: Path, options: FileOptions) -> Sheet:
    with path.open("rb") as file:
        start = file.read(32)
    for signature, what in _UNREADABLE.items():
        if start.startswith(signature):
            raise InputError(f"{path.name} is {what}.")
    if is_parquet(path):
        options.reject(_NOT_FOR_COLUMNS, path.name, "a Parquet file")
        return ParquetSheet(path, options.stated.get("partition", {}))
    options.reject(options.stated.keys() & {"partition"}, path.name, "a file that is not Parquet")
    if book := open_workbook(path):
        options.reject(_TEXT_OPTIONS, path.name, "a workbook")
        return select_sheet(book, options)
    options.reject(_WORKBOOK_OPTIONS, path.name, "a text file")
    return _text_sheet(TextFile.of(path, options.encoding), options)


def _text_sheet(file: TextFile, options: FileOptions) -> Sheet:
    text = file.head()
    if is_xml(file.path):
        raise InputError(f"{file.path.name} is XML or a web page. Save it as CSV or xlsx.")
    if is_prophet(text):
        return ProphetSheet(file, text)
    return TextSheet(file, text, options.separator)
