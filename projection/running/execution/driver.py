"""The one loop of every kind of run: over chunks of points, cases and blocks of scenarios."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
import polars as pl

from projection.errors import CalculationError, InputError
from projection.readers import Chunk, ChunkReference
from projection.running.config.options import Options
from projection.running.execution.cases import Case
from projection.running.execution.chunk_job import ChunkPoints, ChunkResult, Job, Part, run_part
from projection.running.execution.point_review import PointReview
from projection.running.execution.product_output import ProductOutput
from projection.running.execution.reducers import CaseTotals, FirstRows, grouped, joined
from projection.running.execution.task import Failure
from projection.running.parallel.checkpoints import Checkpoints
from projection.running.parallel.executor import Done, Workers
from projection.running.preparation.prepared_run import Prepared

MOST_PROJECTIONS = 10**10
MOST_ON_A_CLUSTER = 10**12
_SECONDS_BETWEEN_SAVES = 5.0

Chunks = Iterable[Chunk | ChunkReference]
Sink = Callable[[pl.DataFrame, pl.DataFrame], None]
"""Given each chunk's values, and its rejected points."""


class Driver:
    """Shares out the work, adds up the results in order, and keeps the checkpoints.

    Each call is one pass over some points. Checkpoints go by the number of the pass, so any
    analysis that makes its passes in a fixed order can be resumed.
    """

    def __init__(
        self, workers: Workers, options: Options, checkpoints: Checkpoints | None = None
    ) -> None:
        self.workers, self.options, self._checkpoints = workers, options, checkpoints
        self.resumed = 0
        self._passes = count()

    def chunks(self, prepared: Prepared) -> Chunks:
        """The points, which stay in their files if the workers can read those."""
        size, skip_bad = prepared.chunk_size(self.options.chunk_size), prepared.run.skip_bad_points
        is_shared = prepared.files and self.workers.can_see(prepared.files)
        found = is_shared and prepared.source.references(
            prepared.specs, size=size, skip_bad=skip_bad
        )
        return found or prepared.chunks(size)

    def project(
        self,
        prepared: Prepared,
        case: Case,
        sink: Sink | None = None,
        *,
        shown: int = 0,
        review: tuple[str, ...] = (),
    ) -> ProductOutput:
        """One case, point by point. With a `sink`, only the first `shown` points are kept."""
        points, values, rejected = (FirstRows(shown if sink else None) for _ in range(3))
        reviewed, field_sums, chunks = FirstRows(None), Counter[str](), None
        if sink is None:
            chunks = _keeping(prepared.chunks(prepared.chunk_size(self.options.chunk_size)), points)

        def keep(kept: ChunkPoints, found: pl.DataFrame) -> None:
            found = kept.labels.hstack(found)
            values.add(found)
            rejected.add(kept.rejected)
            reviewed.add(kept.reviewed)
            field_sums.update(kept.field_sums)
            if sink:
                points.add(kept.first, of=kept.size)
                sink(found, kept.rejected)

        job = {"per_point": True, "review": review, "shown": shown}
        keys, (totals,) = self._pass(prepared, [case], chunks, keep, **job)
        engine, first = case.evaluator.task.engine, points.frame()
        points_review = PointReview(prepared, engine, first, values.count, review, reviewed.frame())
        return ProductOutput.of(points_review, keys, totals, values, rejected, dict(field_sums))

    def values(self, prepared: Prepared, case: Case, chunks: Chunks | None = None) -> pl.DataFrame:
        """One case's `point_id`, `by` columns and values."""
        found: list[pl.DataFrame] = []

        def keep(kept: ChunkPoints, values: pl.DataFrame) -> None:
            found.extend([kept.labels.hstack(values)] if kept.size else [])

        self._pass(prepared, [case], chunks, keep, per_point=True)
        return joined(found)

    def totals(
        self, prepared: Prepared, cases: Sequence[Case], chunks: Chunks | None = None
    ) -> tuple[pl.DataFrame, list[CaseTotals]]:
        """The groups, and each case's totals. A case that fails has its message, and stops none."""
        return self._pass(prepared, cases, chunks, None)

    def _pass(
        self,
        prepared: Prepared,
        cases: Sequence[Case],
        chunks: Chunks | None,
        keep: Callable[[ChunkPoints, pl.DataFrame], None] | None,
        **options: Any,
    ) -> tuple[pl.DataFrame, list[CaseTotals]]:
        by, calculations = self.options.by, [case.calculation or case.evaluator for case in cases]
        key = str(next(self._passes))
        job = Job(calculations, by, prepared.files, self._checkpoints, key, **options)
        totals = [CaseTotals(c.plan, c.evaluator.summed, c.evaluator.columns) for c in cases]
        keys, groups, rejected = pl.DataFrame(), np.zeros(1, np.int64), FirstRows(5)
        for case in cases:
            case.evaluator.require_memory(prepared.source.count_hint or 0)
        chunks, projected = self.chunks(prepared) if chunks is None else chunks, 0
        for kept, result in self._results(prepared, cases, job, chunks):
            projected += kept.size
            rejected.add(kept.rejected)
            if by and kept.size:
                keys, groups = grouped(joined([keys, kept.group_keys][not keys.width :]), by)
                groups = groups[-kept.group_keys.height :]
            found = pl.DataFrame()
            for place, tally in result.tallies.items():
                totals[place].add(mean := tally.mean(), groups)
                found = mean.values
            if keep:
                keep(kept, found)
        prepared.require_unchanged()
        if not projected:
            raise all_rejected(prepared, rejected.frame())
        return keys, totals

    def _results(
        self, prepared: Prepared, cases: Sequence[Case], job: Job, chunks: Chunks
    ) -> Iterator[tuple[ChunkPoints, ChunkResult]]:
        """Each chunk in turn, once all its parts are merged."""
        result, finished, saved_at = None, 0, time.monotonic()
        with closing(
            self.workers.map(run_part, job, self._parts(prepared, job, chunks))
        ) as answers:
            for answer in answers:
                if isinstance(answer, Part):
                    prepared.require_unchanged()
                    answer = run_part(replace(job, files=()), answer, self.workers.threads)
                assert isinstance(answer, ChunkResult)
                for place, tally in answer.tallies.items():
                    if isinstance(tally.error, Failure):
                        error = cases[place].diagnose(tally.error)
                        if job.per_point:
                            raise _first_error(prepared, error)
                        answer.tallies[place] = tally._replace(error=str(error))
                assert not (answer.place and any(case.plan.has_portfolio for case in cases))
                result = result.merge(answer) if result else answer
                if (
                    result.done == result.total
                    or time.monotonic() > saved_at + _SECONDS_BETWEEN_SAVES
                ):
                    result, saved_at = job.save(result), time.monotonic()
                assert result.points is not None
                records = result.points.size + result.points.rejected.height
                hint = prepared.source.count_hint
                done = finished * result.total + records * result.done
                self.options.progress(done, hint and hint * result.total)
                if result.done == result.total:
                    yield result.points, result
                    result, finished = None, finished + records

    def _parts(
        self, prepared: Prepared, job: Job, chunks: Chunks
    ) -> Iterator[Part | Done[ChunkResult | Part]]:
        for chunk in chunks:
            if isinstance(chunk, Chunk):
                records = chunk.frame.height + chunk.rejected.height
            else:
                records = min(
                    chunk.size, (prepared.source.count_hint or 0) - chunk.index * chunk.size
                )
            if saved := self.options.resume and job.load(chunk.index):
                self.resumed += 1
                yield Done(saved)
            yield from job.parts(chunk, records)[saved.done if saved else 0 :]


