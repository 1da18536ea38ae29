"""Gives a program that loops over labels the same outputs as one that is written out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any, NamedTuple

from projection.errors import ModelError
from projection.plan.ir.numpy_ops import FUNCTIONS, LITERALS
from projection.plan.ir.plan import EVERY_LABEL, MAIN, Plan, labelled_name
from projection.plan.ir.program import ALONG_LABELS, READS_BACK, REDUCTIONS, Program
from projection.plan.lowering.label_loops import CannotLoop
from projection.plan.lowering.lowered import Lowered

_LEAVES = ("const", "param", "input", "t", "cell", "position", "gather")
_IN_LOOPS = {*FUNCTIONS, *LITERALS, *_LEAVES, *ALONG_LABELS, *READS_BACK, *REDUCTIONS}


class _Label(NamedTuple):
    """Which looped definition holds an output, and at which position."""

    name: str
    position: int


def with_loops(
    plan: Plan,
    lower: Callable[..., Lowered],
    values: Sequence[str],
    totals: Sequence[str],
    steps: Sequence[str],
    checks: bool,
) -> Lowered | None:
    """None, if the plan has no long dimension or must be written out after all."""
    if plan.looped is None:
        return None
    labels = _labels(plan)
    asked = [[*dict.fromkeys(labels[n].name for n in names)] for names in (values, totals, steps)]
    # An error in a label that was not asked for must not stop the run.
    if sum(label.name in asked[0] for label in labels.values()) > len(set(values)):
        return None
    try:
        looped = lower(replace(plan, definitions=plan.looped, looped=None), *asked, checks)
    except (CannotLoop, ModelError):
        return None
    if not _engines_can_run(looped.program):
        return None
    names = [d.name for d in plan.checks if checks]
    return _label_by_label(looped, labels, values, totals, steps, names)


def _labels(plan: Plan) -> dict[str, _Label]:
    found = {}
    for name, d in (plan.looped or {}).items():
        if d.scope != MAIN or EVERY_LABEL not in d.labels:
            found[name] = _Label(name, 0)
            continue
        at = d.labels.index(EVERY_LABEL)
        for position, label in enumerate(plan.dimensions[d.over[at]]):
            labels = (*d.labels[:at], str(label), *d.labels[at + 1 :])
            found[labelled_name(d.member, labels)] = _Label(name, position)
    return found


def _engines_can_run(program: Program) -> bool:
    """A point's length is measured before any loop has its memory."""
    in_loop: list[bool] = []
    for op in program.ops:
        if op.code not in _IN_LOOPS or (op.code == "irr" and op.labels):
            return False
        is_along = op.code in ALONG_LABELS
        in_loop.append(bool(op.level) and (is_along or any(in_loop[arg] for arg in op.args)))
    return not any(in_loop[n] for n in (program.length, *(p.length for p in program.passes)))


def _label_by_label(
    looped: Lowered,
    labels: Mapping[str, _Label],
    values: Sequence[str],
    totals: Sequence[str],
    steps: Sequence[str],
    checks: Sequence[str],
) -> Lowered:
    program = looped.program
    ops = list(program.ops)

    def one_figure(op_id: int, attr: Any, code: str = "element") -> int:
        if not ops[op_id].labels:
            return op_id
        ops.append(ops[op_id]._replace(code=code, args=(op_id,), attr=attr, labels=0))
        return len(ops) - 1

    figures = [[one_figure(x, n) for n in range(ops[x].labels or 1)] for x in program.values]
    # Every label must be valid. Its own flags may be some value's too, so this goes beside them.
    valid = program.values[looped.is_valid]
    if ops[valid].labels:
        figures[looped.is_valid].append(one_figure(valid, ("min", ops[valid].labels), "over"))
    starts = [0, *accumulate(map(len, figures))]

    def moved(index: int, name: str) -> int:
        return starts[index] + (labels[name].position if figures[index][1:] else 0)

    def each(
        names: Sequence[str], old_names: Sequence[str], op_ids: Sequence[int]
    ) -> tuple[tuple[int, ...], list[int]]:
        sources = [old_names.index(labels[name].name) for name in names]
        pairs = zip(sources, names, strict=True)
        return tuple([one_figure(op_ids[i], labels[n].position) for i, n in pairs]), sources

    new_totals, of_totals = each(totals, looped.totals, program.totals)
    new_steps, of_steps = each(steps, looped.steps, program.steps)
    passes = [
        pass_._replace(
            totals=tuple(i for i, old in enumerate(of_totals) if old in pass_.totals),
            steps=tuple(i for i, old in enumerate(of_steps) if old in pass_.steps),
        )
        for pass_ in program.passes
    ]
    flagged = {name: looped.values[labels[name].name] for name in values}
    return replace(
        looped,
        program=replace(
            program,
            ops=tuple(ops),
            passes=tuple(passes),
            values=tuple(op_id for some in figures for op_id in some),
            totals=new_totals,
            steps=new_steps,
        ),
        shown={name: moved(looped.shown[labels[name].name], name) for name in values},
        is_valid=starts[looped.is_valid + 1] - 1,
        results=starts[looped.results],
        values={
            name: (moved(number, name), None if none is None else moved(none, name))
            for name, (number, none) in flagged.items()
        },
        has_rows=starts[looped.has_rows],
        checks={name: moved(looped.checks[labels[name].name], name) for name in checks},
        totals=tuple(totals),
        steps=tuple(steps),
    )
