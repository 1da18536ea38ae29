"""An assumption as a run file or Python gives it, read into what a plan takes."""

import re
import warnings
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import polars as pl

from projection.errors import InputError, suggest
from projection.pandas_objects import has_default_index, is_pandas
from projection.readers import Points, read_table, table_from_spec
from projection.readers.formats.detection import as_path
from projection.readers.rate_tables.labelled_frames import check_series_units
from projection.running.config.file_hashes import InputFile
from projection.running.config.table_specs import (
    LAYOUT_OPTIONS,
    files_of,
    from_folder,
    is_spec,
    options_of,
    source_of,
    with_source,
)
from projection.tables import Table

_GENERATORS = ("lognormal", "regime_switching")
_NUMERALS = re.compile(r"[-+]?[\d.,][\d.,eE+\- ]*%?")


@dataclass(frozen=True, eq=False)
class Written:
    """How a table or a model was stated: `spec`, in which paths start from `folder`.

    `value` is what was read, and `files` has the file that each path named.
    """

    spec: object
    folder: Path
    files: Mapping[str, InputFile] = field(default_factory=dict)
    value: object = None


def is_generated(given: object) -> bool:
    if isinstance(given, Mapping):
        return any(isinstance(given.get(key), Mapping | int | float) for key in _GENERATORS)
    return bool(getattr(given, "generates_scenarios", False))


def names_a_series(given: object) -> bool:
    """Whether this is written as `{ market = "equity_return" }`."""
    return isinstance(given, Mapping) and isinstance(given.get("market"), str)


def is_stochastic(given: object) -> bool:
    return "scenario" in given.keys if isinstance(given, Table) else is_generated(given)


def read_assumption(
    name: str, given: Any, folder: Path, replaced: Written | None
) -> tuple[object, Written | None]:
    """The assumption as a plan takes it. `replaced` is how the run stated it before, if it did."""
    is_ready = isinstance(given, int | float | Table) or hasattr(given, "as_assumption")
    if is_ready or is_generated(given):
        return given, None
    if not (isinstance(given, str | PathLike | Mapping) or _is_frame(given)):
        if is_pandas(given):
            check_series_units(given, f"The assumption {name}")
        return (given.to_list() if hasattr(given, "to_list") else copy(given)), None
    try:
        if names_a_series(given):
            from projection.actuarial.model_spec import series_from_spec

            series, files = series_from_spec(given, folder), dict(files_of(given, folder))
            return series, Written(given, folder.absolute(), files, series)
        _reject_misspelt(given)
        if replaced and not names_a_series(replaced.spec) and options_of(replaced.spec):
            return _read_in_place_of(replaced, name, given, folder)
        return _read(name, given, folder)
    except InputError as error:
        raise InputError(f"The assumption {name}: {error}") from None


def _read(name: str, given: Any, folder: Path, **options: Any) -> tuple[object, Written | None]:
    if not is_spec(given):
        return read_table(snapshot(given), name=f"the table for {name}", **options), None
    files = dict(files_of(given, folder))
    if isinstance(given, Mapping) and "model" in given:
        from projection.actuarial.model_spec import from_spec

        value = from_spec(given, folder)
    else:
        value = table_from_spec(given, folder)
    return value, Written(given, folder.absolute(), files, value)


def _read_in_place_of(
    replaced: Written, name: str, given: Any, folder: Path
) -> tuple[object, Written | None]:
    """A bare file or frame takes the old table's options, less its layout if that does not fit."""
    old: Any = replaced.spec
    if isinstance(given, Mapping) and is_spec(given) and "model" in given:
        return _read(name, given, folder)
    states_own = is_spec(given) and (source_of(given) is not None or bool(options_of(given)))
    if states_own or source_of(old) is None or ("model" in old and not is_spec(given)):
        _warn_of_lost_options(name, old, given)
        return _read(name, given, folder)
    _warn_of_lost_options(name, old, with_source(old, "", ()))
    errors = []
    for without in ((), LAYOUT_OPTIONS):
        spec = with_source(old, from_folder(given, folder) if is_spec(given) else given, without)
        try:
            if is_spec(given):
                return _read(name, spec, replaced.folder)
            return _read(name, spec.pop("file"), folder, **spec)
        except InputError as error:
            errors.append(error)
    raise InputError(
        f"{errors[0]}\nIt was read with the options of the table that it replaces: "
        f"{', '.join(options_of(old))}. To state others, write {{ file = ..., option = ... }}."
    )


def _warn_of_lost_options(name: str, old: object, new: object) -> None:
    if lost := [o for o in options_of(old) if o not in (*options_of(new), *LAYOUT_OPTIONS)]:
        warnings.warn(
            f"The new table for {name} is read without {', '.join(lost)}, which the table that it "
            "replaces has. State each option that still applies.",
            stacklevel=2,
        )


def _reject_misspelt(given: object) -> None:
    """A number in quotes, or a generator of an unknown kind, is not to be taken for a file."""
    if isinstance(given, str) and _NUMERALS.fullmatch(given.strip()):
        raise InputError(
            f"{given!r} is text, not a number. Write a number with a decimal point and no quotes, "
            "such as 0.05 for 5%, or a list such as [0.1, 0.05]."
        )
    if isinstance(given, Mapping) and len(given) == 1:
        ((kind, inside),) = given.items()
        parameters = inside.values() if isinstance(inside, Mapping) else ()
        if source_of(inside) is None and any(isinstance(p, float | int | list) for p in parameters):
            raise InputError(
                f"there is no scenario generator {kind!r}. {suggest(str(kind), _GENERATORS)}"
            )


def snapshot(source: Any) -> Any:
    """An input that a later edit in a notebook, or a change of working folder, cannot reach.

    Polars would share pandas' memory.
    """
    if path := as_path(source):
        return source if "://" in fspath(source) else path.absolute()
    if isinstance(source, Points):
        joined = [snapshot(table) for table in source.options.get("join", ())] or None
        options: dict[str, Any] = {**source.options, "join": joined}
        return Points([snapshot(each) for each in source.sources], **options)
    if isinstance(source, pl.DataFrame):
        return source.clone()
    if isinstance(source, Mapping):
        return {name: copy(cells) for name, cells in source.items()}
    return source.copy() if is_pandas(source) else source


def _is_frame(given: Any) -> bool:
    """A pandas Series is a list if its index only counts the rows, and otherwise a table."""
    return hasattr(type(given), "columns") or (is_pandas(given) and not has_default_index(given))
