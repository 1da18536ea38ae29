"""What every command does about help, errors, warnings and threads."""

import os
import sys
import warnings
from collections.abc import Callable
from typing import Any

import click

from projection.cli.printing import print_json, warn
from projection.errors import PlausibilityWarning, ProjectionError

INTERRUPTED = 130


class DescribedArgument(click.Argument):
    """An argument with a line of help. One without is left out of the help."""

    def __init__(self, names: list[str], *, about: str = "", **options: Any) -> None:
        super().__init__(names, **options)
        self.about = about

    def get_usage_pieces(self, ctx: click.Context) -> list[str]:
        return super().get_usage_pieces(ctx) if self.about else []


class Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        shown = [each for each in self.params if isinstance(each, DescribedArgument) and each.about]
        if shown:
            with formatter.section("Arguments"):
                formatter.write_dl([(each.human_readable_name, each.about) for each in shown])
        super().format_options(ctx, formatter)

    def invoke(self, ctx: click.Context) -> None:
        if ctx.params.get("threads") and "polars" not in sys.modules:
            os.environ["POLARS_MAX_THREADS"] = str(ctx.params["threads"])
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: warn(str(message))
                if not ctx.params.get("quiet"):  # The command's own report ends with these.
                    warnings.simplefilter("ignore", PlausibilityWarning)
                super().invoke(ctx)
        except ProjectionError as error:
            kind = next(c for c in type(error).__mro__ if c.__module__ == "projection.errors")
            if ctx.params.get("as_json"):
                print_json({"error": kind.__name__, "message": str(error)})
            click.echo(f"{click.style(kind.__name__, fg='red', bold=True)}: {error}", err=True)
            ctx.exit(1)
        except KeyboardInterrupt:
            advice = " Add --resume to carry on." if "resume" in ctx.params else ""
            click.echo(f"Stopped, with no new results.{advice}", err=True)
            ctx.exit(INTERRUPTED)


def command(function: Callable[..., None]) -> Command:
    """Make a command of a function and its options. The docstring is the help."""
    return click.command(cls=Command)(function)
