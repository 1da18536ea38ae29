"""`projection verify`."""

from pathlib import Path
from typing import Annotated

import typer

from projection.cli import arguments as a
from projection.cli.printing import print_json, print_table, say


def verify(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's output folder.")],
    sample: Annotated[int, typer.Option(min=1, metavar="N", help="Points to run again.")] = 100,
    quiet: a.Quiet = False,
    as_json: a.AsJson = False,
) -> None:
    """Check a stored run against its hashes and the other engine.

    This runs the model file that the folder names, which is Python code.

    \b
    Example:
      projection verify outputs/term
    """
    from projection import api

    found = api.verify(folder, sample=sample)
    if as_json:
        print_json({"ok": found.ok, "findings": [each._asdict() for each in found.findings]})
    elif not quiet:
        print_table(found.findings)
    if not found.ok:
        failed = (
            f"{each.subject} ({each.detail})" for each in found.findings if each.status == "failed"
        )
        typer.echo(f"{folder} does not verify: {'; '.join(failed)}.", err=True)
        raise typer.Exit(1)
    if not (quiet or as_json):
        skipped = any(each.status == "skipped" for each in found.findings)
        say("The files match, but no points were run again." if skipped else "The run verifies.")
