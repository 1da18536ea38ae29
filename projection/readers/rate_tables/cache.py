"""Spares a process from reading a table twice. It goes by content, never by the date of a file."""

import hashlib
import math
import pickle
from collections.abc import Callable, Mapping
from copy import copy
from typing import Any

import polars as pl

from projection.lru import Recent
from projection.readers.formats.detection import as_path
from projection.readers.parsing.options import TableOptions
from projection.tables import Table

_MOST_BYTES = 20_000_000
_MOST_CELLS = 100_000
_KEPT: Recent[list[Table]] = Recent(32)


class _Unknown(Exception):
    """The source is too large to be worth keeping, or its content is not in our hands."""


def cached(source: Any, options: TableOptions, read: Callable[[], Table]) -> Table:
    if (key := _key(source, options)) is None:
        return read()
    kept = _KEPT.get(key, list)
    if not kept:
        table = read()
        # A file may be saved while it is being read.
        if len(table) > _MOST_CELLS or _key(source, options) != key:
            return table
        kept.append(table)
    return copy(kept[0])


def _key(source: Any, options: TableOptions) -> bytes | None:
    try:
        return hashlib.sha256(pickle.dumps((_content(source), options))).digest()
    except Exception:  # If it matters, reading the table will say so.
        return None


def _content(source: Any) -> object:
    if path := as_path(source):
        if not path.is_file() or path.stat().st_size > _MOST_BYTES:
            raise _Unknown
        return str(path), path.read_bytes()
    if isinstance(source, Mapping):
        return [(label, _content(part)) for label, part in source.items()]
    if isinstance(source, tuple) and len(source) == 2 and isinstance(source[1], TableOptions):
        return _content(source[0]), source[1]
    if isinstance(source, list) and len(source) <= _MOST_CELLS:
        return source
    is_held = type(source).__module__.partition(".")[0] in ("numpy", "pandas")
    if (is_held or isinstance(source, pl.DataFrame | pl.Series)) and math.prod(
        source.shape
    ) <= _MOST_CELLS:
        return type(source), source
    raise _Unknown
