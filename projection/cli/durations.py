"""`projection durations`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from projection.cli import arguments as given
from projection.cli.command import command


@command
@given.run
@given.option("--of", "VALUE", "A summed value, such as bel.", required=True)
@given.option("--rate", "NAME", "The assumption whose spot rates move.", required=True)
@given.option("--keys", "A,B", "Maturities in years. The default is 1,2,5,10,20,30.")
@given.points
@given.workbook("run")
@given.settings
@given.product
@given.execution("<run name>_durations")
def durations(
    run: str,
    of: str,
    rate: str,
    keys: str | None,
    points: Sequence[Path],
    changes: Sequence[str],
    product: str | None,
    **how: Any,
) -> None:
    """Effective duration, convexity and key-rate durations of a summed value.

    \b
    Example:
      projection durations term --of bel --rate valuation_rate --keys 1,5,10
    """
    maturities = None if keys is None else given.amounts(keys, "--keys")
    from projection.analysis.sensitivity.durations import run_durations
    from projection.cli.results import produce
    from projection.running.targets import open_runs

    runs = open_runs(run, list(points) or None, given.changes(changes), only=product)
    produce(
        "Valuing",
        f"{runs[0].name}_durations",
        lambda options: run_durations(runs, options, of=of, rate=rate, keys=maturities),
        **how,
    )
