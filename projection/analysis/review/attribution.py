"""Goes from one run to another a change at a time, and sees what each does to the totals."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from projection.analysis.review.attribution_result import Difference
from projection.analysis.review.bridge import Bridge
from projection.analysis.review.run_pair import (
    ADDED,
    CHANGED,
    FRAME,
    MODEL,
    REMOVED,
    SAMPLE,
    RunPair,
    Side,
    with_weight,
)
from projection.errors import InputError, ProjectionError, suggest
from projection.language.product import members
from projection.running.config.options import Options
from projection.running.config.run_spec import Run
from projection.running.execution.cases import Planner
from projection.running.execution.driver import Driver, require_within_limit
from projection.running.parallel.engine_selection import choose_engine
from projection.running.results.frames import require_distinct
from projection.running.results.verification import Finding, Recheck
from projection.running.runner import naming
from projection.running.session import open_session
from projection.text import counted, fold

_LAST = (*SAMPLE, *FRAME, ADDED, REMOVED, CHANGED, MODEL)


def run_diff(
    first: Sequence[Run], second: Sequence[Run], options: Options, order: Sequence[str]
) -> Difference:
    """Products are matched by their names. One that only one run has is all added or removed."""
    engine = choose_engine(options.engine)
    sides = _sides(first, second, Planner(engine, with_weight), options)
    present = [
        side for run in zip(*sides.values(), strict=True) for side in run if not side.is_absent
    ]
    values = list(dict.fromkeys(n for side in present for n in side.case.evaluator.task.summed))
    if not values:
        raise InputError(
            f"{second[0].product.__name__} has no summed value for a diff to compare. "
            "Mark one with @value(summed=True)."
        )
    require_distinct("diff", ["cause", "point_status", *options.by, *values])
    require_within_limit([(side.prepared, side.case) for side in present], options)
    question = {"asked_order": order, "names": [first[0].name, second[0].name], "first": len(first)}
    with open_session(
        "diff", [s.prepared for s in present], engine, options, ["diff"], **question
    ) as session:
        pairs = {label: RunPair(*both) for label, both in sides.items()}
        bridge = Bridge(list(pairs), options.by, values)
        known = [name for run in (*first, *second) for name in members(run.product)]
        causes = list(dict.fromkeys(cause for pair in pairs.values() for cause in pair.causes))
        causes.sort(key=lambda cause: _LAST.index(cause) if cause in _LAST else -1)
        notes = list(
            _attribute(session.driver, pairs, _ordered(causes, order, [*known, *_LAST]), bridge)
        )
        tables = bridge.tables([pair.changed for pair in pairs.values()])
        if rejected := [side.rejected for side in present if side.rejected.height]:
            tables["rejected"] = pl.concat(rejected, how="diagonal_relaxed")
        notes = [
            *["The two runs have the same inputs."] * (not bridge.causes),
            *notes,
            *_notes(sides),
        ]
        warnings = [f"Rejected, and in no result: {counted(sum(map(len, rejected)), 'point')}."]
        start, end = bridge.ends()
        session.add_facts(
            order=bridge.causes, start=start, end=end, notes=notes + warnings * bool(rejected)
        )
        difference = Difference(session.record, tables)
        difference.warnings += warnings * bool(rejected)
        return session.publish(difference)


def _sides(
    first: Sequence[Run], second: Sequence[Run], planner: Planner, options: Options
) -> dict[str, tuple[Side, Side]]:
    if bool(first[1:]) != bool(second[1:]) and not (first[0].label and second[0].label):
        several = max(first, second, key=len)
        raise InputError(
            f"{several[0].name} has several products, and the other run has one with no name to "
            f"match it by. List it as [products.{several[0].label}], or choose with --product."
        )
    if not (first[1:] or second[1:]):
        first, second = [replace(first[0], label="")], [replace(second[0], label="")]
    a, b = ({run.label: run for run in runs} for runs in (first, second))
    sides = {}
    for label, run in (a | b).items():
        with naming(run):
            sides[label] = (
                Side(a.get(label, run), planner, options, label not in a),
                Side(run, planner, options, label not in b),
            )
    return sides


def _ordered(causes: list[str], asked: Sequence[str], known: Sequence[str]) -> list[str]:
    first = []
    for written in asked:
        name = written if written in known else fold(written).replace("_", " ").replace("-", " ")
        group = {"points": [ADDED, REMOVED, CHANGED]}.get(name, [name])
        if name == "assumptions":
            group = [cause for cause in causes if cause not in (ADDED, REMOVED, CHANGED, MODEL)]
        elif group[0] not in known:
            choices = [*causes, "points", "assumptions"]
            raise InputError(f"There is no step {written!r} to order. {suggest(written, choices)}")
        first += [cause for cause in group if cause in causes]
    return list(dict.fromkeys([*first, *causes]))


def _attribute(
    driver: Driver, pairs: dict[str, RunPair], causes: list[str], bridge: Bridge
) -> Iterator[str]:
    """Add each step to the bridge. One that cannot be run alone joins the next, with a note."""

    def state(made: Sequence[str]) -> list[pl.DataFrame]:
        return [pair.parts(driver, set(made)) for pair in pairs.values()]

    idle = {cause for cause in causes if not any(p.is_certain(cause) for p in pairs.values())}
    last, waiting = state(causes), []
    bridge.open(state([]))
    for number, cause in enumerate(causes, 1):
        waiting.append(cause)
        try:
            parts = last if number == len(causes) else state(causes[:number])
        except ProjectionError as error:
            reason = str(error).splitlines()[0]
            yield f"The step for {cause} cannot be run by itself, so it joins the next. {reason}"
            continue
        named = [each for each in waiting if each not in idle]
        bridge.add(" + ".join(named or waiting), parts, if_it_moves=not named)
        waiting = []


def _notes(sides: dict[str, tuple[Side, Side]]) -> Iterator[str]:
    every = [side for both in sides.values() for side in both]
    a, b = (
        {name for side in run if not side.is_absent for name in side.case.evaluator.task.summed}
        for run in zip(*sides.values(), strict=True)
    )
    if alone := sorted(a ^ b):
        yield f"Only one run has {', '.join(alone)}. It counts as 0 in the other."
    if any("point_id" not in side.opened.source.columns for side in every):
        yield "The points have no point_id, so they are matched by their row numbers."
    if any(side.run.is_stochastic for side in every):
        yield "A stochastic run's figures are its means over the scenarios."


def recheck_diff(check: Recheck) -> Iterator[Finding]:
    """A diff stores only totals, so it is made again, with its steps in the stored order."""
    facts, stored = check.store.manifest["diff"], check.store.scan("diff").collect()
    if not check.affordable(size := check.projections() * (stored.height + 1)):
        yield check.too_large(size)
        return
    order = facts.get("asked_order") or [c for step in facts["order"] for c in step.split(" + ")]
    count = facts.get("first", 1)
    again = run_diff(check.runs[:count], check.runs[count:], Options(engine=check.engine), order)
    largest = max(map(abs, [*again.start.values(), *again.end.values()]))
    yield check.compare(stored, again.table, "step", largest)
