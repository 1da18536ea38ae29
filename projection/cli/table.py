"""`projection table`: how a file is read."""

from collections.abc import Sequence
from pathlib import Path

from projection.cli import arguments as a
from projection.cli.command import command
from projection.cli.printing import say


@command
@a.argument("file", "FILE", "A table, or a file of model points.", type=a.PATH)
@a.option("--sheet", "NAME", "The workbook's sheet.")
@a.option("--range area", "RANGE", "Such as B7:O307, or a defined name.")
@a.option("--column", "NAME", "The column of rates.")
@a.option(
    "--set settings", "NAME=VALUE", "Any option of a run file. Repeat for more.", multiple=True
)
@a.flag("--points", "Read the file as model points.")
def table(
    file: Path,
    sheet: str | None,
    area: str | None,
    column: str | None,
    settings: Sequence[str],
    points: bool,
) -> None:
    """Show how a file is read: its keys, ranges, blanks and a few rates.

    \b
    Example:
      projection table mortality.xlsx --sheet Males --set scale=0.001
    """
    from projection.readers.preview import describe_file

    named = {"sheet": sheet, "range": area, "column": column}
    options = a.changes(settings) | {key: text for key, text in named.items() if text is not None}
    say("\n".join(describe_file(file, options, points=points)))
