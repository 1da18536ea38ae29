"""Scales or shifts an assumption's rates or a default formula, within bounds and closing rates."""

import copy
import math
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from projection.analysis.sensitivity.changes import (
    CAP_ADVICE,
    Change,
    Changed,
    beyond_bounds,
    held_within,
    with_given,
)
from projection.errors import InputError
from projection.language import Assumption, Expr, Field, Setting
from projection.language.expressions import apply, as_node
from projection.language.functions import floor, maximum, minimum, where
from projection.language.members import OfSelf
from projection.language.product import Product, members
from projection.plan.frontend.return_bounds import bounds_of_table
from projection.plan.frontend.tracer import Trace
from projection.plan.ir.program import Floats
from projection.running.config.run_spec import Run
from projection.running.scenarios.scenario_set import bounds
from projection.tables import Table
from projection.tables.closing import closing_rows
from projection.tables.keys import Flags

_DECREMENTS = ("mortality", "lapse", "inception", "recovery")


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


def with_moved_rates(change: Change, run: Changed, cap: bool) -> Changed:
    try:
        table, old, low, high, closing = _Rates.of(run.basis, change.name)
    except (TypeError, ValueError):
        return run  # planning says what is wrong with it
    rates = change.moved(old)
    if closing.any():
        rates = np.where(closing, 1.0, np.minimum(rates, 1.0))
        note = f"{change.name} closes with a rate of 1, which stays 1. No rate goes above 1."
        run = run._replace(notes=(*run.notes, note))
    held, outside = held_within(rates, low, high)
    if outside.any() and not cap:
        rows = np.flatnonzero(outside)
        place = "" if table is None else f" ({table.place(int(rows[0]))})"
        others = f", as are {rows.size - 1:,} more rates" if rows.size > 1 else ""
        raise InputError(
            f"{change} gives {rates.flat[rows[0]]:.10g}{place}, which is "
            f"{beyond_bounds(low, high)}{others}. {CAP_ADVICE}"
        )
    new = held.tolist() if table is None else table._with_figures(held)
    capped = int((outside | (~closing & (rates != change.moved(old)))).sum())
    return run._replace(basis=with_given(run.basis, change.name, new), capped=run.capped + capped)


def _error(cause: str, fix: str) -> Expr:
    return apply("error", attr=(cause, fix))


def with_moved_formula(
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
