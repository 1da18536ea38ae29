"""`projection explain`."""

from collections.abc import Sequence
from pathlib import Path

import click

from projection.cli import arguments as given
from projection.cli.answers import options
from projection.cli.command import command
from projection.cli.printing import print_files, print_json, say, warn


@command
@given.run
@given.option("--column --value column", "NAME", "A column, value or assumption.", required=True)
@given.option("--point", "ID", "The default is the first point.")
@given.option("--step", "T", "The row, if it changes by step.", type=int)
@given.option("--depth", "N|all", "How many levels of formulas to work through.", default="1")
@given.option("--scenario", "N", "The default is the first scenario.")
@given.points
@given.settings
@given.product
@given.out("<run name>_explain")
@given.table_format
@given.no_excel
@given.as_json
def explain(
    run: str,
    column: str,
    point: str | None,
    step: int | None,
    depth: str,
    scenario: str | None,
    points: Sequence[Path],
    changes: Sequence[str],
    product: str | None,
    out: Path | None,
    format: str,
    no_excel: bool,
    as_json: bool,
) -> None:
    """Show one cell: its formula, with the numbers and table rows that went in.

    \b
    Example:
      projection explain term --point 1001 --column profit --step 3 --depth 2
    """
    if depth != "all" and not (depth.isdecimal() and int(depth)):
        raise click.BadParameter("write a whole number from 1, or all.", param_hint="--depth")
    from projection.analysis.api import run_of
    from projection.analysis.core.context import Study
    from projection.analysis.review.explain import explain_cell
    from projection.running.config.options import no_progress

    base = run_of(run, list(points) or None, given.changes(changes), only=product)
    # A folder of its own, so that asking about a run leaves that run's results in place.
    folder = out or Path("outputs") / f"{base.name}_explain"
    how = options("polars", None, None, folder, format, no_excel, no_progress)
    result = explain_cell(
        Study("explain", base, how),
        point=point,
        name=column,
        step=step,
        scenario=scenario,
        depth=None if depth == "all" else int(depth),
    )
    if as_json:
        print_json(result.table.to_dicts())
    else:
        say(f"{result}\n")
        print_files(folder, result._files)
    for warning in result.warnings:
        warn(warning)
