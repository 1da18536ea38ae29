"""Compressed files, which are unpacked into a temporary folder and then read as any other."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, Any
from zipfile import BadZipFile, ZipFile

from projection.errors import InputError
from projection.readers.parsing import limits

ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_WORKBOOK_PARTS = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}
_DAMAGE = (BadZipFile, EOFError, gzip.BadGzipFile, lzma.LZMAError, zlib.error, RuntimeError)


def zipped_workbook(path: Path) -> str | None:
    """The format of a zip archive that is a workbook. The limit on its unpacked size is tested."""
    try:
        with ZipFile(path) as archive:
            _check_unpacked(path, sum(part.file_size for part in archive.infolist()))
            return next(
                (k for part, k in _WORKBOOK_PARTS.items() if part in archive.namelist()), None
            )
    except BadZipFile as error:
        raise InputError(
            f"{path.name} is a damaged workbook or archive ({error}). Save or fetch it again."
        ) from None


def _is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith(ZIP):
        return zipped_workbook(path) is None
    return any(re.match(sign, start) for sign in _STREAMS)


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The file itself, or else the one that is packed in it, under the same name."""
    if not _is_packed(path):
        yield path
        return
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        yield _unpack(path, Path(folder) / path.name)


def _unpack(path: Path, target: Path) -> Path:
    try:
        with _packed_file(path) as source, target.open("wb") as copy:
            while block := source.read(limits.MEGABYTE):
                _check_unpacked(path, copy.tell() + len(block))
                copy.write(block)
    except _DAMAGE as error:
        raise InputError(f"{path.name} cannot be unpacked ({error}). Unpack it first.") from None
    if _is_packed(target):
        raise InputError(f"{path.name} holds another compressed file. Unpack it first.")
    return target


def _packed_file(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        start = file.read(8)
    for sign, opener in _STREAMS.items():
        if re.match(sign, start):
            stream: IO[bytes] = opener(path)
            return stream
    with ZipFile(path) as archive:
        names = [part.filename for part in archive.infolist() if not part.is_dir()]
        names = [n for n in names if not any(map(is_hidden, PurePosixPath(n).parts))]
        if len(names) != 1:
            raise InputError(
                f"{path.name} is a zip archive of {len(names)} files, not of one: "
                f"{', '.join(names[:10])}. Unpack it, and name the file to read."
            )
        return archive.open(names[0])


def is_hidden(name: str) -> bool:
    """Whether a program keeps this file or folder for itself, as Excel, Spark and macOS do."""
    return name.startswith((".", "_", "~$"))


def _check_unpacked(path: Path, size: int) -> None:
    by_ratio = max(limits.MAX_PACKING_RATIO * path.stat().st_size, 20 * limits.MEGABYTE)
    fix = "Unpack it, or save it as CSV, which is read in a stream."
    limit = min(limits.MAX_UNPACKED_BYTES, by_ratio)
    limits.check_limit(path.name, size, limit, "bytes when unpacked", fix)
