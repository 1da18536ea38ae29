"""From a plan to the program that gives the outputs asked for, and nothing else."""

from collections.abc import Sequence

from projection.errors import ModelError
from projection.lru import Recent
from projection.plan.frontend.cache_keys import shape
from projection.plan.ir.model_errors import deep_recursion
from projection.plan.ir.plan import MAIN, Definition, Plan
from projection.plan.ir.program import NO_STEP
from projection.plan.lowering.cycles import series_to_unroll
from projection.plan.lowering.label_outputs import with_loops
from projection.plan.lowering.lowered import Lowered
from projection.plan.lowering.node_lowering import NodeLowering
from projection.plan.lowering.programs import program_of
from projection.plan.lowering.scheduler import Deadlock, Scheduler

_LOWERED: Recent[Lowered] = Recent(32)


def lower(
    plan: Plan,
    *,
    values: Sequence[str] = (),
    totals: Sequence[str] = (),
    steps: Sequence[str] = (),
    checks: bool = True,
) -> Lowered:
    """The program for these values, weighted totals of columns, and columns in full."""
    if plan.has_portfolio:
        raise ModelError(
            f"{plan.product} reads portfolio totals, and this needs each point to be projected "
            "on its own."
        )
    asked = (tuple(values), tuple(totals), tuple(steps), checks)

    def lowered() -> Lowered:
        looped = None if plan.is_nested else with_loops(plan, _lower, *asked)
        return looped or _lower(plan, *asked)

    return _LOWERED.get((shape(plan), asked), lowered)


def _lower(
    plan: Plan, values: Sequence[str], totals: Sequence[str], steps: Sequence[str], checks: bool
) -> Lowered:
    with deep_recursion():
        lowering = every_cell(plan)
        o, defined = lowering.o, plan.definitions
        outputs = {lowering.length(MAIN): 0}

        def output(op_id: int) -> int:
            return outputs.setdefault(op_id, len(outputs))

        scalars = {name: lowering.scalar(defined[name]) for name in values}
        failures = {d.name: _first_failure(lowering, d) for d in plan.checks if checks}
        valid, results = lowering.has_rows(MAIN), {}
        for name, (number, none) in scalars.items():
            given = o("not", none)
            results[name] = 0 if name == "last_step" else output(o.only_if(given, number))
            valid = o.all(valid, o.finite(number), given if defined[name].summed else o.true)
        for step in failures.values():
            valid = o.all(valid, o.finite(step), o("eq", step, o.const(NO_STEP)))
        is_valid, count = output(o.from_truth(valid, o.true)), len(outputs)
        flagged = {
            name: (output(number), None if none == o.false else output(o.from_truth(none, o.true)))
            for name, (number, none) in scalars.items()
        }
        has_rows = output(o.from_truth(lowering.has_rows(MAIN), o.true))
        tests = {name: output(step) for name, step in failures.items()}
        weight = lowering.scalar(defined[plan.weight]).number if plan.weight else o.one
        summed = [o("mul", weight, _summand(lowering, defined[name])) for name in totals]
        shown = [lowering.every_row(defined[name]) for name in steps]
        lowering.finish()
    program, binding = program_of(lowering, list(outputs), summed, shown)
    return Lowered(
        program,
        binding,
        results,
        is_valid,
        count,
        flagged,
        has_rows,
        tests,
        tuple(totals),
        tuple(steps),
    )


def every_cell(
    plan: Plan, kind: type[NodeLowering] = NodeLowering, scheduler: type[Scheduler] = Scheduler
) -> NodeLowering:
    """Order the whole product, so that a cycle is refused whatever outputs are asked for."""
    unrolled: set[tuple[str, int]] = set()
    while True:
        lowering = kind(plan, unrolled)
        op_ids = [
            lowering.every_row(d) if d.varies else lowering.scalar(d).number
            for d in plan.definitions.values()
            if d.kind != "assumption"
        ]
        lowering.finish()
        try:
            scheduler(lowering.o.ops, lowering.series).passes(lowering.length(MAIN), op_ids, (), ())
        except Deadlock as deadlock:
            more = series_to_unroll(deadlock.needs, lowering)
            if more <= unrolled:
                raise ModelError(f"{plan.product} cannot be ordered into passes.") from None
            unrolled = unrolled | more
        else:
            return lowering


def _first_failure(lowering: NodeLowering, check: Definition) -> int:
    o = lowering.o
    holds = lowering.formula_rows(check)
    if not check.varies:
        return o.only_if(o.finite(holds), o("select", o.truth(holds), o.const(NO_STEP), o.zero))
    fails = o.from_truth(o("not", o.truth(holds)), o.finite(holds))
    if fails == o.zero:
        return o.const(NO_STEP)
    return o.add("first", (fails, lowering.length(MAIN)), 1, whole=True)


def _summand(lowering: NodeLowering, column: Definition) -> int:
    o = lowering.o
    if column.has_row_zero:
        return lowering.every_row(column)
    return o("select", o("eq", o.t, o.zero), o.zero, lowering.formula_rows(column))
