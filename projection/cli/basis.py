"""`projection basis`."""

from collections.abc import Sequence
from pathlib import Path

from projection.cli import arguments as a
from projection.cli.command import command
from projection.cli.printing import say


@command
@a.argument("run", "RUN", "A run file, a template's name, or an output folder.")
@a.option("--out", "FILE", "The workbook. The default is basis.xlsx.", type=a.PATH)
@a.settings
@a.product
@a.quiet
def basis(
    run: str, out: Path | None, changes: Sequence[str], product: str | None, quiet: bool
) -> None:
    """Write a run's assumptions as a workbook, to edit in Excel.

    \b
    Example:
      projection basis term --out basis.xlsx
    """
    from projection.analysis.api import runs_of
    from projection.running.basis_export import write_basis

    path = out or Path("basis.xlsx")
    path = path if path.suffix.lower() == ".xlsx" else path / "basis.xlsx"
    write_basis(runs_of(run, None, a.changes(changes), only=product), path)
    if not quiet:
        say(f"Wrote {path}. To run on it, replace the run file's [assumptions] with this line,")
        say(f'above any section: assumptions = "{path.as_posix()}"')
