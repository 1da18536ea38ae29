"""`projection capital`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from projection.cli import arguments as given
from projection.cli.command import command


@command
@given.run
@given.option("--rules", "RULES", "eu, eu_2027, uk, or your own file.", default="eu")
@given.option(
    "--earned-premium",
    "AMOUNT",
    "Of the last 12 months. It brings in operational risk.",
    type=float,
)
@given.option("--by", "FIELD", "Also give each group's own capital.", multiple=True)
@given.points
@given.settings
@given.product
@given.execution("<run name>_capital")
def capital(
    run: str,
    rules: str,
    earned_premium: float | None,
    by: Sequence[str],
    points: Sequence[Path],
    changes: Sequence[str],
    product: str | None,
    **how: Any,
) -> None:
    """Solvency II life underwriting capital in each year, and the risk margin.

    \b
    Example:
      projection capital term --rules uk --by sex
    """
    from projection.analysis.capital.calculation import run_capital
    from projection.cli.results import produce
    from projection.readers import tidy_name
    from projection.running.config.run_file import describe

    runs = describe(run, list(points) or None, given.changes(changes), only=product)
    produce(
        "Stressing",
        f"{runs[0].name}_capital",
        lambda options: run_capital(runs, options, rules, earned_premium),
        by=tuple(dict.fromkeys(map(tidy_name, given.listed(by)))),
        **how,
    )
