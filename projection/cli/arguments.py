"""The arguments that commands share. Nothing heavy is imported until a command runs."""

from collections.abc import Callable, Sequence
from functools import reduce, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from projection.cli.command import DescribedArgument

if TYPE_CHECKING:
    from projection.running.config.run_spec import Run

Decorator = Callable[[Callable[..., None]], Callable[..., None]]
PATH = click.Path(path_type=Path)
COUNT = click.IntRange(min=1)
COUNT.name = "integer"  # as an error names it, in place of "integer range"


class AskedRun(NamedTuple):
    """The run that a command names. It is opened only once the other arguments prove usable."""

    run: Any
    points: Sequence[Any]
    changes: Sequence[str]
    product: str | None

    def open(self, *, may_be_stored: bool = False, **shared: Any) -> Sequence["Run"]:
        from projection.running.targets import open_runs, runs_of

        return (runs_of if may_be_stored else open_runs)(
            self.run, list(self.points) or None, changes(self.changes), only=self.product, **shared
        )


def argument(name: str, metavar: str, about: str, **options: Any) -> Decorator:
    return click.argument(name, cls=DescribedArgument, metavar=metavar, about=about, **options)


def option(names: str, metavar: str | None, about: str, **options: Any) -> Decorator:
    """`names` holds the flags, and then the function's parameter if it is named otherwise."""
    return click.option(*names.split(), metavar=metavar, help=about, show_default=True, **options)


def flag(names: str, about: str) -> Decorator:
    return click.option(*names.split(), is_flag=True, help=about)


def out(default: str) -> Decorator:
    return option(
        "--out", "DIR", f"The output folder. The default is outputs/{default}.", type=PATH
    )


_RUN = "A run file, a template's name for its sample run, or a review workbook."
points = option(
    "--points", "FILE", "Model points in place of the run file's.", type=PATH, multiple=True
)
settings = option(
    "--set changes",
    "NAME=VALUE",
    "Change an assumption or setting. Repeat for more.",
    multiple=True,
)
product = option("--product", "NAME", "One of a run file's several products.")
by = option("--by", "FIELD", "Split the results by these columns of the points.", multiple=True)
engine = option(
    "--engine",
    None,
    "The engine that calculates. The default is native.",
    type=click.Choice(["native", "polars"], case_sensitive=False),
)
threads = option("--threads", "N", "Threads to use. The default is one a core.", type=COUNT)
cluster = option("--cluster", "ADDRESS", "local:N, or a Dask scheduler's tcp://host:port.")
table_format = option(
    "--format",
    None,
    "csv writes the tables as CSV too.",
    type=click.Choice(["parquet", "csv"], case_sensitive=False),
    default="parquet",
)
no_excel = flag("--no-excel", "Write no workbook.")
resume = flag("--resume", "Carry on from where a stopped run got to.")
skip_bad_points = flag("--skip-bad-points", "Leave out unreadable points, and list them.")
cap = flag("--cap", "Hold a rate that passes its bound at the bound.")
quiet = flag("--quiet -q", "Print only warnings and errors.")
as_json = flag("--json as_json", "Print the summary as JSON.")


def execution(folder: str = "<run name>") -> Decorator:
    """The options of every command that projects. They go on to `results.produce`."""
    options = (
        engine,
        threads,
        cluster,
        resume,
        out(folder),
        table_format,
        no_excel,
        quiet,
        as_json,
    )
    return lambda function: reduce(lambda f, add: add(f), reversed(options), function)


def run(about: str = _RUN, points: Decorator = points) -> Decorator:
    """RUN, and the options that amend it. The command is given them as `asked`, an `AskedRun`."""

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        @argument("run", "RUN", about)
        @points
        @settings
        @product
        @workbook("run")
        @wraps(function)
        def with_run(**given: Any) -> None:
            function(AskedRun(*map(given.pop, AskedRun._fields)), **given)

        return with_run

    return decorate


def workbook(*names: str) -> Decorator:
    """The options for a review workbook, which each of these arguments may be."""

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        @option("--model", "FILE", "For a workbook: its model file's new place.")
        @flag("--skip-bad-edits", "For a workbook: go on without edits that no run can follow.")
        @wraps(function)
        def with_workbooks(model: str | None, skip_bad_edits: bool, **given: Any) -> None:
            from projection.running.config.run_spec import ReviewWorkbook

            def tell(line: str) -> None:
                if not given.get("quiet"):
                    click.echo(line, err=given["as_json"])

            points = list(given.pop("workbook_points", ())) or None
            found = [name for name in names if ReviewWorkbook.is_named_by(given[name])]
            if not found and (model or skip_bad_edits or points):
                flag = "--model" if model else "--points" if points else "--skip-bad-edits"
                raise click.UsageError(f"{flag} is only for a review workbook.")
            for name in found:
                given[name] = ReviewWorkbook(Path(given[name]), model, points, skip_bad_edits, tell)
            function(**given)

        return with_workbooks

    return decorate


def pairs(texts: Sequence[str], hint: str) -> dict[str, str]:
    """Each `name=value` of a repeated option."""
    found: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise click.BadParameter(f"write name=value, not {text!r}.", param_hint=hint)
        if name in found:
            raise click.BadParameter(f"{name} is given twice.", param_hint=hint)
        found[name] = value
    return found


def changes(texts: Sequence[str]) -> dict[str, object]:
    """The values of `--set`."""
    from projection.running.config.toml import read_value

    return {name: read_value(text) for name, text in pairs(texts, "--set").items()}


def listed(texts: Sequence[str]) -> tuple[str, ...]:
    """The names of an option that is repeated, or has commas, or both."""
    names = (name.strip() for text in texts for name in text.split(","))
    return tuple(dict.fromkeys(filter(None, names)))


def amounts(text: str, option: str) -> list[object]:
    """The values between commas. A comma inside brackets belongs to its list or table."""
    from projection.running.config.toml import read_value

    parts, depth = [""], 0
    for character in text:
        depth += (character in "[{") - (character in "]}")
        if character == "," and not depth:
            parts.append("")
        else:
            parts[-1] += character
    if not all(part.strip() for part in parts):
        raise click.BadParameter(f"a value is missing in {text!r}.", param_hint=option)
    return [read_value(part) for part in parts]
