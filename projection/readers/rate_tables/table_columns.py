"""The columns of a table that are to be read, and the names by which options call them."""

import re

from projection.errors import InputError, suggest
from projection.readers.formats.sheet import Sheet
from projection.readers.layout.header_row import is_figure
from projection.readers.layout.wide_header import Heading, full_headers, is_label
from projection.readers.parsing.cells import ERROR_CELLS
from projection.readers.parsing.column_names import tidy_name
from projection.readers.parsing.options import TableOptions, listed
from projection.readers.rate_tables.table_cells import TableCells
from projection.tables.origin import AmbiguityError

REMARKS = ("note", "notes", "remark", "remarks", "comment", "comments", "description", "source")
_USUAL_KEYS = re.compile("sex|gender|smok|class|plan|product|status|type|band|code|group|_id$")
_REPEAT_MARK = re.compile(r"(\.|_duplicated_|\.\.\.)\d+$")
_USUAL_RATES = re.compile("rate|^q_?x?$")


class TableColumns:
    """`columns` are the positions of those in use. `headers` and `names` go by position."""

    def __init__(self, sheet: Sheet, heading: Heading, options: TableOptions) -> None:
        self.sheet, self.heading, self.options, self.name = sheet, heading, options, sheet.name
        self.cells = TableCells(sheet, heading.last, options)
        self.headers = heading.last.cells
        self.names = list(self.cells.records.names)
        self.renamed = options.renamed
        self.full_headers = full_headers(sheet, heading.last)
        for error in self.cells.records.unknown("ignore", listed(options.ignore)).values():
            raise error
        self.columns = [n for n in range(len(self.names)) if self._is_used(n)]
        self._restore_repeated_names()
        self.columns = self._own_block() if self.columns else []
        if len(heading.rows) > 1 and self.columns:
            self.names[self.columns[0]] = self._down_name(self.columns[0])
        self.banded = {
            tidy_name(key): [self._position(end, "bands") for end in ends]
            for key, ends in (options.bands or {}).items()
        }

    def _restore_repeated_names(self) -> None:
        """pandas and Polars read a second `Age` as `Age.1` and `Age_duplicated_0`."""
        stated = tidy_name(repr(self.options.stated))
        for n in self.columns:
            first = _REPEAT_MARK.sub("", self.headers[n])
            is_repeat = first in self.headers[:n] and not is_figure(first)
            if is_repeat and self.names[n] not in stated and not self._has_fractions(n):
                self.names[n] = tidy_name(first)

    def _has_fractions(self, position: int) -> bool:
        return self.cells.holds_numbers(position) and (self.cells.numbers(position) % 1 != 0).any()

    def _is_copy(self, start: int) -> bool:
        """Whether the keys that start again at a column are the first keys over again."""
        for first, again in zip(
            self.columns, self.columns[self.columns.index(start) :], strict=False
        ):
            is_key = again == start or not self._has_fractions(first)
            if self.names[first] != self.names[again] or not is_key:
                break
            if not self.cells.key(again).equals(self.cells.key(first)):
                return False
        return True

    def _own_block(self) -> list[int]:
        """The columns to read, where tables stand side by side and each has keys of its own."""
        first, names = self.columns[0], self.names
        repeats = [n for n in self.columns[1:] if names[n] == names[first] != ""]
        copies = [n for n in repeats if self._is_copy(n)]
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
            raise AmbiguityError(
                f"{self.name}: {self.headers[chosen]} may go with the keys in column {start + 1}, "
                f"and not to {self.headers[first]}. Give that column a header, and name the keys, "
                f'as in keys = ["{self.headers[start] or "age"}"].',
                keys=[self.headers[start] or "age"],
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
        return is_apart or (self._has_fractions(before) and steps.n_unique() == 1)

    def _reject_rival_keys(self, keys: list[int], rates: list[int]) -> None:
        """A column that has a key's name, but other cells, may be the key of the rates after it."""
        for key in keys:
            for n in (n for n in self.columns if key < n < rates[-1] and n not in (*keys, *rates)):
                is_rival = self.names[n] == self.names[key] != ""
                if is_rival and not self.cells.key(n).equals(self.cells.key(key)):
                    raise InputError(
                        f"{self.name}: columns {key + 1} and {n + 1} are both called "
                        f"{self.headers[key]}, and they differ. Give each table all its own keys."
                    )

    def _is_remark(self, position: int) -> bool:
        """Whether a column is named as notes are, or is text after all the numbers."""
        if (name := self.names[position]) in REMARKS:
            return True
        return not _USUAL_KEYS.search(name) and self._follows_the_numbers(position)

    def _follows_the_numbers(self, position: int) -> bool:
        """Whether a column is text after the last column of numbers, and so holds no rates."""
        name, mapped = self.names[position], {tidy_name(str(n)) for n in self.options.values or {}}
        if _USUAL_RATES.search(name) or {name, "rate"} & mapped or is_label(self.headers[position]):
            return False
        numeric = [n for n in self.columns[1:] if self.cells.holds_numbers(n)]
        sample = self.cells.sample(position)
        is_text = not any(is_figure(cell) or cell in ERROR_CELLS for cell in sample)
        return bool(numeric and sample) and position > numeric[-1] and is_text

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
        if len(self.heading.rows) > 1 or not counts or len(named) < 2 or is_label(named[0]):
            return True
        if self.options.keys is not None:
            known = {*self.names, *self.renamed.values(), *map(tidy_name, self.options.bands or {})}
            return any(tidy_name(key) not in known for key in listed(self.options.keys))
        numbers = (self.cells.numbers(n) for n, header in enumerate(self.headers) if header)
        return all((cells % 1 != 0).any() for cells in numbers)

    def _position(self, name: str | int, option: str) -> int:
        wanted = tidy_name(str(name))
        found = [
            n for n in self.columns if wanted in (self.names[n], self.renamed.get(self.names[n]))
        ]
        exact = [n for n in found if self.headers[n] == str(name)]
        if len(found := exact or found) != 1 and option == "column":
            found = self._by_full_header(str(name)) or found
        if len(found) > 1:
            if option == "column" and len({self._full_name(n) for n in found}) > 1:
                raise self._several(found)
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

    def _full_name(self, position: int) -> str:
        return " ".join(self.full_headers[position])

    def _by_full_header(self, name: str) -> list[int]:
        """The columns of numbers whose headers, in several rows, have all the words of a name."""
        words = set(tidy_name(name).split("_"))
        found = [
            n
            for n in self.columns
            if len(self.full_headers[n]) > 1
            and words <= set(tidy_name(self._full_name(n)).split("_"))
            and self.cells.holds_numbers(n)
        ]
        return [n for n in found if self._full_name(n) == name] or found

    def _several(self, rates: list[int]) -> InputError:
        rates = [n for n in rates if self.cells.holds_numbers(n)] or rates
        headers = [self.headers[n] for n in rates]
        if len(set(headers)) < len(headers):
            headers = [self._full_name(n) for n in rates]
        return AmbiguityError(
            f"{self.name} has several columns of rates: {', '.join(headers[:30])}. Pick one, as in "
            f'column = "{headers[0]}"; or name the key that runs across them with the option '
            "across; or, if some are keys, list all the keys with the option keys.",
            column=headers[0],
        )
