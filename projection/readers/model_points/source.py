"""Model points as a stream of checked chunks, from one file or several."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl

from projection.errors import InputError
from projection.readers.formats.dataframes import ParquetSheet
from projection.readers.formats.detection import as_path, open_sheet
from projection.readers.layout.data_rows import DataRows
from projection.readers.layout.header_row import find_header
from projection.readers.model_points.chunks import (
    Chunk,
    PointSlice,
    cut,
    joined,
    no_rejects,
    slice_of,
)
from projection.readers.model_points.columns import POINT_ID, ColumnSpec
from projection.readers.model_points.duplicate_fast_path import UniquenessCheck
from projection.readers.model_points.duplicate_ids import Fingerprints, fingerprints
from projection.readers.model_points.joins import specification_tables
from projection.readers.model_points.row_labels import has_index, use_labels
from projection.readers.model_points.spec import Points, points_from_spec
from projection.readers.model_points.validation import CheckedBatch, FileChecker
from projection.readers.parsing.ambiguity import with_entry
from projection.readers.parsing.column_names import tidy_name
from projection.readers.parsing.options import PointOptions
from projection.tables.origin import ERRORS_SHOWN, AmbiguityError, combined_error, place_of

_NO_IDS = pl.Series(dtype=pl.String)
_NOTES_KEPT = 20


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
        opened: list[tuple[DataRows, PointOptions]] = []
        is_single = sum(options.on is None for _, options in parts) == 1
        same_name = Counter(file.name for file in set(self.files))
        for number, (source, options) in enumerate(parts, 1):
            label = "the points frame" if is_single else f"points frame {number}"
            label = label if options.on is None else "the joined frame"
            sheet = open_sheet(source, options, label)
            path = as_path(source)
            if path and same_name[path.name] > 1:
                sheet.name = f"{path.parent.name}/{sheet.name}"
            header = find_header(sheet, options.header_row)
            opened.append((DataRows(sheet, header, options), options))
        self._parts = [part for part in opened if part[1].on is None]
        self._unused_labels = [
            note for each, _ in self._parts for note in use_labels(each, only_source=is_single)
        ]
        self.unused_index = next((each.name for each, _ in self._parts if has_index(each)), None)
        """The name of any frame whose unnamed index gives neither its ids nor a column."""
        _check_options(opened)
        self._joins = specification_tables(opened)
        records = [each for each, _ in self._parts]
        names = [each.name for each in records]
        self.name = " + ".join(names if len(names) < 6 else [*names[:2], f"{len(names) - 2} more"])
        self.columns = tuple(dict.fromkeys(n for each, _ in opened for n in each.names if n))
        self.count_hint: int | None = sum(
            max((each.sheet.last_row_hint or 0) - each.header.number, 0) for each in records
        )
        self.notes: list[str] = []
        """The rows skipped as totals or notes, once the chunks have been read."""

    def chunks(
        self, specs: Sequence[ColumnSpec], *, size: int, skip_bad: bool = False
    ) -> Iterator[Chunk]:
        """The points in chunks of `size` records.

        Without `skip_bad`, no chunk follows an error, and all errors are raised together at the
        end. A repeated id is known only then, so results count for nothing until the stream ends.
        """
        checkers = self._checkers(specs)
        parts = self._skipping(checkers) if skip_bad else self._strictly(checkers, specs)
        return cut(parts, size, no_rejects(specs))

    def references(
        self, specs: Sequence[ColumnSpec], *, size: int, skip_bad: bool = False
    ) -> list[ChunkReference] | None:
        """A reference to each chunk if the points are all Parquet files with no join, or else None.

        Repeated ids are looked for here, since no single chunk can show them.
        """
        sheets = [records.sheet for records, _ in self._parts]
        if any(self._joins) or not all(isinstance(sheet, ParquetSheet) for sheet in sheets):
            return None
        self._checkers(specs)
        repeated = self._repeated_ids(self._checkers([]))
        count = sum(sheet.last_row_hint or 0 for sheet in sheets)
        if not count or (len(repeated) and not skip_bad):
            raise self._all_errors(specs)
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
        start, before, parts = reference.index * reference.size, 0, []
        for checker in self._checkers(reference.specs):
            sheet = checker.records.sheet
            assert isinstance(sheet, ParquetSheet)
            first = max(start - before, 0)
            count = min(start + reference.size - before, sheet.height) - first
            if count > 0:
                checked = checker.check(sheet.read(first, count, checker.wanted))
                if not checked.is_clean and not reference.skip_bad:
                    raise self._all_errors(reference.specs)
                parts.append(slice_of(checker, checked, before + first, reference.repeated))
            before += sheet.height
        return joined(parts, reference.index, start, no_rejects(reference.specs))

    def _checkers(self, specs: Sequence[ColumnSpec]) -> list[FileChecker]:
        with _giving_entry(self.points, specs):
            return self._file_checkers(specs)

    def _file_checkers(self, specs: Sequence[ColumnSpec]) -> list[FileChecker]:
        specs = [spec for spec in specs if spec.name != POINT_ID]
        if len(self._parts) > 1:
            # Files need not agree on the type of a column that comes as it is.
            specs = [replace(spec, type=spec.type or str) for spec in specs]
            for records, _ in self._parts if POINT_ID in self.columns else ():
                records.position(POINT_ID)
        several = len(self._parts) > 1
        return [
            FileChecker(*part, joins, specs, text_ids=several)
            for part, joins in zip(self._parts, self._joins, strict=True)
        ]

    def _batches(
        self, checkers: list[FileChecker]
    ) -> Iterator[tuple[FileChecker, CheckedBatch, int]]:
        """Every batch of every file, with the number of records before it."""
        start, notes = 0, list(self._unused_labels)
        for checker in checkers:
            if units := checker.records.units:
                notes.append(f"{place_of(checker.records.name, units.number)} is a row of units")
            for checked in checker:
                for row, kind in list(checked.skipped.items())[:_NOTES_KEPT]:
                    notes.append(f"{place_of(checker.records.name, row)} is {kind}, not a point")
                if checked.batch.frame.height:
                    yield checker, checked, start
                start += checked.batch.frame.height
        self.notes = notes[:_NOTES_KEPT]
        if not start:
            raise InputError(f"{self.name} has no points under its header.")

    def _strictly(
        self, checkers: list[FileChecker], specs: Sequence[ColumnSpec]
    ) -> Iterator[PointSlice]:
        errors: list[tuple[int, str]] = []
        count = 0
        uniqueness: UniquenessCheck | None = UniquenessCheck()
        unseen = 0
        with closing(Fingerprints()) as prints:
            for checker, checked, start in self._batches(checkers):
                if checked.ids:
                    if uniqueness is not None and not uniqueness.passes(checked.proof):
                        uniqueness, unseen = None, start
                    if uniqueness is None:
                        prints.add(checked.columns[0])
                if not checked.is_clean:
                    count += checked.error_count()
                    if len(errors) < ERRORS_SHOWN:
                        errors += [(start + at, text) for at, text in checker.describe(checked)]
                if not count:
                    yield slice_of(checker, checked, start, _NO_IDS)
            # Ids that passed the quick check were not kept, in the hope that all would.
            for _, checked, start in self._batches(checkers) if unseen else ():
                if start >= unseen:
                    break
                prints.add(checked.columns[0])
            suspects = prints.repeated()
        if len(suspects):
            repeats = self._records_with(checkers, suspects)
            later = repeats.filter(~pl.col(POINT_ID).is_first_distinct())
            count += later.height
            errors += [_describe_repeat(repeats, *row) for row in later.head(ERRORS_SHOWN).rows()]
        if count:
            lines = [text for _, text in sorted(errors, key=lambda error: error[0])]
            error = combined_error(self.name, lines, count)
            if asked := next(filter(None, (each.question() for each in checkers)), None):
                error = AmbiguityError(str(error), **asked.answer).about(asked.file)
            with _giving_entry(self.points, specs):
                raise error

    def _skipping(self, checkers: list[FileChecker]) -> Iterator[PointSlice]:
        repeated = self._repeated_ids(checkers)
        for checker, checked, start in self._batches(checkers):
            yield slice_of(checker, checked, start, repeated)

    def _repeated_ids(self, checkers: list[FileChecker]) -> pl.Series:
        uniqueness = UniquenessCheck()
        if POINT_ID not in self.columns or all(
            uniqueness.passes(checked.proof) for _, checked, _ in self._batches(checkers)
        ):
            return _NO_IDS
        with closing(Fingerprints()) as prints:
            for _, checked, _ in self._batches(checkers):
                prints.add(checked.columns[0])
            suspects = prints.repeated()
        return (
            self._records_with(checkers, suspects)[POINT_ID].unique() if len(suspects) else _NO_IDS
        )

    def _records_with(self, checkers: list[FileChecker], suspects: pl.Series) -> pl.DataFrame:
        """Where each record stands whose id, having a suspect fingerprint, is truly repeated."""
        found = []
        for checker, checked, start in self._batches(checkers):
            ids = checked.columns[0]
            hit = fingerprints(ids).is_in(suspects.implode()) & ids.is_not_null()
            found.append(
                pl.DataFrame(
                    {
                        "position": hit.arg_true().cast(pl.Int64) + start,
                        "row": checked.batch.rows.filter(hit),
                        POINT_ID: ids.filter(hit).cast(pl.String),
                    }
                ).with_columns(file=pl.lit(checker.records.name))
            )
        return pl.concat(found).filter(pl.col(POINT_ID).is_duplicated())

    def _all_errors(self, specs: Sequence[ColumnSpec]) -> InputError:
        try:
            for _ in self._strictly(self._checkers(specs), specs):
                pass
        except InputError as error:
            return error
        return InputError(f"{self.name} changed while it was being read. Run again.")


def open_points(points: Any) -> PointSource:
    """Open a `Points`, a path, a frame, or a list of them."""
    points = points if isinstance(points, Points) else Points(points)
    with _giving_entry(points):
        return PointSource(points)


@contextmanager
def _giving_entry(points: Points, specs: Sequence[ColumnSpec] = ()) -> Iterator[None]:
    """Add the whole entry to paste to a question about points that are in files."""
    try:
        yield
    except AmbiguityError as error:
        if not all(as_path(source) for source, _ in points.parts()):
            raise

        def read(entry: dict[str, Any]) -> None:
            for checker in PointSource(points_from_spec(entry, Path()))._file_checkers(specs):
                for checked in islice(checker, 1):
                    checker.describe(checked)
                if asked := checker.question():
                    raise asked

        raise with_entry(error, points._as_spec(), read) from None


def _check_options(parts: Sequence[tuple[DataRows, PointOptions]]) -> None:
    """Reject an option that names a column which none of its files has."""
    for option in ("rename", "values", "scale", "dates"):
        unknown: dict[str, InputError] = {}
        known: set[str] = set()
        for records, options in parts:
            if isinstance(stated := getattr(options, option), Mapping):
                missing = records.unknown(option, list(stated))
                unknown, known = missing | unknown, known | (set(stated) - set(missing))
                if option == "rename":  # A file that has the new name needs no renaming.
                    known |= {old for old in stated if tidy_name(stated[old]) in records.names}
        for name in unknown:
            if name not in known:
                raise unknown[name]


def _describe_repeat(
    repeats: pl.DataFrame, position: int, row: int, point_id: str, file: str
) -> tuple[int, str]:
    _, first_row, _, first_file = repeats.filter(pl.col(POINT_ID) == point_id).row(0)
    first = f"row {first_row}" if first_file == file else place_of(first_file, first_row)
    return position, (
        f"{place_of(file, row)}, column {POINT_ID}: {point_id!r} is repeated from {first}. "
        "Give each point an id of its own."
    )
