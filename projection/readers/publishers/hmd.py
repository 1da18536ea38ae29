"""Human Mortality Database files: life tables and death rates by year and age."""

from dataclasses import replace

import polars as pl

from projection.readers.formats.sheet import Row, Sheet
from projection.readers.parsing.options import TableOptions
from projection.readers.rate_tables.long_and_wide import read_plain
from projection.readers.rate_tables.raw_table import RawTable
from projection.tables.origin import AmbiguityError

_LIFE_TABLE = ["Year", "Age", "mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"]
_BY_SEX = ["Year", "Age", "Female", "Male", "Total"]


def hmd_header(sheet: Sheet) -> Row | None:
    return next((row for row in sheet.head[:3] if row.cells in (_LIFE_TABLE, _BY_SEX)), None)


def read_hmd(sheet: Sheet, header: Row, options: TableOptions) -> RawTable:
    """Rates by `year` and `age`: qx from a life table, or else each sex's column."""
    life_table = header.cells == _LIFE_TABLE
    column = options.column or ("qx" if life_table else None)
    values = {"rate": {".": ""}, **(options.values or {})}
    raw = read_plain(
        sheet, header, replace(options, keys=["Year", "Age"], column=column, values=values)
    )
    if column == "qx" and raw.frame["age"].cast(pl.String).str.contains("-").any():
        raw = replace(raw, holds="interval_probabilities")
    title = " ".join(cell for row in sheet.head if row.number < header.number for cell in row.cells)
    notes = [
        f"Human Mortality Database{': ' if title else ''}{title.split('Last modif')[0]}".strip()
    ]
    if not life_table and options.holds is None:
        advice = (
            'holds = "central_rates" to turn death rates mx into probabilities, or holds = "rates" '
            "to take the figures as they stand"
        )
        if options.where:
            raise AmbiguityError(
                f"{sheet.name} holds no probabilities of death. State {advice}.",
                holds="central_rates",
            )
        notes.append(f"these are not probabilities: state {advice}")
    frame = raw.frame
    if "sex" in raw.keys:
        frame = frame.with_columns(pl.col("sex").replace({"Female": "F", "Male": "M"}))
    return replace(raw, frame=frame, notes=(*notes, *raw.notes))
