"""Finds the stages of each row: the points go as far as they can, and then wait for a total."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import Any

from projection.plan.ir.program import (
    BY_POINT,
    BY_ROW,
    LARGEST,
    NO_STEP,
    READS_BACK,
    REDUCTIONS,
    Op,
    Pass,
    Series,
)
from projection.plan.ir.staged_program import (
    LAST_STEP_REGISTER,
    SCENARIO_REGISTER,
    Assignment,
    Loop,
    Register,
    Stage,
    StagedProgram,
)
from projection.plan.lowering.scheduler import Scheduler, WorkItem
from projection.plan.portfolio.split import LAST_STEP, SCENARIO

ROW_ZERO = "row 0"
"""Marks the total of a value, which is added up only once."""

_GIVEN = {SCENARIO: SCENARIO_REGISTER, LAST_STEP: LAST_STEP_REGISTER}
_BOOLEAN = ("lt", "le", "eq", "and", "or")


class StepScheduler(Scheduler):
    """Lets work of different lengths share a pass, since each pass goes as far as the longest."""

    def _add(self, item: WorkItem, length: int, op_ids: tuple[int, ...]) -> list[WorkItem]:
        needed = super()._add(item, length, op_ids)
        self._lengths[item] = 0
        return needed


def staged(
    ops: Sequence[Op], series: Sequence[Series], longest: int, outputs: Sequence[int]
) -> StagedProgram:
    """`longest` is the length of the portfolio's own series and reductions."""
    columns = [op_id for op_id in outputs if ops[op_id].level & BY_ROW]
    passes = StepScheduler(ops, series).passes(longest, outputs, (), columns)
    planner = _Planner(ops, series, longest, passes)
    stored = [Assignment(planner.register(False, None), op_id) for op_id in outputs]
    # Planned from the last, since a later loop says which series an earlier one must keep.
    loops = [planner.loop(0, len(passes), [each for each in stored if each.op_id not in columns])]
    for number, pass_ in reversed(list(enumerate(passes))):
        shown = {columns[place] for place in pass_.steps}
        loops += planner.loops(number, pass_, [each for each in stored if each.op_id in shown])
    registers = [register for register, _ in stored]
    for register, op_id in stored:
        if op_id not in columns:
            planner.registers[register] = Register(False, 1)
    return StagedProgram(
        planner.finished_ops(),
        tuple(planner.registers),
        tuple(loop for loop in reversed(loops) if loop.stages),
        tuple(registers),
    )


