"""What lowering gives."""

from dataclasses import dataclass

from projection.plan.ir.program import Program
from projection.plan.lowering.data_binding import DataBinding


@dataclass(frozen=True)
class Lowered:
    """A program, how to make its data, and what its outputs mean. It can be pickled.

    Each number here is an index into the program's values. `shown` has the plan's values, with NaN
    for None, and `is_valid` is 0 for a point at which a run must stop. Both are among the first
    `results`.

    The rest only say why a point is not valid. `values` gives each value as a number and, if it
    can be None, a flag. `has_rows` is 0 if `last_step` is unusable. Each of `checks` is `NO_STEP`,
    the first step at which it fails, or an error.
    """

    program: Program
    binding: DataBinding
    shown: dict[str, int]
    is_valid: int
    results: int
    values: dict[str, tuple[int, int | None]]
    has_rows: int
    checks: dict[str, int]
    totals: tuple[str, ...]
    steps: tuple[str, ...]
