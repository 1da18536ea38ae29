"""A table laid out as people keep one, long or wide: which columns are keys, and which rates."""

from dataclasses import replace

import polars as pl

from projection.errors import InputError, suggest
from projection.readers.formats.prophet import ProphetSheet
from projection.readers.formats.sheet import Row, Sheet
from projection.readers.layout.header_row import is_figure
from projection.readers.layout.units import as_headings
from projection.readers.layout.wide_header import Heading, infer_key, is_label
from projection.readers.parsing.cells import typed_text
from projection.readers.parsing.column_names import tidy_name
from projection.readers.parsing.options import TableOptions, listed
from projection.readers.rate_tables.meaning import check_units, read_labels
from projection.readers.rate_tables.raw_table import DETAIL, RawTable, labelled, stack
from projection.readers.rate_tables.table_cells import TableCells

_REMARKS = ("note", "notes", "remark", "remarks", "comment", "comments", "description", "source")
_WORKINGS = {"lx", "dx", "px", "ex", "mx", "ax", "tx", "l_x", "d_x", "p_x", "e_x"}
_WORKINGS |= {"exposure", "deaths"}
_RATES = ("rate", "qx", "q_x")
_ALONG = ("policy_year", "year", "duration", "age", "t", "month", "maturity", "policy_term", "term")


def read_plain(sheet: Sheet, header: Row, options: TableOptions) -> RawTable:
    heading = Heading.around(sheet, header)
    return _TableShape(sheet, heading, options).raw()