class _Planner:
    """The first registers after the given ones are those of the series, in order."""

    def __init__(
        self, ops: Sequence[Op], series: Sequence[Series], longest: int, passes: Sequence[Pass]
    ) -> None:
        self.ops, self.series, self.longest, self.passes = list(ops), series, longest, passes
        self.registers = [Register(False, 1) for _ in _GIVEN]
        self.registers += [
            Register(False, None) if each.length == longest else Register(True, 1)
            for each in series
        ]
        self.pass_of = {s: number for number, pass_ in enumerate(passes) for s in pass_.series}
        self.kept: set[int] = set()  # series of the points that a later loop reads
        self.results: dict[int, int] = {}  # the register that holds each total and reduction
        self.is_per_point = cache(self._is_per_point)
        for op_id, op in enumerate(ops):
            if op.code == "portfolio":
                self.results[op_id] = self.register(False, 1)
            elif op.code in REDUCTIONS:
                per_point = op.args[1] != longest or any(map(self.is_per_point, op.args))
                self.results[op_id] = self.register(per_point, 1)
            elif op.code == "input" and op.attr in _GIVEN:
                self.results[op_id] = _GIVEN[op.attr]

    def register(self, per_point: bool, rows: int | None) -> int:
        self.registers.append(Register(per_point, rows))
        return len(self.registers) - 1

    def finished_ops(self) -> tuple[Op, ...]:
        ops = [
            op._replace(attr=(len(_GIVEN) + op.attr[0], op.attr[1])) if op.code == "cell" else op
            for op in self.ops
        ]
        for op_id, register in self.results.items():
            ops[op_id] = Op("cell", (), (register, 0), BY_POINT | BY_ROW, False, ops[op_id].whole)
        return tuple(ops)

    def loops(self, number: int, pass_: Pass, stores: list[Assignment]) -> list[Loop]:
        """A pass, and then the totals of values that were scheduled with it."""
        once, initial, returns = [], [], []
        for op_id in pass_.reductions:
            op, register = self.ops[op_id], self.results[op_id]
            if self.ops[op.args[0]].attr == ROW_ZERO:
                once.append(Assignment(register, op.args[0]))
                continue
            start, update = self._accumulated(op_id)
            if op.code == "irr":
                flows = self.register(self.registers[register].per_point, None)
                returns.append((flows, op.attr[1], register))
                register = flows
            initial.append((register, start))
            stores.append(Assignment(register, update))
        wanted = [
            s for s in pass_.series if s in self.kept or self.series[s].length == self.longest
        ]
        loop = self.loop(-1 if pass_.backward else 1, number, stores, wanted)
        loop = loop._replace(initial=tuple(initial), returns=tuple(returns))
        return [loop, self.loop(0, number, once)]

    def _accumulated(self, op_id: int) -> tuple[float, int]:
        """A reduction as plain arithmetic: where it starts, and what it is after each row."""

        def o(code: str, *args: int, attr: Any = None) -> int:
            level = BY_ROW if code == "t" else 0
            for arg in args:
                level |= self.ops[arg].level
            self.ops.append(Op(code, args, attr, level, code in _BOOLEAN, False))
            return len(self.ops) - 1

        op, so_far, t, zero = self.ops[op_id], op_id, o("t"), o("const", attr=0.0)
        x, length = op.args[:2]
        if op.code == "pick":
            return 0.0, o("select", o("eq", t, op.args[2]), x, so_far)
        first = o("const", attr=float(op.attr[0] if op.code == "irr" else op.attr))
        counts = o("and", o("le", first, t), o("le", t, length))
        if op.code == "irr":
            return 0.0, o("select", counts, x, zero)
        if op.code == "sum":
            return 0.0, o("select", counts, o("add", so_far, x), so_far)
        if op.code == "least":
            start, new = LARGEST, o("min", so_far, x)
            so_far = o("select", o("le", first, length), so_far, o("nan"))
        else:
            is_earlier = o("or", o("lt", so_far, zero), o("lt", t, so_far))
            start, new = NO_STEP, o("select", o("and", o("lt", zero, x), is_earlier), t, so_far)
        # Adding 0 times each keeps its error, which a comparison would drop.
        new = o("add", new, o("add", o("mul", x, zero), o("mul", so_far, zero)))
        return start, o("select", counts, new, so_far)

    def loop(
        self, step: int, number: int, stores: Sequence[Assignment], series: Sequence[int] = ()
    ) -> Loop:
        """The stages that make these stores and fill these series, in the pass of this number."""
        made: dict[tuple[int, bool], list[Assignment]] = defaultdict(list)
        sums: dict[int, list[Assignment]] = defaultdict(list)
        waiting = list(series)

        @cache
        def stage_of(op_id: int) -> int:
            """How many rounds of totals in this row must come before an operation."""
            op = self.ops[op_id]
            if op.code == "portfolio":
                sums[stage := stage_of(op.args[0])].append(
                    Assignment(self.results[op_id], op.args[0])
                )
                return stage + 1
            if op.code in READS_BACK:
                self._keep_rows(self.ops[op.args[0]].attr[0], None)
            if op.code == "cell" and self._is_worked_here(op.attr, step, number):
                waiting.append(op.attr[0])
                return 0 if op.attr[1] else stage_of_series(op.attr[0])
            return 0 if op_id in self.results else max(map(stage_of, op.args), default=0)

        def store(each: Assignment) -> int:
            stage = stage_of(each.op_id)
            made[stage, self.registers[each.register].per_point].append(each)
            return stage

        @cache
        def stage_of_series(s: int) -> int:
            return store(Assignment(len(_GIVEN) + s, self.series[s].formula))

        for each in stores:
            store(each)
        while waiting:
            stage_of_series(waiting.pop())
        stages = []
        for stage in range(1 + max((stage for stage, _ in made), default=-1)):
            stages.append(Stage(False, tuple(made[stage, False]), (), ()))
            work = [*made[stage, True], *sums[stage]]
            shared = self._shared([op_id for _, op_id in work])
            stages.append(Stage(True, tuple(made[stage, True]), tuple(sums[stage]), shared))
        return Loop(step, tuple(each for each in stages if each.stores or each.sums))

    def _is_worked_here(self, read: tuple[int, int], step: int, number: int) -> bool:
        """A series of the points is worked out again where it can be, so that no rows are kept."""
        s, offset = read
        if self.series[s].length == self.longest:
            return bool(step) and self.pass_of[s] == number
        way = -1 if self.passes[self.pass_of[s]].backward else 1
        if way == step and offset * step <= 0:
            self._keep_rows(s, 1 + abs(offset))
            return True
        self.kept.add(s)
        self._keep_rows(s, None)
        return False

    def _keep_rows(self, s: int, rows: int | None) -> None:
        per_point, before = self.registers[len(_GIVEN) + s]
        self.registers[len(_GIVEN) + s] = Register(per_point, rows and before and max(rows, before))

    def _is_per_point(self, op_id: int) -> bool:
        op = self.ops[op_id]
        if op_id in self.results:
            return self.registers[self.results[op_id]].per_point
        if op.code == "cell":
            return self.series[int(op.attr[0])].length != self.longest
        return op.code == "input" or any(map(self.is_per_point, op.args))

    def _shared(self, roots: list[int]) -> tuple[int, ...]:
        shared, seen = [], set(roots)
        for op_id in (waiting := list(dict.fromkeys(roots))):
            op = self.ops[op_id]
            if not self.is_per_point(op_id):
                shared += [op_id] if op.level & BY_POINT else []
            elif op_id not in self.results:
                waiting += [arg for arg in dict.fromkeys(op.args) if arg not in seen]
                seen.update(op.args)
        return tuple(shared)
