"""The work done on one chunk of points, in a thread or on a worker, and its checkpoint."""

from dataclasses import dataclass, replace

import polars as pl

from projection.errors import InputError
from projection.plan.ir.program import Floats
from projection.readers import Chunk, ChunkReference
from projection.running.config.file_hashes import InputFile, are_seen
from projection.running.execution.aggregation import grouped
from projection.running.execution.task import Failure, Task
from projection.running.parallel.checkpoints import Checkpoints

MAX_GROUPS = 10_000
FIRST_REVIEWED = 5


@dataclass(frozen=True)
class Part:
    """One chunk's results. `first` is its first few points, and `reviewed` those asked for."""

    index: int
    values: pl.DataFrame
    rejected: pl.DataFrame
    first: pl.DataFrame
    reviewed: pl.DataFrame
    point_sums: dict[str, float]
    sums: dict[str, Floats] | None = None
    totals: Floats | None = None
    keys: pl.DataFrame | None = None
    is_saved: bool = False


@dataclass(frozen=True)
class Job:
    """What all the chunks of one product share. `shown` is how many points a workbook lists."""

    task: Task
    by: tuple[str, ...] = ()
    review: tuple[str, ...] = ()
    shown: int = 0
    files: tuple[InputFile, ...] = ()
    checkpoints: Checkpoints | None = None
    key: str = ""

    def save(self, part: Part) -> Part:
        """Nothing is saved from a worker that does not see the output folder."""
        if part.is_saved or not (self.checkpoints and self.checkpoints.marker.exists()):
            return part
        facts: dict[str, object] = {"point_sums": part.point_sums}
        frames = {name: getattr(part, name) for name in ("values", "rejected", "first", "reviewed")}
        if part.sums is not None and part.totals is not None:
            facts |= {"sums": {n: s.tolist() for n, s in part.sums.items()}}
            facts |= {"shape": part.totals.shape}
            frames["totals"] = pl.DataFrame({"cells": part.totals.ravel()})
        if part.keys is not None:
            frames["keys"] = part.keys
        self.checkpoints.save(f"{self.key}-{part.index}", facts, frames)
        return replace(part, is_saved=True)

    def load(self, index: int) -> Part | None:
        saved = self.checkpoints.load(f"{self.key}-{index}") if self.checkpoints else None
        if saved is None:
            return None
        facts, frames = saved
        sums = totals = None
        if "totals" in frames:
            totals = frames.pop("totals")["cells"].to_numpy().reshape(facts["shape"])
            sums = {name: pl.Series(each).to_numpy() for name, each in facts["sums"].items()}
        return Part(
            index,
            point_sums=facts["point_sums"],
            sums=sums,
            totals=totals,
            is_saved=True,
            **frames,
        )


def project_chunk(
    job: Job, given: Chunk | ChunkReference, threads: int
) -> Part | Failure | ChunkReference:
    """A reference comes back from a worker that does not see the points' files."""
    if isinstance(given, ChunkReference) and not are_seen(job.files):
        return given
    chunk = given.read() if isinstance(given, ChunkReference) else given
    points = chunk.frame
    part = Part(
        chunk.index,
        values=points["point_id"].cast(pl.String).to_frame(),  # here, on every thread at once
        rejected=chunk.rejected,
        first=points.head(job.shown if chunk.start < job.shown else FIRST_REVIEWED),
        reviewed=with_ids(points, job.review),
        point_sums=field_sums(points) if job.shown else {},
    )
    if points.height:
        keys, groups = grouped(points, job.by) if job.by else (None, None)
        count = 1 if keys is None else keys.height
        require_few_groups(count, job.by)
        found = job.task.project(points, threads=threads, groups=groups, group_count=count)
        if found.failure:
            return found.failure
        values = part.values.hstack(found.values)
        part = replace(part, values=values, sums=found.sums, totals=found.totals, keys=keys)
    return job.save(part)


def require_few_groups(count: int, by: tuple[str, ...]) -> None:
    if count > MAX_GROUPS:
        raise InputError(
            f"Splitting the totals by {', '.join(by)} gives more than {MAX_GROUPS:,} groups. "
            "Split by a column with fewer values, or ask for every point's steps."
        )


def with_ids(points: pl.DataFrame, ids: tuple[str, ...]) -> pl.DataFrame:
    if not ids:
        return points.clear()
    return points.filter(pl.col("point_id").cast(pl.String).is_in(ids))


def field_sums(points: pl.DataFrame) -> dict[str, float]:
    """The control totals by which a reviewer ties the run to the administration system."""
    return {
        column.name: float(column.cast(pl.Float64).fill_null(0).to_numpy().sum())
        for column in points
        if column.dtype.is_numeric() and column.name != "point_id"
    }
