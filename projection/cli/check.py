"""`projection check`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from projection.cli import arguments as a
from projection.cli.command import command
from projection.cli.printing import heading, print_json, print_table, progress_bar, say


@command
@a.run
@a.points
@a.settings
@a.product
@a.workbook("run")
@a.skip_bad_points
@a.engine
@a.threads
@a.quiet
@a.as_json
def check(
    run: str,
    points: Sequence[Path],
    changes: Sequence[str],
    product: str | None,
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
    from projection.running.targets import open_runs

    given = a.changes(changes)
    runs = open_runs(
        run, list(points) or None, given, only=product, skip_bad_points=skip_bad_points
    )
    with progress_bar("Checking", quiet=quiet) as progress:
        entries = dry_run(runs, Options(engine=engine, threads=threads, progress=progress))
    if as_json:
        print_json({"name": runs[0].name, "products": entries})
    elif not quiet:
        for entry in entries:
            _print_product(entry)
        say("No error was found, and nothing was written.")


def _print_product(entry: Mapping[str, Any]) -> None:
    from projection.running.results.display import remarks
    from projection.text import counted

    name = entry["model"]["class"]
    facts = [f"{counted(entry['steps_per_year'], 'step')} a year"]
    facts += [counted(entry["points_read"], "point")] if "points_read" in entry else []
    facts += [f"valued at {entry['valuation_date']}"] if entry["valuation_date"] else []
    heading(f"{entry['label'] + ', ' if entry['label'] else ''}{name}: {', '.join(facts)}")
    rows = list(entry["settings"].items())
    for name, given in entry["assumptions"].items():
        first, *others = _described(given)
        rows += [(name, first), *(("", line) for line in others)]
    say()
    print_table(rows)
    say()
    if entry.get("checks"):
        say(f"Checks passed: {', '.join(entry['checks'])}")
    for line in remarks([entry]):
        say(line)


def _described(given: Mapping[str, Any]) -> list[str]:
    if "table" not in given:
        return [str(given.get("given", given.get("object")))]
    table = given["table"]
    is_list = isinstance(given.get("given"), list)
    what = str(given["given"]) if is_list else f"{table['name']}, {table['rows']:,} rates"
    keys = [f"  key {key}: {bound}" for key, bound in given["keys"].items()]
    return [what, *keys, *(f"  {note}" for note in given["notes"])]
