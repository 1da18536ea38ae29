"""A table as a run file states it, such as `{ file = "curve.csv", spot = true }`: its spec."""

from collections.abc import Collection, Iterator, Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from projection.readers.model_points.spec import in_folder
from projection.running.config.file_hashes import InputFile

LAYOUT_OPTIONS = (
    *("sheet", "range", "header_row", "encoding", "separator", "decimal", "table", "name"),
    *("key", "keys", "column", "across", "bands", "ignore", "blank_keys"),
)
"""The options that say where a file's cells are. The others say what its figures mean."""

_PART = (str, PathLike, Mapping, int, float)


def is_spec(given: object) -> bool:
    """A mapping that is no spec holds columns of cells, or a frame for each sex."""
    if not isinstance(given, Mapping):
        return isinstance(given, str | PathLike)
    return isinstance(given.get("model", source_of(given)), _PART) or all(
        isinstance(part, _PART) for part in given.values()
    )


def source_of(spec: object) -> Any:
    """What a spec gives as its file: a path, another spec, or one of those for each label."""
    return spec.get("file", spec.get("files")) if isinstance(spec, Mapping) else None


def options_of(spec: object) -> list[str]:
    """The options with which a spec's files are read."""
    if not isinstance(spec, Mapping) or not is_spec(spec):
        return []
    if (source := source_of(spec)) is None:
        found = [] if "model" in spec else [o for part in spec.values() for o in options_of(part)]
    else:
        found = [*(o for o in spec if o not in ("file", "files")), *options_of(source)]
    return list(dict.fromkeys(found))


def with_source(spec: Any, source: object, without: Collection[str]) -> dict[str, Any]:
    """The spec on another source. The options of one file among several do not carry over."""
    old = source_of(spec)
    kept = {o: given for o, given in spec.items() if o not in ("file", "files", "name", *without)}
    is_nested = source_of(old) is not None
    return {"file": with_source(old, source, without) if is_nested else source, **kept}


def from_folder(source: Any, folder: Path) -> Any:
    """A path, or one for each label, made absolute."""
    if isinstance(source, Mapping):
        return {label: from_folder(part, folder) for label, part in source.items()}
    if isinstance(source, str | PathLike):
        return str(in_folder(folder, Path(source).expanduser()).absolute())
    return source


def files_of(spec: object, folder: Path) -> Iterator[tuple[str, InputFile]]:
    """Each path in a spec, with the file that it names."""
    if isinstance(spec, str | PathLike):
        try:
            path = in_folder(folder, Path(spec).expanduser())
            if path.is_file():
                yield fspath(spec), InputFile.at(path)
        except (OSError, RuntimeError):
            return
    elif isinstance(spec, Mapping | list | tuple):
        for part in spec.values() if isinstance(spec, Mapping) else spec:
            yield from files_of(part, folder)
