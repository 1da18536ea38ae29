"""From a product and a run's inputs to a checked plan."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date
from inspect import cleandoc
from typing import Any

from projection.errors import InputError, ModelError
from projection.language.exhibit import declared_exhibits
from projection.language.members import Assumption, Field
from projection.language.product import Product
from projection.lru import Recent
from projection.plan.dimensions.expansion import expand, long_dimensions
from projection.plan.dimensions.inference import Dimensions, infer_dimensions
from projection.plan.frontend.bases.resolution import resolve_bases
from projection.plan.frontend.cache_keys import as_written
from projection.plan.frontend.checks.dependencies import reject_same_row_cycles
from projection.plan.frontend.checks.own_past import rewrite_own_past
from projection.plan.frontend.checks.portfolio_rules import (
    check_portfolio,
    mark_totals_by_row,
    uses_portfolio,
)
from projection.plan.frontend.checks.row_check import check_rows
from projection.plan.frontend.checks.type_check import check_types
from projection.plan.frontend.checks.void_terms import mark_void_terms
from projection.plan.frontend.first_row import skip_earlier_rows
from projection.plan.frontend.tracer import Trace
from projection.plan.ir.model_errors import deep_recursion
from projection.plan.ir.plan import MAIN, Plan
from projection.tables.cumulative import YEAR

# Formulas are called afresh in every run, since they may read anything. Only the checks are saved.
_CHECKED: Recent[Plan] = Recent(8)


def build_plan(
    product: type[Product],
    assumptions: Mapping[str, object],
    columns: Collection[str],
    *,
    steps_per_year: int = 1,
    valuation_date: date | None = None,
    points_name: str = "The frame of points",
) -> Plan:
    """Trace and check a product.

    `assumptions` holds numbers, lists, `Table`s, settings' choices, and models that have
    `as_assumption`. `columns` are those of the model points. `lower` finds the
    cycles that span rows.
    """
    models = {n: given for n, given in assumptions.items() if hasattr(given, "as_assumption")}
    supplied = {**assumptions, **{name: _converted(name, m) for name, m in models.items()}}
    trace = Trace(product, supplied, columns, steps_per_year, valuation_date)
    last_step = trace.members.get("last_step")
    if last_step is None or last_step.kind != "value":
        raise ModelError(
            f"{product.__name__} does not say how long a projection lasts. Add:\n"
            "    @value\n    def last_step(self):\n"
            "        return self.policy_term * self.steps_per_year"
        )
    weights = [n for n, m in trace.members.items() if isinstance(m, Field) and m.weight]
    if len(weights) > 1:
        raise ModelError(f"Only one field can be the weight, not {' and '.join(weights)}.")
    with deep_recursion():
        trace.run()
        _reject_missing(trace, points_name)
        _reject_wrong_kind(trace, models)
        bases = resolve_bases(trace)
        plan = replace(_assemble(trace, weights[0] if weights else None), bases=bases)
        declared = repr([(n, m.type) for n, m in trace.members.items() if isinstance(m, Field)])
        key = (as_written(plan), declared)
        checked = _CHECKED.get(key, lambda: _checked(plan, trace))
    lacking = [d.name for d in checked.of_kind("field") if d.formula.op != "input"]
    return replace(
        plan,
        definitions=checked.definitions,
        looped=checked.looped,
        has_portfolio=checked.has_portfolio,
        defaulted=tuple(lacking),
    )


def _checked(plan: Plan, trace: Trace) -> Plan:
    rewrite_own_past(plan)
    mark_totals_by_row(plan)
    check_types(plan, trace.members)
    check_portfolio(plan)
    found = infer_dimensions(plan)
    if not plan.dimensions:
        reject_same_row_cycles(plan)
    check_rows(plan)
    if skip_earlier_rows(plan):
        check_types(plan, trace.members)
        found = infer_dimensions(plan)
    mark_void_terms(plan)
    plan = replace(plan, has_portfolio=any(map(uses_portfolio, plan.definitions.values())))
    plan = replace(plan, tables={})  # so that what is saved keeps no rates in memory
    return _expanded(plan, found) if plan.dimensions else plan


def _expanded(plan: Plan, found: Dimensions) -> Plan:
    """A formula may read its own earlier labels. That is no cycle, but engines cannot loop it."""
    expanded = replace(plan, definitions=expand(plan, found))
    if long := long_dimensions(plan, found):
        looped = expand(plan, found, kept=long)
        with suppress(ModelError):
            reject_same_row_cycles(replace(plan, definitions=looped))
            return replace(expanded, looped=looped)
    reject_same_row_cycles(expanded)
    return expanded


def _converted(name: str, model: Any) -> object:
    try:
        return model.as_assumption(name)
    except InputError as error:
        raise InputError(f"The assumption {name}: {error}") from None


def _assemble(trace: Trace, weight: str | None) -> Plan:
    position = {name: i for i, name in enumerate(trace.members)}
    definitions = sorted(
        trace.definitions.values(), key=lambda d: (d.scope, position.get(d.name, len(position)))
    )
    fields = [d for d in definitions if d.kind == "field" and d.scope == MAIN]
    read = {d.name: None for d in definitions if d.kind == "assumption"}
    return Plan(
        product=trace.product.__name__,
        description=cleandoc(trace.product.__doc__ or ""),
        steps_per_year=trace.steps_per_year,
        valuation_date=trace.valuation_date,
        settings=trace.settings,
        definitions={d.full_name: d for d in definitions},
        scopes={s.name: (*s.replaced, *s.changed) for s in trace.scopes.values()},
        inputs=trace.inputs,
        numbers=trace.numbers,
        tables=trace.table_keys.tables,
        weight=weight,
        dimensions=trace.dimensions,
        exhibits=declared_exhibits(trace.product),
        bindings=trace.table_keys.bindings,
        defaulted=tuple(d.name for d in fields if d.formula.op != "input"),
        found_absent=tuple(trace.found_absent),
        restated=tuple(
            name
            for name, table in trace.table_keys.tables.items()
            if trace.assumptions.get(name, table) is not table
            or (getattr(trace.members.get(name), "is_cumulated", False) and YEAR in table.keys)
        ),
        default_assumptions=tuple(name for name in read if name not in trace.assumptions),
        unused_assumptions=tuple(
            name
            for name in trace.assumptions
            if name not in {*trace.numbers, *trace.table_keys.tables}
        ),
    )


def _reject_missing(trace: Trace, points_name: str) -> None:
    lines = []
    spare = [column for column in trace.columns if column not in trace.inputs]
    for member, (name, *more) in trace.fields.missing.items():
        from difflib import get_close_matches

        near = get_close_matches(name.lower(), spare, n=1)
        fix = "Add the column, or rename the one that holds it."
        if near:
            fix = f'If {near[0]!r} holds it, add rename = {{ {near[0]} = "{name}" }} to points.'
        lines.append(f"{points_name} has no column {name!r}, which the model needs. {fix}")
        lines += [f"    {name}: {member.description}"] if member.description else []
        if over := trace.fields.over(member):
            lines.append(
                f"    {member.source}: {trace.name_of(member)} needs a column for each "
                f"{' and '.join(over)}. The run's assumptions can give other labels."
            )
        if more:
            lines.append(f"    It also lacks {', '.join(more[:5])}{', ...' * (len(more) > 5)}")
    if absent := list(trace.missing):
        lines.append(
            f"{trace.product.__name__} needs the assumption{'s' * (len(absent) > 1)} "
            f"{', '.join(absent)}. Give a number, a list or a table among the run's assumptions."
        )
    if lines:
        raise InputError("\n".join(lines))


def _reject_wrong_kind(trace: Trace, models: Mapping[str, object]) -> None:
    for name, model in models.items():
        member = trace.members[name]
        kind = getattr(model, "assumption_kind", None)
        if isinstance(member, Assumption) and kind in ("probability", "intensity"):
            wanted = member.intensity
            if callable(wanted):
                wanted = trace.main.call(wanted, member, name)
            if bool(wanted) != (kind == "intensity"):
                read_as = "an intensity" if wanted else "a probability"
                raise InputError(
                    f"{trace.product.__name__} reads {name} as {read_as}, but the model given for "
                    f"it holds the {kind}. Change the setting, or give a model of the other kind. "
                    "A continuous model gives its one-year probabilities as model.chain(), or "
                    'with rates = "probabilities" in a run file.'
                )
