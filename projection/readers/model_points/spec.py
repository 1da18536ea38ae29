"""A description of model points: where they are, and how to read them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from projection.errors import InputError
from projection.readers.formats.detection import as_path
from projection.readers.parsing.options import PointOptions


@dataclass(frozen=True, init=False, eq=False)
class Points:
    """Model points in a file or a frame, or in a list of them, with the options to read them by.

    An entry of the list may itself be a `Points`, whose options then prevail for that entry.
    """

    sources: tuple[Any, ...]
    options: Mapping[str, Any]

    def __init__(
        self,
        source: Any,
        *,
        rename: Mapping[str, str] | None = None,
        ignore: str | Sequence[str] | None = None,
        values: Mapping[str, Mapping[Any, Any]] | None = None,
        scale: Mapping[str, float] | None = None,
        sheet: str | int | None = None,
        range: str | None = None,
        header_row: int | None = None,
        encoding: str | None = None,
        separator: str | None = None,
        decimal: str | None = None,
        dates: str | Mapping[str, str] | None = None,
        two_digit_years_from: int | None = None,
        totals: bool | None = None,
    ) -> None:
        stated = {name: value for name, value in locals().items() if name not in ("self", "source")}
        sources = source if isinstance(source, list | tuple) else [source]
        if not sources:
            raise InputError("points: the list is empty. Name at least one file.")
        if all(isinstance(row, Mapping) and _is_record(row) for row in sources):
            names = dict.fromkeys(name for row in sources for name in row)
            sources = [{name: [row.get(name) for row in sources] for name in names}]
        object.__setattr__(self, "sources", tuple(as_path(each) or each for each in sources))
        object.__setattr__(self, "options", PointOptions.of(stated, "points").stated)

    def with_sources(self, source: Any) -> "Points":
        """Other points, read with the same options."""
        return Points(source, **self.options)

    def parts(self) -> list[tuple[Any, PointOptions]]:
        """Each file or frame, with all the options that apply to it."""
        parts = []
        for source in self.sources:
            inner = source.parts() if isinstance(source, Points) else [(source, PointOptions())]
            for each, own in inner:
                merged = {**self.options, **own.stated}
                for name, value in self.options.items():
                    if isinstance(value, Mapping) and isinstance(merged[name], Mapping):
                        merged[name] = {**value, **merged[name]}
                parts.append((each, PointOptions(**merged)))
        return parts


def points_from_spec(spec: object, folder: Path) -> Points:
    """The `points` of a run file: a file name, a list, or a table of `file` and options."""
    if isinstance(spec, Mapping):
        options = {name: value for name, value in spec.items() if name not in ("file", "files")}
        PointOptions.of(options, "points")
        if ("file" in spec) == ("files" in spec):
            raise InputError('points: name the file once, as in file = "points.csv".')
        return Points(_sources(spec.get("file", spec.get("files")), folder), **options)
    return Points(_sources(spec, folder))


def _sources(spec: object, folder: Path) -> list[Path | Points]:
    sources: list[Path | Points] = []
    for entry in spec if isinstance(spec, list | tuple) else [spec]:
        if isinstance(entry, Mapping):
            sources.append(points_from_spec(entry, folder))
        elif path := as_path(entry):
            sources.append(in_folder(folder, path))
        else:
            raise InputError(f'points: {entry!r} is no file name. Write points = "points.csv".')
    return sources


def in_folder(folder: Path, path: Path) -> Path:
    """A run file's path, which may have been written on Windows and be read elsewhere."""
    found = folder / path
    return found if found.exists() else folder / str(path).replace("\\", "/")


def _is_record(row: Mapping[Any, Any]) -> bool:
    return all(isinstance(cell, str) or not hasattr(cell, "__len__") for cell in row.values())
