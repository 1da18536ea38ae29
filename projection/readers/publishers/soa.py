"""What the tables in a file of the Society of Actuaries mean, as XTbML or as a CSV export."""

import re
from dataclasses import dataclass, replace

import polars as pl

from projection.errors import InputError
from projection.readers.parsing.column_names import tidy_name
from projection.readers.parsing.options import TableOptions
from projection.readers.rate_tables.meaning import INTERVAL_ADVICE
from projection.readers.rate_tables.raw_table import DETAIL, RATE, RawTable, stack
from projection.tables.origin import AmbiguityError

_AXIS_NAMES = {"duation": "duration", "years": "year"}
# The UK 92 series lists select rates by attained age. All of its files say so but that of AM92.
_BY_ATTAINED_AGE = re.compile(r"q\[x ?- ?t\] ?\+ ?t")
_AM92 = "2360"
_WITH_GAPS = "not every age is given, and a rate may cover all the years to the next"


@dataclass(frozen=True)
class SoaTable:
    """One table of a file. `rows` has an integer column for each axis that the values have."""

    description: str
    declared_axes: list[str]
    rows: pl.DataFrame
    scaling: str

    @property
    def axes(self) -> list[str]:
        return [column for column in self.rows.columns if not column.startswith("#")]


@dataclass(frozen=True)
class SoaFile:
    name: str
    title: str
    identity: str
    parts: list[SoaTable]


def axis_name(written: str) -> str:
    return _AXIS_NAMES.get(tidy_name(written), tidy_name(written))


def interpret(document: SoaFile, options: TableOptions) -> RawTable:
    """The file as one table. Only a true select table is joined to an ultimate one."""
    name, parts = document.name, document.parts
    if not parts:
        raise InputError(f"{name} holds no table.")
    if options.scale is None and any(part.scaling not in ("", "0") for part in parts):
        raise AmbiguityError(
            f"{name} declares a scaling factor. State the option scale, such as scale = 0.001 for "
            "rates per thousand, or scale = 1 to take them as they stand.",
            scale=1,
        )
    attained = options.select_ages == "attained" or (
        options.select_ages is None
        and (
            document.identity == _AM92 or any(_BY_ATTAINED_AGE.search(p.description) for p in parts)
        )
    )
    if options.table is not None:
        if not 1 <= options.table <= len(parts):
            raise InputError(f"{name} has no table {options.table}: it holds {len(parts)}.")
        parts = [parts[options.table - 1]]
    if select := _select_part(parts):
        frame, note = _joined(select, parts[-1], attained, options.first_duration)
    elif single := _merged(parts):
        frame, note = _as_it_is(single, attained, options.first_duration)
    else:
        listing = [
            f"  {n}. by {' and '.join(part.axes)}: {part.description[:160]}"
            for n, part in enumerate(parts, 1)
        ]
        raise AmbiguityError(
            f"{name} holds {len(parts)} tables, which are not one select table and its ultimate "
            "rates. Pick one, as in table = 1:\n" + "\n".join(listing),
            table=1,
        )
    notes = (f"SOA table {document.identity}: {document.title}", *filter(None, [note]))
    doubt = INTERVAL_ADVICE if note == _WITH_GAPS else ""
    return RawTable.of(name, frame, notes=notes, durations_settled=True, doubt=doubt)


def _merged(parts: list[SoaTable]) -> SoaTable | None:
    """One table from parts that only continue one another, as an abridged life table's do."""
    first = parts[0]
    if len(parts) == 1:
        return first
    if any(part.axes != first.axes or part.rows.is_empty() for part in parts):
        return None
    along = first.axes[0]
    ends = [end for part in parts for end in part.rows[along].sort()[[0, -1]]]
    if along != "age" or any(ends[n] >= ends[n + 1] for n in range(1, len(ends) - 1, 2)):
        return None
    return replace(first, rows=stack([part.rows for part in parts]))


def _select_part(parts: list[SoaTable]) -> SoaTable | None:
    """The select rates by age and duration, if the last part is their ultimate table."""
    if len(parts) < 2 or parts[-1].axes != ["age"] or not (select := _merged(parts[:-1])):
        return None
    if select.axes == ["age", "duration"]:
        return select
    described = "select age" in select.description.lower() and (
        "ultimate age" in parts[-1].description.lower()
    )
    if select.axes == ["age"] and (described or select.declared_axes == ["age", "duration"]):
        return replace(
            select, rows=select.rows.clone().insert_column(1, pl.lit(1, pl.Int64).alias("duration"))
        )
    return None


def _from_zero(rows: pl.DataFrame, first_duration: int | None) -> pl.DataFrame:
    """Durations as completed years. These files count from 1, unless they have a 0."""
    if first_duration is None:
        first_duration = 0 if (rows["duration"] == 0).any() else 1
    return rows.with_columns(pl.col("duration") - first_duration)


def _joined(
    select: SoaTable, ultimate: SoaTable, attained: bool, first_duration: int | None
) -> tuple[pl.DataFrame, str]:
    rows = _from_zero(select.rows, first_duration)
    period = max(rows.filter(pl.col(RATE).is_not_null())["duration"], default=-1) + 1
    rows = rows.filter((pl.col("duration") < period) | pl.col(RATE).is_not_null())
    if not attained:
        rows = rows.with_columns(pl.col("age") + pl.col("duration"))
    frame = stack(
        [
            rows.with_columns(pl.col("duration").cast(pl.String)),
            ultimate.rows.with_columns(duration=pl.lit(f"{period}+")),
        ]
    )
    return frame, (
        f"select for {period} year{'s' * (period != 1)} (the file lists those rates by "
        f"{'attained' if attained else 'issue'} age), then ultimate; keyed by attained age and "
        "completed years"
    )


def _as_it_is(
    part: SoaTable, attained: bool, first_duration: int | None
) -> tuple[pl.DataFrame, str]:
    rows = part.rows
    if "duration" in part.axes:
        rows = _from_zero(rows, first_duration)
        if "age" in part.axes and not attained:
            rows = rows.rename({"age": "age_at_entry"})
        return rows, "duration is completed years, from 0"
    if part.axes == ["age"] and len(rates := rows[RATE].drop_nulls()) > 1:
        if rates[0] >= 100 and rates[0] == rates.max():
            return rows, 'these look like survivors lx: holds = "survivors" turns them into qx'
        if 2 * (rows["age"].diff() > 1).sum() >= len(rows) - 1:
            return rows, _WITH_GAPS
    return rows, ""


def with_places(rows: pl.DataFrame, number: int, axes: list[str]) -> pl.DataFrame:
    """The rows of a part, each with its place as the file labels it."""
    cells = [pl.format(f"{axis} {{}}", axis) for axis in axes]
    place = pl.concat_str(pl.lit(f"table {number}"), *cells, separator=", ")
    return rows.with_columns(place.alias(DETAIL))
