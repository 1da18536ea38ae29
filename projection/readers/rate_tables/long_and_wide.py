"""A table laid out as people keep one, long or wide: which columns are keys, and which rates."""

from dataclasses import replace

import polars as pl

from projection.errors import InputError
from projection.readers.formats.prophet import ProphetSheet
from projection.readers.formats.sheet import Row, Sheet
from projection.readers.layout.header_row import is_figure
from projection.readers.layout.units import as_headings
from projection.readers.layout.wide_header import Heading, infer_key, is_label
from projection.readers.parsing.cells import ERROR_CELLS, typed_text
from projection.readers.parsing.column_names import tidy_name
from projection.readers.parsing.numbers import is_number
from projection.readers.parsing.options import TableOptions, listed
from projection.readers.rate_tables.meaning import check_units, read_labels
from projection.readers.rate_tables.raw_table import DETAIL, ROW, RawTable, labelled, stack
from projection.readers.rate_tables.table_cells import TableCells
from projection.readers.rate_tables.table_columns import REMARKS, TableColumns
from projection.tables.origin import AmbiguityError

_WORKINGS = {"lx", "dx", "px", "ex", "mx", "ax", "tx", "l_x", "d_x", "p_x", "e_x"}
_WORKINGS |= {"exposure", "deaths"}
_RATES = ("rate", "qx", "q_x")
_ALONG = ("policy_year", "year", "duration", "age", "t", "month", "maturity", "policy_term", "term")


def read_plain(sheet: Sheet, header: Row, options: TableOptions) -> RawTable:
    heading = Heading.around(sheet, header)
    return _TableShape(sheet, heading, options).raw()


def bare_rates(sheet: Sheet, options: TableOptions) -> RawTable | None:
    """A range with no header: one cell is a number, and a row or column a list by policy year."""
    rows = [row.cells for row in sheet.head]
    if not rows or (len(rows) > 1 and len(rows[0]) > 1) or options.header_row is not None:
        return None
    if not all(is_number(cell) or cell in ERROR_CELLS for row in rows for cell in row if cell):
        return None
    header = Row(0, [f"entry {n}" for n in range(len(rows[0]))])
    cells = TableCells(sheet, header, options)
    frame = stack([cells.rates(n) for n in range(len(header.cells))])
    has_gap = frame[ROW].diff().max() not in (None, 0, 1)
    if has_gap or not all(rows[0]):
        raise InputError(f"{sheet.name}: the list {options.range} has a blank cell. Fill it in.")
    if frame.height == 1:
        return RawTable.of(sheet.name, frame, notes=(f"the one number in {options.range}",))
    years = pl.Series([*map(str, range(1, frame.height)), f"{frame.height}+"])
    note = f"the list {options.range}, by policy year, whose last entry repeats"
    return RawTable.of(sheet.name, frame.with_columns(policy_year=years), notes=(note,))


