"""`projection templates`."""

import ast
from pathlib import Path

from projection.cli import arguments as a
from projection.cli.command import command
from projection.cli.printing import print_json, print_table, say


@command
@a.quiet
@a.as_json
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
