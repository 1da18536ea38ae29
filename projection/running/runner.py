"""Carries out a run: in memory, into a folder, or only as a check."""

from collections.abc import Sequence
from dataclasses import replace

from projection.errors import ProjectionError
from projection.running.config.options import Options
from projection.running.config.run_spec import Run
from projection.running.execution.chunk_job import FIRST_REVIEWED, Job
from projection.running.execution.driver import jobs_for, project
from projection.running.execution.prepared_run import Prepared, prepare
from projection.running.execution.product_output import Outcome
from projection.running.parallel.engine_selection import choose_engine
from projection.running.parallel.executor import open_workers
from projection.running.results.product_result import HeldShare
from projection.running.results.result import Result


def execute(runs: Sequence[Run], options: Options) -> Result:
    products, jobs = _ready(runs, options)
    if options.out is None:
        with open_workers(options.threads, options.cluster) as workers:
            pairs = zip(products, jobs, strict=True)
            shares = [HeldShare(project(*pair, workers, options)) for pair in pairs]
        return Result(runs[0].name, jobs[0].task.engine, shares, review=options.review)
    from projection.running.folder_runner import run_into
    from projection.running.results.stored_result import Store, stored_result

    outcomes, manifest = run_into(options.out, products, jobs, options)
    return stored_result(Store(options.out, manifest), outcomes)


def rehearse(
    runs: Sequence[Run], options: Options, *, shown: int = FIRST_REVIEWED
) -> list[Outcome]:
    """Project every point, in flat memory, and keep only the totals and the first `shown`."""
    products, jobs = _ready(runs, options)
    with open_workers(options.threads, options.cluster) as workers:
        return [
            project(prepared, replace(job, shown=shown), workers, options, lambda part: None)
            for prepared, job in zip(products, jobs, strict=True)
        ]


def _ready(runs: Sequence[Run], options: Options) -> tuple[list[Prepared], list[Job]]:
    """Every product's model and basis is checked before any is projected."""
    engine, products = choose_engine(options.engine), []
    for run in runs:
        try:
            products.append(prepare(run, by=options.by))
        except ProjectionError as error:
            if run.label:
                raise type(error)(f"{run.label}: {error}") from None
            raise
    return products, jobs_for(products, engine, options)
