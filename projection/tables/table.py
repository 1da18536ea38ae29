"""The table itself: a rate for each combination of keys."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from projection.errors import InputError, suggest
from projection.tables import steps
from projection.tables.checks import (
    RowErrors,
    as_frame,
    check_clashes,
    check_rates,
    counted_from_one,
    counted_from_zero,
    reject_period_zero,
    usable_rows,
)
from projection.tables.grid import Grid, RowIndex
from projection.tables.interpolation import on_constant_forward, on_curve
from projection.tables.keys import Floats, Indices, Key, frozen, grid_keys
from projection.tables.origin import Origin, combined_error, place_of
from projection.tables.rules import Rule, Rules

_STATE = ("_name", "_written", "_index", "_rates", "_rules", "_spot", "_periods", "_origin")
_ALSO_STATE = ("_first_period_stated", "_log_growth")


class Table:
    """Rates by keys. The last column of `frame` is the rate and the others are keys.

    A key cell is a number, text, a band (`60-64`) or an open band (`5+`). A row with a blank rate
    is left out. A lookup that matches no row stops the run, unless `beyond`, `below` or `between`
    says otherwise: each takes one word, or a word by key such as `{"age": "hold"}`. `missing` is
    the figure for any lookup that is left with no row.

    `spot` marks annual effective spot rates by maturity in years. `periods_per_year` says that the
    key `t` counts periods of that length, whatever the steps of the run. `first_duration` is the
    number that the key `duration` gives to the first policy year, and `first_period` the number
    that the key `t` or `policy_year` gives to the first period.

    Args:
        name: What messages call the table.
    """

    def __init__(
        self,
        frame: pl.DataFrame | Mapping[str, Any],
        *,
        name: str = "",
        beyond: Rule = "stop",
        below: Rule = "stop",
        between: Rule = "stop",
        missing: float | None = None,
        spot: bool = False,
        periods_per_year: int | None = None,
        first_duration: int | None = None,
        first_period: int | None = None,
        _origin: Origin | None = None,
        _log_growth: Iterable[tuple[int, float]] = (),
    ) -> None:
        self._name, self._spot, self._periods = name, spot, periods_per_year
        self._origin = _origin or Origin()
        keys, rates = self._read_rows(as_frame(frame, self._label))
        self._first_period_stated, self._log_growth = first_period is not None, dict(_log_growth)
        keys = counted_from_one(keys, first_period, self._label)
        self._written = [counted_from_zero(key, first_duration, self._label) for key in keys]
        if spot:
            along = steps.maturity_key(keys, self._label).name
            beyond, below, between = (
                rule if isinstance(rule, Mapping) else {along: rule}
                for rule in (beyond, below, between)
            )
        self._rules = Rules.of(
            self._written, self._label, missing, beyond=beyond, below=below, between=between
        )
        self._index = RowIndex(
            self._rules.widen(self._written, self._label), len(rates), self._label
        )
        self._set_rates(rates)
        steps.check_clock(self._written, self._rules, spot, periods_per_year, self._label)
        if self._rules.extrapolated:
            self.neighbours()

    @classmethod
    def from_grid(
        cls, keys: Mapping[str, ArrayLike], rates: ArrayLike, *, name: str = ""
    ) -> "Table":
        """A table from `rates`, a dense array with one dimension for each of the `keys`.

        `keys` gives each key's numbers, and `name` is what messages call the table.
        """
        axes = {key: np.array(numbers) for key, numbers in keys.items()}
        dense = np.array(rates, dtype=np.float64, order="C")
        shape = tuple(axis.size for axis in axes.values())
        if dense.shape != shape or not dense.size:
            raise InputError(f"{name or 'The table'}: keys of shape {shape}, rates {dense.shape}.")
        written = grid_keys(axes)
        if np.isnan(dense).any() or not all((np.diff(axis) > 0).all() for axis in axes.values()):
            column = pl.Series("rate", dense.ravel(), nan_to_null=True)
            rows = pl.DataFrame([*(key.column() for key in written), column])
            return cls(rows, name=name, first_duration=0)
        table = cls.__new__(cls)
        table._name, table._spot, table._periods = name, False, None
        table._written, table._rules, table._origin = written, Rules(), Origin()
        table._first_period_stated, table._log_growth = False, {}
        table._index = RowIndex(written, dense.size, table._label)
        table._set_rates(dense.ravel())
        return table

    @property
    def name(self) -> str:
        """The file name or label by which messages call the table."""
        return self._name

    @property
    def keys(self) -> tuple[str, ...]:
        """The names of the keys."""
        return tuple(self._index.keys)

    @property
    def rates(self) -> Floats:
        """The rate in each row."""
        return self._rates

    @property
    def spot(self) -> bool:
        return self._spot

    @property
    def periods_per_year(self) -> int | None:
        return self._periods

    @property
    def interpolated(self) -> str | None:
        """The key along which rates are interpolated or extrapolated, if any."""
        return self._rules.interpolated

    @property
    def missing(self) -> float | None:
        """The figure for a lookup that matches no row, if there is one."""
        return self._rules.missing

    @property
    def files(self) -> tuple[Path, ...]:
        """The files that the table was read from."""
        return self._origin.files

    @property
    def notes(self) -> tuple[str, ...]:
        """What was understood in reading the table, and its rules, a phrase each."""
        return (
            *self._origin.notes,
            *(["annual effective spot rates by maturity in years"] if self._spot else []),
            *([f"t counts periods, {self._periods} a year"] if self._periods else []),
            *self._rules.describe(),
        )

    @cached_property
    def frame(self) -> pl.DataFrame:
        """The rows: the keys as written, then `rate`."""
        return pl.DataFrame([*(k.column() for k in self._written), pl.Series("rate", self._rates)])

    @cached_property
    def digest(self) -> str:
        """A hash of the keys, rates and rules, which does not depend on the name or the file."""
        content = hashlib.sha256(repr((self._rules, self._spot, self._periods)).encode())
        for key in self._written:
            content.update(key.fingerprint())
        content.update(self._rates.astype("<f8").tobytes())
        content.update(np.array(list(self._log_growth.values()), dtype="<f8").tobytes())
        content.update(self._rules.fingerprint())
        return content.hexdigest()

    def key(self, name: str) -> Key:
        """The key column called `name`, with any hold made part of its bands."""
        if name not in self._index.keys:
            raise InputError(f"{self._label} has no key {name!r}. {suggest(name, self.keys)}")
        return self._index.keys[name]

    def with_rates(self, rates: ArrayLike) -> "Table":
        """The same keys and rules with other `rates`, one a row."""
        column = np.array(rates, dtype=np.float64)
        if column.shape != self._rates.shape:
            raise InputError(f"{self._label} has {len(self):,} rows, not {column.size:,}.")
        table = self._copy()
        table._set_rates(column)
        table._log_growth = {
            row: log for row, log in self._log_growth.items() if column[row] == self._rates[row]
        }
        return table

    def grid(self, text_keys: frozenset[str] = frozenset()) -> Grid:
        """The table as a dense array. `text_keys` are matched as text and the rest as numbers."""
        if text_keys not in self._grids:
            axes, rows = self._index.placed(text_keys)
            if rows is None:
                rates = self._rates.reshape([len(axis) for axis in axes])
            else:
                rates = frozen(np.append(self._rates, np.nan)[rows])
            self._grids[text_keys] = Grid(axes, rates)
        return self._grids[text_keys]

    def find(self, keys: Mapping[str, float | str]) -> int | None:
        """The row that these `keys` match, if any. Text matches labels, and a number bands."""
        try:
            values = [keys[name] for name in self._index.keys]
        except KeyError as missing:
            raise InputError(f"{self._label} is also keyed by {missing.args[0]}.") from None
        return self._index.find(values)

    def rate(self, **keys: float | str) -> float:
        """The rate at these `keys`, under the table's rules."""
        for name in keys:
            self.key(name)
        if (row := self.find(keys)) is not None:
            return float(self._rates[row])
        if self.interpolated and not isinstance(at := keys[self.interpolated], str):
            anchors, others = self.neighbours()
            if (row := anchors.find(keys)) is not None:
                near, far = float(anchors.rates[row]), float(others.rates[row])
                start, end = (self.rate(**keys | {self.interpolated: x}) for x in (near, far))
                if self._spot and at and (self._rules.curve == "log_linear" or far < near):
                    return float(on_constant_forward(at, (near, far), (start, end)))
                return float(on_curve(self._rules.curve, (at - near) / (far - near), start, end))
        if self.missing is not None:
            return self.missing
        wanted = ", ".join(f"{name} {value}" for name, value in keys.items())
        raise InputError(f"{self._label} has no rate for {wanted}.")

    def place(self, row: int) -> str:
        """Where the user sees a `row`, such as "mortality.csv, row 18"."""
        return f"{self._label}, the option missing" if row == len(self) else self._place(row)

    def _place(self, row: int) -> str:
        if self._origin.places is None:
            return place_of(self._label, row + 1)
        return place_of(*self._origin.places.row(row))

    def neighbours(self) -> tuple["Table", "Table"]:
        """Two tables that give the two values of the key `interpolated` to work a rate out from.

        The first is the nearest at or below the number sought, if there is one. The second is the
        next above that, or the one before it when extrapolating past the end.
        """
        return self._neighbours

    def for_steps(self, steps_per_year: int) -> "Table":
        """The table as a run with steps of this length reads it.

        A spot curve becomes each step's forward rate, and a series with periods of its own is
        spread or compounded. Both are annual effective rates keyed by `t`.

        Args:
            steps_per_year: The number of the run's steps in a year.
        """
        if self._spot:
            rows = steps.forward_rates(
                self._written, self._rates, self._rules, steps_per_year, self._label
            )
            along = steps.maturity_key(self._written, self._label)
            table = self._restated(*rows, without=along.name)
            why = steps.why_curve_ends(along, table.key("t"), steps_per_year)
            table._origin = replace(table._origin, curve_end=why)
            return table
        if self._periods is None:
            return self
        if steps_per_year % self._periods == 0:
            steps.require_digits(self._log_growth, self._periods, self.place)
            if self._periods == steps_per_year:
                return self
            table, size = self._copy(), steps_per_year // self._periods
            table._periods = steps_per_year
            table._set_keys(
                [steps.spread_periods(k, size) if k.name == "t" else k for k in self._written]
            )
            return table
        growth = pl.Series(self._rates).log1p().to_numpy().copy()
        growth[list(self._log_growth)] = list(self._log_growth.values())
        size = steps.periods_per_step(self._periods, steps_per_year, self._label)
        held = "t" in self._rules.beyond
        frame, sources = steps.compound_periods(self._written, growth, size, held, self._label)
        return self._restated(steps.as_rates(frame, sources, steps_per_year, self.place), sources)

    def __len__(self) -> int:
        return len(self._rates)

    def __repr__(self) -> str:
        named = f"{self._name!r}, " if self._name else ""
        return f"Table({named}{len(self):,} rates by {', '.join(self.keys) or 'no key'})"

    def _repr_html_(self) -> str:
        import html

        notes = "".join(f"<br>{html.escape(note)}" for note in self.notes)
        return f"<p><b>{html.escape(repr(self))}</b>{notes}</p>{self.frame._repr_html_()}"

    def __getstate__(self) -> dict[str, Any]:
        return {name: self.__dict__[name] for name in (*_STATE, *_ALSO_STATE)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        frozen(self._rates)

    @property
    def _label(self) -> str:
        return self._name or "The table"

    @cached_property
    def _grids(self) -> dict[frozenset[str], Grid]:
        return {}

    @cached_property
    def _neighbours(self) -> tuple["Table", "Table"]:
        if self.interpolated is None:
            raise ValueError(f"{self._label} is not interpolated.")
        at = next(key for key in self._written if key.name == self.interpolated)
        others = self._rules.other_ends([*self._index.keys.values()], at, self._label, self.place)
        anchors = self._copy()
        anchors._rules = self._rules.of_neighbours()
        anchors._spot, anchors._periods, anchors._rates = False, None, at.low
        anchors._set_keys(self._written)
        return anchors, anchors.with_rates(others)

    @property
    def _figures(self) -> Floats:
        """The rates and then `missing`: all that bounds must hold for, and that a shock moves."""
        return self._rates if self.missing is None else np.append(self._rates, self.missing)

    def _with_figures(self, figures: Floats) -> "Table":
        table = self.with_rates(figures[: len(self)])
        if self.missing is not None:
            table._rules = replace(self._rules, missing=float(figures[-1]))
        return table

    def _options(self) -> dict[str, Any]:
        """The options with which `frame` makes this table again."""
        steep = {"_log_growth": list(self._log_growth.items())} if self._log_growth else {}
        clock = {"spot": self._spot, "periods_per_year": self._periods}
        return {**self._rules.options(), **clock, **steep}

    def _copy(self) -> "Table":
        table = type(self).__new__(type(self))
        table.__setstate__(self.__getstate__())
        return table

    def _set_keys(self, keys: Sequence[Key]) -> None:
        self._written = list(keys)
        self._index = RowIndex(self._rules.widen(keys, self._label), len(self), self._label)

    def _set_rates(self, rates: Floats) -> None:
        self._rates = frozen(rates)
        check_rates(rates, self._rules.curve, self._spot, bool(self._periods), self.place)

    def _read_rows(self, frame: pl.DataFrame) -> tuple[list[Key], Floats]:
        errors = RowErrors()
        rates, usable = usable_rows(frame, self._origin.errors, self._place, errors)
        self._origin = replace(self._origin, errors=None)
        if not usable.all():
            kept = usable.arg_true()
            frame, rates = frame.filter(usable), rates.filter(usable)
            self._origin = self._origin_of(kept.to_numpy())
        keys = [Key.of(column) for column in frame.get_columns()[:-1] if frame.height]
        check_clashes(keys, frame.height, self._label, self._place, errors)
        if errors.count:
            raise combined_error(self._label, errors.lines(), errors.count)
        if not frame.height:
            raise InputError(f"{self._label} holds no rates.")
        return keys, rates.to_numpy().copy()  # The frame may share a caller's array.

    def _origin_of(self, rows: Indices) -> Origin:
        if self._origin.places is not None:
            return replace(self._origin, places=self._origin.places[rows])
        places = pl.select(source=pl.lit(self._label), row=pl.Series(rows + 1), detail=None)
        return replace(self._origin, places=places)

    def _restated(self, frame: pl.DataFrame, sources: Indices, without: str = "") -> "Table":
        """A table of rows made from this one's, under the rules of the keys that remain."""
        rules, origin = self._rules.options(without), self._origin_of(sources)
        return Table(frame, name=self._name, first_duration=0, _origin=origin, **rules)

    def _require_first_period(self, key: str) -> None:
        """Reject a period 0 in a key that the run counts from 1, unless its meaning was stated."""
        if not (self._first_period_stated or self._spot):
            reject_period_zero([each for each in self._written if each.name == key], self._label)
