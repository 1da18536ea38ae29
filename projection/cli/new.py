"""`projection new`."""

from pathlib import Path

from projection.cli import arguments as a
from projection.cli.command import command
from projection.cli.printing import print_json, say


@command
@a.argument(
    "template", "TEMPLATE", "See `projection templates`, or quarter_end for a worked example."
)
@a.argument("folder", "DIR", "Where the copy goes.", type=a.PATH)
@a.quiet
@a.as_json
def new(template: str, folder: Path, quiet: bool, as_json: bool) -> None:
    """Copy a template, with its tables and points, to edit.

    \b
    Example:
      projection new term my_term
    """
    from projection.running.scaffold import copy_template

    files = copy_template(template, folder)
    run_files = [file for file in files if file.endswith(".toml")]
    run_file = folder / ("run.toml" if "run.toml" in files else run_files[0])
    if as_json:
        print_json({"folder": str(folder), "run_file": str(run_file), "files": files})
    elif not quiet:
        say(f"Copied {template} to {folder}: {', '.join(files)}")
        quoted = f'"{run_file}"' if " " in str(run_file) else run_file
        first = "Edit model.py and run.toml, then" if "model.py" in files else "Start with"
        say(f"{first}: projection run {quoted}")
