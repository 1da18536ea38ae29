"""The commands that look closely at one thing: `table`, `show` and `explain`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from projection.cli import arguments as given
from projection.cli.command import command
from projection.cli.printing import heading, print_json, say


@command
@given.argument("file", "FILE", "A table, or a file of model points.", type=given.PATH)
@given.option("--sheet", "NAME", "The workbook's sheet.")
@given.option("--range area", "RANGE", "Such as B7:O307, or a defined name.")
@given.option("--column", "NAME", "The column of rates.")
@given.option(
    "--set settings", "NAME=VALUE", "Any option of a run file. Repeat for more.", multiple=True
)
@given.flag("--points", "Read the file as model points.")
def table(
    file: Path,
    sheet: str | None,
    area: str | None,
    column: str | None,
    settings: Sequence[str],
    points: bool,
) -> None:
    """Show how a file is read: its keys, ranges, blanks and rates.

    \b
    Example:
      projection table mortality.xlsx --sheet Males --set scale=0.001
    """
    from projection.readers.preview import describe_file

    named = {"sheet": sheet, "range": area, "column": column}
    options = given.changes(settings) | {
        key: text for key, text in named.items() if text is not None
    }
    say("\n".join(describe_file(file, options, points=points)))


@command
@given.option("--point", "ID", "The point, by default the first. 7@17 is point 7 in scenario 17.")
@given.run("A run file, a template's name, an output folder or a workbook.")
@given.as_json
def show(asked: given.AskedRun, point: str | None, as_json: bool) -> None:
    """Print one point's tables, such as its profit test.

    \b
    Example:
      projection show term --point 1001
    """
    from projection.running.execution.point_review import PointReview
    from projection.running.parallel.engine_selection import choose_engine
    from projection.running.preparation.prepared_run import prepare
    from projection.running.results.exhibits import exhibit_frames, find_point

    runs = asked.open(may_be_stored=True)
    reviews = [PointReview(prepare(each), choose_engine(None)) for each in runs]
    review, found = find_point(reviews, point)
    exhibits = exhibit_frames(review, found)
    if as_json:
        print_json({title: frame.to_dicts() for title, frame in exhibits.items()})
        return
    say(f"Point {found['point_id'][0]} of {review.prepared.run.label or runs[0].name}")
    for title, frame in exhibits.items():
        heading(f"\n{title}")
        say(str(frame))


@command
@given.option("--column --value column", "NAME", "A column, value or assumption.", required=True)
@given.option("--point", "ID", "The point to explain. The default is the first.")
@given.option("--step", "T", "The row, if it changes by step.", type=int)
@given.option("--depth", "N|all", "How many levels of formulas to work through.", default="1")
@given.option("--scenario", "N", "The scenario of a stochastic run. The default is the first.")
@given.run()
@given.out("<run name>_explain")
@given.table_format
@given.no_excel
@given.as_json
def explain(
    asked: given.AskedRun,
    column: str,
    point: str | None,
    step: int | None,
    depth: str,
    scenario: str | None,
    as_json: bool,
    **how: Any,
) -> None:
    """Show where one number came from.

    It gives the formula, with the numbers and table rows that went in.

    \b
    Example:
      projection explain term --point 1001 --column profit --step 3 --depth 2
    """
    if depth != "all" and not (depth.isdecimal() and int(depth)):
        raise click.BadParameter("write a whole number from 1, or all.", param_hint="--depth")
    from projection.analysis.review.explain import explain_cell
    from projection.cli.results import produce
    from projection.running.config.run_file import only_run

    base = only_run(asked.open(may_be_stored=True))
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
