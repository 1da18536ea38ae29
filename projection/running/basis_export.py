"""Writes a run's basis as a workbook, which a run file can then name as its assumptions."""

import re
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import xlsxwriter

from projection.errors import OutputError
from projection.excel.xlsx import styles
from projection.language.members import Assumption, Member, Setting
from projection.language.product import members
from projection.readers.parsing.ambiguity import as_toml
from projection.running.config.file_hashes import relative
from projection.running.config.run_spec import Run
from projection.running.config.table_specs import places_of, with_places
from projection.running.storage.manifest import plain
from projection.tables import Table
from projection.tables.checks import PERIOD_KEYS

_MOST_RATES = 200_000
_MOST_ACROSS = 40
_NAMES_SHEET = "Basis"
_ADVICE = (
    "Change the yellow cells. A list runs to the right, and a blank takes the model's default."
)


def write_basis(runs: Sequence[Run], path: Path) -> None:
    if path.exists():
        raise OutputError(
            f"{path} exists, and may hold your edits. Choose another name with --out."
        )
    writer = _BasisWriter(path)
    rows = [writer.row(name, run, label) for name, run, label in _labels(runs)]
    writer.save(rows)


def _labels(runs: Sequence[Run]) -> list[tuple[str, Run, str]]:
    """Each name once where the products agree on it, and otherwise as `product.name` for each."""
    owners: dict[str, list[Run]] = {}
    for run in runs:
        for name, member in members(run.product).items():
            if isinstance(member, Assumption | Setting):
                owners.setdefault(name, []).append(run)
    labels = []
    for name, having in owners.items():
        given = [run.assumptions.get(name) for run in having]
        if len({g.digest if isinstance(g, Table) else repr(g) for g in given}) == 1:
            labels.append((name, having[0], name))
        else:
            labels += [(name, run, f"{run.label}.{name}") for run in having]
    return sorted(labels, key=lambda each: each[0] not in each[1].assumptions)


