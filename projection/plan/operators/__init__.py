"""The table of operators: everything that the framework knows about each, in one entry.

An operator works out one cell from its operands in the same row. Where an operand is an error or
None, so is the result, and no entry needs to say so.
"""

from projection.plan.operators import arithmetic, conditions, dates, distributions

_ENTRIES = (*arithmetic.ENTRIES, *conditions.ENTRIES, *dates.ENTRIES, *distributions.ENTRIES)
OPERATORS = {entry.name: entry for entry in _ENTRIES}
