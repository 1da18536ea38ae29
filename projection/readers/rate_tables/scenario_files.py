"""Scenario files, and any other series of periods, as annual effective rates by `t`."""

from dataclasses import replace
from itertools import pairwise

import polars as pl

from projection.errors import InputError
from projection.readers.formats.sheet import Row, Sheet
from projection.readers.layout.header_row import find_header, is_figure
from projection.readers.parsing.options import TableOptions
from projection.readers.rate_tables.raw_table import DETAIL, ERROR, RATE, RawTable, labelled, stack
from projection.readers.rate_tables.table_cells import TableCells
from projection.tables.origin import AmbiguityError
from projection.tables.steps import STEEPEST_LOG_GROWTH

GROWTH = ("returns", "factors", "cumulative_factors")
_PERIOD_NAMES = ("t", "period", "step", "time", "month", "quarter", "year")
_PERIODS_A_YEAR = {"month": 12, "quarter": 4, "year": 1}


def read_scenario_grid(sheet: Sheet, options: TableOptions) -> tuple[RawTable, bool]:
    """A grid of scenarios by periods, and whether it labels the periods. If not, 0 is first."""
    if options.periods_per_year is None or options.holds is None:
        raise AmbiguityError(
            f"{sheet.name}: nothing in a file of scenarios says what its figures are. State "
            'periods_per_year, such as 12, and holds: "rates" (annual effective), '
            '"semiannual_rates", "returns" or "factors" (for each period), or '
            '"cumulative_factors".',
            periods_per_year=options.periods_per_year or 12,
            holds=options.holds or "rates",
        )
    header, labelled_across = _header(sheet, options)
    cells = TableCells(sheet, header, options)
    columns = [n for n in range(len(header.cells)) if not cells.is_empty(n)]
    height = cells.batch.frame.height
    corner = header.cells[columns[0]]
    labelled_down = _are_serial(cells.sample(columns[0])) or (
        labelled_across and (not corner or (options.scenarios == "rows" and not is_figure(corner)))
    )
    in_rows = options.scenarios == "rows"
    down = (
        cells.key(columns.pop(0)) if labelled_down else pl.int_range(height, eager=True) + in_rows
    )
    if not columns:
        raise InputError(f"{sheet.name} holds no rates.")
    if not labelled_across and (gaps := set(range(columns[0], columns[-1])) - set(columns)):
        raise InputError(
            f"{sheet.name}, column {min(gaps) + 1} is empty, and with no header that leaves the "
            "later columns in doubt. Fill it or remove it."
        )
    across = [n + (not in_rows) for n in range(len(columns))]
    if labelled_across:
        across = _numbers_in([header.cells[n] for n in columns], sheet.name, across, in_rows)
    parts = []
    for position, label in zip(columns, across, strict=True):
        rates = cells.rates(position).with_columns(down.alias("scenario" if in_rows else "t"))
        place = {"t" if in_rows else "scenario": label, DETAIL: f"column {position + 1}"}
        parts.append(labelled(rates, place))
    frame = stack(parts).select("scenario", "t", pl.exclude("scenario", "t"))
    if options.column is not None:
        frame = _one_column(frame, options, [header.cells[n] for n in columns], across, sheet.name)
    note = f"a scenario in each {'row' if in_rows else 'column'}"
    raw = RawTable.of(sheet.name, frame, notes=(note,))
    return raw, labelled_across if in_rows else labelled_down


def _header(sheet: Sheet, options: TableOptions) -> tuple[Row, bool]:
    if sheet.header is None and options.header_row is None and sheet.head:
        width = max(len(row.cells) for row in sheet.head)
        most = max(sum(map(bool, row.cells)) for row in sheet.head)
        first = next(row for row in sheet.head if 2 * sum(map(bool, row.cells)) > most)
        filled = [cell for cell in first.cells if cell]
        if _counts(filled) or not is_figure(filled[0]):
            return first, True
        return Row(first.number - 1, [f"c{n}" for n in range(width)]), False
    return find_header(sheet, options.header_row), True


def _counts(cells: list[str]) -> bool:
    """Whether the cells run 0, 1, 2 or 1, 2, 3, as no series of rates does."""
    return len(cells) > 1 and any(cells == [str(n + k) for n in range(len(cells))] for k in (0, 1))


def _are_serial(cells: list[str]) -> bool:
    """Whether the cells are rising whole numbers, which number the rows and are no rates."""
    if len(cells) < 2 or not all(cell.isdecimal() for cell in cells):
        return False
    return all(int(first) < int(second) for first, second in pairwise(cells))


