"""An assumption as a run file or Python gives it, read into what a plan takes."""

import re
from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import polars as pl

from projection.errors import InputError
from projection.language.members import Assumption
from projection.language.product import Product
from projection.readers import Points, read_table, table_from_spec
from projection.readers.formats.detection import as_path
from projection.readers.model_points.spec import in_folder
from projection.running.config.file_hashes import InputFile
from projection.tables import Table

_GENERATORS = ("lognormal", "regime_switching")
_NUMERALS = re.compile(r"[-+]?[\d.,][\d.,eE+\- ]*%?")


@dataclass(frozen=True, eq=False)
class Written:
    """The words from which `value` was read, and the file that each path in them named."""

    spec: object
    files: Mapping[str, InputFile]
    value: object


def is_generated(given: object) -> bool:
    if isinstance(given, Mapping):
        return any(key in given for key in _GENERATORS)
    return bool(getattr(given, "generates_scenarios", False))


def is_stochastic(given: object) -> bool:
    return "scenario" in given.keys if isinstance(given, Table) else is_generated(given)


def read_assumption(
    product: type[Product], name: str, given: Any, folder: Path
) -> tuple[object, Written | None]:
    """Settings and unknown names pass as they are, for the plan to judge."""
    declared = getattr(product, str(name), None)
    if not isinstance(declared, Assumption) or isinstance(given, int | float | Table):
        return given, None
    if is_generated(given) or hasattr(given, "as_assumption"):
        return given, None
    try:
        if _names_a_table(given):
            files = dict(_files_named(given, folder))
            value = _from_spec(given, folder)
            return value, Written(given, files, value)
        if isinstance(given, Mapping) or _is_frame(given):
            return read_table(snapshot(given), name=f"the table for {name}"), None
    except InputError as error:
        raise InputError(f"The assumption {name}: {error}") from None
    return (given.to_list() if hasattr(given, "to_list") else copy(given)), None


def snapshot(source: Any) -> Any:
    """An input that a later edit in a notebook, or a change of working folder, cannot reach.

    Polars would share pandas' memory.
    """
    if path := as_path(source):
        return source if "://" in fspath(source) else path.absolute()
    if isinstance(source, Points):
        return Points([snapshot(each) for each in source.sources], **source.options)
    if isinstance(source, pl.DataFrame):
        return source.clone()
    if isinstance(source, Mapping):
        return {name: copy(cells) for name, cells in source.items()}
    return source.copy() if type(source).__module__.partition(".")[0] == "pandas" else source


def _is_frame(given: Any) -> bool:
    """A pandas series with a named index is a table, and any other series is a list."""
    named_index = any(getattr(getattr(given, "index", None), "names", ()))
    return hasattr(type(given), "columns") or named_index


def _names_a_table(given: object) -> bool:
    """A mapping may also be columns of cells, or a frame for each sex."""
    if not isinstance(given, Mapping):
        return isinstance(given, str | PathLike)
    if {"model", "file", "files"} & set(given):
        return True
    return all(isinstance(v, str | PathLike | Mapping | int | float) for v in given.values())


def _from_spec(spec: Any, folder: Path) -> object:
    if isinstance(spec, Mapping) and "model" in spec:
        from projection.actuarial.model_spec import from_spec

        return from_spec(spec, folder)
    if isinstance(spec, str) and _NUMERALS.fullmatch(spec.strip()):
        raise InputError(
            f"{spec!r} is text, not a number. Write a number with a decimal point and no quotes, "
            "such as 0.05 for 5%, or a list such as [0.1, 0.05]."
        )
    return table_from_spec(spec, folder)


def _files_named(spec: object, folder: Path) -> Iterator[tuple[str, InputFile]]:
    if isinstance(spec, str | PathLike):
        try:
            path = in_folder(folder, Path(spec).expanduser())
            if path.is_file():
                yield fspath(spec), InputFile.at(path)
        except (OSError, RuntimeError):
            return
    elif isinstance(spec, Mapping | list | tuple):
        for part in spec.values() if isinstance(spec, Mapping) else spec:
            yield from _files_named(part, folder)
