"""CheckedBatch records cut into chunks of one size, with the rejected ones set aside."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from projection.readers.model_points.columns import POINT_ID, ColumnSpec
from projection.readers.model_points.validation import CheckedBatch, FileChecker

_POSITION = "#position"
_REJECTED = {"file": pl.String, "row": pl.Int64, POINT_ID: pl.String, "reason": pl.String}
_REPEATED = "more than one row has this id, and nothing says which is right."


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
class PointSlice:
    """Consecutive records, and which of them are rejected, by position."""

    frame: pl.DataFrame
    rejected: pl.DataFrame | None

    def slice(self, start: int, count: int) -> "PointSlice":
        rejected = self.rejected
        if rejected is not None:
            position = pl.col(_POSITION)
            rejected = rejected.filter(position.is_between(start, start + count - 1))
            rejected = rejected.with_columns(position - start)
        return PointSlice(self.frame.slice(start, count), rejected)

    def accepted(self) -> pl.DataFrame:
        if self.rejected is None:
            return self.frame
        return self.frame.filter(~pl.int_range(pl.len()).is_in(self.rejected[_POSITION].implode()))


def slice_of(
    checker: FileChecker, checked: CheckedBatch, start: int, repeated: pl.Series
) -> PointSlice:
    """A checked batch that follows `start` records. Any with an id in `repeated` is rejected."""
    height, columns = checked.batch.frame.height, checked.columns
    if POINT_ID not in checker.records.names:
        numbers = pl.int_range(start + 1, start + height + 1, eager=True)
        columns = [numbers.alias(POINT_ID), *columns]
    by_name = {cells.name: cells for cells in (*columns, *checked.joined)}
    frame = pl.DataFrame([by_name[name] for name in (POINT_ID, *checker.names)])
    if checked.is_clean and not len(repeated):
        return PointSlice(frame, None)
    ids = columns[0].cast(pl.String)
    reasons: dict[int, list[str]] = {}
    for position, column, why in checker.errors(checked, None):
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
    return PointSlice(frame, rejected.hstack(written))


def cut(parts: Iterator[PointSlice], size: int, none: pl.DataFrame) -> Iterator[Chunk]:
    held: list[PointSlice] = []
    index, room = 0, size
    for part in parts:
        used = 0
        while used < part.frame.height:
            if not room:
                yield joined(held, index, index * size, none)
                held, index, room = [], index + 1, size
            count = min(room, part.frame.height - used)
            held.append(part.slice(used, count))
            used, room = used + count, room - count
    yield joined(held, index, index * size, none)


def joined(parts: list[PointSlice], index: int, start: int, none: pl.DataFrame) -> Chunk:
    frames = [part.accepted() for part in parts]
    rejected = [part.rejected.drop(_POSITION) for part in parts if part.rejected is not None]
    return Chunk(
        index,
        start,
        frames[0] if len(frames) == 1 else pl.concat(frames, how="vertical_relaxed"),
        pl.concat(rejected) if rejected else none,
    )


def no_rejects(specs: Sequence[ColumnSpec]) -> pl.DataFrame:
    written = {_beside_reason(spec.name): pl.String for spec in specs if spec.name != POINT_ID}
    empty: dict[object, pl.Series] = {kind: pl.Series(dtype=kind) for kind in (pl.String, pl.Int64)}
    return pl.DataFrame([empty[kind].alias(name) for name, kind in (_REJECTED | written).items()])


def _beside_reason(name: str) -> str:
    return f"{name}_" if name in _REJECTED else name
