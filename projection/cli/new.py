"""`projection new`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from projection.cli import arguments as a
from projection.cli.printing import print_json, say


def new(
    template: Annotated[str, Argument(metavar="TEMPLATE", help="See `projection templates`.")],
    folder: Annotated[Path, Argument(metavar="DIR", help="Where the copy goes.")],
    quiet: a.Quiet = False,
    as_json: a.AsJson = False,
) -> None:
    """Copy a template, with its tables and points, to edit.

    \b
    Example:
      projection new term my_term
    """
    from projection.running.copying import copy_template

    files = copy_template(template, folder)
    run_file = folder / "run.toml"
    if as_json:
        print_json({"folder": str(folder), "run_file": str(run_file), "files": files})
    elif not quiet:
        say(f"Copied {template} to {folder}: {', '.join(files)}")
        quoted = f'"{run_file}"' if " " in str(run_file) else run_file
        say(f"Edit model.py and run.toml, then: projection run {quoted}")