def _numbers_in(headers: list[str], name: str, positions: list[int], periods: bool) -> list[int]:
    numbers = pl.Series(headers).str.extract(r"^\D*?(\d{1,9})$").cast(pl.Int64)
    if not numbers.has_nulls():
        return numbers.to_list()
    if periods:
        header = headers[numbers.is_null().arg_max() or 0]
        raise InputError(f"{name}: the header {header!r} is no period number. Remove that column.")
    return positions


def _one_column(
    frame: pl.DataFrame, options: TableOptions, headers: list[str], across: list[int], name: str
) -> pl.DataFrame:
    chosen = dict(zip(map(str, across), across, strict=True)) | dict(
        zip(headers, across, strict=True)
    )
    if options.scenarios != "columns" or str(options.column) not in chosen:
        raise InputError(
            f"{name}: column picks one of the {len(across)} series of a file with "
            'scenarios = "columns", by its header or its number.'
        )
    return frame.filter(pl.col("scenario") == chosen[str(options.column)]).drop("scenario")


def as_annual_rates(raw: RawTable, options: TableOptions, periods_labelled: bool) -> RawTable:
    """A series keyed by `t`, the period from 1, with growth turned into annual effective rates."""
    periods = options.periods_per_year
    if periods is None:
        raise AmbiguityError(
            f'{raw.name}: holds = "{options.holds}" needs the length of a period. '
            "State periods_per_year, such as 12.",
            periods_per_year=12,
        )
    clock = next((key for key in _PERIOD_NAMES if key in raw.keys), "t")
    if _PERIODS_A_YEAR.get(clock, periods) != periods:
        raise InputError(f"{raw.name} is keyed by {clock}, but periods_per_year is {periods}.")
    key = raw.numeric_key(clock, "periods_per_year")
    if (
        (key.numbers.low != key.numbers.high).any()
        or (key.numbers.low % 1).any()
        or key.low.min() < 0
    ):
        raise InputError(f"{raw.name}, column {clock}: number the periods 1, 2, 3 and so on.")
    frame = raw.frame.with_columns(pl.Series(clock, key.low).cast(pl.Int64)).rename({clock: "t"})
    if _first_period(frame, options, periods_labelled, raw.name) == 0:
        frame = frame.with_columns(pl.col("t") + 1)
    others = [key for key in raw.keys if key != clock]
    rate = pl.col(RATE)
    if options.holds == "cumulative_factors":
        frame = frame.sort(*others, "t")
        before, earlier = (c.shift().over(others or pl.lit(0)) for c in (rate, pl.col("t")))
        base = pl.when(earlier == pl.col("t") - 1).then(before).when(pl.col("t") == 1).then(1.0)
        frame = frame.with_columns(rate / base)
    elif options.holds == "returns":
        frame = frame.with_columns(rate + 1)
    frame = frame.filter(pl.col("t") > 0)
    if options.holds in GROWTH:
        frame = frame.filter(rate.is_not_null() | pl.col(ERROR).is_not_null())
        logs = frame[RATE].log() * periods
        steep = (logs.is_finite() & (logs < STEEPEST_LOG_GROWTH)).arg_true()
        raw = replace(raw, log_growth=tuple(zip(steep, logs.gather(steep), strict=True)))
        negative = pl.when(rate < 0).then(
            pl.lit("the figure means a loss of more than everything.")
        )
        frame = frame.with_columns(rate**periods - 1, pl.coalesce(ERROR, negative).alias(ERROR))
    note = f"{(options.holds or '').replace('_', ' ')} turned into annual effective rates"
    return raw.changed(frame, *([note] if options.holds in GROWTH else []))


def _first_period(frame: pl.DataFrame, options: TableOptions, labelled: bool, name: str) -> int:
    """The number that the file gives its first period. Before it stands only the starting point."""
    if options.first_period is not None:
        return options.first_period
    start = frame.filter(pl.col("t") == 0)[RATE]
    if start.is_empty() or (options.holds in GROWTH[1:] and (start == 1).all()):
        return 1
    if options.holds == "cumulative_factors" and (labelled or start.n_unique() == 1 < len(start)):
        return 1
    periods = options.periods_per_year or 1
    if not labelled and (periods == 1 or frame["t"].n_unique() % periods != 1):
        return 0
    raise AmbiguityError(
        f"{name}: the figures for period 0 could be the first period's, or only a starting point. "
        "State first_period = 0 to use them for the first period, or first_period = 1 to "
        "drop them.",
        first_period=0,
    )
