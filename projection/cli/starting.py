"""The commands that give a user something to edit: `templates`, `new` and `basis`."""

import ast
from collections.abc import Sequence
from pathlib import Path

from projection.cli import arguments as given
from projection.cli.command import command
from projection.cli.printing import print_json, print_table, say


@command
@given.quiet
@given.as_json
def templates(quiet: bool, as_json: bool) -> None:
    """List the products that are ready to run or to copy.

    \b
    Example:
      projection templates
    """
    from projection.running.config.model_loader import template_folders

    found = {name: _description(folder) for name, folder in template_folders().items()}
    if as_json:
        print_json([{"name": name, "description": text} for name, text in found.items()])
    elif quiet:
        say("\n".join(found))
    else:
        print_table(found.items())
        say("\nRun one with `projection run term`, or copy one with `projection new term my_term`.")
        say("For a worked quarter end on several products: `projection new quarter_end q1`.")


def _description(folder: Path) -> str:
    """The first line under the last class, read as text since importing them all is slow."""
    module = ast.parse((folder / "model.py").read_bytes())
    classes = [node for node in module.body if isinstance(node, ast.ClassDef)]
    return (ast.get_docstring(classes[-1] if classes else module) or "").partition("\n")[0]


@command
@given.argument(
    "template", "TEMPLATE", "See `projection templates`, or quarter_end for a worked example."
)
@given.argument("folder", "DIR", "Where the copy goes.", type=given.PATH)
@given.quiet
@given.as_json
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


@command
@given.argument("run", "RUN", "A run file, a template's name, or an output folder.")
@given.option("--out", "FILE", "The workbook. The default is basis.xlsx.", type=given.PATH)
@given.settings
@given.product
@given.quiet
def basis(
    run: str, out: Path | None, changes: Sequence[str], product: str | None, quiet: bool
) -> None:
    """Write a run's assumptions as a workbook, to edit in Excel.

    \b
    Example:
      projection basis term --out basis.xlsx
    """
    from projection.running.basis_export import write_basis
    from projection.running.targets import runs_of

    path = out or Path("basis.xlsx")
    path = path if path.suffix.lower() == ".xlsx" else path / "basis.xlsx"
    write_basis(runs_of(run, None, given.changes(changes), only=product), path)
    if not quiet:
        say(f"Wrote {path}. To run on it, replace the run file's [assumptions] with this line,")
        say(f'above any section: assumptions = "{path.as_posix()}"')
