"""Writes the kernel of a staged program: a function `loop_N(arguments)` for each of its loops."""

import operator
from enum import IntEnum, auto
from functools import partial, reduce

from projection.engines.graph import reached
from projection.engines.native.codegen import history
from projection.engines.native.codegen.abi import MemoryLayout
from projection.engines.native.codegen.expressions import LoopScope
from projection.engines.native.llvm.builder import (
    FLOAT,
    INT,
    POINTER,
    Code,
    Module,
    Operand,
    Value,
    Variable,
)
from projection.engines.native.llvm.targets import Target
from projection.plan.ir.program import Op
from projection.plan.ir.staged_program import Stage, StagedProgram


class StageArgument(IntEnum):
    """The 64-bit words that a loop is called with. `portfolio_state.Layout` explains the terms."""

    CONSTANTS = 0
    BY_ROW = auto()
    INPUTS = auto()
    PORTFOLIO = auto()
    POINTS = auto()
    SLOTS = auto()  # for each row, the cells in it and then the slot of each of the kernel's places

    ROW_WORDS = auto()  # from here on, whole numbers
    SLOT_WORDS = auto()
    ROWS = auto()
    GROUPS = auto()
    CELLS = auto()
    PORTFOLIO_SLOTS = auto()
    POINT_SLOTS = auto()
    LANES_ARE_SCENARIOS = auto()


Place = tuple[int, int | None]  # a register, and an offset from the row or None for row 0


def write(program: StagedProgram, target: Target) -> tuple[str, MemoryLayout, list[Place]]:
    layout = MemoryLayout(target.width, target.width, [])
    layout.axes = 1 + max((op.attr for op in program.ops if op.code == "position"), default=-1)
    module, places = Module(target), dict[Place, int]()
    for number, loop in enumerate(program.loops):
        c = Code(module, [(POINTER, False)])
        given = [
            c.load(c.parameters[0].at(word), POINTER if word < StageArgument.ROW_WORDS else INT)
            for word in StageArgument
        ]
        rows = given[StageArgument.ROWS]
        first: Operand = rows - 1 if loop.step < 0 else 0
        stop: Operand = -1 if loop.step < 0 else rows if loop.step else 1
        with (
            c.count(0, given[StageArgument.GROUPS]) as group,
            c.count(first, stop, loop.step or 1) as row,
        ):
            for stage in loop.stages:
                _StageWriter(program, layout, places, given, group, row).write(stage)
        c.finish(f"loop_{number}", c.number(0, INT), public=True)
    return module.text(), layout, list(places)


class _StageWriter:
    def __init__(
        self,
        program: StagedProgram,
        layout: MemoryLayout,
        places: dict[Place, int],
        given: list[Value],
        group: Value,
        row: Value,
    ) -> None:
        self.program, self.layout, self.places = program, layout, places
        self.given, self.group, self.row, self.c = given, group, row, row.code
        self.slots = given[StageArgument.SLOTS].at(row * given[StageArgument.SLOT_WORDS])
        self.addresses: dict[Place, Value] = {}

    def write(self, stage: Stage) -> None:
        c, ops, given = self.c, self.program.ops, self.given
        work = (*stage.stores, *stage.sums)
        places: list[Place] = [(register, 0) for register, _ in work]
        for op_id in reached(ops, [op_id for _, op_id in work], lambda _: True):
            places += [ops[op_id].attr] if ops[op_id].code == "cell" else []
        self.addresses = {place: self._address(place) for place in places}
        by_row = given[StageArgument.BY_ROW].at(self.row * given[StageArgument.ROW_WORDS])
        first_cell = partial(self._read, c.number(0, INT))
        outer = LoopScope(ops, self.layout, given[StageArgument.CONSTANTS], first_cell, row=by_row)
        if not stage.per_point:
            for register, op_id in stage.stores:
                c.store(self.addresses[register, 0], outer.get(op_id))
            return
        outer.offer(stage.shared)
        sums = [Variable(c.vector(0.0)) for _ in stage.sums]
        with c.count(0, c.load(self.slots, INT), self.layout.lanes) as cell:
            scope = outer.inner(ops, partial(self._read, cell), by_row)
            for register, op_id in stage.stores:
                c.store(self.addresses[register, 0].at(cell), scope.get(op_id))
            for so_far, (_, op_id) in zip(sums, stage.sums, strict=True):
                so_far.set(so_far.get() + scope.get(op_id))
        for found, (register, _) in zip(sums, stage.sums, strict=True):
            c.store(address := self.addresses[register, 0], found.get())
            with c.when(given[StageArgument.LANES_ARE_SCENARIOS].equals(0)):
                lanes = [c.load(address.at(lane)) for lane in range(self.layout.lanes)]
                c.store(address, c.vector(reduce(operator.add, lanes)))

    def _stride(self, register: int) -> Value:
        """The floats in each of a register's slots."""
        if self.program.registers[register].per_point:
            return self.given[StageArgument.CELLS]
        return self.c.number(self.layout.lanes, INT)

    def _address(self, place: Place) -> Value:
        array, slots = StageArgument.PORTFOLIO, StageArgument.PORTFOLIO_SLOTS
        if self.program.registers[place[0]].per_point:
            array, slots = StageArgument.POINTS, StageArgument.POINT_SLOTS
        slot = self.c.load(self.slots.at(1 + self.places.setdefault(place, len(self.places))), INT)
        return self.given[array].at(
            (self.group * self.given[slots] + slot) * self._stride(place[0])
        )

    def _read(self, cell: Value, op: Op, *args: Value) -> Value:
        c, given = self.c, self.given
        if op.code == "input":
            column = given[StageArgument.INPUTS].at(given[StageArgument.CELLS] * op.attr)
            return c.load_vectors(column.at(cell))
        register = (op if op.code == "cell" else self.program.ops[op.args[0]]).attr[0]
        address = self.addresses[op.attr] if op.code == "cell" else self._address((register, None))
        if self.program.registers[register].per_point:
            address = address.at(cell)
        if op.code == "cell":
            return c.load_vectors(address)
        stride = self._stride(register)
        if op.code == "lagged":
            return history.lagged(address, stride.convert("sitofp", FLOAT), self.row, args[1], 1)
        return history.window(address, stride, self.row, args[1], args[2], 1, op.attr)
