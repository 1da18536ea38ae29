"""`projection sweep`."""

from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from projection.cli import arguments as given
from projection.cli.answers import Cap, amounts, finish, options, print_frame
from projection.cli.printing import heading, progress_bar, say

if TYPE_CHECKING:
    from projection.analysis.changes import How
    from projection.analysis.sweep_result import Sweep

_FAILURES_SHOWN = 10
Lists = list[str] | None


def sweep(
    run: given.RunName,
    vary: Annotated[
        Lists, Option("--vary", metavar="NAME=A,B", help="Numbers, files or choices to try.")
    ] = None,
    scale: Annotated[
        Lists, Option("--scale", metavar="NAME=A,B", help="Factors to multiply it by.")
    ] = None,
    shift: Annotated[
        Lists, Option("--shift", metavar="NAME=A,B", help="Amounts to add to it.")
    ] = None,
    each: Annotated[
        bool, Option("--each", help="Make each change alone, against the base.")
    ] = False,
    cap: Cap = False,
    points: Annotated[
        Lists,
        Option("--points", metavar="FILE", help="Model points. Repeat it, or use a wildcard."),
    ] = None,
    changes: given.Changes = None,
    product: given.ProductLabel = None,
    engine: given.Engine = None,
    threads: given.Threads = None,
    cluster: given.Cluster = None,
    out: given.Out = None,
    format: given.Format = given.FormatName.parquet,
    no_excel: given.NoExcel = False,
    resume: given.Resume = False,
    quiet: given.Quiet = False,
    as_json: given.AsJson = False,
    # A shell that expands `--points *.csv` leaves all but the first file here.
    more: Annotated[Lists, typer.Argument(hidden=True, metavar="")] = None,
) -> None:
    """Run every combination of some changes, or the run file's named cases.

    \b
    Examples:
      projection sweep term --vary earned_rate=0.03,0.04 --scale mortality=0.9,1.1
      projection sweep term --each --scale mortality=0.9,1.1 --shift earned_rate=-0.01,0.01
    """
    if more and not points:
        raise typer.BadParameter(f"{more[0]!r} is left over. Put no spaces in NAME=A,B.")
    asked: dict[How, tuple[str, Lists]] = {
        "set": ("--vary", vary),
        "scale": ("--scale", scale),
        "shift": ("--shift", shift),
    }
    lists = {
        how: {name: amounts(text, flag) for name, text in given.pairs(texts, flag).items()}
        for how, (flag, texts) in asked.items()
    }
    from projection.analysis.api import sweep_run
    from projection.analysis.cases import expand
    from projection.running.remarks import counted
    from projection.running.run_file import describe_one

    files = expand([*(points or ()), *(more or ())])
    base = describe_one(run, files[0] if files else None, given.changes(changes), only=product)
    folder = given.folder_for(base, out)
    with progress_bar("Sweeping", quiet=quiet) as progress:
        how = options(engine, threads, cluster, folder, format, no_excel, progress, resume=resume)
        others = files[1:] if files else None
        result = sweep_run(base, how, others, lists, None, each=each, cap=cap)
    if not (quiet or as_json):
        heading(f"Sweep of {base.name}: {counted(result.table.height, 'case')}")
        _print(result)
    finish(result, folder, quiet=quiet, as_json=as_json)
    if failures := list(result.failures.items()):
        for label, message in failures[:_FAILURES_SHOWN]:
            typer.echo(f"The case {label} failed: {message}", err=True)
        typer.echo(
            f"{len(failures):,} of {result.table.height:,} cases failed. The others are kept.",
            err=True,
        )
        raise typer.Exit(1)


def _print(result: "Sweep") -> None:
    import polars as pl

    table, design = result.table.drop("error", strict=False), result._design
    table = table.with_columns(pl.col(design.inputs.columns).cast(pl.String))
    if len(result._points) == 1 and design.inputs.width:
        table = table.drop("points")
    if design.against_base:
        say("The base, and each case's change from it.")
        is_base = pl.col("case") == "base"
        table = table.with_columns(
            pl.when(is_base).then(name).otherwise(f"{name}_change").alias(name)
            for name in result._values
        ).drop(*design.inputs.columns[1:], *(f"{name}_change" for name in result._values))
    say()
    print_frame(table.rename(design.headings, strict=False))
