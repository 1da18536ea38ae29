"""The commands that analyse a run: `sweep`, `solve`, `durations`, `diff` and `capital`."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from projection.cli import arguments as given
from projection.cli.command import command
from projection.cli.printing import warn

if TYPE_CHECKING:
    from projection.analysis.sensitivity.changes import How

_FAILURES_SHOWN = 10
_REASONS_SHOWN = 5


@command
@given.option("--vary", "NAME=A,B", "Numbers, files or choices to try.", multiple=True)
@given.option("--scale", "NAME=A,B", "Factors to multiply it by.", multiple=True)
@given.option("--shift", "NAME=A,B", "Amounts to add to it.", multiple=True)
@given.flag("--each", "Make each change alone, against the base.")
@given.cap
@given.by
@given.run(
    points=given.option(
        "--points", "FILE", "Model points. Repeat it, or use a wildcard.", multiple=True
    )
)
@given.execution()
# A shell that expands `--points *.csv` leaves all but the first file here.
@given.argument("more", "FILE", "", nargs=-1)
def sweep(
    asked: given.AskedRun,
    vary: Sequence[str],
    scale: Sequence[str],
    shift: Sequence[str],
    each: bool,
    cap: bool,
    more: Sequence[str],
    **how: Any,
) -> None:
    """Run sensitivities, and compare their results.

    It runs every combination of the changes given, or else the run file's named cases.

    \b
    Examples:
      projection sweep term --vary earned_rate=0.03,0.04 --scale mortality=0.9,1.1
      projection sweep term --each --scale mortality=0.9,1.1 --shift earned_rate=-0.01,0.01
    """
    if more and not asked.points:
        raise click.BadParameter(f"{more[0]!r} is left over. Put no spaces in NAME=A,B.")
    flags: dict[How, tuple[str, Sequence[str]]] = {
        "set": ("--vary", vary),
        "scale": ("--scale", scale),
        "shift": ("--shift", shift),
    }
    lists = {
        kind: {name: given.amounts(text, flag) for name, text in given.pairs(texts, flag).items()}
        for kind, (flag, texts) in flags.items()
    }
    from projection.analysis.api import sweep_run
    from projection.analysis.sensitivity.sweep_cases import expand
    from projection.cli.results import produce

    files = expand([*asked.points, *more])
    runs = asked._replace(points=files[:1]).open()
    others = files[1:] if files else None
    result = produce(
        "Sweeping",
        runs[0].name,
        lambda options: sweep_run(runs, options, others, lists, None, each=each, cap=cap),
        **how,
    )
    if failures := list(result.failures.items()):
        for label, message in failures[:_FAILURES_SHOWN]:
            click.echo(f"The case {label} failed: {message}", err=True)
        click.echo(
            f"{len(failures):,} of {result.table.height:,} cases failed. The others are kept.",
            err=True,
        )
        sys.exit(1)


@command
@given.option("--for unknown", "NAME", "A field, or one assumption for all points.", required=True)
@given.option("--target", "VALUE=NUMBER", "What a value should come to.", required=True)
@given.option("--between", "LOW,HIGH", "Where to look.")
@given.option(
    "--grid",
    "FIELD=A,B",
    "Make a rate table by this field, as in age_at_entry=20..60.",
    multiple=True,
)
@given.cap
@given.run()
@given.execution()
def solve(
    asked: given.AskedRun,
    unknown: str,
    target: str,
    between: str | None,
    grid: Sequence[str],
    cap: bool,
    **how: Any,
) -> None:
    """Goal seek: find the premium or rate that meets a target.

    A field is solved for every point, and an assumption against the portfolio's total.

    \b
    Examples:
      projection solve term --for annual_premium --target profit_margin=0.05
      projection solve term --for risk_discount_rate --target npv=0
    """
    ((value, text),) = given.pairs([target], "--target").items()
    (number,) = _numbers(text, 1, "--target", "one number, as in npv=0")
    limits = between and _numbers(between, 2, "--between", "two numbers, as in 0,5000")
    axes = {
        name: [each.strip() for each in text.split(",")]
        for name, text in given.pairs(grid, "--grid").items()
    }
    from projection.analysis.api import goal
    from projection.analysis.sensitivity.goal_seek import run_solve
    from projection.cli.results import produce

    runs = asked.open()
    aim = goal(unknown, {value: number})
    result = produce(
        "Solving",
        runs[0].name,
        lambda options: run_solve(runs, aim, options, limits or None, cap=cap, grid=axes or None),
        **how,
    )
    if (unsolved := result.unsolved).height:
        reasons = [
            f"  Point {' of '.join(ids[::-1])}: {why}"
            for *ids, why in unsolved.head(_REASONS_SHOWN).rows()
        ]
        count = f"{unsolved.height:,} of {result.values.height:,} points"
        warn(
            "\n".join([f"There is no solution for {count}. The column reason says why.", *reasons])
        )


def _numbers(text: str, count: int, option: str, wanted: str) -> list[float]:
    found = given.amounts(text, option)
    numbers = [float(each) for each in found if isinstance(each, int | float)]
    if not len(found) == len(numbers) == count:
        raise click.BadParameter(f"write {wanted}.", param_hint=option)
    return numbers


@command
@given.option("--of", "VALUE", "A summed value, such as bel.", required=True)
@given.option("--rate", "NAME", "The assumption whose spot rates move.", required=True)
@given.option("--keys", "A,B", "Maturities in years. The default is 1,2,5,10,20,30.")
@given.run()
@given.execution("<run name>_durations")
def durations(asked: given.AskedRun, of: str, rate: str, keys: str | None, **how: Any) -> None:
    """Find the duration, convexity and key-rate durations of a total.

    \b
    Example:
      projection durations term --of bel --rate valuation_rate --keys 1,5,10
    """
    maturities = None if keys is None else given.amounts(keys, "--keys")
    from projection.analysis.sensitivity.durations import run_durations
    from projection.cli.results import produce

    runs = asked.open()
    produce(
        "Valuing",
        f"{runs[0].name}_durations",
        lambda options: run_durations(runs, options, of=of, rate=rate, keys=maturities),
        **how,
    )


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
    """Give the analysis of change from one run to another.

    Each input that differs between the runs has a step.

    \b
    Examples:
      projection diff last_year.toml this_year.toml --order points,mortality
      projection diff december.toml march.toml --roll-forward
    """
    folders = [Path(each).resolve() for each in (a, b) if isinstance(each, str)]
    if how["out"] and how["out"].resolve() in folders:
        raise click.BadParameter("that folder is one of the two runs.", param_hint="--out")
    from projection.analysis.review.attribution import run_diff
    from projection.cli.results import produce
    from projection.running.targets import runs_of

    first, second = (runs_of(each, only=product) for each in (a, b))
    name, steps = f"{first[0].name}_to_{second[0].name}", given.listed(order)
    produce(
        "Attributing",
        name,
        lambda options: run_diff(first, second, options, steps, roll_forward=roll_forward),
        **how,
    )


@command
@given.option("--rules", "RULES", "eu, eu_2027, uk, or your own file.", default="eu")
@given.option(
    "--earned-premium",
    "AMOUNT",
    "Of the last 12 months. It brings in operational risk.",
    type=float,
)
@given.option("--by", "FIELD", "Also give each group's own capital.", multiple=True)
@given.run()
@given.execution("<run name>_capital")
def capital(asked: given.AskedRun, rules: str, earned_premium: float | None, **how: Any) -> None:
    """Find Solvency II life underwriting capital and the risk margin.

    \b
    Example:
      projection capital term --rules uk --by sex
    """
    from projection.analysis.capital.calculation import run_capital
    from projection.cli.results import produce

    runs = asked.open()
    produce(
        "Stressing",
        f"{runs[0].name}_capital",
        lambda options: run_capital(runs, options, rules, earned_premium),
        **how,
    )
