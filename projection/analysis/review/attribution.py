"""Goes from one run to another a change at a time, and sees what each does to the totals."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from projection.analysis.review.attribution_result import Difference
from projection.analysis.review.bridge import Bridge
from projection.analysis.review.roll_forward import CAUSES, VALUE, require_rollable, roll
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
    first: Sequence[Run],
    second: Sequence[Run],
    options: Options,
    order: Sequence[str],
    *,
    roll_forward: bool = False,
) -> Difference:
    """Products are matched by their names. One that only one run has is all added or removed."""
    engine = choose_engine(options.engine)
    if roll_forward:
        require_rollable(first, second)
    only = [VALUE] if roll_forward else None
    sides = _sides(first, second, Planner(engine, lambda plan: with_weight(plan, only)), options)
    present = [
        side for run in zip(*sides.values(), strict=True) for side in run if not side.is_absent
    ]
    values = list(dict.fromkeys(n for side in present for n in side.case.evaluator.summed))
    if not values:
        raise InputError(
            f"{second[0].product.__name__} has no summed value whose change to analyse. "
            "Mark one with @value(summed=True)."
        )
    require_distinct("diff", ["cause", "point_status", *options.by, *values])
    require_within_limit([(side.prepared, side.case) for side in present], options)
    names = [str(run.valuation_date) if roll_forward else run.name for run in (first[0], second[0])]
    question = {
        "asked_order": order,
        "names": names,
        "first": len(first),
        "roll_forward": roll_forward,
    }
    with open_session(
        "diff", [s.prepared for s in present], engine, options, ["diff"], **question
    ) as session:
        bridge = Bridge(list(sides), options.by, values)
        known = [name for run in (*first, *second) for name in members(run.product)]
        if roll_forward:
            notes, tables = _roll_forward(session.driver, sides, second[0], order, known, bridge)
        else:
            pairs = [RunPair(*both) for both in sides.values()]
            causes = _ordered(pairs, order, known)
            bridge.open([pair.parts(session.driver, set()) for pair in pairs])
            notes = list(_attribute(session.driver, pairs, causes, bridge))
            tables = bridge.tables([pair.changed for pair in pairs])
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


def _roll_forward(
    driver: Driver,
    sides: dict[str, tuple[Side, Side]],
    closing: Run,
    order: Sequence[str],
    known: Sequence[str],
    bridge: Bridge,
) -> tuple[list[str], dict[str, pl.DataFrame]]:
    """The steps of the book's own history come first, and then the changes of basis."""
    assert closing.valuation_date is not None
    rolled = []
    for a, b in sides.values():
        with naming(b.run):
            rolled.append(roll(driver, a, b, closing.valuation_date))
    pairs, bridge.aside = [each.pair for each in rolled], [each.unexplained for each in rolled]
    causes = _ordered(pairs, order, known)
    opening, *states = zip(*(each.states for each in rolled), strict=True)
    bridge.open(opening)
    for cause, state in zip(CAUSES, states, strict=True):
        bridge.add(cause, state)
    notes = list(_attribute(driver, pairs, causes, bridge))
    bridge.aside = []
    bridge.add("unexplained", [pair.parts(driver, set(causes)) for pair in pairs])
    if any(each.unexplained[VALUE].ne(0).any() for each in rolled):
        notes.append(
            "The cash flows and the unwind do not bring the opening bel to its expected closing "
            "figure. There may be a gap between bel and best_estimate in row 0, or valuation_rate "
            "may do more than discount."
        )
    return notes, bridge.tables([], [each.statuses for each in rolled])


def _ordered(pairs: Sequence[RunPair], asked: Sequence[str], known: Sequence[str]) -> list[str]:
    causes = list(dict.fromkeys(cause for pair in pairs for cause in pair.causes))
    causes.sort(key=lambda cause: _LAST.index(cause) if cause in _LAST else -1)
    first, known = [], [*known, *causes, *_LAST]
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
    driver: Driver, pairs: Sequence[RunPair], causes: list[str], bridge: Bridge
) -> Iterator[str]:
    """Add each step to the bridge. One that cannot be run alone joins the next, with a note."""

    def state(made: Sequence[str]) -> list[pl.DataFrame]:
        return [pair.parts(driver, set(made)) for pair in pairs]

    idle = {cause for cause in causes if not any(p.is_certain(cause) for p in pairs)}
    last, waiting = state(causes), []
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
        {name for side in run if not side.is_absent for name in side.case.evaluator.summed}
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
    steps = [cause for step in facts["order"] for cause in step.split(" + ")]
    by = check.store.manifest.get("options", {}).get("by", ())
    count, options = facts.get("first", 1), Options.given(engine=check.engine, by=by)
    again = run_diff(
        check.runs[:count],
        check.runs[count:],
        options,
        facts.get("asked_order", steps),
        roll_forward=facts.get("roll_forward", False),
    )
    largest = max(map(abs, [*again.start.values(), *again.end.values()]))
    yield check.compare(stored, again.table, "step", largest)
    yield from check.differing(again, ["sums"], largest)
