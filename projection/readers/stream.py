"""Model points as a stream of checked chunks, from one file or several."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from projection.errors import InputError
from projection.readers.checking import POINT_ID, Checked, FileChecker
from projection.readers.columns import ColumnSpec
from projection.readers.frames import ParquetSheet
from projection.readers.heading import find_header
from projection.readers.opening import as_path, open_sheet
from projection.readers.options import PointOptions, listed
from projection.readers.points import Points
from projection.readers.records import Records
from projection.readers.repeats import Ascent, Fingerprints, fingerprints
from projection.tables.origin import FAULTS_SHOWN, place_of, refusal

_POSITION = "#position"
_REJECTED = {"file": pl.String, "row": pl.Int64, POINT_ID: pl.String, "reason": pl.String}
_NO_IDS = pl.Series(dtype=pl.String)
_NOTES_KEPT = 20


@dataclass(frozen=True)
class Chunk:
    """Consecutive records of the input. `start` counts those before it, rejected ones too."""

    index: int
    start: int
    frame: pl.DataFrame
    """`point_id`, then the columns asked for. It is empty if every record was rejected."""
    rejected: pl.DataFrame
    """`file`, `row`, `point_id` and `reason`, then the columns asked for as they were written."""


@dataclass(frozen=True)
class ChunkReference:
    """All that another process needs to read one chunk of Parquet files by itself."""

    points: Points
    specs: tuple[ColumnSpec, ...]
    size: int
    skip_bad: bool
    repeated: pl.Series
    index: int

    def read(self) -> Chunk:
        return open_points(self.points).chunk(self)


class PointSource:
    """Opened model points. Opening reads only as far as the headers, except in a workbook."""

    def __init__(self, points: Points) -> None:
        self.points = points
        parts = points.parts()
        self.files: tuple[Path, ...] = tuple(p for source, _ in parts if (p := as_path(source)))
        self._parts: list[tuple[Records, PointOptions]] = []
        for number, (source, options) in enumerate(parts, 1):
            label = "the points frame" if len(parts) == 1 else f"points frame {number}"
            sheet = open_sheet(source, options, label)
            path = as_path(source)
            if path and len({file for file in self.files if file.name == path.name}) > 1:
                sheet.name = f"{path.parent.name}/{sheet.name}"
            header = find_header(sheet, options.header_row)
            self._parts.append((Records(sheet, header, options), options))
        self._check_options()
        records = [each for each, _ in self._parts]
        self.name = " + ".join(each.name for each in records)
        self.columns = tuple(dict.fromkeys(n for each in records for n in each.names if n))
        self.count_hint: int | None = sum(
            max((each.sheet.last_row_hint or 0) - each.header.number, 0) for each in records
        )
        self.notes: list[str] = []
        """The rows passed over as totals or notes, once the chunks have been read."""

    def chunks(
        self, specs: Sequence[ColumnSpec], *, size: int, skip_bad: bool = False
    ) -> Iterator[Chunk]:
        """The points in chunks of `size` records.

        Without `skip_bad`, no chunk follows a fault, and all faults are raised together at the
        end. A repeated id is known only then, so results count for nothing until the stream ends.
        """
        checkers = self._checkers(specs)
        pieces = self._skipping(checkers) if skip_bad else self._refusing(checkers)
        return _cut(pieces, size, _no_rejects(specs))

    def references(
        self, specs: Sequence[ColumnSpec], *, size: int, skip_bad: bool = False
    ) -> list[ChunkReference] | None:
        """A reference to each chunk if the points are all Parquet files, and otherwise None.

        Repeated ids are looked for here, since no single chunk can show them.
        """
        sheets = [records.sheet for records, _ in self._parts]
        if not all(isinstance(sheet, ParquetSheet) for sheet in sheets):
            return None
        self._checkers(specs)
        repeated = self._repeated_ids(self._checkers([]))
        count = sum(sheet.last_row_hint or 0 for sheet in sheets)
        if not count or (len(repeated) and not skip_bad):
            raise self._all_faults(specs)
        points = Points(
            [
                Points(Path(path).resolve(), **options.stated)
                for path, options in self.points.parts()
            ]
        )
        return [
            ChunkReference(points, tuple(specs), size, skip_bad, repeated, index)
            for index in range(-(-count // size))
        ]

    def chunk(self, reference: ChunkReference) -> Chunk:
        """One chunk of Parquet files, just as `chunks` gives it."""
        start, before, pieces = reference.index * reference.size, 0, []
        for checker in self._checkers(reference.specs):
            sheet = checker.records.sheet
            assert isinstance(sheet, ParquetSheet)
            first = max(start - before, 0)
            count = min(start + reference.size - before, sheet.height) - first
            if count > 0:
                checked = checker.check(sheet.read(first, count, checker.wanted))
                if not checked.is_clean and not reference.skip_bad:
                    raise self._all_faults(reference.specs)
                pieces.append(self._piece(checker, checked, before + first, reference.repeated))
            before += sheet.height
        return _chunk(pieces, reference.index, start, _no_rejects(reference.specs))

    def _check_options(self) -> None:
        """Refuse an option that names a column which none of its files has."""
        for option in ("rename", "ignore", "values", "scale", "dates"):
            unknown: dict[str, InputError] = {}
            known: set[str] = set()
            for records, options in self._parts:
                stated = getattr(options, option)
                names = list(stated) if isinstance(stated, Mapping) else []
                names = listed(stated) if option == "ignore" else names
                missing = records.unknown(option, names) if names else {}
                unknown, known = missing | unknown, known | (set(names) - set(missing))
            for name in unknown:
                if name not in known:
                    raise unknown[name]

    def _checkers(self, specs: Sequence[ColumnSpec]) -> list[FileChecker]:
        specs = [spec for spec in specs if spec.name != POINT_ID]
        if len(self._parts) > 1:
            # Files need not agree on the type of a column that comes as it is.
            specs = [replace(spec, type=spec.type or str) for spec in specs]
            for records, _ in self._parts if POINT_ID in self.columns else ():
                records.position(POINT_ID)
        return [FileChecker(records, options, specs) for records, options in self._parts]

    def _walk(self, checkers: list[FileChecker]) -> Iterator[tuple[FileChecker, Checked, int]]:
        """Every batch of every file, with the number of records before it."""
        start, notes = 0, []
        for checker in checkers:
            for checked in checker:
                if POINT_ID in self.columns and len(checkers) > 1:
                    checked.columns[0] = checked.columns[0].cast(pl.String)
                for row, kind in list(checked.skipped.items())[:_NOTES_KEPT]:
                    notes.append(f"{place_of(checker.records.name, row)} is {kind}, not a point")
                if checked.batch.frame.height:
                    yield checker, checked, start
                start += checked.batch.frame.height
        self.notes = notes[:_NOTES_KEPT]
        if not start:
            raise InputError(f"{self.name} has no points under its header.")

    def _refusing(self, checkers: list[FileChecker]) -> Iterator["_Piece"]:
        faults: list[tuple[int, str]] = []
        count = 0
        ascent: Ascent | None = Ascent()
        unseen = 0
        with closing(Fingerprints()) as prints:
            for checker, checked, start in self._walk(checkers):
                if POINT_ID in self.columns:
                    if ascent is not None and not ascent.continues(checked.id_numbers):
                        ascent, unseen = None, start
                    if ascent is None:
                        prints.add(checked.columns[0])
                if not checked.is_clean:
                    count += checked.fault_count()
                    if len(faults) < FAULTS_SHOWN:
                        faults += [(start + at, text) for at, text in checker.describe(checked)]
                if not count:
                    yield self._piece(checker, checked, start, _NO_IDS)
            # Ids that rose were not kept, in the hope that they always would.
            for _, checked, start in self._walk(checkers) if unseen else ():
                if start >= unseen:
                    break
                prints.add(checked.columns[0])
            suspects = prints.repeated()
        if len(suspects):
            repeats = self._records_with(checkers, suspects)
            later = repeats.filter(~pl.col(POINT_ID).is_first_distinct())
            count += later.height
            faults += [_describe_repeat(repeats, *row) for row in later.head(FAULTS_SHOWN).rows()]
        if count:
            lines = [text for _, text in sorted(faults, key=lambda fault: fault[0])]
            raise refusal(self.name, lines, count)

    def _skipping(self, checkers: list[FileChecker]) -> Iterator["_Piece"]:
        repeated = self._repeated_ids(checkers)
        for checker, checked, start in self._walk(checkers):
            yield self._piece(checker, checked, start, repeated)

    def _repeated_ids(self, checkers: list[FileChecker]) -> pl.Series:
        ascent = Ascent()
        if POINT_ID not in self.columns or all(
            ascent.continues(checked.id_numbers) for _, checked, _ in self._walk(checkers)
        ):
            return _NO_IDS
        with closing(Fingerprints()) as prints:
            for _, checked, _ in self._walk(checkers):
                prints.add(checked.columns[0])
            suspects = prints.repeated()
        return (
            self._records_with(checkers, suspects)[POINT_ID].unique() if len(suspects) else _NO_IDS
        )

    def _records_with(self, checkers: list[FileChecker], suspects: pl.Series) -> pl.DataFrame:
        """Where each record stands whose id, having a suspect fingerprint, is truly repeated."""
        found = []
        for checker, checked, start in self._walk(checkers):
            ids = checked.columns[0]
            hit = fingerprints(ids).is_in(suspects.implode()) & ids.is_not_null()
            found.append(
                pl.DataFrame(
                    {
                        _POSITION: hit.arg_true().cast(pl.Int64) + start,
                        "row": checked.batch.rows.filter(hit),
                        POINT_ID: ids.filter(hit).cast(pl.String),
                    }
                ).with_columns(file=pl.lit(checker.records.name))
            )
        return pl.concat(found).filter(pl.col(POINT_ID).is_duplicated())

    def _piece(
        self, checker: FileChecker, checked: Checked, start: int, repeated: pl.Series
    ) -> "_Piece":
        height, columns = checked.batch.frame.height, checked.columns
        if POINT_ID not in self.columns:
            numbers = pl.int_range(start + 1, start + height + 1, eager=True)
            columns = [numbers.alias(POINT_ID), *columns]
        frame = pl.DataFrame(columns)
        if checked.is_clean and not len(repeated):
            return _Piece(frame, None)
        ids = columns[0].cast(pl.String)
        reasons: dict[int, list[str]] = {}
        for position, column, why in checker.faults(checked, None):
            reasons.setdefault(position, []).append(f"{column}: {why}" if column else why)
        for position in ids.is_in(repeated.implode()).arg_true():
            reasons.setdefault(position, []).append(f"{POINT_ID}: {_REPEATED}")
        bad = pl.int_range(height, eager=True).is_in(list(reasons))
        batch = checked.batch.filter(bad)
        rejected = pl.DataFrame(
            {
                _POSITION: bad.arg_true().cast(pl.Int64),
                "file": [checker.records.name] * len(reasons),
                "row": batch.rows,
                POINT_ID: ids.filter(bad),
                "reason": [" ".join(reasons[position]) for position in sorted(reasons)],
            },
            schema_overrides=_REJECTED,
        )
        written = [cells.alias(_beside_reason(cells.name)) for cells in checker.as_written(batch)]
        return _Piece(frame, rejected.hstack(written))

    def _all_faults(self, specs: Sequence[ColumnSpec]) -> InputError:
        try:
            for _ in self._refusing(self._checkers(specs)):
                pass
        except InputError as error:
            return error
        return InputError(f"{self.name} changed while it was being read. Run again.")


_REPEATED = "more than one row has this id, and nothing says which is right."


@dataclass(frozen=True)
class _Piece:
    """Consecutive records, and which of them are rejected, by position."""

    frame: pl.DataFrame
    rejected: pl.DataFrame | None

    def slice(self, start: int, count: int) -> "_Piece":
        rejected = self.rejected
        if rejected is not None:
            position = pl.col(_POSITION)
            rejected = rejected.filter(position.is_between(start, start + count - 1))
            rejected = rejected.with_columns(position - start)
        return _Piece(self.frame.slice(start, count), rejected)

    def accepted(self) -> pl.DataFrame:
        if self.rejected is None:
            return self.frame
        return self.frame.filter(~pl.int_range(pl.len()).is_in(self.rejected[_POSITION].implode()))


def open_points(points: Any) -> PointSource:
    """Open a `Points`, a path, a frame, or a list of them."""
    return PointSource(points if isinstance(points, Points) else Points(points))


def _cut(pieces: Iterator[_Piece], size: int, none: pl.DataFrame) -> Iterator[Chunk]:
    held: list[_Piece] = []
    index, room = 0, size
    for piece in pieces:
        used = 0
        while used < piece.frame.height:
            if not room:
                yield _chunk(held, index, index * size, none)
                held, index, room = [], index + 1, size
            count = min(room, piece.frame.height - used)
            held.append(piece.slice(used, count))
            used, room = used + count, room - count
    yield _chunk(held, index, index * size, none)


def _chunk(pieces: list[_Piece], index: int, start: int, none: pl.DataFrame) -> Chunk:
    frames = [piece.accepted() for piece in pieces]
    rejected = [piece.rejected.drop(_POSITION) for piece in pieces if piece.rejected is not None]
    return Chunk(
        index,
        start,
        frames[0] if len(frames) == 1 else pl.concat(frames, how="vertical_relaxed"),
        pl.concat(rejected) if rejected else none,
    )


def _no_rejects(specs: Sequence[ColumnSpec]) -> pl.DataFrame:
    written = {_beside_reason(spec.name): pl.String for spec in specs if spec.name != POINT_ID}
    return pl.DataFrame(schema=_REJECTED | written)


def _beside_reason(name: str) -> str:
    return f"{name}_" if name in _REJECTED else name


def _describe_repeat(
    repeats: pl.DataFrame, position: int, row: int, point_id: str, file: str
) -> tuple[int, str]:
    _, first_row, _, first_file = repeats.filter(pl.col(POINT_ID) == point_id).row(0)
    first = f"row {first_row}" if first_file == file else place_of(first_file, first_row)
    return position, (
        f"{place_of(file, row)}, column {POINT_ID}: {point_id!r} is repeated from {first}. "
        "Give each point an id of its own."
    )
