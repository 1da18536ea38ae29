"""`run`, `load` and `verify`. They stand above both plain and stochastic runs."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from importlib import import_module
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack, overload

import polars as pl

from projection.errors import InputError, OutputError
from projection.language.product import Product
from projection.running.config.options import CHUNK_SIZE, Options
from projection.running.config.run_file import Target
from projection.running.config.run_spec import Run
from projection.running.results.result import PointIds, Result, point_ids
from projection.running.runner import execute
from projection.running.storage.stored_folder import StoredFolder
from projection.running.targets import open_runs

if TYPE_CHECKING:
    from projection.analysis.stochastic.simulation import Simulation
    from projection.running.results.verification import Finding, Recheck, Verification

# For each kind in a manifest, its class and the function that projects it again for `verify`.
_KINDS = {
    "run": ("Result", "api:recheck_run"),
    "scenarios": ("Simulation", "api:recheck_run"),
    "sweep": ("Sweep", "analysis.sensitivity.sweep:recheck_sweep"),
    "solve": ("Solution", "analysis.sensitivity.goal_seek:recheck_solve"),
    "diff": ("Difference", "analysis.review.attribution:recheck_diff"),
    "durations": ("Durations", "analysis.sensitivity.durations:recheck_durations"),
    "capital": ("Capital", "analysis.capital.calculation:recheck_capital"),
    "explain": ("Explanation", "analysis.review.explain:recheck_explain"),
}


_RERUN_FOR_A_SAMPLED_POINT = 100  # projections


class _Options(TypedDict, total=False):
    steps_per_year: int | None
    valuation_date: date | str | None
    seed: int | None
    skip_bad_points: bool
    by: str | Sequence[str]
    yearly: bool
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
    assumptions: Mapping[str, object] | str | PathLike[str] | None = None,
    *,
    scenarios: None = None,
    **options: Unpack[_Options],
) -> Result: ...
@overload
def run(
    product: Target,
    points: Any = None,
    assumptions: Mapping[str, object] | str | PathLike[str] | None = None,
    *,
    scenarios: int,
    **options: Unpack[_Options],
) -> "Simulation": ...
def run(
    product: Target,
    points: Any = None,
    assumptions: Mapping[str, object] | str | PathLike[str] | None = None,
    *,
    steps_per_year: int | None = None,
    valuation_date: date | str | None = None,
    scenarios: int | None = None,
    seed: int | None = None,
    skip_bad_points: bool = False,
    by: str | Sequence[str] = (),
    yearly: bool = False,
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
) -> Result:
    """Project a product over model points.

    What is given here prevails over a run file. If an assumption is generated, or is a table
    keyed by `scenario`, the run is stochastic and gives a `Simulation`.

    Args:
        product: A product's class, a run file, a template's name or a review workbook.
        points: A path, a frame, a dict of columns, a list of those, or `Points`.
        assumptions: Assumptions and settings by name, or the path of a basis workbook. An
            assumption is a number, a list by policy year, a path, a frame, a `Table` or a model.
        steps_per_year: From 1 to 366. It is 1 unless given here or in the run file.
        valuation_date: The date at which the projection starts, for points that have dates.
        scenarios: The number of scenarios in a stochastic run.
        seed: The seed of the generated scenarios. It is 1 unless given here or in the run file.
        skip_bad_points: Whether to go on without the points that cannot be read.
        by: Fields by which to split the totals and the summed values.
        yearly: Whether to add the totals by year.
        outputs: The only values and summed columns to compute.
        out: The output folder. Without it, nothing is written.
        review: The points that get a live sheet in the workbook. The default is the first five.
        steps: Whose rows to save in the output folder: the `"reviewed"` points or `"all"`.
        excel: Whether the output folder gets a workbook.
        format: `"csv"` adds a CSV copy of each table to the output folder.
        resume: Whether to carry on from a run that stopped in `out`.
        engine: `"native"`, the default, or `"polars"`.
        threads: The number of threads. The default is every core.
        cluster: `"local:N"`, a Dask scheduler's address or a Dask client.
        chunk_size: The number of points in one piece of work.
    """
    if steps not in ("reviewed", "all"):
        raise InputError(f'steps is "reviewed" or "all", not {steps!r}.')
    if format not in ("parquet", "csv"):
        raise InputError(f'format is "parquet" or "csv", not {format!r}.')
    runs = open_runs(
        product,
        points,
        assumptions,
        skip_bad_points=skip_bad_points,
        steps_per_year=steps_per_year,
        valuation_date=valuation_date,
        scenarios=scenarios,
        seed=seed,
    )
    options = Options.given(
        engine=engine,
        threads=threads,
        cluster=cluster,
        chunk_size=chunk_size,
        by=by,
        yearly=yearly,
        outputs=None if outputs is None else _names(outputs),
        out=out,
        resume=resume,
        review=point_ids(review),
        all_steps=steps == "all",
        excel=excel,
        csv=format == "csv",
    )
    result = execute_runs(runs, options)
    for sentence in result.warnings:
        warnings.warn(sentence, stacklevel=2)
    return result


def execute_runs(runs: Sequence[Run], options: Options) -> Result:
    if workbook := runs[0].workbook:
        reviewed = [name for each in runs if each.workbook for name in each.workbook["review"]]
        review = options.review or tuple(dict.fromkeys(reviewed))
        options = replace(options, by=options.by or tuple(workbook["by"]), review=review)
    if any(each.is_stochastic for each in runs):
        from projection.analysis.stochastic.simulation import Simulation

        return execute(runs, options, Simulation)
    if runs[0].scenarios is not None:
        warnings.warn(
            "scenarios is given, but no assumption varies by scenario, so each point is projected "
            "once.",
            stacklevel=3,
        )
    return execute(runs, options, Result)


def load(folder: str | PathLike[str]) -> Any:
    """Open an output `folder`, as the kind of result that wrote it: a `Result`, say, or a `Sweep`.

    No model file is run to read what the folder holds.
    """
    store = StoredFolder.open(folder)
    store.hold_small_tables()
    return _class_of(store)(store.manifest, None, store)


def verify(
    folder: str | PathLike[str], *, sample: int = 100, product: type[Product] | None = None
) -> "Verification":
    """Check the hashes of the files in `folder`, and run `sample` points on the other engine.

    This runs the model's file. Give `product` if the class was defined in a notebook or a
    script.
    """
    from projection.running.results.verification import verify_folder

    def recheck(check: Any) -> Any:
        module, name = _kind(check.store)[1].split(":")
        return getattr(import_module(f"projection.{module}"), name)(check)

    return verify_folder(StoredFolder.open(folder, even_if_edited=True), recheck, sample, product)


def recheck_run(check: "Recheck") -> Iterator["Finding"]:
    """A sample of the points. A small run is also repeated whole, to check its totals."""
    from projection.running.results.verification import recheck_values

    yield from (sampled := list(recheck_values(check)))
    asked = check.store.manifest.get("options", {})
    # Release 0.1 recorded no `yearly`, and some of its totals have since been corrected.
    is_comparable = "yearly" in asked and not asked["outputs"]
    if not is_comparable or any(each.status != "ok" for each in sampled):
        return
    if check.projections() <= check.sample * _RERUN_FOR_A_SAMPLED_POINT:
        options = Options.given(engine=check.engine, by=asked["by"], yearly=asked["yearly"])
        again = execute(check.runs, options, _class_of(check.store))
        amounts = again.totals.select(pl.col(pl.Float64).abs().max().fill_null(0)).to_numpy()
        size = max([amounts.max(initial=0), *map(abs, again.sums.values())])
        yield from check.differing(again, ("totals", "sums", "yearly", "scenarios"), size)


def _class_of(store: StoredFolder) -> Any:
    return getattr(import_module("projection"), _kind(store)[0])


def _kind(store: StoredFolder) -> tuple[str, str]:
    if (kind := store.manifest["kind"]) not in _KINDS:
        raise OutputError(
            f"{store.folder} holds the results of {kind}. Upgrade projection to open it."
        )
    return _KINDS[kind]


def _names(given: str | Sequence[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)
