"""EIOPA's risk-free term structures: a sheet of spot curves, one a currency or country."""

from dataclasses import replace

from projection.errors import suggest
from projection.readers.formats.sheet import Row, Sheet
from projection.readers.layout.header_row import is_figure
from projection.readers.parsing.options import TableOptions
from projection.readers.rate_tables.raw_table import DETAIL, RawTable, labelled
from projection.readers.rate_tables.table_cells import TableCells
from projection.tables.origin import AmbiguityError
from projection.text import fold

_PARAMETERS = {"UFR": "%", "LLP": " years", "CRA": " basis points", "VA": " basis points"}


def eiopa_labels(sheet: Sheet) -> int | None:
    """The column that labels the parameters and then the maturities, if this is such a sheet."""
    for position in range(3):
        labels = {row.cells[position] for row in sheet.head[:15] if position < len(row.cells)}
        if len(labels & {"Coupon_freq", "Convergence", *_PARAMETERS}) >= 4:
            return position
    return None


def read_eiopa(sheet: Sheet, labels: int, options: TableOptions) -> RawTable:
    rows = [row for row in sheet.head if len(row.cells) > labels + 1]
    names = next(row for row in rows if row.cells[labels + 1]).cells
    curves = {fold(name): n for n, name in enumerate(names) if name and n > labels}
    if options.column is None or fold(str(options.column)) not in curves:
        known = [names[position] for position in curves.values()]
        hint = (
            suggest(str(options.column), known) if options.column else f"It has {', '.join(known)}."
        )
        raise AmbiguityError(
            f'{sheet.name} holds {len(known)} curves. Pick one, as in column = "{known[0]}". '
            + hint,
            column=known[0],
        )
    position = curves[fold(str(options.column))]
    first = next((row for row in rows if is_figure(row.cells[labels])), rows[-1])
    parameters = [row for row in rows if row.number < first.number]
    cells = TableCells(sheet, Row(parameters[-1].number, names), replace(options, ignore=None))
    frame = cells.rates(position).with_columns(maturity=cells.key(labels))
    stated = [
        f"{row.cells[labels]} {row.cells[position]}{_PARAMETERS[row.cells[labels]]}"
        for row in parameters
        if row.cells[labels] in _PARAMETERS and is_figure(row.cells[position])
    ]
    note = ", ".join([f"EIOPA risk-free curve {names[position]}", *stated])
    frame = labelled(frame, {DETAIL: f"column {names[position]}"})
    return RawTable.of(sheet.name, frame, notes=(note,), spot=True)
