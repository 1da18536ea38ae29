"""`projection solve`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from projection.cli import arguments as given
from projection.cli.answers import amounts, finish, options, print_frame
from projection.cli.command import command
from projection.cli.printing import heading, progress_bar, say, warn

if TYPE_CHECKING:
    from projection.analysis.sensitivity.goal_seek_result import Solution

_SHOWN = 10
_REASONS_SHOWN = 5


@command
@given.run
@given.option("--for unknown", "NAME", "A field, or one assumption for all points.", required=True)
@given.option("--target", "VALUE=NUMBER", "What a value should come to.", required=True)
@given.option("--between", "LOW,HIGH", "Where to look.")
@given.cap
@given.points
@given.settings
@given.product
@given.engine
@given.threads
@given.cluster
@given.out()
@given.table_format
@given.no_excel
@given.quiet
@given.as_json
def solve(
    run: str,
    unknown: str,
    target: str,
    between: str | None,
    cap: bool,
    points: Sequence[Path],
    changes: Sequence[str],
    product: str | None,
    engine: str | None,
    threads: int | None,
    cluster: str | None,
    out: Path | None,
    format: str,
    no_excel: bool,
    quiet: bool,
    as_json: bool,
) -> None:
    """Goal seek: a field for every point, or an assumption against a total.

    \b
    Examples:
      projection solve term --for annual_premium --target profit_margin=0.05
      projection solve term --for risk_discount_rate --target npv=0
    """
    ((value, text),) = given.pairs([target], "--target").items()
    (number,) = _numbers(text, 1, "--target", "one number, as in npv=0")
    limits = between and _numbers(between, 2, "--between", "two numbers, as in 0,5000")
    from projection.analysis.api import goal
    from projection.analysis.core.context import Study
    from projection.analysis.sensitivity.goal_seek import run_solve
    from projection.running.config.run_file import describe_one

    base = describe_one(run, list(points) or None, given.changes(changes), only=product)
    folder = given.folder_for(base, out)
    with progress_bar("Solving", quiet=quiet) as progress:
        how = options(engine, threads, cluster, folder, format, no_excel, progress)
        study = Study("solve", base, how)
        result = run_solve(study, goal(unknown, {value: number}), limits or None, cap=cap)
    if not (quiet or as_json):
        _print(result, base.name)
    finish(result, folder, quiet=quiet, as_json=as_json)
    if (unsolved := result.unsolved).height:
        reasons = [f"  Point {point}: {why}" for point, why in unsolved.head(_REASONS_SHOWN).rows()]
        count = f"{unsolved.height:,} of {result.values.height:,} points"
        warn(
            "\n".join([f"There is no solution for {count}. The column reason says why.", *reasons])
        )


def _numbers(text: str, count: int, option: str, wanted: str) -> list[float]:
    found = amounts(text, option)
    numbers = [float(each) for each in found if isinstance(each, int | float)]
    if not len(found) == len(numbers) == count:
        raise click.BadParameter(f"write {wanted}.", param_hint=option)
    return numbers


def _print(result: "Solution", name: str) -> None:
    unknown, value, target = result._goal
    if result.number is not None:
        heading(f"Goal seek on {name}")
        say(f"The total of {value} is {target:,.12g} when {unknown} is {result.number:.12g}.")
        return
    values = result.values
    solved = f"{values.height - result.unsolved.height:,} of {values.height:,} points solved"
    heading(f"Goal seek on {name}: {unknown} for {value} = {target:,.12g}, {solved}")
    say()
    shown = values.select(name for name in ("point_id", unknown, value) if name in values.columns)
    print_frame(shown.with_columns(shown[:, -1].cast(float).round(9)), _SHOWN)
