"""`projection explain`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from projection.cli import arguments as given
from projection.cli.command import command
from projection.cli.printing import print_json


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
@given.workbook("run")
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
    as_json: bool,
    **how: Any,
) -> None:
    """Show one cell: its formula, with the numbers and table rows that went in.

    \b
    Example:
      projection explain term --point 1001 --column profit --step 3 --depth 2
    """
    if depth != "all" and not (depth.isdecimal() and int(depth)):
        raise click.BadParameter("write a whole number from 1, or all.", param_hint="--depth")
    from projection.analysis.api import runs_of
    from projection.analysis.review.explain import explain_cell
    from projection.cli.results import produce
    from projection.running.config.run_file import only_run

    base = only_run(runs_of(run, list(points) or None, given.changes(changes), only=product))
    levels = None if depth == "all" else int(depth)
    result = produce(
        "Explaining",
        f"{base.name}_explain",  # so that asking about a run leaves that run's results in place
        lambda options: explain_cell(
            base, options, point=point, column=column, step=step, scenario=scenario, depth=levels
        ),
        quiet=as_json,
        as_json=False,
        **how,
    )
    if as_json:
        print_json(result.table.to_dicts())
