"""A folder or a wildcard that stands for several files, such as partitioned Parquet."""

import re
from glob import glob
from pathlib import Path
from urllib.parse import unquote

import polars as pl

from projection.errors import InputError
from projection.readers.formats.archives import is_hidden
from projection.readers.formats.dataframes import ParquetSheet
from projection.readers.parsing import limits

Partition = dict[str, str | None]
"""The columns that a file's folders give it, as `region=north/` does."""


def is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return re.match(rb"PAR1[^ -~\r\n\t]", file.read(5)) is not None


def split_pattern(path: Path) -> tuple[Path, str]:
    """The folder in which a wildcard starts, and the rest. With no wildcard there is no rest."""
    wild = next(
        (n for n, part in enumerate(path.parts) if re.search("[*?]", part)), len(path.parts)
    )
    return Path(*path.parts[:wild]), "/".join(path.parts[wild:])


def dataset_files(path: Path) -> dict[Path, Partition] | None:
    """The files of a folder or a wildcard in natural order, or None if it is neither."""
    root, pattern = split_pattern(path)
    if path.is_file() or "://" in str(path) or not (pattern or path.is_dir()):
        return None
    is_folder, pattern = not pattern, pattern or "**"
    found = [root / name for name in glob(pattern, root_dir=root, recursive=True)]  # noqa: PTH207
    if "**" not in pattern:
        found += [file for folder in found if folder.is_dir() for file in folder.rglob("*")]
    files = [f for f in found if f.is_file() and not any(map(is_hidden, f.relative_to(root).parts))]
    if not files:
        raise InputError(f"There is no file {'in' if is_folder else 'that matches'} {path}.")
    partitions = {file: _partition(file.relative_to(root)) for file in sorted(files, key=_natural)}
    for file, partition in partitions.items():
        if (is_folder or partition) and not is_parquet(file):
            raise InputError(
                f"{root} is a folder, and {file.name} in it is not Parquet. Name a file, or "
                f'several with a wildcard such as "{root.name}/*{file.suffix}".'
            )
    return partitions


def dataset_frame(files: dict[Path, Partition], name: str) -> pl.DataFrame:
    """The Parquet files of one table as a frame, with the columns of their folders first."""
    size = sum(file.stat().st_size for file in files)
    limits.check_limit(name, size, limits.MAX_TABLE_BYTES, "bytes", "Split it into smaller tables.")
    frames, count = list[pl.DataFrame](), 0
    for file, partition in files.items():
        if not is_parquet(file):
            raise InputError(f"{name}: only Parquet files can make one table, and not {file.name}.")
        sheet = ParquetSheet(file, partition)
        headers = sheet.header.cells if sheet.header else []
        count += sheet.height * len(headers)
        limits.check_limit(name, count, limits.MAX_TABLE_CELLS, "cells or more", "Split it up.")
        cells = sheet.read(0, sheet.height, range(len(headers))).frame
        frames.append(pl.DataFrame(dict(zip(headers, cells, strict=True))))
        if set(headers) != set(frames[0].columns):
            raise InputError(f"{name}: {file.name} has other columns than the files before it.")
    return pl.concat(frames, how="diagonal_relaxed").select(*partition, pl.exclude(partition))


def _natural(file: Path) -> list[str]:
    """So that part-2 comes before part-10."""
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(20), part) for part in file.parts]


def _partition(file: Path) -> Partition:
    pairs = (unquote(folder).partition("=") for folder in file.parent.parts)
    return {
        name: None if value == "__HIVE_DEFAULT_PARTITION__" else value
        for name, equals, value in pairs
        if equals
    }