class _BasisWriter:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.book = xlsxwriter.Workbook(
            path, {"strings_to_formulas": False, "strings_to_urls": False}
        )
        self.names = self.book.add_worksheet(_NAMES_SHEET)
        self._formats: dict[styles.Style, Any] = {}

    def row(self, name: str, run: Run, label: str) -> tuple[str, list[Any], str, Member]:
        """A name, its values, its options and its declaration. A table is written to a sheet."""
        member, given = members(run.product)[name], run.assumptions.get(name)
        written = run.written.get(name)
        written = written if written and written.value is given else None
        if hasattr(given, "as_assumption") and not written:
            given = given.as_assumption(name)
        if isinstance(given, Table) and len(given) <= _MOST_RATES and not given._log_growth:
            title, options = self._add_table(label, given)
            return label, [title], as_toml(options)[2:-2] if options else "", member
        if written:
            places = places_of({text: file.path for text, file in written.files.items()})
            beside = self.path.absolute().parent
            places = {text: Path(relative(path, beside) or path) for text, path in places.items()}
            spec = with_places(written.spec, places)
            if isinstance(spec, Mapping):  # The run file's [market] stays in force.
                stated = {
                    k: part for k, part in spec.items() if k != "hull_white" or not run.market
                }
                spec = as_toml(stated)
            return label, [str(spec)], "", member
        if isinstance(given, Table):
            raise OutputError(
                f"{label} is too large for a sheet. Save it as a file, and name that."
            )
        if isinstance(given, Mapping):
            return label, [as_toml(plain(given))], "", member
        values = [given] if isinstance(given, str | Real) else [] if given is None else plain(given)
        return label, values, "", member

    def save(self, rows: Sequence[tuple[str, list[Any], str, Member]]) -> None:
        sheet = self.names
        sheet.write(0, 0, "Basis", self._format(styles.TITLE))
        sheet.write(1, 0, _ADVICE, self._format(styles.SUBTITLE))
        headers = ("name", "description", "options", "value")
        for column, (header, width) in enumerate(zip(headers, (30, 60, 36, 20), strict=True)):
            style = styles.HEADER if header == "value" else styles.TEXT_HEADER
            sheet.write(3, column, header, self._format(style))
            sheet.set_column(column, column, width)
        for row, (label, values, options, member) in enumerate(rows, 4):
            lines = max(len(_described(member)) // 55, len(options) // 34) + 1
            sheet.set_row(row, 15 * lines)
            sheet.write(row, 0, label, self._format(styles.PROSE.but(indent=1)))
            sheet.write(row, 1, _described(member), self._format(styles.PROSE.but(indent=1)))
            sheet.write(row, 2, options, self._format(styles.PROSE.but(indent=1)))
            sheet.write_row(row, 3, values or [None], self._format(styles.INPUT.but(valign="top")))
            if member.kind == "setting" and isinstance(member, Setting):
                sheet.data_validation(
                    row, 3, row, 3, {"validate": "list", "source": [*member.choices]}
                )
        sheet.freeze_panes(4, 1)
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.book.close()
        except (OSError, xlsxwriter.exceptions.FileCreateError) as error:
            raise OutputError(f"{self.path} cannot be written: {error}") from None

    def _add_table(self, label: str, table: Table) -> tuple[str, dict[str, Any]]:
        title, taken = label[:31], {name.lower() for name in self.book.sheetnames}
        if title.lower() in taken:
            title = f"{label[:27]} {len(taken)}"
        sheet, (frame, layout) = self.book.add_worksheet(title), _laid_out(table)
        count = len(table.keys) - ("across" in layout)
        sheet.write_row(0, 0, frame.columns, self._format(styles.HEADER))
        for column, cells in enumerate(frame):
            style = styles.RIGHT if column < count else styles.INPUT
            values = cells.cast(pl.String) if cells.dtype.is_temporal() else cells
            sheet.write_column(1, column, values.to_list(), self._format(style))
            sheet.set_column(column, column, max(len(cells.name) + 2, 13))
        sheet.freeze_panes(1, count)
        return title, layout | _rules(table)

    def _format(self, style: styles.Style) -> Any:
        if style not in self._formats:
            self._formats[style] = self.book.add_format(dict(style.properties))
        return self._formats[style]


def _laid_out(table: Table) -> tuple[pl.DataFrame, dict[str, Any]]:
    """The rows, with the shortest key of plain labels across the columns if the table is full."""
    keys = [table.key(name) for name in table.keys]
    plain_labels = [
        k for k in keys if all(re.fullmatch(r"\d+\+?|[A-Z]\w?", c) for c in k.cell_labels)
    ]
    across = min(plain_labels, key=lambda key: len(set(key.cell_labels)), default=None)
    if len(keys) < 2 or across is None or not 1 < len(set(across.cell_labels)) <= _MOST_ACROSS:
        return table.frame, {}
    down = [name for name in table.keys if name != across.name]
    wide = table.frame.pivot(across.name, index=down, values="rate")
    if wide.height * (wide.width - len(down)) > 2 * len(table):
        return table.frame, {}
    return wide, {"across": across.name, **({"keys": down} if len(down) > 1 else {})}


def _rules(table: Table) -> dict[str, Any]:
    """The table's own rules, and the answers to what a reader would ask of its rows."""
    options = {name: rule for name, rule in table._options().items() if rule or name == "missing"}
    lowest = {k.name: np.unique(k.numbers.low) for k in table._written if k.numeric}
    if "duration" in lowest and lowest["duration"][0] == 1:
        options |= {"first_duration": 0, **({"select_ages": "attained"} if "age" in lowest else {})}
    if table._first_period_stated and any(0 in lowest.get(key, ()) for key in PERIOD_KEYS):
        options["first_period"] = 1
    if "age" in lowest and lowest["age"][:4].tolist() == [0, 1, 5, 10]:
        options["holds"] = "rates"
    return options


def _described(member: Member) -> str:
    default = member.choices[0] if isinstance(member, Setting) else getattr(member, "default", None)
    said = "" if default is None or callable(default) else f" Default: {default}."
    return (" ".join(member.description.split()) + said).strip()
