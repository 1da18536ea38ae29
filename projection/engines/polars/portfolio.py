"""Takes a portfolio through its rows, with a column of every point in a group of scenarios."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from projection.engines.contract import Portfolio
from projection.engines.graph import reached
from projection.engines.polars.columns import Calculator, Column
from projection.engines.polars.history import read_back
from projection.engines.polars.stepping import ONE_AT_A_TIME, as_numbers, common_results
from projection.engines.portfolio_state import Lanes, Layout, RegisterArrays, find_figures
from projection.plan.ir.program import READS_BACK, Data, Floats, Op
from projection.plan.ir.staged_program import Stage, StagedProgram

_CELLS = 1 << 15  # in a column: enough that Polars' own time for each operation counts for little


def run_portfolio(
    program: StagedProgram, data: Data, portfolio: Portfolio, *, threads: int
) -> list[Floats]:
    """It works on the calling thread, so `threads` is not used."""
    width = min(len(portfolio.scenarios), max(1, _CELLS // len(portfolio.extents)))
    layout = Layout(program, portfolio, Lanes(width, are_scenarios=True))
    with ONE_AT_A_TIME, np.errstate(all="ignore"):
        stepper = _StageRunner(program, data, layout)
        return find_figures(program, layout, portfolio.scenarios, stepper.run_loop, 1)


class _StageRunner:
    def __init__(self, program: StagedProgram, data: Data, layout: Layout) -> None:
        self.program, self.ops, self.layout = program, program.ops, layout
        self.calculator = Calculator(self.ops, data)
        self.common = common_results(self.ops, data, range(len(self.ops)), layout.rows)

    def run_loop(self, number: int, state: RegisterArrays) -> None:
        loop = self.program.loops[number]
        for group in zip(*state, strict=True):
            for t in range(self.layout.rows)[:: loop.step] if loop.step else [0]:
                for stage in loop.stages:
                    self._run_stage(stage, group, t)

    def _run_stage(self, stage: Stage, group: Sequence[Floats], t: int) -> None:
        layout, width = self.layout, self.layout.lanes.width

        def cells(register: int, row: int, count: int) -> Floats:
            found = group[self.program.registers[register].per_point][layout.slot(register, row)]
            return found[:count] if len(found) >= count else np.tile(found, count // width)

        def work_out(wanted: Sequence[int], known: dict[int, Column], count: int) -> None:
            for op_id in reached(self.ops, wanted, lambda op_id: op_id not in known):
                if op_id not in known:
                    known[op_id] = calculate(self.ops[op_id], known, count)

        def calculate(op: Op, known: dict[int, Column], count: int) -> Column:
            args = [known[arg] for arg in op.args]
            if op.code == "input":
                return pl.Series(layout.inputs[op.attr, :count])
            if op.code == "cell":  # a copy, since this stage may store to the register
                return pl.Series(cells(op.attr[0], t + op.attr[1], count).copy())
            if op.code in READS_BACK:
                register, given = self.ops[op.args[0]].attr[0], [as_numbers(x, count) for x in args]
                return pl.Series(read_back(op, given, t, lambda n: cells(register, t - n, count)))
            return self.calculator(op, args, count)

        common = {op_id: by_row[t] for op_id, by_row in self.common.items()}
        work_out(stage.shared, shared := dict(common), width)
        count = int(layout.cells_in_row[t]) if stage.per_point else width
        known = common | {op_id: _repeated(shared[op_id], count // width) for op_id in stage.shared}
        for register, op_id in stage.stores:
            work_out([op_id], known, count)
            cells(register, t, count)[:] = as_numbers(known[op_id], count)
        for register, op_id in stage.sums:
            work_out([op_id], known, count)
            terms = as_numbers(known[op_id], count).reshape(-1, width)
            cells(register, t, width)[:] = terms.sum(axis=0)


def _repeated(column: Column, times: int) -> Column:
    if not isinstance(column, pl.Series):
        return column
    return column[0] if len(column) == 1 else pl.Series(np.tile(column.to_numpy(), times))
