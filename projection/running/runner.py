"""Carries out a run of one product or several, in memory or into a folder."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

import polars as pl

from projection.errors import InputError, ProjectionError, suggest
from projection.excel import ROW_LIMIT
from projection.running.config.options import Options
from projection.running.config.run_spec import Run
from projection.running.execution.calendar import DATE, YEAR, require_flow_or_balance
from projection.running.execution.cases import Case, output_values
from projection.running.execution.driver import Driver, require_within_limit
from projection.running.execution.evaluator import Evaluator
from projection.running.execution.point_review import PointReview, select
from projection.running.execution.product_output import ProductOutput
from projection.running.parallel.engine_selection import choose_engine
from projection.running.parallel.workers import open_workers
from projection.running.preparation.prepared_run import Prepared, prepare
from projection.running.results.frames import require_distinct
from projection.running.results.multi_product import Schema, overall_sums, schema_of, union, widened
from projection.running.results.result import Result
from projection.running.results.workbook_data import require_few_reviewed
from projection.running.scenarios.scenario_set import SCENARIO, require_same_scenarios
from projection.running.session import open_session
from projection.running.storage.manifest import record_inputs
from projection.running.storage.output_folder import OutputFolder
from projection.running.storage.table_writer import TableWriter

Work = list[tuple[Prepared, Case]]
_COUNTS = ("points_read", "points_projected", "points_rejected")


def execute(runs: Sequence[Run], options: Options, kind: type[Result] = Result) -> Result:
    """`kind` is the class of the result, which says what tables it adds up."""
    engine = choose_engine(options.engine)
    work = _plan_work(runs, engine, options)
    products, review = [prepared for prepared, _ in work], options.review
    require_few_reviewed(review if options.out and options.excel else ())
    if any(each.scenarios for each in products):
        require_within_limit(work, options)
        if options.all_steps:
            raise InputError(
                "A stochastic run has too many steps to write them all. Name the points and "
                "scenarios to see, as in --review 1001@17 for point 1001 in scenario 17."
            )
        if review:  # so that a mistyped id is rejected before the long work
            found = select([PointReview(each, engine) for each in products], review)
            review = tuple(name for points in found for name in points["point_id"])
    with open_session(
        kind._KIND, products, engine, options, ("values", "totals", "steps")
    ) as session:
        if session.folder is None:
            outputs = [session.driver.project(*each, review=review) for each in work]
        else:
            outputs = _write_values(session.folder, session.driver, work, review)
            _write_steps(session.folder, session.driver, outputs)
        session.record |= {n: sum(each.record[n] for each in outputs) for n in _COUNTS}
        session.record["sums"] = overall_sums([each.record["sums"] for each in outputs])
        return session.publish(kind._of(session.record, outputs))


def dry_run(runs: Sequence[Run], options: Options) -> list[dict[str, Any]]:
    """Each product's entry for a manifest, with nothing kept. A stochastic one is only read."""
    entries = []
    with open_workers(options.threads) as workers:
        for prepared, case in _plan_work(runs, choose_engine(options.engine), options):
            if prepared.scenarios:
                counts = [
                    (chunk.frame.height, chunk.rejected.height) for chunk in prepared.chunks()
                ]
                valid, rejected = map(sum, zip(*counts, strict=True))
                record = {"points_read": valid + rejected, "points_rejected": rejected}
            else:
                driver = Driver(workers, options)
                record = driver.project(prepared, case, lambda *_: None, shown=1).record
            entries.append(record_inputs(prepared, None) | record)
    return entries


