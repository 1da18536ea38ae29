"""What every engine takes and gives."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from projection.plan.ir.program import Data, Floats, Program
from projection.plan.ir.staged_program import StagedProgram

Numbers = NDArray[np.number[Any]]  # an engine turns integers into floats as it reads them


class Batch(NamedTuple):
    """One or more points. `groups` numbers each point's group, from 0, if totals are split.

    `values` asks for only the first so many of the program's values.
    """

    size: int
    inputs: Mapping[str, Numbers]
    groups: NDArray[np.int64] | None = None
    group_count: int = 1
    values: int | None = None


class Output(NamedTuple):
    """Results, with points in the order of the batch.

    `values` has a row for each value that was asked for and a column for each point.
    `totals` goes by group, total and step, to the batch's greatest length.
    `steps` has a row for each of the program's steps: the first point's rows 0 to its length,
    then the next point's.
    """

    values: Floats
    totals: Floats
    steps: Floats


class Engine(Protocol):
    """Safe to call from several threads at once. Its result does not depend on `threads`."""

    def __call__(self, program: Program, data: Data, batch: Batch, *, threads: int) -> Output: ...


class Portfolio(NamedTuple):
    """All the points of a product that reads totals, and the codes of the scenarios to run.

    `inputs` has a column for each point. `extents` are the last rows that they need, longest first.
    """

    inputs: Floats
    extents: NDArray[np.int64]
    scenarios: Floats


class PortfolioEngine(Protocol):
    """Gives each of the program's outputs by row and scenario, whatever the number of `threads`."""

    def __call__(
        self, program: StagedProgram, data: Data, portfolio: Portfolio, *, threads: int
    ) -> list[Floats]: ...
