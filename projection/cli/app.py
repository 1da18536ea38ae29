"""The list of commands. Only the module of the one that is called is imported."""

import glob
import os
import sys
from importlib import import_module
from itertools import pairwise
from pathlib import Path

import click

from projection.cli.command import INTERRUPTED
from projection.version import __version__

# Each command, in the order of the help, with its module.
COMMANDS = {
    "run": "runs",
    "templates": "starting",
    "new": "starting",
    "check": "runs",
    "table": "inspection",
    "basis": "starting",
    "show": "inspection",
    "explain": "inspection",
    "sweep": "analyses",
    "solve": "analyses",
    "durations": "analyses",
    "diff": "analyses",
    "capital": "analyses",
    "verify": "runs",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            from difflib import get_close_matches

            nearest = ", ".join(map(repr, get_close_matches(cmd_name, COMMANDS)))
            advice = f" Did you mean {nearest}?" if nearest else ""
            ctx.fail(f"No such command {cmd_name!r}.{advice}")
        module = import_module(f"projection.cli.{COMMANDS[cmd_name]}")
        found: click.Command = getattr(module, cmd_name)
        return found


@click.group(
    cls=_Commands,
    invoke_without_command=True,
    subcommand_metavar="COMMAND [ARGS]...",
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, message="projection %(version)s", help="Show the version.")
@click.pass_context
def app(ctx: click.Context) -> None:
    """Life and pension projections, with a workbook of live formulas to review.

    \b
    Example:
      projection run term
    """
    if ctx.invoked_subcommand is None:  # click's own exit status for this differs by version
        click.echo(ctx.get_help(), err=True)
        ctx.exit(2)


def expand_wildcards(arguments: list[str]) -> list[str]:
    """What a shell does elsewhere, for Windows.

    click's own expansion would take in the `~$` files that Excel keeps beside open workbooks, read
    `data[1].csv` as `data1.csv`, and rewrite `$` and `%` in a value.
    """
    found: list[str] = []
    for before, argument in pairwise(["", *arguments]):
        text = os.path.expanduser(argument) if argument[:2] in ("~", "~/", "~\\") else argument  # noqa: PTH111
        # --points expands its own wildcard, into one set of points or several.
        is_pattern = before != "--points" and not os.path.lexists(text) and glob.has_magic(text)
        matches = sorted(glob.glob(text, recursive=True)) if is_pattern else []  # noqa: PTH207
        found += [each for each in matches if not Path(each).name.startswith("~$")] or [text]
    return found


def start() -> None:
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        given = sys.argv[1:]
        arguments = expand_wildcards(given) if sys.platform == "win32" else given
        app(arguments, prog_name="projection")
    except SystemExit as stop:
        if stop.code == INTERRUPTED:
            # Python would wait for the chunks that other threads are still projecting.
            sys.stderr.flush()
            os._exit(INTERRUPTED)
        raise
