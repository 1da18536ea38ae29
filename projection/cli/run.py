"""`projection run`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from projection.cli import arguments as a
from projection.cli.command import command
from projection.cli.printing import warn


@command
@a.run
@a.points
@a.settings
@a.product
@a.workbook("run")
@a.option("--review", "ID,ID", "Points to review. The default is the first five.", multiple=True)
@a.option(
    "--steps",
    None,
    "Whose rows to save.",
    type=click.Choice(["reviewed", "all"]),
    default="reviewed",
)
@a.by
@a.flag("--yearly", "Also give the totals by year.")
@a.option("--outputs", "NAME,NAME", "Compute only these values and summed columns.", multiple=True)
@a.skip_bad_points
@a.option("--chunk-size", "N", "Points in a piece of work.", type=a.COUNT)
@a.execution()
def run(
    run: str,
    points: Sequence[Path],
    changes: Sequence[str],
    product: str | None,
    review: Sequence[str],
    steps: str,
    outputs: Sequence[str],
    skip_bad_points: bool,
    chunk_size: int | None,
    **how: Any,
) -> None:
    """Project a portfolio, and write its results and workbook.

    \b
    Example:
      projection run term --set earned_rate=0.04 --review 7,12
    """
    from projection.api import carry_out
    from projection.cli.results import produce
    from projection.running.config.options import CHUNK_SIZE
    from projection.running.targets import open_runs

    given = a.changes(changes)
    runs = open_runs(
        run, list(points) or None, given, only=product, skip_bad_points=skip_bad_points
    )
    result = produce(
        "Projecting",
        runs[0].name,
        lambda options: carry_out(runs, options),
        chunk_size=chunk_size or CHUNK_SIZE,
        outputs=a.listed(outputs) or None,
        review=a.listed(review),
        all_steps=steps == "all",
        **how,
    )
    if result.manifest and (rejected := result.manifest["points_rejected"]):
        file = result.manifest["outputs"]["rejected.csv"]["file"]
        warn(f"The totals leave out {rejected:,} of the points. {file} says why.")
