"""`projection diff`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from projection.cli import arguments as given
from projection.cli.answers import finish, options, print_frame
from projection.cli.command import command
from projection.cli.printing import heading, progress_bar, say

if TYPE_CHECKING:
    from projection.analysis.review.attribution_result import Difference

_MOVERS_SHOWN = 5


@command
@given.argument("a", "RUN_A", "The earlier run: a run file, a template's name or an output folder.")
@given.argument("b", "RUN_B", "The later run.")
@given.option(
    "--order",
    "NAME,NAME",
    "The steps to take first: an assumption's name, assumptions, points or model.",
    multiple=True,
)
@given.product
@given.engine
@given.threads
@given.cluster
@given.out("<A>_to_<B>")
@given.table_format
@given.no_excel
@given.quiet
@given.as_json
def diff(
    a: str,
    b: str,
    order: Sequence[str],
    product: str | None,
    engine: str | None,
    threads: int | None,
    cluster: str | None,
    out: Path | None,
    format: str,
    no_excel: bool,
    quiet: bool,
    as_json: bool,
) -> None:
    """Attribute the change between two runs to each input that differs.

    \b
    Example:
      projection diff last_year.toml this_year.toml --order points,mortality
    """
    if out and out.resolve() in (Path(a).resolve(), Path(b).resolve()):
        raise click.BadParameter("that folder is one of the two runs.", param_hint="--out")
    from projection.analysis.api import run_of
    from projection.analysis.core.context import Study
    from projection.analysis.review.attribution import run_diff

    first, second = (run_of(each, only=product) for each in (a, b))
    folder = out or Path("outputs") / f"{first.name}_to_{second.name}"
    with progress_bar("Attributing", quiet=quiet) as progress:
        how = options(engine, threads, cluster, folder, format, no_excel, progress)
        result = run_diff(Study("diff", first, how), second, given.listed(order))
    if not (quiet or as_json):
        _print(result)
    finish(result, folder, quiet=quiet, as_json=as_json)


def _print(result: "Difference") -> None:
    heading("From {} to {}".format(*result._names))
    say("The steps are in order: each is made on top of those above it.")
    say()
    print_frame(result._bridge(), most=result.table.height + 2)
    if result.movers.height:
        say()
        heading("The points that moved most")
        print_frame(result.movers, _MOVERS_SHOWN)
