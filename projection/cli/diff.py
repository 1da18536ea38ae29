"""`projection diff`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from projection.cli import arguments as given
from projection.cli.answers import finish, options, print_frame
from projection.cli.printing import heading, progress_bar, say

if TYPE_CHECKING:
    from projection.analysis.difference import Difference

_MOVERS_SHOWN = 5
_RUN = "a run file, a template's name or an output folder."


def diff(
    a: Annotated[str, Argument(metavar="RUN_A", help=f"The earlier run: {_RUN}")],
    b: Annotated[str, Argument(metavar="RUN_B", help="The later run.")],
    order: Annotated[
        list[str] | None,
        Option(
            "--order",
            metavar="NAME,NAME",
            help="The steps to take first: an assumption's name, assumptions, points or model.",
        ),
    ] = None,
    product: given.ProductLabel = None,
    engine: given.Engine = None,
    threads: given.Threads = None,
    cluster: given.Cluster = None,
    out: Annotated[
        Path | None, Option("--out", metavar="DIR", help="The default is outputs/<A>_to_<B>.")
    ] = None,
    format: given.Format = given.FormatName.parquet,
    no_excel: given.NoExcel = False,
    quiet: given.Quiet = False,
    as_json: given.AsJson = False,
) -> None:
    """Attribute the change between two runs to each input that differs.

    \b
    Example:
      projection diff last_year.toml this_year.toml --order points,mortality
    """
    if out and out.resolve() in (Path(a).resolve(), Path(b).resolve()):
        raise typer.BadParameter("that folder is one of the two runs.", param_hint="--out")
    from projection.analysis.api import run_of
    from projection.analysis.attribution import run_diff
    from projection.analysis.study import Study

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
