"""The commands `run`, `check` and `verify`."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from projection.cli import arguments as given
from projection.cli.command import command
from projection.cli.printing import heading, print_json, print_table, progress_bar, say, warn


@command
@given.run()
@given.option(
    "--review", "ID,ID", "Points to review. The default is the first five.", multiple=True
)
@given.option(
    "--steps",
    None,
    "Whose rows to save.",
    type=click.Choice(["reviewed", "all"]),
    default="reviewed",
)
@given.by
@given.flag("--yearly", "Also give the totals by year.")
@given.option(
    "--outputs", "NAME,NAME", "Compute only these values and summed columns.", multiple=True
)
@given.skip_bad_points
@given.option("--chunk-size", "N", "Points in a piece of work.", type=given.COUNT)
@given.execution()
def run(
    asked: given.AskedRun,
    review: Sequence[str],
    steps: str,
    outputs: Sequence[str],
    skip_bad_points: bool,
    chunk_size: int | None,
    **how: Any,
) -> None:
    """Project a portfolio, and write its results and workbook.

    \b
    Example:
      projection run term --set earned_rate=0.04 --review 7,12
    """
    from projection.api import execute_runs
    from projection.cli.results import produce
    from projection.running.config.options import CHUNK_SIZE

    runs = asked.open(skip_bad_points=skip_bad_points)
    result = produce(
        "Projecting",
        runs[0].name,
        lambda options: execute_runs(runs, options),
        chunk_size=chunk_size or CHUNK_SIZE,
        outputs=given.listed(outputs) or None,
        review=given.listed(review),
        all_steps=steps == "all",
        **how,
    )
    if result.manifest and (rejected := result.manifest["points_rejected"]):
        file = result.manifest["outputs"]["rejected.csv"]["file"]
        warn(f"The totals leave out {rejected:,} of the points. {file} says why.")


@command
@given.run()
@given.skip_bad_points
@given.engine
@given.threads
@given.quiet
@given.as_json
def check(
    asked: given.AskedRun,
    skip_bad_points: bool,
    engine: str | None,
    threads: int | None,
    quiet: bool,
    as_json: bool,
) -> None:
    """Check the model and every input, and write nothing.

    Unless the run is stochastic, every point is projected, which shows any rate that a table lacks.

    \b
    Example:
      projection check term --points policies.csv
    """
    from projection.running.config.options import Options
    from projection.running.runner import dry_run

    runs = asked.open(skip_bad_points=skip_bad_points)
    with progress_bar("Checking", quiet=quiet) as progress:
        entries = dry_run(runs, Options(engine=engine, threads=threads, progress=progress))
    if as_json:
        print_json({"name": runs[0].name, "products": entries})
    elif not quiet:
        for entry in entries:
            _print_product(entry)
        say("No error was found, and nothing was written.")


@command
@given.argument("folder", "DIR", "A run's output folder.", type=given.PATH)
@given.option("--sample", "N", "Points to run again.", type=given.COUNT, default=100)
@given.quiet
@given.as_json
def verify(folder: Path, sample: int, quiet: bool, as_json: bool) -> None:
    """Check a stored run against its hashes and the other engine.

    This runs the model file that the folder names, which is Python code.

    \b
    Example:
      projection verify outputs/term
    """
    from projection import api

    found = api.verify(folder, sample=sample)
    if as_json:
        print_json({"ok": found.ok, "findings": [each._asdict() for each in found.findings]})
    elif not quiet:
        print_table(found.findings)
    if not found.ok:
        failed = (
            f"{each.subject} ({each.detail})" for each in found.findings if each.status == "failed"
        )
        click.echo(f"{folder} does not verify: {'; '.join(failed)}.", err=True)
        sys.exit(1)
    if not (quiet or as_json):
        skipped = any(each.status == "skipped" for each in found.findings)
        say("The files match, but no points were run again." if skipped else "The run verifies.")


def _print_product(entry: Mapping[str, Any]) -> None:
    from projection.running.results.display import remarks
    from projection.text import counted

    name = entry["model"]["class"]
    facts = [f"{counted(entry['steps_per_year'], 'step')} a year"]
    facts += [counted(entry["points_read"], "point")] if "points_read" in entry else []
    facts += [f"valued at {entry['valuation_date']}"] if entry["valuation_date"] else []
    heading(f"{entry['label'] + ', ' if entry['label'] else ''}{name}: {', '.join(facts)}")
    rows = list(entry["settings"].items())
    for name, recorded in entry["assumptions"].items():
        first, *others = _described(recorded)
        rows += [(name, first), *(("", line) for line in others)]
    say()
    print_table(rows)
    say()
    if entry.get("checks"):
        say(f"Checks passed: {', '.join(entry['checks'])}")
    for line in remarks([entry]):
        say(line)


def _described(recorded: Mapping[str, Any]) -> list[str]:
    if "table" not in recorded:
        return [str(recorded.get("given", recorded.get("object")))]
    table = recorded["table"]
    is_list = isinstance(recorded.get("given"), list)
    what = str(recorded["given"]) if is_list else f"{table['name']}, {table['rows']:,} rates"
    keys = [f"  key {key}: {bound}" for key, bound in recorded["keys"].items()]
    return [what, *keys, *(f"  {note}" for note in recorded["notes"])]
