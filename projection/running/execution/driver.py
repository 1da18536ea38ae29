"""Streams one product's points through the workers, and gathers the results in order."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace

import polars as pl

from projection.errors import InputError, suggest
from projection.plan import Plan
from projection.readers import Chunk, ChunkReference
from projection.running.config.options import Options
from projection.running.execution.aggregation import Totals
from projection.running.execution.chunk_job import Job, Part, project_chunk, require_few_groups
from projection.running.execution.diagnostics import diagnose
from projection.running.execution.prepared_run import Prepared
from projection.running.execution.product_output import Outcome, joined
from projection.running.execution.task import Failure, Task
from projection.running.parallel.executor import Done, Workers

_Answer = Part | Failure | ChunkReference


def jobs_for(products: Sequence[Prepared], engine: str, options: Options) -> list[Job]:
    """Only what the outputs need is computed."""
    offered = [_outputs(each.plan) for each in products]
    known = [name for values, summed in offered for name in (*values, *summed)]
    for name in options.outputs or ():
        if name not in known:
            raise InputError(f"There is no value or summed column {name!r}. {suggest(name, known)}")
    jobs = []
    for number, (prepared, names) in enumerate(zip(products, offered, strict=True)):
        asked = options.outputs
        values, summed = ([n for n in each if asked is None or n in asked] for each in names)
        if clash := next((name for name in options.by if name in ("t", *summed)), None):
            raise InputError(
                f"The totals have a column {clash} of their own, so they cannot be split by the "
                "points' column of that name. Give it another with the option rename."
            )
        task = Task.of(prepared.plan, engine, values=values, totals=summed)
        jobs.append(Job(task, options.by, options.review, files=prepared.files, key=str(number)))
    return jobs


def _outputs(plan: Plan) -> tuple[list[str], list[str]]:
    return [d.name for d in plan.values], [d.name for d in plan.columns if d.summed]


def project(
    prepared: Prepared,
    job: Job,
    workers: Workers,
    options: Options,
    put_away: Callable[[Part], None] | None = None,
) -> Outcome:
    """With `put_away`, each part goes there, and only the first `job.shown` points are kept."""
    totals = Totals(prepared.plan, job.task.lowered.totals)
    limit = job.shown if put_away else None
    points, values, rejected, reviewed = _Rows(limit), _Rows(limit), _Rows(limit), _Rows(None)
    point_sums: dict[str, float] = {}
    chunks = _chunks(prepared, workers, options.chunk_size, may_refer=put_away is not None)
    if put_away is None:
        chunks = _keeping(chunks, points)
    resumed: list[int] = []
    items = _unfinished(chunks, job, resumed) if options.resume else chunks
    with closing(workers.map(project_chunk, job, items)) as answers:
        for answer in answers:
            part = _settled(answer, prepared, job, workers)
            if part.sums is not None and part.totals is not None:
                totals.add(part.sums, part.totals, part.keys)
                require_few_groups(totals.group_count, job.by)
                values.add(part.values)
                reviewed.add(part.reviewed)
            if part.rejected.height:
                rejected.add(part.rejected)
            if put_away:
                points.add(part.first, of=part.values.height)
                put_away(part)
            for name, amount in part.point_sums.items():
                point_sums[name] = point_sums.get(name, 0.0) + amount
            options.progress(values.count + rejected.count, prepared.source.count_hint)
    prepared.require_unchanged()
    if not values.count:
        _refuse_all_rejected(prepared, joined(rejected.frames))
    return Outcome(
        prepared=prepared,
        engine=job.task.engine,
        projected=values.count,
        rejected=rejected.count,
        resumed=len(resumed),
        sums=totals.sums(),
        totals=totals.frame(),
        first_points=joined(points.frames),
        first_values=joined(values.frames),
        first_rejected=joined(rejected.frames) if rejected.count else part.rejected,
        reviewed=joined(reviewed.frames),
        point_sums=point_sums,
    )


class _Rows:
    """The first rows of a stream of frames, with no gap, and the count of them all."""

    def __init__(self, limit: int | None) -> None:
        self.frames: list[pl.DataFrame] = []
        self.count = 0
        self._limit, self._kept = limit, 0

    def add(self, frame: pl.DataFrame, of: int | None = None) -> None:
        """`frame` is the start of `of` rows."""
        has_room = self._limit is None or self._kept < self._limit
        if has_room and self._kept == self.count and (frame.height or not self.frames):
            self.frames.append(frame.slice(0, self._limit and self._limit - self._kept))
            self._kept += self.frames[-1].height
        self.count += frame.height if of is None else of


def _chunks(
    prepared: Prepared, workers: Workers, size: int, *, may_refer: bool
) -> Iterable[Chunk | ChunkReference]:
    if may_refer and prepared.files and workers.can_see(prepared.files):
        skip_bad = prepared.run.skip_bad_points
        if references := prepared.source.references(prepared.specs, size=size, skip_bad=skip_bad):
            return references
    return prepared.chunks(size)


def _keeping(chunks: Iterable[Chunk | ChunkReference], points: _Rows) -> Iterator[Chunk]:
    for chunk in chunks:
        assert isinstance(chunk, Chunk)
        points.add(chunk.frame)
        yield chunk


def _unfinished(
    chunks: Iterable[Chunk | ChunkReference], job: Job, resumed: list[int]
) -> Iterator[Chunk | ChunkReference | Done[_Answer]]:
    for chunk in chunks:
        if part := job.load(chunk.index):
            resumed.append(chunk.index)
        yield Done(part) if part else chunk


def _settled(answer: _Answer, prepared: Prepared, job: Job, workers: Workers) -> Part:
    if isinstance(answer, ChunkReference):
        prepared.require_unchanged()
        answer = project_chunk(replace(job, files=()), answer, workers.threads)
    if isinstance(answer, Failure):
        # A fault in the file comes first, wherever it stands, however the work was shared out.
        for _ in prepared.chunks():
            pass
        error = diagnose(prepared.plan, job.task, answer)
        raise type(error)(f"{prepared.run.label}: {error}") if prepared.run.label else error
    assert isinstance(answer, Part)
    return job.save(answer)


def _refuse_all_rejected(prepared: Prepared, rejected: pl.DataFrame) -> None:
    rows = rejected.head(5).select("file", "row", "reason").rows()
    lines = "".join(f"\n  {file}, row {row}, {reason}" for file, row, reason in rows)
    raise InputError(f"Every point of {prepared.source.name} was rejected. The first are:{lines}")
