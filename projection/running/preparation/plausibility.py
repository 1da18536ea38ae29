"""Warnings about assumptions that are allowed, but are unlikely to be what was meant."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from projection.language.members import Assumption
from projection.language.product import Product, members
from projection.plan import Plan
from projection.plan.interpreter import Point
from projection.tables import Table
from projection.tables.mortality import (
    NOT_FRACTIONS,
    age_among,
    implausibility,
    implausibility_for_lives,
    is_by_age,
)

_EXTREMES = 5

Sample = Callable[[], Sequence[dict[str, Any]]]
"""Gives the fields of a few points. They are read only if a rate has no age of its own."""


def doubts(product: type[Product], plans: Sequence[Plan], sample: Sample) -> Iterator[str]:
    """The first doubt about each assumption. The plans after the first are other cases of it."""
    for name, member in members(product).items():
        if not isinstance(member, Assumption):
            continue
        cases: dict[Any, Plan] = {}
        for plan in plans:
            cases.setdefault(plan.tables.get(name, plan.numbers.get(name)), plan)
        cases.pop(None, None)
        for plan in (cases[given] for given in _extremes(list(cases))):
            if doubt := _doubt(name, member, plan, sample):
                yield f"{name}{'' if plan is plans[0] else ', in a changed case,'} {doubt}"
                break


def _extremes(cases: list[float | Table]) -> list[float | Table]:
    """The first case, and those with the lowest and the highest rates."""
    if len(cases) <= 2 * _EXTREMES:
        return cases
    ranked = sorted(cases, key=lambda each: each.rates.mean() if isinstance(each, Table) else each)
    return [cases[0], *ranked[:_EXTREMES], *ranked[-_EXTREMES:]]


def _doubt(name: str, member: Assumption, plan: Plan, sample: Sample) -> str | None:
    given = plan.tables[name] if name in plan.tables else plan.numbers[name]
    if isinstance(given, Table) and NOT_FRACTIONS in given._origin.doubt:
        return f"is read as fractions, but in {given.name} {given._origin.doubt}"
    if member.risk != "mortality":
        return None
    why = implausibility(given, impaired=member.impaired)
    if not (why or is_by_age(given)):
        lives = list(_first_steps(name, plan, sample))
        why = implausibility_for_lives(lives, impaired=member.impaired)
    return why and f"is implausible as annual mortality: {why}"


def _first_steps(name: str, plan: Plan, sample: Sample) -> Iterator[tuple[float, float]]:
    """Each point's age and rate in its first step, if the model has an age."""
    known = [n for n, d in plan.definitions.items() if not d.scope and d.kind != "assumption"]
    if plan.has_portfolio or name not in plan.definitions or not (age := age_among(known)):
        return
    for fields in sample():
        if fields.keys() >= plan.inputs.keys():
            point = Point(plan, fields)
            years, rate = point.cell(age, 1), point.cell(name, 1)
            if isinstance(years, int | float) and isinstance(rate, float):
                yield years, rate
