"""The commands, and what all of them do about faults, warnings and threads."""

import os
import sys
import warnings
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from typing import Annotated, Any

import typer

from projection.cli.printing import print_json, warn
from projection.errors import ProjectionError
from projection.version import __version__

COMMANDS = (
    # Each is a function of that name, in the module of that name.
    "run",
    "templates",
    "new",
    "check",
    "table",
    "explain",
    "sweep",
    "solve",
    "diff",
    "verify",
)
INTERRUPTED = 130

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"projection {__version__}")
        raise typer.Exit


@app.callback()
def _projection(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Life and pension projections, with a workbook of live formulas to review.

    \b
    Example:
      projection run term
    """


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def guarded(**arguments: Any) -> None:
        if arguments.get("threads") and "polars" not in sys.modules:
            os.environ["POLARS_MAX_THREADS"] = str(arguments["threads"])
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: warn(str(message))
                command(**arguments)
        except ProjectionError as error:
            kind = next(c for c in type(error).__mro__ if c.__module__ == "projection.errors")
            if arguments.get("as_json"):
                print_json({"error": kind.__name__, "message": str(error)})
            typer.echo(f"{typer.style(kind.__name__, fg='red', bold=True)}: {error}", err=True)
            raise typer.Exit(1) from None
        except KeyboardInterrupt:
            advice = " Add --resume to carry on." if "resume" in arguments else ""
            typer.echo(f"Stopped, with no new results.{advice}", err=True)
            raise typer.Exit(INTERRUPTED) from None

    return guarded


for _name in COMMANDS:
    app.command(_name)(_guarded(getattr(import_module(f"projection.cli.{_name}"), _name)))


def start() -> None:
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        app(prog_name="projection")
    except SystemExit as stop:
        if stop.code == INTERRUPTED:
            # Python would wait for the chunks that other threads are still projecting.
            sys.stderr.flush()
            os._exit(INTERRUPTED)
        raise
