"""`projection diff`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from projection.cli import arguments as given
from projection.cli.command import command


@command
@given.argument("a", "RUN_A", "The earlier run: a run file, template, output folder or workbook.")
@given.argument("b", "RUN_B", "The later run.")
@given.option(
    "--order",
    "NAME,NAME",
    "The steps to take first: an assumption's name, assumptions, points or model.",
    multiple=True,
)
@given.flag("--roll-forward", "Analyse the change in bel from one valuation date to the next.")
@given.by
@given.product
@given.option(
    "--points workbook_points",
    "FILE",
    "For a workbook: its points' new place.",
    type=given.PATH,
    multiple=True,
)
@given.workbook("a", "b")
@given.execution("<A>_to_<B>")
def diff(
    a: str, b: str, order: Sequence[str], roll_forward: bool, product: str | None, **how: Any
) -> None:
    """Attribute the change between two runs to each input that differs.

    \b
    Examples:
      projection diff last_year.toml this_year.toml --order points,mortality
      projection diff december.toml march.toml --roll-forward
    """
    folders = [Path(each).resolve() for each in (a, b) if isinstance(each, str)]
    if how["out"] and how["out"].resolve() in folders:
        raise click.BadParameter("that folder is one of the two runs.", param_hint="--out")
    from projection.analysis.api import runs_of
    from projection.analysis.review.attribution import run_diff
    from projection.cli.results import produce

    first, second = (runs_of(each, only=product) for each in (a, b))
    name, steps = f"{first[0].name}_to_{second[0].name}", given.listed(order)
    produce(
        "Attributing",
        name,
        lambda options: run_diff(first, second, options, steps, roll_forward=roll_forward),
        **how,
    )
