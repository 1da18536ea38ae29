"""One change to a run: a number, table, setting or field that is set, scaled or shifted."""

import copy
import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias, cast

import numpy as np
import polars as pl

from projection.actuarial.markets.hull_white import HullWhite, MarketSeries
from projection.actuarial.markets.yield_curves import YieldCurve
from projection.errors import InputError, suggest
from projection.language import Assumption, Expr, Field, Setting
from projection.language.expressions import apply, as_node
from projection.language.functions import floor, maximum, minimum, where
from projection.language.members import OfSelf
from projection.language.product import Product, members
from projection.plan.frontend.return_bounds import bounds_of_table
from projection.plan.frontend.tracer import Trace
from projection.plan.ir.program import Floats
from projection.readers import ColumnSpec, open_points
from projection.running.config.run_spec import RUN_SETTINGS, Run
from projection.running.scenarios.generators import as_generator, with_parameter
from projection.running.scenarios.scenario_set import bounds
from projection.tables import Table
from projection.tables.closing import closing_rows
from projection.tables.keys import Flags

How: TypeAlias = Literal["set", "scale", "shift"]
CAP_ADVICE = "To hold it at the bound, add --cap (in Python, cap=True)."
_DECREMENTS = ("mortality", "lapse", "inception", "recovery")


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
            change = replace(change, amount=_as_cell(change, spec))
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
        held, outside = _held(numbers, *bounds(spec))
        errors = [(outside & (not self.cap), f"{_outside(*bounds(spec))}. {CAP_ADVICE}")]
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


def for_product(
    name: str, runs: Sequence[Run], columns: Sequence[Collection[str]]
) -> dict[int, str]:
    """The products that a name reaches, by place: all that have it, or one as `label.name`."""
    label, _, rest = name.partition(".")
    if rest and (named := [place for place, run in enumerate(runs) if run.label == label]):
        return {named[0]: rest}
    having = [
        place
        for place, run in enumerate(runs)
        if isinstance(run.members.get(label), Assumption | Field | Setting)
        or (label in columns[place] and label not in members(run.product))
        or _market_of(run, name)
    ]
    if not having and runs[1:] and label not in RUN_SETTINGS:
        known = [n for run in runs for n in (run.label, *members(run.product))]
        raise InputError(
            f"None of the products has an assumption, setting or field {label!r}. "
            f"{suggest(label, known)}"
        )
    return dict.fromkeys(having or [0], name)


def _market_of(run: Run, name: str) -> HullWhite | None:
    """The market that a name such as `market.volatility` changes, if it is such a name."""
    markets = (each.market for each in run.assumptions.values() if isinstance(each, MarketSeries))
    return next(markets, None) if name.startswith("market.") else None


def amount_in(run: Run, name: str) -> object:
    """What a run holds under a name that was set in it."""
    market = _market_of(run, name)
    return getattr(market, name.removeprefix("market.")) if market else run.assumptions[name]


def _on_changed_market(change: Change, run: Run, market: HullWhite) -> Run:
    """Every series changes with its market. A curve's spot rates are scaled or shifted."""
    new, old = change.amount, getattr(market, change.name.removeprefix("market."), None)
    if change.how != "set" and isinstance(old, YieldCurve):
        maturities = old._maturities()
        spots = dict(zip(maturities, change.moved(old.spot(maturities)), strict=True))
        new = YieldCurve(spots, beyond="error" if old._end < math.inf else "flat_forward")
    elif change.how != "set" and old is not None:
        new = change.moved(old)
    return run.assuming({change.name: new})


def _given(run: Run, name: str, new: object) -> Run:
    return replace(run, assumptions={**run.assumptions, name: new})


def check_name(basis: Run, columns: Collection[str], change: Change) -> None:
    """Reject a change that no case could make."""
    if market := _market_of(basis, change.name):
        if (parameter := change.name.removeprefix("market.")) not in market._spec:
            raise InputError(f"The market has no {parameter!r}. {suggest(parameter, market._spec)}")
        return
    known = basis.members
    name, dot, _ = change.name.partition(".")
    member, product = known.get(name), basis.product.__name__
    if name in RUN_SETTINGS and member is None:
        raise InputError(
            f"{name} is the same in every case. Change it with --set {name}=..., "
            "or compare two runs with diff."
        )
    if not isinstance(member, Assumption | Field | Setting):
        if member is not None:
            raise InputError(
                f"{name} is a {member.kind} of {product}, which its formula gives. "
                "Change an assumption, a setting or a field."
            )
        names = [n for n, m in known.items() if isinstance(m, Assumption | Field | Setting)]
        if name not in columns or name == "point_id":
            raise InputError(
                f"{product} has no assumption, setting or field {name!r}. "
                f"{suggest(name, [*names, *(c for c in columns if c != 'point_id')])}"
            )
    generator = as_generator(name, basis.assumptions.get(name))
    if isinstance(generator, MarketSeries) and (dot or change.how != "set"):
        raise InputError(
            f"{name} comes from the market, whose series change together. Change one of its "
            "parameters, such as market.volatility or market.curve."
        )
    if dot and generator is None:
        raise InputError(f"{name} is not generated, so it has no parameter such as {change.name}.")
    if change.how == "set":
        return
    if isinstance(member, Setting) or (
        isinstance(member, Field) and member.type not in (int, float)
    ):
        raise InputError(f"{name} is not a number, so it cannot be scaled or shifted. Vary it.")
    if generator and not dot:
        raise InputError(
            f"{name} is generated. Change a parameter: {name}.mean_return or {name}.sigma."
        )


