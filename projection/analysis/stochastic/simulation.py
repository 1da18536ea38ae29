"""A stochastic run: every point in every scenario, a block of scenarios at a time."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from projection.analysis.core.chunk_references import Piece, share_out, stored
from projection.analysis.core.context import Opened, Study
from projection.analysis.core.evaluator import Measured, Projector, added, as_frame, stacked
from projection.analysis.core.plan_cache import Planner, Ready, numeric_values
from projection.analysis.stochastic.result import Simulation
from projection.analysis.stochastic.scenario_review import Paths
from projection.errors import CalculationError, InputError, suggest
from projection.plan import Plan
from projection.plan.ir.program import Floats
from projection.running.config.options import Options
from projection.running.config.run_spec import Run
from projection.running.execution.aggregation import Totals, grouped
from projection.running.execution.prepared_run import Prepared
from projection.running.parallel.checkpoints import Checkpoints
from projection.running.parallel.executor import Done
from projection.running.results.workbook_data import require_few_reviewed

FAN_SCENARIOS = 1_000
_SECONDS_BETWEEN_SAVES = 5.0


class _Job(NamedTuple):
    """`size` scenarios from the place `first`, for one chunk of points."""

    groups: NDArray[np.int64] | None
    steps: int
    first: int
    size: int
    paths: bool


def _measure(
    projector: Projector, points: pl.DataFrame, job: _Job, threads: int
) -> Measured | None:
    block = projector.part(job.first, job.size)
    return block.measure(points, threads, steps=job.steps, groups=job.groups, paths=job.paths)


@dataclass
class _Tally:
    """One chunk of points, over the first `done` scenarios. See `Measured` for the arrays."""

    done: int
    values: Floats
    sums: Floats
    totals: Floats
    paths: Floats

    def add(self, job: _Job, part: Measured) -> None:
        self.done = job.first + job.size
        self.values += part.values
        self.sums[:, job.first : self.done] = part.sums
        self.totals = added(self.totals, part.totals)
        if part.paths is not None:
            self.paths = stacked([self.paths, part.paths]) if self.paths.size else part.paths

    def save(self, saved: Checkpoints, key: str) -> None:
        arrays = {name: cells for name, cells in vars(self).items() if name != "done"}
        facts = {"done": self.done, **{name: cells.shape for name, cells in arrays.items()}}
        saved.save(key, facts, {n: pl.DataFrame({n: cells.ravel()}) for n, cells in arrays.items()})

    @classmethod
    def load(cls, saved: Checkpoints | None, key: str) -> "_Tally | None":
        if saved is None or (kept := saved.load(key)) is None:
            return None
        arrays = {
            name: frame[name].to_numpy(writable=True).reshape(kept.facts[name])
            for name, frame in kept.frames.items()
        }
        return cls(kept.facts["done"], **arrays)


class _Chunk(NamedTuple):
    key: str
    points: pl.DataFrame
    groups: pl.DataFrame | None
    tally: _Tally


def _chosen(plan: Plan, asked: Sequence[str] | None) -> tuple[list[str], list[str]]:
    """The values and the summed columns to give."""
    values, columns = numeric_values(plan), [d.name for d in plan.columns if d.summed]
    if asked is None:
        return values, columns
    for name in asked:
        if name not in (*values, *columns):
            raise InputError(
                f"{plan.product} has no numeric value or summed column {name!r}. "
                f"{suggest(name, [*values, *columns])}"
            )
    return [n for n in values if n in asked], [n for n in columns if n in asked]


def _prepare(study: Study) -> tuple[Ready, Prepared]:
    opened, asked = Opened.of(study.run), study.options.outputs
    planner = Planner(
        study.engine,
        lambda plan: _chosen(plan, asked)[0],
        totals=lambda plan: _chosen(plan, asked)[1],
    )
    ready = planner.prepare(study.basis, opened.source.columns, opened.source.name)
    return ready, opened.reading([ready.plan], study.options.by)


def check_simulation(run: Run) -> Prepared:
    """Check the model, the generators and the scenario tables, and project nothing."""
    return _prepare(Study("scenarios", run, Options(engine="polars")))[1]


def simulate(run: Run, options: Options) -> Simulation:
    """Project a stochastic run, and write it to `options.out` if that is set."""
    if options.all_steps:
        raise InputError(
            "A stochastic run has too many steps to write them all. Name the points and scenarios "
            "to see, as in --review 1001@17 for point 1001 in scenario 17."
        )
    study = Study("scenarios", run, options)
    ready, reading = _prepare(study)
    study.refuse_large([(reading.source, ready.projector)])
    paths = Paths(study, ready, reading)
    require_few_reviewed(options.review)
    if wanted := paths.pairs(options.review):
        paths.find(wanted)  # so that a mistyped id is refused before the long work
    choices = {"by": options.by, "outputs": options.outputs}
    with study.recording([reading], "scenarios", **choices) as saved:
        result = _gathered(study, ready, paths, _tallies(study, ready, reading, saved))
        if study.folder is None:
            return study.publish(result)
        result._reviewed = paths.review(wanted)
        rejected = 0 if study.rejected is None else study.rejected.height
        study.manifest["products"][0] |= {
            "points_read": paths.count + rejected,
            "points_projected": paths.count,
            "points_rejected": rejected,
            "rows_passed_over": reading.source.notes,
            "checks": {d.name: "passed" for d in ready.plan.checks},
            "sums": result.sums,
        }
        statistics = result.statistics.rows_by_key("statistic", named=True, unique=True)
        facts = {"count": result.scenarios.height, "seed": paths.market.seed}
        return study.publish(result, **facts, statistics=statistics)


def _tallies(
    study: Study, ready: Ready, reading: Prepared, saved: Checkpoints | None
) -> Iterator[_Chunk]:
    """Each chunk of points in turn, once it has been through every scenario."""
    projector, options = ready.projector, study.options
    assert projector.market is not None
    count, task = len(projector.market), projector.task
    issued: deque[tuple[_Chunk, _Job | None]] = deque()
    fan = FAN_SCENARIOS if task.lowered.totals else 0

    def jobs() -> Iterator[tuple[Piece, _Job] | Done[Measured | None]]:
        in_files = stored(reading, workers, options.chunk_size)
        for number, points in enumerate(study.frames(reading)):
            keys, groups = grouped(points, options.by) if options.by else (None, None)
            values, sums = (len(projector.names), points.height), (len(task.summed), count)
            tally = _Tally.load(saved, str(number))
            tally = tally or _Tally(0, np.zeros(values), np.zeros(sums), np.empty(0), np.empty(0))
            chunk, done = _Chunk(str(number), points, keys, tally), tally.done
            steps = projector.steps(points, 1)
            for first, size in projector.blocks(points.height, steps, apart=fan):
                if first >= done:
                    issued.append((chunk, job := _Job(groups, steps, first, size, first < fan)))
                    yield in_files[number] if in_files else points, job
            issued.append((chunk, None))
            yield Done(None)  # marks the chunk's end

    last_saved, done, total = time.monotonic(), 0, (reading.source.count_hint or 0) * count
    with study.workers() as workers:
        for part in share_out(workers, _measure, projector, jobs()):
            chunk, job = issued.popleft()
            if part is None or job is None:
                done += chunk.points.height * count
                yield chunk
                continue
            if part.failure:
                raise ready.diagnosis(part.failure)
            chunk.tally.add(job, part)
            due = (
                chunk.tally.done == count or time.monotonic() > last_saved + _SECONDS_BETWEEN_SAVES
            )
            if saved and due:
                chunk.tally.save(saved, chunk.key)
                last_saved = time.monotonic()
            options.progress(done + chunk.points.height * chunk.tally.done, total or None)


def _gathered(study: Study, ready: Ready, paths: Paths, chunks: Iterator[_Chunk]) -> Simulation:
    projector, scenarios = ready.projector, paths.market.scenarios
    columns, count = projector.task.lowered.totals, len(scenarios)
    totals, values, folder = Totals(ready.plan, columns), list[pl.DataFrame](), study.folder
    sums, fan = np.zeros((len(projector.task.summed), count)), np.empty(0)
    with folder.table("values") if folder else nullcontext() as file:
        for _, points, keys, tally in chunks:
            totals.add({}, tally.totals / count, keys)
            sums += tally.sums
            fan = added(fan, tally.paths)
            means = as_frame(projector.names, tally.values / count)
            means = pl.DataFrame([points["point_id"].cast(pl.String), *means])
            paths.keep(points, means)
            (values.append if file is None else file.add)(means)
    if not np.isfinite(sums).all():
        raise CalculationError("A scenario's total is too large to hold.")
    by_scenario = pl.DataFrame([scenarios, *as_frame(projector.task.summed, sums)])
    by_column = {name: fan[:, place] for place, name in enumerate(columns)}
    held = pl.concat(values) if values else None
    return Simulation(paths, by_scenario, held, totals.frame(), by_column)