def _plan_work(runs: Sequence[Run], engine: str, options: Options) -> Work:
    """Every product's model and basis is checked before any is projected."""
    products = []
    for run in runs:
        with naming(run):
            products.append(prepare(run, by=options.by))
    require_same_scenarios({each.run.label: each.scenarios for each in products})
    offered = [
        (
            output_values(each.plan, are_means=each.scenarios is not None),
            [d.name for d in each.plan.columns if d.summed],
        )
        for each in products
    ]
    known = [name for values, summed in offered for name in (*values, *summed)]
    asked = options.outputs
    for name in asked or ():
        if not any(_is_named(each, [name]) for each in known):
            raise InputError(f"There is no value or summed column {name!r}. {suggest(name, known)}")
    work = []
    for prepared, names in zip(products, offered, strict=True):
        values, summed = ([n for n in each if _is_named(n, asked)] for each in names)
        dates = [DATE] * bool(prepared.run.valuation_date)
        require_distinct("totals", [*options.by, "t", *dates, *summed])
        if options.yearly:
            require_distinct("yearly", [*options.by, YEAR, *summed])
            with naming(prepared.run):
                columns = [prepared.plan.definitions[name] for name in summed]
                require_flow_or_balance(columns, prepared.plan.product)
        require_distinct("values", [*options.by, *values])
        case = Case.of(prepared.plan, prepared.scenarios, engine, values, totals=summed)
        if any(each.scenarios for each in products):
            require_distinct("scenarios", [SCENARIO, *case.evaluator.summed])
            require_distinct("statistics", ["statistic", *case.evaluator.summed])
        _require_long_enough_curve(prepared, case.evaluator)
        work.append((prepared, case))
    return work


def _is_named(output: str, asked: Sequence[str] | None) -> bool:
    """A name without labels, such as `units`, stands for all of them."""
    return asked is None or output in asked or output.partition("[")[0] in asked


def _require_long_enough_curve(prepared: Prepared, evaluator: Evaluator) -> None:
    """A market's curve that ends is checked against every point before any is projected."""
    scenarios = prepared.scenarios
    if scenarios and any(each.market.curve._end < math.inf for each in scenarios.series.values()):
        steps = max(evaluator.steps(chunk.frame) for chunk in prepared.chunks())
        for name, series in scenarios.series.items():
            series.check_length(name, steps, scenarios.steps_per_year)


@contextmanager
def naming(run: Run) -> Iterator[None]:
    """In a run of several products, an error starts with its product's name."""
    try:
        yield
    except ProjectionError as error:
        if run.label:
            raise type(error)(f"{run.label}: {error}") from None
        raise


def _write_values(
    folder: OutputFolder, driver: Driver, work: Work, review: tuple[str, ...]
) -> list[ProductOutput]:
    wide_values = wide_rejected = None
    if work[1:]:
        wide_values = union(
            _labels(each, driver.options.by)
            | schema_of(case.plan, case.evaluator.task.values, means=bool(each.scenarios))
            for each, case in work
        )
        # Products differ in their fields, so only the place and the reason are listed.
        wide_rejected = union([dict.fromkeys(("file", "row", "point_id", "reason"), pl.String())])
    outputs = []
    with folder.table("values") as file, TableWriter(None, folder.file("rejected.csv")) as rejects:
        for prepared, case in work:

            def sink(
                values: pl.DataFrame, rejected: pl.DataFrame, label: str = prepared.run.label
            ) -> None:
                if values.height:
                    file.add(widened(values, label, wide_values))
                if rejected.height:
                    rejects.add(widened(rejected, label, wide_rejected))

            outputs.append(driver.project(prepared, case, sink, shown=ROW_LIMIT, review=review))
    return outputs


def _labels(prepared: Prepared, by: Sequence[str]) -> Schema:
    """A column that is read as it is has no type until some of it has been read."""
    first = next(prepared.chunks(1)).frame.select(by).schema if by else {}
    return {"point_id": pl.String(), **{n: kind for n, kind in first.items() if n != "point_id"}}


def _write_steps(folder: OutputFolder, driver: Driver, outputs: Sequence[ProductOutput]) -> None:
    reviews, options, wide = [output.review for output in outputs], driver.options, None
    if reviews[1:]:
        scenarios = next(filter(None, (each.prepared.scenarios for each in reviews)), None)
        scenario = {SCENARIO: scenarios.ids.dtype} if scenarios else {}
        start = {"point_id": pl.String(), **scenario, "t": pl.Int64()}
        plans = [each.point_plan for each in reviews]
        wide = union(start | schema_of(plan, [d.name for d in plan.columns]) for plan in plans)
    with folder.table("steps") as table:
        for output, points in zip(outputs, select(reviews, options.review), strict=True):
            if options.all_steps:
                done = 0
                with closing(output.review.all_steps(driver.workers)) as pieces:
                    for piece in pieces:
                        table.add(widened(piece, output.label, wide))
                        done += int((piece["t"] == 0).sum())
                        options.progress(done, output.review.count)
            elif points.height:
                table.add(widened(output.review.steps(points), output.label, wide))
