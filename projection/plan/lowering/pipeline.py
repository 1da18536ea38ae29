"""From a plan to the program that gives the outputs asked for, and nothing else."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from projection.errors import ModelError
from projection.lru import Recent
from projection.plan.frontend.cache_keys import shape
from projection.plan.ir.model_errors import deep_recursion
from projection.plan.ir.plan import MAIN, Definition, Plan
from projection.plan.ir.program import NO_STEP, Op, Program, Series
from projection.plan.lowering.cycles import untie
from projection.plan.lowering.data_binding import Recipe, TableUse
from projection.plan.lowering.node_lowering import Cells
from projection.plan.lowering.scheduler import Deadlock, Scheduler
from projection.plan.lowering.table_folding import tabulated


@dataclass(frozen=True)
class Lowered:
    """A program, how to make its data, and what its outputs mean. It can be pickled.

    Places are among the program's values. `shown` gives each value's, which is NaN for None, and
    `is_sound` is 0 for a point at which a run must stop. They are among the first `results`.

    The rest only say why a point is not sound. `values` gives each value as a number and, if it can
    be None, a flag. `has_rows` is 0 if `last_step` is unusable. A check's place holds `NO_STEP`,
    the first step at which it fails, or an error.
    """

    program: Program
    recipe: Recipe
    shown: dict[str, int]
    is_sound: int
    results: int
    values: dict[str, tuple[int, int | None]]
    has_rows: int
    checks: dict[str, int]
    totals: tuple[str, ...]
    steps: tuple[str, ...]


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
    asked = (tuple(values), tuple(totals), tuple(steps), checks)
    return _LOWERED.get((shape(plan), asked), lambda: _lower(plan, *asked))


def _lower(
    plan: Plan, values: Sequence[str], totals: Sequence[str], steps: Sequence[str], checks: bool
) -> Lowered:
    with deep_recursion():
        cells = _every_cell(plan)
        o, defined = cells.o, plan.definitions
        outputs = {cells.length(MAIN): 0}

        def output(place: int) -> int:
            return outputs.setdefault(place, len(outputs))

        scalars = {name: cells.scalar(defined[name]) for name in values}
        failures = {d.name: _first_failure(cells, d) for d in plan.checks if checks}
        sound, results = cells.has_rows(MAIN), {}
        for name, (number, none) in scalars.items():
            given = o("not", none)
            results[name] = 0 if name == "last_step" else output(o.only_if(given, number))
            sound = o.all(sound, o.sound(number), given if defined[name].summed else o.true)
        for step in failures.values():
            sound = o.all(sound, o.sound(step), o("eq", step, o.const(NO_STEP)))
        is_sound, count = output(o.from_truth(sound, o.true)), len(outputs)
        places = {
            name: (output(number), None if none == o.false else output(o.from_truth(none, o.true)))
            for name, (number, none) in scalars.items()
        }
        has_rows = output(o.from_truth(cells.has_rows(MAIN), o.true))
        tests = {name: output(step) for name, step in failures.items()}
        weight = cells.scalar(defined[plan.weight]).number if plan.weight else o.one
        summed = [o("mul", weight, _summand(cells, defined[name])) for name in totals]
        shown = [cells.every_row(defined[name]) for name in steps]
        cells.finish()
    program, recipe = _compact(cells, list(outputs), summed, shown)
    return Lowered(
        program,
        recipe,
        results,
        is_sound,
        count,
        places,
        has_rows,
        tests,
        tuple(totals),
        tuple(steps),
    )


def _every_cell(plan: Plan) -> Cells:
    """Order the whole product, so that a cycle is refused whatever outputs are asked for."""
    unrolled: set[tuple[str, int]] = set()
    while True:
        cells = Cells(plan, unrolled)
        places = [
            cells.every_row(d) if d.varies else cells.scalar(d).number
            for d in plan.definitions.values()
            if d.kind != "assumption"
        ]
        cells.finish()
        try:
            Scheduler(cells.o.ops, cells.series).passes(cells.length(MAIN), places, (), ())
        except Deadlock as deadlock:
            more = untie(deadlock.needs, cells)
            if more <= unrolled:
                raise ModelError(f"{plan.product} cannot be ordered into passes.") from None
            unrolled = unrolled | more
        else:
            return cells


def _first_failure(cells: Cells, check: Definition) -> int:
    o = cells.o
    holds = cells.formula_rows(check)
    if not check.varies:
        return o.only_if(o.sound(holds), o("select", o.truth(holds), o.const(NO_STEP), o.zero))
    fails = o.from_truth(o("not", o.truth(holds)), o.sound(holds))
    if fails == o.zero:
        return o.const(NO_STEP)
    return o.add("first", (fails, cells.length(MAIN)), 1, whole=True)


def _summand(cells: Cells, column: Definition) -> int:
    o = cells.o
    if column.has_row_zero:
        return cells.every_row(column)
    return o("select", o("eq", o.t, o.zero), o.zero, cells.formula_rows(column))


def _live(ops: Sequence[Op], series: Sequence[Series], roots: Iterable[int]) -> list[int]:
    live: set[int] = set()
    stack = list(roots)
    while stack:
        place = stack.pop()
        if place not in live:
            live.add(place)
            op = ops[place]
            stack += series[op.attr[0]] if op.code == "cell" else op.args
    return sorted(live)


def _compact(
    cells: Cells, values: list[int], totals: list[int], steps: list[int]
) -> tuple[Program, Recipe]:
    """Tabulate, drop what no output needs, and number the rest afresh."""
    ops, roots = list(cells.o.ops), [*values, *totals, *steps]
    live = _live(ops, cells.series, roots)
    uses = [TableUse(table) for table in range(len(cells.tables))]
    formulas = [series.formula for series in cells.series]
    for place, gather in tabulated(ops, live, [*roots, *formulas]).items():
        table = ops[gather].attr
        ops[place] = ops[place]._replace(code="gather", args=ops[gather].args, attr=len(uses))
        uses.append(TableUse(table, gather, place))

    moved = {place: i for i, place in enumerate(_live(ops, cells.series, roots))}
    numbered: dict[str, dict[int, int]] = {"cell": {}, "gather": {}, "position": {}, "param": {}}
    kept = []
    for place in moved:
        op = ops[place]
        attr = op.attr
        if (numbers := numbered.get(op.code)) is not None:
            number = numbers.setdefault(attr[0] if op.code == "cell" else attr, len(numbers))
            attr = (number, attr[1]) if op.code == "cell" else number
        kept.append(op._replace(args=tuple([moved[arg] for arg in op.args]), attr=attr))
    series = tuple(Series(*[moved[p] for p in cells.series[s]]) for s in numbered["cell"])
    outputs = [tuple(moved[place] for place in places) for places in (values, totals, steps)]
    passes = Scheduler(kept, series).passes(outputs[0][0], *outputs)
    recipe = Recipe(
        ops=tuple(cells.o.ops),
        words=cells.words,
        all_params=tuple(cells.params),
        all_tables=tuple(cells.tables),
        all_axes=tuple(cells.axes),
        params=tuple(numbered["param"]),
        axes=tuple(numbered["position"]),
        tables=tuple(uses[use] for use in numbered["gather"]),
    )
    return Program(tuple(kept), series, passes, outputs[0][0], *outputs), recipe
