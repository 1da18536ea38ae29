"""`projection solve`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from projection.cli import arguments as given
from projection.cli.command import command
from projection.cli.printing import warn

_REASONS_SHOWN = 5


@command
@given.run
@given.option("--for unknown", "NAME", "A field, or one assumption for all points.", required=True)
@given.option("--target", "VALUE=NUMBER", "What a value should come to.", required=True)
@given.option("--between", "LOW,HIGH", "Where to look.")
@given.option(
    "--grid",
    "FIELD=A,B",
    "Make a rate table by this field, as in age_at_entry=20..60.",
    multiple=True,
)
@given.cap
@given.points
@given.settings
@given.product
@given.workbook("run")
@given.execution()
def solve(
    run: str,
    unknown: str,
    target: str,
    between: str | None,
    grid: Sequence[str],
    cap: bool,
    points: Sequence[Path],
    changes: Sequence[str],
    product: str | None,
    **how: Any,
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
    axes = {
        name: [each.strip() for each in text.split(",")]
        for name, text in given.pairs(grid, "--grid").items()
    }
    from projection.analysis.api import goal
    from projection.analysis.sensitivity.goal_seek import run_solve
    from projection.cli.results import produce
    from projection.running.targets import open_runs

    runs = open_runs(run, list(points) or None, given.changes(changes), only=product)
    aim = goal(unknown, {value: number})
    result = produce(
        "Solving",
        runs[0].name,
        lambda options: run_solve(runs, aim, options, limits or None, cap=cap, grid=axes or None),
        **how,
    )
    if (unsolved := result.unsolved).height:
        reasons = [
            f"  Point {' of '.join(ids[::-1])}: {why}"
            for *ids, why in unsolved.head(_REASONS_SHOWN).rows()
        ]
        count = f"{unsolved.height:,} of {result.values.height:,} points"
        warn(
            "\n".join([f"There is no solution for {count}. The column reason says why.", *reasons])
        )


def _numbers(text: str, count: int, option: str, wanted: str) -> list[float]:
    found = given.amounts(text, option)
    numbers = [float(each) for each in found if isinstance(each, int | float)]
    if not len(found) == len(numbers) == count:
        raise click.BadParameter(f"write {wanted}.", param_hint=option)
    return numbers