def make(change: Change, run: Changed, *, cap: bool, cap_derived: bool) -> Changed:
    """The run with one more change."""
    basis = run.basis
    if market := _market_of(basis, change.name):
        return run._replace(basis=_on_changed_market(change, basis, market))
    name, _, parameter = change.name.partition(".")
    member, given = basis.members.get(name), basis.assumptions.get(name)
    columns = basis.label_fields(name)
    is_formula = isinstance(member, Field) and callable(member.default) and change.how != "set"
    if columns and (not is_formula or any(column_for(c, ()) in run.columns for c in columns)):
        for column in columns:
            run = make(replace(change, name=column), run, cap=cap, cap_derived=cap_derived)
        return run
    if parameter and (generator := as_generator(name, given)):
        new = change.amount
        if change.how != "set" and (old := vars(generator).get(parameter)) is not None:
            new = change.moved(np.array(old)).tolist()
        return run._replace(
            basis=_given(basis, name, with_parameter(name, generator, parameter, new))
        )
    if isinstance(member, Assumption | Setting):
        if change.how == "set":
            return run._replace(basis=_given(basis, name, change.amount))
        if given is not None:
            return _with_moved_rates(change, run, cap)
    elif (column := column_for(name, run.columns)) in run.columns or change.how == "set":
        spec = ColumnSpec(column, None)
        if isinstance(member, Field):
            spec = ColumnSpec(
                spec.name, member.type, member.minimum, member.maximum, member.choices
            )
        if change.how == "set" and spec.type:
            change = replace(change, amount=_as_cell(change, spec))
        return run._replace(
            columns=tuple(dict.fromkeys((*run.columns, spec.name))),
            edits=(*run.edits, FieldShock(change, spec, cap)),
        )
    assert isinstance(member, Assumption | Field)
    default = member.default
    if default is None:
        raise InputError(f"{name} is not given and has no default, so it cannot be changed.")
    if change.moved(1) == 1 or (not callable(default) and change.moved(default) == default):
        return run
    if callable(default) and name not in members(basis.product):
        raise InputError(f"{name} follows from one formula for all labels. Change the whole field.")
    if callable(default):
        return _with_moved_formula(change, run, member, default, cap_derived)
    # A formula may pass over what is not given, so the default is given before it is moved.
    run = make(Change.of(name, "set", default), run, cap=cap, cap_derived=cap_derived)
    return make(change, run, cap=cap, cap_derived=cap_derived)


def column_for(field: str, columns: Collection[str]) -> str:
    """The column that holds a field, or else the name under which to add it."""
    snake = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", field).lower()
    return field.lower() if field.lower() in columns else snake


def _as_cell(change: Change, spec: ColumnSpec) -> object:
    """A field's new value, read and checked as if it stood in the file."""
    try:
        source = open_points(pl.DataFrame({spec.name: [str(change.amount)]}))
        return next(source.chunks([spec], size=1)).frame[spec.name][0]
    except InputError as error:
        raise InputError(f"{change}: {str(error).split(': ', 1)[-1]}") from None


class _Rates(NamedTuple):
    """An assumption's rates, with their bounds. `closing` marks the rates of 1 that close it."""

    table: Table | None
    rates: Floats
    low: float
    high: float
    closing: Flags

    @classmethod
    def of(cls, basis: Run, name: str) -> "_Rates":
        member, given = members(basis.product)[name], cast(Any, basis.assumptions[name])
        if hasattr(given, "as_assumption"):
            given = given.as_assumption(name)
        table = given if isinstance(given, Table) else None
        rates = np.array(given, float) if table is None else table._figures
        low, high = bounds(member)
        closing = np.zeros(rates.shape, dtype=np.bool_)
        if rates.ndim and _is_decrement(basis, member) and rates.max() == 1:
            closing = rates == 1
        elif table is not None and high in (1, math.inf):
            closing[: len(table)] = closing_rows([table.key(k) for k in table.keys], table.rates)
        if table is not None:
            low, high = bounds_of_table(table, low, high, basis.steps_per_year)
        return cls(table, rates, low, high, closing)


