"""The program that finds a portfolio's totals, by taking all its points through each row together.

Its operations are those of `program.py`, with no reductions: all that is carried from one row or
stage to another is in registers. Two operations read them differently:

=======  =========================================================================================
input    attr: a row of `Portfolio.inputs`, which may hold errors. Row 0 is the point's last step
cell     attr: (register, offset). That register in row t + offset
=======  =========================================================================================
"""

from dataclasses import dataclass
from typing import NamedTuple

from projection.plan.ir.program import Op

# The portfolio's first two registers, which are filled before the first loop.
SCENARIO_REGISTER = 0
LAST_STEP_REGISTER = 1


class Register(NamedTuple):
    """A float for each point in each scenario, or else for each scenario.

    It keeps only its latest `rows`, or all of them if that is None.
    """

    per_point: bool
    rows: int | None


class Assignment(NamedTuple):
    register: int
    op_id: int


class Stage(NamedTuple):
    """Part of one row's work: for each point that has the row, or else once for the portfolio.

    The `stores` are made in order. Each of `sums` is added over the points, into a register of the
    portfolio. `shared` are the operations that they read which are the same for all the points of a
    scenario, and so can be worked out before the first point.
    """

    per_point: bool
    stores: tuple[Assignment, ...]
    sums: tuple[Assignment, ...]
    shared: tuple[int, ...]


class Loop(NamedTuple):
    """One pass over the rows: `step` is 1 for forward, -1 for backward and 0 for row 0 alone.

    `initial` fills some registers before the pass. After it, for each of `returns`, the rate of
    return of one register's flows, at so many steps a year, goes into another register.
    """

    step: int
    stages: tuple[Stage, ...]
    initial: tuple[tuple[int, float], ...] = ()
    returns: tuple[tuple[int, int, int], ...] = ()


@dataclass(frozen=True)
class StagedProgram:
    """`outputs` are registers of the portfolio."""

    ops: tuple[Op, ...]
    registers: tuple[Register, ...]
    loops: tuple[Loop, ...]
    outputs: tuple[int, ...]
