"""`projection sweep`."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from projection.cli import arguments as given
from projection.cli.answers import amounts, finish, options, print_frame
from projection.cli.command import command
from projection.cli.printing import heading, progress_bar, say

if TYPE_CHECKING:
    from projection.analysis.sensitivity.shocks import How
    from projection.analysis.sensitivity.sweep_result import Sweep

_FAILURES_SHOWN = 10


@command
@given.run
@given.option("--vary", "NAME=A,B", "Numbers, files or choices to try.", multiple=True)
@given.option("--scale", "NAME=A,B", "Factors to multiply it by.", multiple=True)
@given.option("--shift", "NAME=A,B", "Amounts to add to it.", multiple=True)
@given.flag("--each", "Make each change alone, against the base.")
@given.cap
@given.option("--points", "FILE", "Model points. Repeat it, or use a wildcard.", multiple=True)
@given.settings
@given.product
@given.engine
@given.threads
@given.cluster
@given.out()
@given.table_format
@given.no_excel
@given.resume
@given.quiet
@given.as_json
# A shell that expands `--points *.csv` leaves all but the first file here.
@given.argument("more", "FILE", "", nargs=-1)
def sweep(
    run: str,
    vary: Sequence[str],
    scale: Sequence[str],
    shift: Sequence[str],
    each: bool,
    cap: bool,
    points: Sequence[str],
    changes: Sequence[str],
    product: str | None,
    engine: str | None,
    threads: int | None,
    cluster: str | None,
    out: Path | None,
    format: str,
    no_excel: bool,
    resume: bool,
    quiet: bool,
    as_json: bool,
    more: Sequence[str],
) -> None:
    """Run every combination of some changes, or the run file's named cases.

    \b
    Examples:
      projection sweep term --vary earned_rate=0.03,0.04 --scale mortality=0.9,1.1
      projection sweep term --each --scale mortality=0.9,1.1 --shift earned_rate=-0.01,0.01
    """
    if more and not points:
        raise click.BadParameter(f"{more[0]!r} is left over. Put no spaces in NAME=A,B.")
    asked: dict[How, tuple[str, Sequence[str]]] = {
        "set": ("--vary", vary),
        "scale": ("--scale", scale),
        "shift": ("--shift", shift),
    }
    lists = {
        how: {name: amounts(text, flag) for name, text in given.pairs(texts, flag).items()}
        for how, (flag, texts) in asked.items()
    }
    from projection.analysis.api import sweep_run
    from projection.analysis.sensitivity.sweep_cases import expand
    from projection.running.config.run_file import describe_one
    from projection.running.results.input_notes import counted

    files = expand([*points, *more])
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
            click.echo(f"The case {label} failed: {message}", err=True)
        click.echo(
            f"{len(failures):,} of {result.table.height:,} cases failed. The others are kept.",
            err=True,
        )
        sys.exit(1)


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