def _keeping(chunks: Iterable[Chunk], points: FirstRows) -> Iterator[Chunk]:
    for chunk in chunks:
        points.add(chunk.frame)
        yield chunk


def _first_error(prepared: Prepared, error: CalculationError) -> CalculationError:
    """An error in the file comes first, wherever it stands, however the work was shared out."""
    for _ in prepared.chunks():
        pass
    return CalculationError(f"{prepared.run.label}: {error}") if prepared.run.label else error


def all_rejected(prepared: Prepared, rejected: pl.DataFrame) -> InputError:
    rows = rejected.head(5).select("file", "row", "reason").rows()
    lines = "".join(f"\n  {file}, row {row}, {reason}" for file, row, reason in rows)
    return InputError(f"Every point of {prepared.source.name} was rejected. The first are:{lines}")


def require_within_limit(work: Iterable[tuple[Prepared, Case]], options: Options) -> None:
    size = sum((p.source.count_hint or 1) * len(c.evaluator.scenarios or [0]) for p, c in work)
    limit = MOST_PROJECTIONS if options.cluster is None else MOST_ON_A_CLUSTER
    if size > limit:
        cluster = ", or use --cluster" if size <= MOST_ON_A_CLUSTER else ""
        raise InputError(
            f"This is about {size:,} projections of a point, and the limit is {limit:,}. "
            f"Take fewer points, cases or scenarios{cluster}."
        )