class _TableShape:
    def __init__(self, sheet: Sheet, heading: Heading, options: TableOptions) -> None:
        self.sheet, self.heading, self.options, self.name = sheet, heading, options, sheet.name
        self.cells = TableCells(sheet, heading.last, options)
        self.headers = heading.last.cells
        self.names = list(self.cells.records.names)
        self.renamed = options.renamed
        for error in self.cells.records.unknown("ignore", listed(options.ignore)).values():
            raise error
        self.columns = [n for n in range(len(self.names)) if self._is_used(n)]
        self.columns = self._own_block() if self.columns else []
        if len(heading.rows) > 1 and self.columns:
            self.names[self.columns[0]] = self._down_name(self.columns[0])
        self.banded = {
            tidy_name(key): [self._position(end, "bands") for end in ends]
            for key, ends in (options.bands or {}).items()
        }

    def raw(self) -> RawTable:
        if not self.columns:
            raise InputError(f"{self.name} has no column of rates.")
        keys, rates = self._wide() or self._long()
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
        if unused := [self.headers[n] for n in self.columns if n not in (*keys, *rates)]:
            notes.append(f"columns not used: {', '.join(unused)}")
        names = tuple(self.names[position] for position in rates)
        raw = RawTable.of(self.name, frame, notes=tuple(notes), rate_names=names)
        raw = read_labels(raw, headers, titles, self.options)
        signed = typed_text(self.cells.batch.column(rates[0]).head(100)).str.contains("[%\u2030]")
        if self.options.scale is None and not signed.any():
            return check_units(raw, headers, titles)
        return raw

    def _own_block(self) -> list[int]:
        """The columns to read, where tables stand side by side and each has keys of its own."""
        first, names = self.columns[0], self.names
        repeats = [n for n in self.columns[1:] if names[n] == names[first] != ""]
        copies = [n for n in repeats if self.cells.key(n).equals(self.cells.key(first))]
        columns = [n for n in self.columns if n not in copies]
        if self.options.keys is None:
            repeats += [n for n in range(first + 2, columns[-1]) if self._starts_a_block(n)]
        starts = sorted({first, *repeats} - {*copies})
        if len(starts) == 1:
            return columns
        if self.options.column is None:
            raise self._several([n for n in columns if n not in starts])
        chosen = self._position(self.options.column, "column")
        start = max(n for n in starts if n <= chosen)
        end = min((n for n in starts if n > chosen), default=columns[-1] + 1)
        is_apart = start == first or names[start] == names[first] or start - 1 not in columns
        if not (is_apart and start in columns):
            raise InputError(
                f"{self.name}: {self.headers[chosen]} may go with the keys in column {start + 1}, "
                f"and not to {self.headers[first]}. Give that column a header, and name the keys, "
                f'as in keys = ["{self.headers[start] or "age"}"].'
            )
        return [n for n in columns if start <= n < end]

    def _starts_a_block(self, position: int) -> bool:
        """Whether a column runs as keys do, between the rates of one table and those of another."""
        before = max((n for n in self.columns if n < position), default=0)
        if before == self.columns[0] or is_label(self.headers[position]):
            return False
        if self.cells.is_empty(position) or not self.cells.holds_numbers(position + 1):
            return False
        is_apart = self.cells.is_empty(position - 1)
        if not self.cells.holds_numbers(position):
            return is_apart and self.cells.holds_numbers(before)
        numbers = self.cells.numbers(position).drop_nulls()
        steps = numbers.diff().drop_nulls()
        if (numbers % 1 != 0).any() or not (steps > 0).all():
            return False
        after_rates = (self.cells.numbers(before) % 1 != 0).any()
        return is_apart or (after_rates and steps.n_unique() == 1)

    def _is_sideways(self, keys: list[int], rates: list[int]) -> bool:
        """Whether the corner names the numbers beside it, as in `Year, 1, 2` over `Lapse`."""
        if len(keys) != 1 or len(rates) < 2 or len(self.heading.rows) > 1:
            return False
        named = self.names[keys[0]] in _ALONG and all(is_figure(self.headers[n]) for n in rates)
        labels = self.cells.sample(keys[0])
        return named and not any(is_figure(label) or label[0].isdigit() for label in labels)

    def _down_name(self, position: int) -> str:
        return self.heading.name_of(position, [tidy_name(k) for k in listed(self.options.across)])

    def _is_used(self, position: int) -> bool:
        if self.headers[position]:
            return bool(self.names[position]) or not tidy_name(self.headers[position])
        if any(self.headers[:position]) or self.sheet.header or self.cells.is_empty(position):
            return False
        # An unnamed first column is a key, unless it only numbers the rows of a long table.
        sample, named = self.cells.sample(position), [h for h in self.headers if h]
        counts = any(sample == [str(n + first) for n in range(len(sample))] for first in (0, 1))
        return len(self.heading.rows) > 1 or not counts or len(named) < 2 or is_label(named[0])

    def _position(self, name: str | int, option: str) -> int:
        wanted = tidy_name(str(name))
        found = [
            n for n in self.columns if wanted in (self.names[n], self.renamed.get(self.names[n]))
        ]
        exact = [n for n in found if self.headers[n] == str(name)]
        if len(found := exact or found) > 1:
            raise InputError(f"{self.name} has {len(found)} columns called {name}. Rename one.")
        if found:
            return found[0]
        if option == "keys" and not self.names[self.columns[0]]:
            self.names[self.columns[0]] = wanted
            return self.columns[0]
        known = [self.headers[n] for n in self.columns if self.headers[n]]
        raise InputError(
            f"{self.name}: {option} names the column {name!r}, which is not there. "
            f"{suggest(str(name), known)}"
        )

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
            trailing = labels and all(self.names[n] in _REMARKS for n in after)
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
        rates = [n for n in self.columns if n not in keys and self.names[n] not in _REMARKS]
        if not rates:
            raise InputError(f"{self.name} has no column of rates beside its keys.")
        across = self.options.across or stacked or all(is_label(self.headers[n]) for n in rates)
        if len(rates) > 1 and not across:
            raise self._several(rates)
        return keys, rates

    def _long(self) -> tuple[list[int], list[int]]:
        keys: list[int] = []
        rates: list[int] = []
        chosen = (
            None if self.options.column is None else self._position(self.options.column, "column")
        )
        if chosen is None:
            named = [n for name in _RATES for n in self.columns if self.names[n] == name]
            unremarked = [n for n in self.columns if self.names[n] not in _REMARKS]
            chosen = named[0] if named else (unremarked or self.columns)[-1]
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

    def _is_surplus(self, position: int, keys: list[int], after_a_rate: bool) -> bool:
        """Whether a column is more rates or a remark, the keys before it being enough."""
        if not keys:
            return False
        if self.cells.holds_numbers(position):
            fractions = after_a_rate or (self.cells.numbers(position) % 1 != 0).any()
            return fractions and self.cells.are_unique(keys)
        if self.cells.is_empty(position):
            return True
        if self.names[position] in _REMARKS:
            return self.cells.are_unique(keys)
        return after_a_rate and self.cells.key(position).has_nulls() and self.cells.are_unique(keys)

    def _is_band_end(self, position: int) -> bool:
        return any(position in ends for ends in self.banded.values())

    def _several(self, rates: list[int]) -> InputError:
        headers = [self.headers[n] for n in rates]
        return InputError(
            f"{self.name} has several columns of rates: {', '.join(headers[:30])}. Pick one, as in "
            f'column = "{headers[0]}"; or name the key that runs across them with the option '
            "across; or, if some are keys, list all the keys with the option keys."
        )

    def _key_cells(self, keys: list[int], *, wide: bool) -> list[pl.Series]:
        columns = [self._band(key, *ends) for key, ends in self.banded.items()]
        for position in keys:
            name = (self._down_name(position) if wide else "") or self.names[position]
            if not name:
                raise InputError(
                    f'{self.name}: the first column has no header. Name it, as in keys = ["age"].'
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
            key = stated[n] if stated else named or infer_key(labels, known, titles, self.name)
            if key in (*down, *found):
                raise InputError(
                    f"{self.name}: the key {key} runs both down and across. Rename one."
                )
            found[key] = labels
        return found

    def _headings(self, rates: list[int]) -> tuple[list[str], list[str]]:
        """The words over the rates, and those above and below the whole table."""
        headers = [cell for n in rates for cell in self.cells.records.headings(n)]
        if len(self.heading.rows) > 1:
            headers += [row.cells[n] for row in self.heading.rows[:-1] for n in rates]
        if self._is_sideways(self.columns[:1], rates):
            headers += self.cells.sample(self.columns[0])
        above = [row for row in self.sheet.head if row.number < self.heading.last.number]
        titles = as_headings([*above, *self.cells.footnotes])
        return [cell for cell in dict.fromkeys(headers) if cell and not is_figure(cell)], titles
