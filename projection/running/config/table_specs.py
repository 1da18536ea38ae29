"""A table as a run file states it, such as `{ file = "curve.csv", spot = true }`: its spec."""

from collections.abc import Collection, Iterator, Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from projection.readers.formats.datasets import dataset_files, split_pattern
from projection.readers.model_points.spec import in_folder
from projection.readers.parsing.options import TableOptions
from projection.running.config.file_hashes import InputFile

LAYOUT_OPTIONS = (
    *("sheet", "range", "header_row", "encoding", "separator", "decimal", "table", "name"),
    *("key", "keys", "column", "across", "bands", "ignore", "blank_keys"),
)
"""The options that say where a file's cells are. The others say what its figures mean."""

WITHIN = " > "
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


def files_of(spec: object, folder: Path, key: str = "file") -> Iterator[tuple[str, InputFile]]:
    """Each path in a spec, with the file that it names.

    A folder or a wildcard gives each of its files, as the path, `WITHIN` and the file's own.
    """
    if isinstance(spec, str | PathLike):
        try:
            path = in_folder(folder, Path(spec).expanduser())
            if path.is_file():
                yield fspath(spec), InputFile.at(path)
            elif key in ("file", "files"):
                for file in dataset_files(path) or ():
                    inside = file.relative_to(split_pattern(path)[0]).as_posix()
                    yield f"{fspath(spec)}{WITHIN}{inside}", InputFile.at(file)
        except (OSError, RuntimeError):
            return
    elif isinstance(spec, Mapping):
        for name, part in spec.items():
            is_label = key in ("file", "files") and not hasattr(TableOptions, str(name))
            yield from files_of(part, folder, key if is_label and "model" not in spec else name)
    elif isinstance(spec, list | tuple):
        for part in spec:
            yield from files_of(part, folder, "")


def places_of(files: Mapping[str, Path]) -> dict[str, Path]:
    """Where each path of a spec is, given where each of its `files_of` is."""
    places = {}
    for text, file in files.items():
        written, _, inside = text.partition(WITHIN)
        root = file.parents[inside.count("/")]
        places[written] = root / split_pattern(Path(written))[1] if inside else file
    return places


def with_places(spec: Any, places: Mapping[str, Path], key: str = "file") -> Any:
    """The spec with each of its paths replaced by another."""
    if isinstance(spec, Mapping):
        return {name: with_places(part, places, name) for name, part in spec.items()}
    if isinstance(spec, list):
        return [with_places(part, places, key) for part in spec]
    text = fspath(spec) if isinstance(spec, str | PathLike) else ""
    return places[text].as_posix() if text in places and (key == "file" or "." in text) else spec
