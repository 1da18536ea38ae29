"""`projection table`: how a file is read."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from projection.cli.arguments import changes
from projection.cli.printing import say


def table(
    file: Annotated[Path, Argument(metavar="FILE", help="A table, or a file of model points.")],
    sheet: Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet.")] = None,
    area: Annotated[
        str | None, Option("--range", metavar="RANGE", help="Such as B7:O307, or a defined name.")
    ] = None,
    column: Annotated[str | None, Option(metavar="NAME", help="The column of rates.")] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="Any option of a run file. Repeat for more."),
    ] = None,
    points: Annotated[bool, Option("--points", help="Read the file as model points.")] = False,
) -> None:
    """Show how a file is read: its keys, ranges, blanks and a few rates.

    \b
    Example:
      projection table mortality.xlsx --sheet Males --set scale=0.001
    """
    from projection.readers.summary import describe_file

    named = {"sheet": sheet, "range": area, "column": column}
    options = changes(settings) | {name: text for name, text in named.items() if text is not None}
    say("\n".join(describe_file(file, options, points=points)))
