"""One change to a run: a number, table, setting or field that is set, scaled or shifted."""

import math
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import polars as pl

from projection.errors import InputError
from projection.plan.ir.program import Floats
from projection.readers import ColumnSpec, open_points
from projection.running.config.run_spec import Run
from projection.running.scenarios.scenario_set import bounds
from projection.tables import Table

How: TypeAlias = Literal["set", "scale", "shift"]
CAP_ADVICE = "To hold it at the bound, add --cap (in Python, cap=True)."


@dataclass(frozen=True, eq=False)
class Change:
    """`shown` is the amount as a table of results gives it: a number, or a few words."""

    name: str
    how: How
    amount: Any
    shown: float | str

    @classmethod
    def of(cls, name: str, how: How, amount: Any) -> "Change":
        is_number = isinstance(amount, Real) and not isinstance(amount, bool)
        if how != "set" and not (is_number and math.isfinite(amount)):
            raise InputError(
                f"{name} cannot be {'scaled' if how == 'scale' else 'shifted'} by {amount!r}. "
                f"Give a number, such as {'1.1 for 10% more' if how == 'scale' else '-0.01'}."
            )
        if is_number:
            number = int(amount) if isinstance(amount, Integral) else float(amount)
            return cls(name, how, number, number)
        written = amount
        if isinstance(written, Table | Path):
            written = written.name or repr(written)
        elif isinstance(written, pl.DataFrame):
            written = f"a table of {written.height:,} rows"
        return cls(name, how, amount, str(written))

    def __str__(self) -> str:
        shown = self.shown if isinstance(self.shown, str) else f"{self.shown:.12g}"
        if self.how == "shift":
            return f"{self.name} {'-' if self.amount < 0 else '+'} {shown.lstrip('-')}"
        return f"{self.name} {'x' if self.how == 'scale' else '='} {shown}"

    @property
    def record(self) -> dict[str, object]:
        """What the manifest says of it. A table goes by its hash."""
        amount = self.amount
        entry: dict[str, object] = {"name": self.name, self.how: self.shown}
        if hasattr(amount, "as_assumption"):
            amount = amount.as_assumption(self.name)
        return entry | {"sha256": amount.digest} if isinstance(amount, Table) else entry

    def moved(self, numbers: Any) -> Any:
        return numbers * self.amount if self.how == "scale" else numbers + self.amount


class FieldShock(NamedTuple):
    """A change to a column of the points. It can be pickled."""

    change: Change
    spec: ColumnSpec
    cap: bool

    def as_read(self, kind: type) -> "FieldShock":
        """A column that is only a table's key has no type until a plan reads it."""
        if self.spec.type is not None:
            return self
        change, spec = self.change, ColumnSpec(self.spec.name, kind)
        if change.how == "set":
            change = replace(change, amount=as_cell(change, spec))
        elif kind is str:
            raise InputError(f"{spec.name} is text, so it cannot be scaled or shifted. Vary it.")
        return FieldShock(change, spec, self.cap)

    def apply(self, points: pl.DataFrame) -> tuple[pl.DataFrame, int]:
        """The points as changed, and how many were capped."""
        change, spec = self.change, self.spec
        if change.how == "set":
            return points.with_columns(pl.lit(change.amount).alias(spec.name)), 0
        numbers = change.moved(points[spec.name].cast(pl.Float64).to_numpy())
        if spec.type is int:
            whole = numbers.round()
            numbers = np.where(np.isclose(numbers, whole, rtol=1e-14, atol=0), whole, numbers)
        held, outside = held_within(numbers, *bounds(spec))
        errors = [(outside & (not self.cap), f"{beyond_bounds(*bounds(spec))}. {CAP_ADVICE}")]
        if spec.type is int:
            errors.append((held % 1 != 0, "not a whole number."))
        if spec.choices is not None:
            errors.append((~np.isin(held, spec.choices), f"not one of {list(spec.choices)}."))
        for wrong, why in errors:
            if (rows := np.flatnonzero(wrong)).size:
                others = f" (and {rows.size - 1:,} more)" if rows.size > 1 else ""
                raise InputError(
                    f"Point {points['point_id'][int(rows[0])]}{others}: {change} gives "
                    f"{numbers[rows[0]]:.10g}, which is {why}"
                )
        column = pl.Series(spec.name, held).cast(pl.Int64 if spec.type is int else pl.Float64)
        return points.with_columns(column), int(outside.sum())


class Changed(NamedTuple):
    """A run with some changes made. `capped` counts the rates held at a bound.

    `derived` are the changes to a default that is a formula. Only a projection can show whether
    that stays inside its bounds, so it is capped, or else made an error cell, within the model.
    """

    basis: Run
    columns: tuple[str, ...]
    edits: tuple[FieldShock, ...] = ()
    capped: int = 0
    derived: tuple[Change, ...] = ()
    notes: tuple[str, ...] = ()


def with_given(run: Run, name: str, new: object) -> Run:
    return replace(run, assumptions={**run.assumptions, name: new})


def as_cell(change: Change, spec: ColumnSpec) -> object:
    """A field's new value, read and checked as if it stood in the file."""
    source = open_points(pl.DataFrame({spec.name: [str(change.amount)]}))
    chunk = next(source.chunks([spec], size=1, skip_bad=True))
    for reason in chunk.rejected["reason"]:
        raise InputError(f"{change}: {reason.removeprefix(f'{spec.name}: ')}")
    return chunk.frame[spec.name][0]


def held_within(numbers: Floats, low: float, high: float) -> tuple[Floats, Any]:
    held = np.clip(numbers, low, high)
    return held, ~np.isclose(held, numbers, rtol=1e-15, atol=1e-17)


def beyond_bounds(low: float, high: float) -> str:
    if math.isinf(high):
        return f"below its minimum of {low:g}"
    if math.isinf(low):
        return f"above its maximum of {high:g}"
    return f"outside its bounds of {low:g} to {high:g}"
