"""Finds what a change's name means in a run, and makes the change."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from projection.actuarial.markets.hull_white import HullWhite, MarketSeries
from projection.actuarial.markets.yield_curves import YieldCurve
from projection.analysis.sensitivity.changes import Change, Changed, FieldShock, as_cell, with_given
from projection.analysis.sensitivity.moved_rates import with_moved_formula, with_moved_rates
from projection.errors import InputError, suggest
from projection.language import Assumption, Field, Setting
from projection.language.product import members
from projection.readers import ColumnSpec
from projection.running.config.run_spec import RUN_SETTINGS, Run
from projection.running.scenarios.generators import as_generator, with_parameter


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
            basis=with_given(basis, name, with_parameter(name, generator, parameter, new))
        )
    if isinstance(member, Assumption | Setting):
        if change.how == "set":
            return run._replace(basis=with_given(basis, name, change.amount))
        if given is not None:
            return with_moved_rates(change, run, cap)
    elif (column := column_for(name, run.columns)) in run.columns or change.how == "set":
        spec = ColumnSpec(column, None)
        if isinstance(member, Field):
            spec = ColumnSpec(
                spec.name, member.type, member.minimum, member.maximum, member.choices
            )
        if change.how == "set" and spec.type:
            change = replace(change, amount=as_cell(change, spec))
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
        return with_moved_formula(change, run, member, default, cap_derived)
    # A formula may pass over what is not given, so the default is given before it is moved.
    run = make(Change.of(name, "set", default), run, cap=cap, cap_derived=cap_derived)
    return make(change, run, cap=cap, cap_derived=cap_derived)


def column_for(field: str, columns: Collection[str]) -> str:
    """The column that holds a field, or else the name under which to add it."""
    snake = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", field).lower()
    return field.lower() if field.lower() in columns else snake