class _TableShape(TableColumns):
    def raw(self) -> RawTable:
        if not self.columns:
            raise InputError(f"{self.name} has no column of rates.")
        keys, rates = self._wide() or self._long()
        self._reject_rival_keys(keys, rates)
        key_cells = self._key_cells(keys, wide=len(rates) > 1 or len(self.heading.rows) > 1)
        headers, titles = self._headings(rates)
        if self._is_sideways(keys, rates):
            self.options = replace(self.options, across=self.options.across or self.names[keys[0]])
            key_cells = [cells.alias("row") for cells in key_cells if len(cells) > 1]
        notes = list(self.sheet.notes)
        if len(rates) == 1 and not self.options.across:
            frame = self.cells.rates(rates[0]).hstack(key_cells)
            frame = labelled(frame, {DETAIL: f"column {self.names[rates[0]]}"})
            notes.append(f"the rates are in the column {self.headers[rates[0]]}")
        else:
            levels = self._levels(rates, [cells.name for cells in key_cells])
            parts = []
            for n, position in enumerate(rates):
                labels = {key: each[n] for key, each in levels.items()}
                detail = {DETAIL: f"column {' '.join(labels.values())}"}
                parts.append(
                    labelled(self.cells.rates(position).hstack(key_cells), labels | detail)
                )
            frame = stack(parts)
            notes.append(f"{' and '.join(levels)} across the columns")
        if unused := [n for n in self.columns if n not in (*keys, *rates)]:
            notes.append(f"columns not used: {', '.join(self.headers[n] for n in unused)}")
        skipped = [
            self.names[n]
            for n in unused
            if self.options.keys is None and self._is_remark(n) and self.names[n] not in REMARKS
        ]
        names = tuple(self.names[position] for position in rates)
        raw = RawTable.of(
            self.name, frame, notes=tuple(notes), rate_names=names, skipped_columns=tuple(skipped)
        )
        raw = read_labels(raw, headers, titles, self.options)
        signed = typed_text(self.cells.batch.column(rates[0]).head(100)).str.contains("[%\u2030]")
        if self.options.scale is None and not signed.any():
            return check_units(raw, headers, titles)
        return raw

    def _is_sideways(self, keys: list[int], rates: list[int]) -> bool:
        """Whether the corner names the numbers beside it, as in `Year, 1, 2` over `Lapse`."""
        if len(keys) != 1 or len(rates) < 2 or len(self.heading.rows) > 1:
            return False
        named = self.names[keys[0]] in _ALONG and all(is_figure(self.headers[n]) for n in rates)
        labels = self.cells.sample(keys[0])
        return named and not any(is_figure(label) or label[0].isdigit() for label in labels)

    def _stated_keys(self) -> list[int] | None:
        if self.options.keys is not None:
            names = [key for key in listed(self.options.keys) if tidy_name(key) not in self.banded]
            ends = [end for pair in self.banded.values() for end in pair]
            return [*ends, *(self._position(key, "keys") for key in names)]
        if isinstance(self.sheet, ProphetSheet) and self.sheet.key_count:
            return [n for n in self.columns if n <= self.sheet.key_count]
        return None

    def _wide(self) -> tuple[list[int], list[int]] | None:
        """The key columns and the rate columns, if a key runs across the table."""
        keys = self._stated_keys()
        stacked = len(self.heading.rows) > 1
        if keys is None:
            labels = [n for n in self.columns[1:] if is_label(self.headers[n])]
            after = [n for n in self.columns if labels and n > labels[0] and n not in labels]
            trailing = labels and all(map(self._is_remark, after))
            if trailing and (len(labels) > 1 or self.options.across) and not stacked:
                keys = [n for n in self.columns if n < labels[0]]
            elif self.options.across or stacked:
                rest = self.columns[1:]
                first = next(
                    (n for n in rest if self.cells.holds_numbers(n)), rest[-1] if rest else 0
                )
                keys = [n for n in self.columns if n < first or self._is_band_end(n)]
            else:
                return None
        if self.options.column is not None:
            return keys, [self._position(self.options.column, "column")]
        rates = [n for n in self.columns if n not in keys and not self._is_remark(n)]
        if not rates:
            raise InputError(f"{self.name} has no column of rates beside its keys.")
        across = self.options.across or stacked or all(is_label(self.headers[n]) for n in rates)
        is_mixed = stacked and any(
            self.cells.sample(n) and not self.cells.holds_numbers(n) for n in rates
        )
        if len(rates) > 1 and (is_mixed or not across):
            raise self._several(rates)
        return keys, rates

    def _long(self) -> tuple[list[int], list[int]]:
        keys: list[int] = []
        rates: list[int] = []
        column = self.options.column
        chosen = self._usual_rates() if column is None else self._position(column, "column")
        for position in self.columns:
            if position == chosen:
                rates.append(position)
            elif self.names[position] in _WORKINGS and self.cells.are_unique(keys):
                rates += [] if self.names[chosen] in _RATES else [position]
            elif self._is_band_end(position) or not self._is_surplus(position, keys, bool(rates)):
                keys.append(position)
            elif self.cells.holds_numbers(position):
                rates.append(position)
        if len(rates) > 1 and self.options.column is None:
            raise self._several(rates)
        return keys, [chosen]

    def _usual_rates(self) -> int:
        """The column called `rate` or `qx`, or else the last that is no key such as `age`."""
        if named := [n for name in _RATES for n in self.columns if self.names[n] == name]:
            return named[0]
        able = [n for n in self.columns if not (self._is_remark(n) or self._follows_the_numbers(n))]
        rated = [n for n in able if self.names[n].endswith("_rate")]
        last = self.names[able[-1]] if able else ""
        ends_with_key = last in _ALONG or "age" in last.split("_")
        if ends_with_key and not self._has_fractions(able[-1]):
            rated = rated or [
                n for n in able if self._has_fractions(n) and self.names[n] not in _ALONG
            ]
            if len(rated) > 1:
                raise self._several(rated)
        if len(rated) == 1 and (ends_with_key or self.cells.is_empty(able[-1])):
            return rated[0]
        return (able or self.columns)[-1]

    def _is_surplus(self, position: int, keys: list[int], after_a_rate: bool) -> bool:
        """Whether a column is more rates or a remark, the keys before it being enough."""
        if not keys:
            return False
        if self.cells.holds_numbers(position):
            fractions = after_a_rate or self._has_fractions(position)
            return fractions and self.cells.are_unique(keys)
        if self.cells.is_empty(position):
            return True
        if self._is_remark(position):
            return self.cells.are_unique(keys)
        return after_a_rate and self.cells.key(position).has_nulls() and self.cells.are_unique(keys)

    def _is_band_end(self, position: int) -> bool:
        return any(position in ends for ends in self.banded.values())

    def _key_cells(self, keys: list[int], *, wide: bool) -> list[pl.Series]:
        columns = [self._band(key, *ends) for key, ends in self.banded.items()]
        for position in keys:
            name = (self._down_name(position) if wide else "") or self.names[position]
            if not name:
                raise AmbiguityError(
                    f'{self.name}: the first column has no header. Name it, as in keys = ["age"].',
                    keys=["age"],
                )
            if any(cells.name == name for cells in columns) and not self._is_band_end(position):
                raise InputError(f"{self.name} has two columns called {name}. Rename one.")
            if not self._is_band_end(position):
                columns.append(self.cells.key(position).alias(name))
        return columns

    def _band(self, name: str, start: int, end: int) -> pl.Series:
        low, high = (pl.lit(self.cells.key(n).cast(pl.String)) for n in (start, end))
        band = pl.coalesce(low + "-" + high, low + "+", "<=" + high)
        return pl.select(band.alias(name)).to_series()

    def _levels(self, rates: list[int], down: list[str]) -> dict[str, list[str]]:
        levels = self.heading.levels(rates, down)
        titles = self._headings(rates)[1]
        stated = [tidy_name(key) for key in listed(self.options.across)]
        if stated and len(stated) != len(levels):
            raise InputError(
                f"{self.name}: across names {len(stated)} keys, but the header has {len(levels)}."
            )
        found: dict[str, list[str]] = {}
        for n, (named, labels) in enumerate(levels):
            labels = [
                self.cells.plain_key(label, position)
                if is_figure(label)
                else " ".join(label.split())
                for label, position in zip(labels, rates, strict=True)
            ]
            known = [self.renamed.get(key, key) for key in (*down, *found)]
            try:
                key = stated[n] if stated else named or infer_key(labels, known, titles, self.name)
            except AmbiguityError:
                if len(levels) > 1 or not any(map(is_figure, labels)):
                    raise self._several(rates) from None
                raise
            if key in (*down, *found):
                raise InputError(
                    f"{self.name}: the key {key} runs both down and across. Rename one."
                )
            found[key] = labels
        return found

    def _headings(self, rates: list[int]) -> tuple[list[str], list[str]]:
        """The words over the rates, and those above and below the whole table."""
        headers = [cell for n in rates for cell in self.cells.records.headings(n)]
        if len(self.heading.rows) > 1 or len(set(self.headers)) < len(self.headers):
            headers += [cell for n in rates for cell in self.full_headers[n]]
        if self._is_sideways(self.columns[:1], rates):
            headers += self.cells.sample(self.columns[0])
        above = [row for row in self.sheet.head if row.number < self.heading.last.number]
        titles = as_headings([*above, *self.cells.footnotes])
        return [cell for cell in dict.fromkeys(headers) if cell and not is_figure(cell)], titles