def _is_decrement(basis: Run, member: object) -> bool:
    """Whether an assumption is declared as a probability of leaving, under the run's settings."""
    if not isinstance(member, Assumption) or member.risk not in _DECREMENTS:
        return False
    if not callable(member.intensity):
        return not member.intensity
    known = members(basis.product)
    settings = {n: v for n, v in basis.assumptions.items() if isinstance(known.get(n), Setting)}
    trace = Trace(basis.product, settings, (), basis.steps_per_year, basis.valuation_date)
    return not trace.main.call(member.intensity, member, str(trace.name_of(member)))


def scale_limits(basis: Run, name: str) -> tuple[float, float]:
    """The least and the greatest factor by which a list or a table can be scaled with no cap."""
    _, rates, low, high, closing = _Rates.of(basis, name)
    if not (moving := rates[(rates != 0) & ~closing]).size:
        return 0.0, math.inf
    ends = np.sort([low / moving, (math.inf if closing.any() else high) / moving], axis=0)
    return max(0.0, float(ends[0].max())), float(ends[1].min())


def _with_moved_rates(change: Change, run: Changed, cap: bool) -> Changed:
    try:
        table, old, low, high, closing = _Rates.of(run.basis, change.name)
    except (TypeError, ValueError):
        return run  # planning says what is wrong with it
    rates = change.moved(old)
    if closing.any():
        rates = np.where(closing, 1.0, np.minimum(rates, 1.0))
        note = f"{change.name} closes with a rate of 1, which stays 1. No rate goes above 1."
        run = run._replace(notes=(*run.notes, note))
    held, outside = _held(rates, low, high)
    if outside.any() and not cap:
        rows = np.flatnonzero(outside)
        place = "" if table is None else f" ({table.place(int(rows[0]))})"
        others = f", as are {rows.size - 1:,} more rates" if rows.size > 1 else ""
        raise InputError(
            f"{change} gives {rates.flat[rows[0]]:.10g}{place}, which is "
            f"{_outside(low, high)}{others}. {CAP_ADVICE}"
        )
    new = held.tolist() if table is None else table._with_figures(held)
    capped = int((outside | (~closing & (rates != change.moved(old)))).sum())
    return run._replace(basis=_given(run.basis, change.name, new), capped=run.capped + capped)


def _held(numbers: Floats, low: float, high: float) -> tuple[Floats, Any]:
    held = np.clip(numbers, low, high)
    return held, ~np.isclose(held, numbers, rtol=1e-15, atol=1e-17)


def _outside(low: float, high: float) -> str:
    if math.isinf(high):
        return f"below its minimum of {low:g}"
    if math.isinf(low):
        return f"above its maximum of {high:g}"
    return f"outside its bounds of {low:g} to {high:g}"


def _error(cause: str, fix: str) -> Expr:
    return apply("error", attr=(cause, fix))


def _with_moved_formula(
    change: Change, run: Changed, member: Assumption | Field, default: OfSelf, cap_derived: bool
) -> Changed:
    """A subclass takes the moved formula as its default, and counts the name as given."""
    product, moved = run.basis.product, copy.copy(member)
    whole = isinstance(member, Field) and member.type is int
    low, high = bounds(member)
    closes = _is_decrement(run.basis, member)

    def is_given(self: Product, name: str, /) -> bool:
        return name == change.name or product.is_given(self, name)

    def formula(self: Product) -> Expr:
        if (old := default(self)) is None:
            raise InputError(f"{change.name} is not given, so it cannot be changed.")
        new: Expr = change.moved(Expr(as_node(old)))
        if closes:
            new = where(Expr(as_node(old)) == 1, 1, minimum(new, 1))
        held = maximum(new, low) if math.isfinite(low) else new
        held = minimum(held, high) if math.isfinite(high) else held
        if not cap_derived:
            outside = _error(f"{change} takes its default outside its bounds", CAP_ADVICE)
            held = where(held == new, held, outside)
        if not whole:
            return held
        broken = _error(f"{change} makes its default a fraction", "It must be a whole number.")
        return floor(where(floor(held) == held, held, broken))

    moved.default = formula
    body = {"__doc__": product.__doc__, "__module__": product.__module__, "is_given": is_given}
    subclass = type(product.__name__, (product,), {**body, change.name: moved})
    return run._replace(basis=replace(run.basis, product=subclass), derived=(*run.derived, change))
