"""Where a kernel finds things in memory: the agreement between its writer and its caller."""

from dataclasses import dataclass, field
from enum import IntEnum, auto


class Argument(IntEnum):
    """The 64-bit words that a kernel is called with, for one task."""

    CONSTANTS = 0  # what is the same everywhere; going back from here, each axis and each table
    BY_ROW = auto()  # for each row, what is the same for every point
    ROW_WORDS = auto()
    BY_LABEL = auto()  # for each label, what is the same in every point and row
    TO_GO = auto()  # by loop and row, how many rows follow before a watched operation changes
    CAPACITY = auto()  # rows that BY_ROW and STORED have room for
    # For each column, its address and whether it holds integers: the inputs and then, if they are
    # used, each point's first step and its group.
    INPUTS = auto()
    VALUES = auto()
    VALUE_COUNT = auto()  # how many are wanted; the others share one spare column of ARRANGED
    BATCH_SIZE = auto()
    STEPS = auto()
    STEP_COUNT = auto()
    TOTALS = auto()
    TOTAL_ROWS = auto()

    ARRANGED = auto()  # from here on, a thread's own: the task's inputs and values, in its order
    SPACING = auto()  # from one column of ARRANGED to the next
    STORED = auto()  # by row, slot and lane
    SCRATCH = auto()  # arrays by label and lane
    SUMS = auto()  # by row, total and lane
    HELD = auto()  # by lane, the group that SUMS holds; then the last row that it has reached
    TALLY = auto()  # a count for each length

    START = auto()  # from here on, the task's own: its first point
    COUNT = auto()
    RANKS = auto()  # each point's place in the task's order
    IS_RANKED = auto()  # 0, if the kernel is to fill RANKS
    FIRST_GROUP = auto()  # may be shared with an earlier task, so its totals go to SUBTOTALS
    SUBTOTALS = auto()


@dataclass
class MemoryLayout:
    """Places are those of the program's operations.

    A condition among the constants or by row is -1 or 0, and a missed position is NaN. `watched`
    gives, for each loop over segments, the operations by row whose change ends one, and its step.
    Points whose lengths differ by a multiple of `period` are likely to share their anniversaries.
    """

    lanes: int
    sum_lanes: int
    inputs: list[str]
    columns: int = 0  # of ARRANGED, before the values
    slots: int = 0
    scratch: int = 0  # floats
    constants: dict[int, int] = field(default_factory=dict)
    by_row: dict[int, int] = field(default_factory=dict)
    by_label: dict[int, range] = field(default_factory=dict)
    watched: list[tuple[list[int], int]] = field(default_factory=list)
    period: int = 1
    axes: int = 0
