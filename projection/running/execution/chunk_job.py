"""The work done on one chunk of points, in a thread or on a worker, and its checkpoint."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from projection.readers import Chunk, ChunkReference
from projection.running.config.file_hashes import InputFile, are_seen
from projection.running.execution.cases import Calculation
from projection.running.execution.reducers import Tally, grouped
from projection.running.parallel.checkpoints import Checkpoints

FIRST_REVIEWED = 5
TEXT_ID = pl.col("point_id").cast(pl.String)
_ALWAYS_SAVED = 4  # chunks; later ones get a checkpoint only if they took long for their size
_SMALL_RESULT, _SAVED_A_SECOND = 1e6, 5e7  # bytes
_ROWS_A_PART = 2**20
_CASES_A_PART = 64


class Part(NamedTuple):
    """Some blocks of one chunk's work, each with its case's place: the `number`th of `total`."""

    chunk: Chunk | ChunkReference
    blocks: list[tuple[int, range]]
    number: int
    total: int


class ChunkPoints(NamedTuple):
    """What is kept of a chunk's points. `labels` has the id and the `by` columns of them all."""

    size: int
    labels: pl.DataFrame
    group_keys: pl.DataFrame
    rejected: pl.DataFrame
    first: pl.DataFrame
    reviewed: pl.DataFrame
    field_sums: dict[str, float]


class ChunkResult(NamedTuple):
    """A chunk's results up to its first `done` parts, with a tally for each case by its place."""

    place: int
    done: int
    total: int
    points: ChunkPoints | None
    tallies: dict[int, Tally]
    is_saved: bool = False

    def merge(self, later: "ChunkResult") -> "ChunkResult":
        tallies = dict(self.tallies)
        for case, tally in later.tallies.items():
            tallies[case] = tallies[case].merge(tally) if case in tallies else tally
        return later._replace(points=self.points, tallies=tallies)


@dataclass(frozen=True)
class Job:
    """What all the chunks share. `shown` is how many points a workbook lists.

    Without `per_point`, only totals come back from the workers.
    """

    calculations: Sequence[Calculation]
    by: tuple[str, ...]
    files: tuple[InputFile, ...]
    checkpoints: Checkpoints | None
    key: str
    per_point: bool = False
    review: tuple[str, ...] = ()
    shown: int = 0

    def parts(self, chunk: Chunk | ChunkReference, records: int) -> list[Part]:
        """A large case is cut into its blocks of scenarios, and small cases go together."""
        found = list(self._divided(records))
        return [Part(chunk, blocks, number, len(found)) for number, blocks in enumerate(found)]

    def _divided(self, records: int) -> Iterator[list[tuple[int, range]]]:
        together, rows = list[tuple[int, range]](), 0
        for place, calculation in enumerate(self.calculations):
            for block in (blocks := calculation.blocks(records)):
                together.append((place, block))
                rows += records * len(block)
                if len(blocks) > 1 or rows >= _ROWS_A_PART or len(together) == _CASES_A_PART:
                    yield together
                    together, rows = [], 0
        if together:
            yield together

    def save(self, result: ChunkResult) -> ChunkResult:
        """Nothing is saved from a worker that does not see the output folder."""
        if result.is_saved or not (self.checkpoints and self.checkpoints.marker.exists()):
            return result
        content = [result.done, result.total, result.points, list(result.tallies.items())]
        self.checkpoints.save(f"{self.key}-{result.place}", content)
        return result._replace(is_saved=True)

    def load(self, place: int) -> ChunkResult | None:
        if not (saved := self.checkpoints and self.checkpoints.load(f"{self.key}-{place}")):
            return None
        done, total, points, tallies = saved
        tallies = {case: Tally(*tally) for case, tally in tallies}
        return ChunkResult(place, done, total, ChunkPoints(*points), tallies, is_saved=True)


def run_part(job: Job, part: Part, threads: int) -> ChunkResult | Part:
    """The part itself comes back from a worker that does not see the points' files."""
    started = time.perf_counter()
    if isinstance(chunk := part.chunk, ChunkReference):
        if not are_seen(job.files):
            return part
        chunk = chunk.read()
    points, tallies, kept = chunk.frame, {}, None
    keys, groups = grouped(points, job.by) if job.by else (pl.DataFrame(), None)
    for case, block in part.blocks if points.height else ():
        tallies[case] = job.calculations[case].evaluate(points, groups, block, threads)
        if not job.per_point:
            tallies[case] = tallies[case]._replace(values=pl.DataFrame(), scenario_sums=())
    if part.number == 0:
        labels = [
            points["point_id"].cast(pl.String),
            *(points[n] for n in job.by if n != "point_id"),
        ]
        kept = ChunkPoints(
            points.height,
            pl.DataFrame(labels if job.per_point else []),
            keys,
            chunk.rejected,
            first=points.head(job.shown if chunk.start < job.shown else FIRST_REVIEWED),
            reviewed=with_ids(points, job.review),
            field_sums=field_sums(points) if job.shown else {},
        )
    result = ChunkResult(chunk.index, part.number + 1, part.total, kept, tallies)
    is_final = part.total == 1 and not any(tally.error for tally in tallies.values())
    if is_final and chunk.index >= _ALWAYS_SAVED:
        size = sum(tally.values.estimated_size() for tally in tallies.values())
        if size > _SMALL_RESULT + _SAVED_A_SECOND * (time.perf_counter() - started):
            return result._replace(is_saved=True)  # projecting it again is about as quick
    return job.save(result) if is_final else result


def with_ids(points: pl.DataFrame, ids: Sequence[str]) -> pl.DataFrame:
    return points.filter(TEXT_ID.is_in(ids)) if ids else points.clear()


def field_sums(points: pl.DataFrame) -> dict[str, float]:
    """The control totals by which a reviewer ties the run to the administration system."""
    return {
        column.name: float(column.cast(pl.Float64).fill_null(0).to_numpy().sum())
        for column in points
        if column.dtype.is_numeric() and column.name != "point_id"
    }
