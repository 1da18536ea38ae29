"""Chunks of points for the workers: frames, or references that a worker reads for itself."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias, TypeVar

import polars as pl

from projection.readers import ChunkReference
from projection.running.config.file_hashes import InputFile, are_seen
from projection.running.execution.prepared_run import Prepared
from projection.running.parallel.executor import Done, Workers

Shared = TypeVar("Shared")
Detail = TypeVar("Detail")
Answer = TypeVar("Answer")


class Stored(NamedTuple):
    """`height` points that stay in their Parquet files."""

    reference: ChunkReference
    files: tuple[InputFile, ...]
    height: int


Piece: TypeAlias = pl.DataFrame | Stored


class _Unseen(NamedTuple):
    """A job that came back from a worker that does not see the files."""

    piece: Stored
    detail: Any


def stored(reading: Prepared, workers: Workers, size: int) -> list[Stored] | None:
    """Each chunk, if the workers can read it. Only a reading can count the points to skip."""
    if reading.run.skip_bad_points or not (reading.files and workers.can_see(reading.files)):
        return None
    references = reading.source.references(reading.specs, size=size)
    count = reading.source.count_hint or 0
    if not references:
        return None
    return [Stored(r, reading.files, min(size, count - r.index * size)) for r in references]


def share_out(
    workers: Workers,
    work: Callable[[Shared, pl.DataFrame, Detail, int], Answer],
    shared: Shared,
    jobs: Iterable[tuple[Piece, Detail] | Done[Answer]],
) -> Iterator[Answer]:
    """`work(shared, points, detail, threads)` for each job, in order."""
    for answer in workers.map(_attempt, (work, shared), jobs):
        if isinstance(answer, _Unseen):
            for file in answer.piece.files:
                file.require_unchanged()
            points = answer.piece.reference.read().frame
            yield work(shared, points, answer.detail, workers.threads)
        else:
            yield answer


def _attempt(common: tuple[Callable[..., Any], Any], job: tuple[Piece, Any], threads: int) -> Any:
    (work, shared), (piece, detail) = common, job
    if not isinstance(piece, Stored):
        return work(shared, piece, detail, threads)
    points = piece.reference.read().frame if are_seen(piece.files) else None
    if points is None or not are_seen(piece.files):
        return _Unseen(piece, detail)
    return work(shared, points, detail, threads)
