"""`projection explain`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from projection.cli import arguments as given
from projection.cli.answers import options
from projection.cli.printing import print_files, print_json, say, warn


def explain(
    run: given.RunName,
    column: Annotated[
        str, Option("--column", "--value", metavar="NAME", help="A column, value or assumption.")
    ],
    point: Annotated[
        str | None, Option("--point", metavar="ID", help="The default is the first point.")
    ] = None,
    step: Annotated[
        int | None, Option("--step", metavar="T", help="The row, if it changes by step.")
    ] = None,
    depth: Annotated[
        str, Option("--depth", metavar="N|all", help="How many levels of formulas to work through.")
    ] = "1",
    scenario: Annotated[
        str | None, Option("--scenario", metavar="N", help="The default is the first scenario.")
    ] = None,
    points: given.PointFiles = None,
    changes: given.Changes = None,
    product: given.ProductLabel = None,
    out: Annotated[
        Path | None,
        Option("--out", metavar="DIR", help="The default is outputs/<run name>_explain."),
    ] = None,
    format: given.Format = given.FormatName.parquet,
    no_excel: given.NoExcel = False,
    as_json: given.AsJson = False,
) -> None:
    """Show one cell: its formula, with the numbers and table rows that went in.

    \b
    Example:
      projection explain term --point 1001 --column profit --step 3 --depth 2
    """
    if depth != "all" and not (depth.isdecimal() and int(depth)):
        raise typer.BadParameter("write a whole number from 1, or all.", param_hint="--depth")
    from projection.analysis.api import run_of
    from projection.analysis.explaining import explain_cell
    from projection.analysis.study import Study
    from projection.running.options import no_progress

    base = run_of(run, points or None, given.changes(changes), only=product)
    # A folder of its own, so that asking about a run leaves that run's results in place.
    folder = out or Path("outputs") / f"{base.name}_explain"
    how = options(given.EngineName.polars, None, None, folder, format, no_excel, no_progress)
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
