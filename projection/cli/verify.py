"""`projection verify`."""

import sys
from pathlib import Path

import click

from projection.cli import arguments as a
from projection.cli.command import command
from projection.cli.printing import print_json, print_table, say


@command
@a.argument("folder", "DIR", "A run's output folder.", type=a.PATH)
@a.option("--sample", "N", "Points to run again.", type=a.COUNT, default=100)
@a.quiet
@a.as_json
def verify(folder: Path, sample: int, quiet: bool, as_json: bool) -> None:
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
        click.echo(f"{folder} does not verify: {'; '.join(failed)}.", err=True)
        sys.exit(1)
    if not (quiet or as_json):
        skipped = any(each.status == "skipped" for each in found.findings)
        say("The files match, but no points were run again." if skipped else "The run verifies.")
