"""A description of model points: where they are, and how to read them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from projection.errors import InputError
from projection.readers.formats.datasets import dataset_files
from projection.readers.formats.detection import as_path
from projection.readers.parsing.options import PointOptions

_NOT_OPTIONS = ("self", "source", "join")
_BY_COLUMN = ("rename", "ignore", "values", "scale", "dates", "two_digit_years_from")


@dataclass(frozen=True, init=False, eq=False)
class Points:
    """Model points, with the options to read them by.

    Args:
        source: A file or a frame, or a list of them. An entry of the list may itself be a
            `Points`, whose options then prevail for that entry.
        rename: New names for columns, as in `{"SA": "sum_assured"}`.
        ignore: Columns to leave out.
        values: Replacements for cells, by column, as in `{"sex": {1: "M", 2: "F"}}`.
        scale: A multiplier for each column that is not in plain units.
        sheet: The workbook's sheet, by name or by number from 1.
        range: An area such as `"B7:O307"`, a defined name, or the name of an Excel table.
        header_row: The row of the header, if the wrong one is taken.
        encoding: The code page of a text file, such as `"cp1250"`.
        separator: One character, `"tab"` or `"space"`.
        decimal: The decimal mark, `"."` or `","`.
        dates: `"day_first"` or `"month_first"`, or one of them for each column.
        two_digit_years_from: The earliest year that two digits may mean.
        totals: False if no row is a total, whatever it looks like.
        partition: Columns to add to a Parquet file, each with one value.
        join: A specification table, or a list of them, whose columns are added to each point.
            Rows are matched on the columns that the two share.
        on: In a `Points` that is given as `join`, the columns to match on.
    """

    sources: tuple[Any, ...]
    """The files and frames, in order."""
    options: Mapping[str, Any]
    """The options that were stated."""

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
        partition: Mapping[str, str | None] | None = None,
        join: Any = None,
        on: str | Sequence[str] | None = None,
    ) -> None:
        stated = {name: value for name, value in locals().items() if name not in _NOT_OPTIONS}
        sources = source if isinstance(source, list | tuple) else [source]
        if not sources:
            raise InputError("points: the list is empty. Name at least one file.")
        if _are_records(sources):
            names = dict.fromkeys(name for row in sources for name in row)
            sources = [{name: [row.get(name) for row in sources] for name in names}]
        object.__setattr__(self, "sources", tuple(as_path(each) or each for each in sources))
        options = PointOptions.of(stated, "points").stated
        if join is not None:
            tables = join if isinstance(join, list | tuple) else [join]
            options["join"] = tuple(map(_as_joined, tables))
        object.__setattr__(self, "options", options)

    def with_sources(self, source: Any) -> "Points":
        """Other points, read from `source` with the same options."""
        return Points(source, **self.options)

    def _as_spec(self) -> dict[str, Any]:
        """The points as a run file would give them."""
        files = [each._as_spec() if isinstance(each, Points) else each for each in self.sources]
        spec = {"file": files[0] if isinstance(files[0], Path) and not files[1:] else files}
        for name, value in self.options.items():
            if value != []:
                spec[name] = [table._as_spec() for table in value] if name == "join" else value
        return spec

    def parts(self) -> list[tuple[Any, PointOptions]]:
        """Each file or frame, with all the options that apply to it.

        A specification table follows each file that it is joined to, and has the option `on`.
        """
        outer = {name: value for name, value in self.options.items() if name != "join"}
        joined = [part for table in self.options.get("join", ()) for part in table.parts()]
        parts: list[tuple[Any, PointOptions]] = []
        for source in self.sources:
            for part in source.parts() if isinstance(source, Points) else _files(source):
                if parts and part[1].on is None:
                    parts += joined
                parts.append(part)
        return [(source, _under(own, outer)) for source, own in parts + joined]


def _files(source: Any) -> list[tuple[Any, PointOptions]]:
    files = dataset_files(source) if isinstance(source, Path) else None
    if files is None:
        return [(source, PointOptions())]
    return [(file, PointOptions(partition=columns or None)) for file, columns in files.items()]


def _under(own: PointOptions, outer: Mapping[str, Any]) -> PointOptions:
    """A file's options with those around it. A joined table takes only those that name columns."""
    if own.on is not None:
        outer = {name: value for name, value in outer.items() if name in _BY_COLUMN}
    merged = {**outer, **own.stated}
    for name, value in outer.items():
        if isinstance(value, Mapping) and isinstance(merged[name], Mapping):
            merged[name] = {**value, **merged[name]}
    return PointOptions(**merged)


def _as_joined(table: Any) -> Points:
    if isinstance(table, Mapping) and as_path(table.get("file")):
        table = points_from_spec(table, Path())
    points = table if isinstance(table, Points) else Points(table)
    if len(points.sources) > 1:
        raise InputError("join: a specification table is one file. List several to join them all.")
    return Points(list(points.sources), **{"on": [], **points.options})


def points_from_spec(spec: object, folder: Path) -> Points:
    """The `points` of a run file: a file name, a list, or a table of `file` and options."""
    if not isinstance(spec, Mapping):
        return Points(_sources(spec, folder))
    options = {name: value for name, value in spec.items() if name not in ("file", "files", "join")}
    PointOptions.of(options, "points", also=["file", "join"])
    if ("file" in spec) == ("files" in spec):
        raise InputError('points: name the file once, as in file = "points.csv".')
    join = _sources(spec["join"], folder) if "join" in spec else None
    return Points(_sources(spec.get("file", spec.get("files")), folder), join=join, **options)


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


def _are_records(rows: Sequence[Any]) -> bool:
    """Whether a list holds a mapping of cells for each row."""
    return all(
        isinstance(row, Mapping)
        and all(isinstance(cell, str) or not hasattr(cell, "__len__") for cell in row.values())
        for row in rows
    )
