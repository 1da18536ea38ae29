"""The memory in which either engine takes a portfolio through its rows, and the loops over it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from projection.engines.contract import Portfolio
from projection.engines.thread_pool import run_in_parallel
from projection.plan.ir.irr import rates_of_return
from projection.plan.ir.program import Floats
from projection.plan.ir.staged_program import LAST_STEP_REGISTER, SCENARIO_REGISTER, StagedProgram

_FLOATS_IN_HAND = 1 << 19  # for each thread, unless one scenario alone needs more


class Lanes(NamedTuple):
    """An engine works on `width` floats at once, each of another scenario or another point."""

    width: int
    are_scenarios: bool


class Layout:
    """Where each figure stands. A *group* is the scenarios that are worked on at once.

    A register has a *slot* for each row that it keeps. In a group, a slot of the portfolio has
    `lanes.width` floats, and one of the points has `cells` floats, with the longest points first.
    """

    def __init__(self, program: StagedProgram, portfolio: Portfolio, lanes: Lanes) -> None:
        self.lanes, self.group_size = lanes, lanes.width if lanes.are_scenarios else 1
        self.last_step = int(portfolio.inputs[0].max())
        self.rows = int(portfolio.extents[0]) + 1
        self.sizes = [register.rows or self.rows for register in program.registers]
        self.first_slots, self.slots = [], {False: 0, True: 0}
        for register, size in zip(program.registers, self.sizes, strict=True):
            self.first_slots.append(self.slots[register.per_point])
            self.slots[register.per_point] += size
        inputs, spare = portfolio.inputs, -len(portfolio.extents) % lanes.width
        if lanes.are_scenarios:
            inputs = np.repeat(inputs, lanes.width, axis=1)
        elif spare:
            inputs = np.pad(inputs, ((0, 0), (0, spare)), mode="edge")
            inputs[0, -spare:] = -1  # so that these have no row
        self.inputs, self.cells = np.ascontiguousarray(inputs), inputs.shape[1]
        self.cells_in_row = np.cumsum(np.bincount(portfolio.extents)[::-1])[::-1] * self.group_size

    def slot(self, register: int, row: Any) -> Any:
        """For one row, or an array of them."""
        return self.first_slots[register] + row % self.sizes[register]


class RegisterArrays(NamedTuple):
    """Both arrays go by group, slot and cell."""

    portfolio: Floats
    points: Floats


def find_figures(
    program: StagedProgram,
    layout: Layout,
    scenarios: Floats,
    run_loop: Callable[[int, RegisterArrays], None],
    threads: int,
) -> list[Floats]:
    """Each output by row and scenario. `run_loop` takes a state through the loop of some number."""
    width, size = layout.lanes.width, layout.group_size
    shapes = [(layout.slots[False], width), (layout.slots[True], layout.cells)]
    groups = -(-len(scenarios) // size)
    at_once = max(1, _FLOATS_IN_HAND // sum(slots * cells for slots, cells in shapes))
    at_once = min(at_once, -(-groups // threads))
    padded = np.pad(scenarios, (0, groups * size - len(scenarios)), mode="edge").reshape(-1, size)
    rows = [min(layout.sizes[register], layout.last_step + 1) for register in program.outputs]
    figures = [np.empty((count, groups, size)) for count in rows]
    waiting = iter(range(0, groups, at_once))

    def work() -> None:
        whole = RegisterArrays(*(np.zeros((at_once, *shape)) for shape in shapes))
        try:
            for first in waiting:
                some = padded[first : first + at_once]
                state = RegisterArrays(*(array[: len(some)] for array in whole))
                _project(program, layout, state, some, run_loop)
                for register, found in zip(program.outputs, figures, strict=True):
                    cells = _cells(program, layout, state, register)[:, : len(found), :size]
                    found[:, first : first + at_once] = cells.swapaxes(0, 1)
        finally:
            list(waiting)  # whatever stops one thread stops the others

    run_in_parallel(work, threads, most=-(-groups // at_once))
    return [found.reshape(len(found), -1)[:, : len(scenarios)] for found in figures]


def _cells(program: StagedProgram, layout: Layout, state: RegisterArrays, register: int) -> Floats:
    first = layout.first_slots[register]
    array = state.points if program.registers[register].per_point else state.portfolio
    return array[:, first : first + layout.sizes[register]]


def _project(
    program: StagedProgram,
    layout: Layout,
    state: RegisterArrays,
    scenarios: Floats,
    run_loop: Callable[[int, RegisterArrays], None],
) -> None:
    def cells(register: int) -> Floats:
        return _cells(program, layout, state, register)

    cells(SCENARIO_REGISTER)[:, 0] = scenarios
    cells(LAST_STEP_REGISTER)[:] = layout.last_step
    for number, loop in enumerate(program.loops):
        for register, start in loop.initial:
            cells(register)[:] = start
        run_loop(number, state)
        for flows, steps_per_year, rate in loop.returns:
            by_cell = cells(flows).swapaxes(1, 2).reshape(-1, layout.rows)
            cells(rate)[:, 0] = rates_of_return(by_cell, steps_per_year).reshape(len(scenarios), -1)
