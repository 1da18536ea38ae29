"""`run`, `load` and `verify`. They stand above both plain and stochastic runs."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack, overload

import polars as pl

from projection.errors import InputError
from projection.language.product import Product
from projection.readers import Points, tidy_name
from projection.running.config.options import CHUNK_SIZE, Options
from projection.running.config.run_file import Target, describe
from projection.running.config.run_spec import Run
from projection.running.execution.prepared_run import Prepared
from projection.running.results.result import PointIds, Result, point_ids
from projection.running.runner import execute

if TYPE_CHECKING:
    from projection.analysis.stochastic.result import Simulation
    from projection.running.results.verification import Verification

_MOST_PROJECTED_AGAIN = 100_000


class _Options(TypedDict, total=False):
    steps_per_year: int | None
    valuation_date: date | str | None
    seed: int | None
    skip_bad_points: bool
    by: str | Sequence[str]
    outputs: str | Sequence[str] | None
    out: str | PathLike[str] | None
    review: PointIds
    steps: Literal["reviewed", "all"]
    excel: bool
    format: Literal["parquet", "csv"]
    resume: bool
    engine: str | None
    threads: int | None
    cluster: Any
    chunk_size: int


@overload
def run(
    product: Target,
    points: Any = None,
    assumptions: Mapping[str, object] | None = None,
    *,
    scenarios: None = None,
    **options: Unpack[_Options],
) -> Result: ...
@overload
def run(
    product: Target,
    points: Any = None,
    assumptions: Mapping[str, object] | None = None,
    *,
    scenarios: int,
    **options: Unpack[_Options],
) -> "Simulation": ...
def run(
    product: Target,
    points: Any = None,
    assumptions: Mapping[str, object] | None = None,
    *,
    steps_per_year: int | None = None,
    valuation_date: date | str | None = None,
    scenarios: int | None = None,
    seed: int | None = None,
    skip_bad_points: bool = False,
    by: str | Sequence[str] = (),
    outputs: str | Sequence[str] | None = None,
    out: str | PathLike[str] | None = None,
    review: PointIds = (),
    steps: Literal["reviewed", "all"] = "reviewed",
    excel: bool = True,
    format: Literal["parquet", "csv"] = "parquet",
    resume: bool = False,
    engine: str | None = None,
    threads: int | None = None,
    cluster: Any = None,
    chunk_size: int = CHUNK_SIZE,
) -> "Result | Simulation":
    """Project a product over model points.

    `product` is a class, a run file, or a template's name for its sample run. What is given here
    prevails over a run file. `points` is a path, a frame, a list of them, or `Points`. An
    assumption is a number, a list by policy year, a path, a frame, a `Table` or a model.
    `steps_per_year` is 1 unless it is given here or in the run file.

    `by` splits the totals by fields. `outputs` names the only values and summed columns to compute.
    `skip_bad_points` goes on without the points that cannot be read.

    Nothing is written unless `out` names a folder. Then `review` names the points that get a live
    sheet, `steps="all"` saves every point's rows, `format="csv"` adds CSV copies, and `resume`
    carries on from a stopped run. `cluster` is "local:N", a Dask address or a Dask client.

    If an assumption is generated, or is a table keyed by `scenario`, the run is stochastic. It
    takes `scenarios` and `seed`, and gives a `Simulation`.
    """
    if steps not in ("reviewed", "all"):
        raise InputError(f'steps is "reviewed" or "all", not {steps!r}.')
    if format not in ("parquet", "csv"):
        raise InputError(f'format is "parquet" or "csv", not {format!r}.')
    runs = describe(
        product,
        points,
        assumptions,
        skip_bad_points=skip_bad_points,
        steps_per_year=steps_per_year,
        valuation_date=valuation_date,
        scenarios=scenarios,
        seed=seed,
    )
    options = Options(
        engine=engine,
        threads=threads,
        cluster=cluster,
        chunk_size=chunk_size,
        by=tuple(dict.fromkeys(map(tidy_name, _names(by)))),
        outputs=None if outputs is None else _names(outputs),
        out=None if out is None else Path(out).expanduser(),
        resume=resume,
        review=point_ids(review),
        all_steps=steps == "all",
        excel=excel,
        csv=format == "csv",
    )
    return carry_out(runs, options)


def carry_out(runs: Sequence[Run], options: Options) -> "Result | Simulation":
    if not is_stochastic(runs):
        return execute(runs, options)
    from projection.analysis.stochastic.simulation import simulate

    simulation = simulate(runs[0], options)
    for sentence in simulation.warnings:
        warnings.warn(sentence, stacklevel=3)
    return simulation


def is_stochastic(runs: Sequence[Run]) -> bool:
    if not any(each.is_stochastic for each in runs):
        if runs[0].scenarios is not None:
            warnings.warn(
                "scenarios is given, but no assumption varies by scenario, so each point is "
                "projected once.",
                stacklevel=4,
            )
        return False
    if len(runs) > 1:
        raise InputError(
            "A stochastic run takes one product at a time. Choose one, as in "
            f"--product {next(each.label for each in runs if each.is_stochastic)}."
        )
    return True


def load(folder: str | PathLike[str]) -> Result:
    """Open a finished run's output folder. No model file is run to read what the folder holds."""
    from projection.running.results.stored_result import Store, stored_result

    return stored_result(Store.open(folder))


def verify(
    folder: str | PathLike[str], *, sample: int = 100, product: type[Product] | None = None
) -> "Verification":
    """Check a run's files against their hashes, and run `sample` points on the other engine.

    This runs the model's file. Give `product` if the class was defined in a notebook or a script.
    """
    from projection.running.results.stored_result import Store
    from projection.running.results.verification import Method, PlainMethod, verify_store

    methods: dict[str, Callable[[Any], Method]] = {"run": PlainMethod, "scenarios": _Stochastic}
    return verify_store(Store.open(folder, even_if_edited=True), methods, sample, product)


class _Stochastic:
    """Takes a few points through every scenario again, for their means."""

    def __init__(self, manifest: Mapping[str, Any]) -> None:
        self._scenarios: int = manifest["scenarios"]["count"]

    def prepare(self, run: Run) -> Prepared:
        from projection.analysis.stochastic.simulation import check_simulation

        return check_simulation(run)

    def most_points(self) -> int:
        return max(_MOST_PROJECTED_AGAIN // self._scenarios, 1)

    def project(
        self, prepared: Prepared, points: pl.DataFrame, names: list[str], engine: str
    ) -> tuple[pl.DataFrame, pl.DataFrame]:
        from projection.analysis.stochastic.simulation import simulate

        run = replace(prepared.run, points=Points(points))
        again = simulate(run, Options(engine=engine, outputs=tuple(names)))
        return again.values.select(names), again.steps(*again.values["point_id"])


def _names(given: str | Sequence[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)
