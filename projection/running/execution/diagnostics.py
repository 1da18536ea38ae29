"""Says why a run must stop: the point, step, column and key at which the trouble began."""

import linecache
from collections.abc import Iterator, Mapping
from typing import Any

from projection.errors import CalculationError
from projection.language.nodes import walk
from projection.plan import Definition, Plan
from projection.plan.interpreter import ErrorCell, Point, show
from projection.running.execution.task import Failure, Task

_FIXES = {
    "number": "Correct the point or the assumptions, or guard the formula with where.",
    "blank": "Guard the formula with where.",
}


def diagnose(
    plan: Plan, task: Task, failure: Failure, point: Point | None = None
) -> CalculationError:
    """`plan` holds the numbers and tables that `task` ran on. `point` is the first that failed."""

    def label(fields: Mapping[str, Any]) -> str:
        scenario = f" in scenario {fields['scenario']}" if "scenario" in fields else ""
        return f"point {fields['point_id']}{scenario}"

    rows = failure.points.to_dicts()
    point = point or Point(plan, rows[0])
    if failure.check is not None:
        return _failed_check(point, failure, [label(row) for row in rows])
    first = label(rows[0])
    first = first[:1].upper() + first[1:]
    others = ""
    if failure.size > 1:
        named = ", ".join(label(row) for row in rows[1:])
        more = ", ..." if failure.size > len(rows) else ""
        others = f"\nAt least {failure.size - 1:,} more cannot be projected: {named}{more}"
    for reached, cell in _outputs(point, task):
        if isinstance(cell, ErrorCell):
            return CalculationError(f"{first}, {describe(cell, plan, reached)}{others}")
        if cell is None and reached.summed:
            return CalculationError(
                f"{first}: the value {reached.name} ({reached.source}) is None, so it cannot be "
                f"summed. Give it a number there, or take summed=True off it.{others}"
            )
    return CalculationError(
        f"{first}: a result is not a finite number, and no single cell is the cause. "
        "Look for amounts or weights so large that their total overflows."
    )


def describe(error: ErrorCell, plan: Plan, reached: Definition | None = None) -> str:
    """Where an error cell began, why, and what to do."""
    d = error.definition
    step = "" if error.step is None else f"step {error.step}, "
    copy = f" (projected again with another {', '.join(plan.scopes[d.scope])})" if d.scope else ""
    lines = [f"{step}{d.kind} {d.name}{copy}: {error.cause}."]
    code = linecache.getline(*error.source).strip()
    if d.kind != "assumption" and code:
        lines.append(f"    {error.source}: {code}")
    if reached is not None and reached is not d:
        lines.append(f"The error reaches the {reached.kind} {reached.name}.")
    return "\n".join([*lines, error.fix or _FIXES[error.kind]])


def _outputs(point: Point, task: Task) -> Iterator[tuple[Definition, Any]]:
    defined, last = point.plan.definitions, point.last_step()
    yield defined["last_step"], last
    assert isinstance(last, int)
    for name in (*task.lowered.values, *task.lowered.totals, *task.lowered.checks):
        d = defined[name]
        for t in range(d.kind == "check", last + 1) if d.varies else (None,):
            yield d, point.cell(name, t)
    if weight := point.plan.weight:
        yield defined[weight], point.cell(weight)


def _failed_check(point: Point, failure: Failure, labels: list[str]) -> CalculationError:
    check = point.plan.definitions[failure.check or ""]
    places = [
        f"{label} at step {step}" if check.varies else label
        for label, step in zip(labels, failure.steps, strict=True)
    ]
    if failure.size > len(places):
        places.append(f"and at least {failure.size - len(places):,} more")
    read = dict.fromkeys(node.attr for node in walk(check.formula) if node.op == "ref")
    step = failure.steps[0] if check.varies else None
    cells = {
        name: point.cell(name, step)
        for name in read
        if "/" not in name and (check.varies or not point.plan.definitions[name].varies)
    }
    numbers = ", ".join(
        f"{name} = {show(cell)}" for name, cell in cells.items() if not isinstance(cell, ErrorCell)
    )
    lines = [
        f"The check {check.name} fails for {', '.join(places)}.",
        " ".join(check.description.split()),
        f"For {places[0]}: {numbers}." if numbers else "",
        f"    {check.source}",
    ]
    return CalculationError("\n".join(line for line in lines if line))
