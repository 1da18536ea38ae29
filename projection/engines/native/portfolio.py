"""Takes a portfolio through its rows with a compiled kernel. Threads share out the scenarios."""

from typing import NamedTuple

import numpy as np

from projection.engines.contract import Portfolio
from projection.engines.native.codegen import stages
from projection.engines.native.codegen.abi import MemoryLayout
from projection.engines.native.codegen.stages import Place, StageArgument
from projection.engines.native.compiler import load
from projection.engines.native.llvm.jit import Function, Loaded
from projection.engines.native.llvm.targets import Target, host
from projection.engines.native.uniforms import Uniforms
from projection.engines.portfolio_state import Lanes, Layout, RegisterArrays, find_figures
from projection.lru import Recent
from projection.plan.ir.program import Data, Floats
from projection.plan.ir.staged_program import StagedProgram

_FEW_POINTS = 32  # below this, the lanes of a vector are scenarios


class _Kernel(NamedTuple):
    layout: MemoryLayout
    places: list[Place]
    loaded: Loaded
    loops: list[Function]


_KERNELS: Recent[_Kernel] = Recent(16)


def run_portfolio(
    program: StagedProgram, data: Data, portfolio: Portfolio, *, threads: int
) -> list[Floats]:
    """A scenario's figures do not depend on the threads, or on which others are run with it."""
    kernel = _KERNELS.get(program, lambda: _load(program, host()))
    lanes = Lanes(kernel.layout.lanes, are_scenarios=len(portfolio.extents) < _FEW_POINTS)
    layout, uniforms = Layout(program, portfolio, lanes), Uniforms(program.ops, kernel.layout, data)
    by_row, rows = uniforms.by_row(layout.rows)[0], np.arange(layout.rows)
    slots = np.empty((layout.rows, 1 + len(kernel.places)), dtype=np.int64)
    slots[:, 0] = layout.cells_in_row
    for column, (register, offset) in enumerate(kernel.places, 1):
        slots[:, column] = layout.slot(register, 0 if offset is None else rows + offset)

    def run_loop(number: int, state: RegisterArrays) -> None:
        given = {
            StageArgument.CONSTANTS: uniforms.constants,
            StageArgument.BY_ROW: by_row.ctypes.data,
            StageArgument.INPUTS: layout.inputs.ctypes.data,
            StageArgument.PORTFOLIO: state.portfolio.ctypes.data,
            StageArgument.POINTS: state.points.ctypes.data,
            StageArgument.SLOTS: slots.ctypes.data,
            StageArgument.ROW_WORDS: by_row.shape[1],
            StageArgument.SLOT_WORDS: slots.shape[1],
            StageArgument.ROWS: layout.rows,
            StageArgument.GROUPS: len(state.points),
            StageArgument.CELLS: layout.cells,
            StageArgument.PORTFOLIO_SLOTS: layout.slots[False],
            StageArgument.POINT_SLOTS: layout.slots[True],
            StageArgument.LANES_ARE_SCENARIOS: lanes.are_scenarios,
        }
        arguments = np.array([given[word] for word in StageArgument], dtype=np.int64)
        kernel.loops[number](arguments.ctypes.data)

    return find_figures(program, layout, portfolio.scenarios, run_loop, threads)


def _load(program: StagedProgram, target: Target) -> _Kernel:
    text, layout, places = stages.write(program, target)
    loaded = load(text, target)
    loops = [loaded.function(f"loop_{number}") for number in range(len(program.loops))]
    return _Kernel(layout, places, loaded, loops)
