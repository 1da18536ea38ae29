"""`projection sweep`."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from projection.cli import arguments as given
from projection.cli.command import command

if TYPE_CHECKING:
    from projection.analysis.sensitivity.shocks import How

_FAILURES_SHOWN = 10


@command
@given.run
@given.option("--vary", "NAME=A,B", "Numbers, files or choices to try.", multiple=True)
@given.option("--scale", "NAME=A,B", "Factors to multiply it by.", multiple=True)
@given.option("--shift", "NAME=A,B", "Amounts to add to it.", multiple=True)
@given.flag("--each", "Make each change alone, against the base.")
@given.cap
@given.by
@given.option("--points", "FILE", "Model points. Repeat it, or use a wildcard.", multiple=True)
@given.settings
@given.product
@given.workbook("run")
@given.execution()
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
    more: Sequence[str],
    **how: Any,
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
        kind: {name: given.amounts(text, flag) for name, text in given.pairs(texts, flag).items()}
        for kind, (flag, texts) in asked.items()
    }
    from projection.analysis.api import sweep_run
    from projection.analysis.sensitivity.sweep_cases import expand
    from projection.cli.results import produce
    from projection.running.targets import open_runs

    files = expand([*points, *more])
    runs = open_runs(run, files[0] if files else None, given.changes(changes), only=product)
    others = files[1:] if files else None
    result = produce(
        "Sweeping",
        runs[0].name,
        lambda options: sweep_run(runs, options, others, lists, None, each=each, cap=cap),
        **how,
    )
    if failures := list(result.failures.items()):
        for label, message in failures[:_FAILURES_SHOWN]:
            click.echo(f"The case {label} failed: {message}", err=True)
        click.echo(
            f"{len(failures):,} of {result.table.height:,} cases failed. The others are kept.",
            err=True,
        )
        sys.exit(1)
