"""Writes the operations that read a series some way back, where each lane has its own distance."""

from projection.engines.native.llvm.builder import FLOAT, Operand, Value, Variable
from projection.engines.native.llvm.vector_math import as_index


def lagged(first: Value, stride: Operand, row: Value, back: Value, parts: int) -> Value:
    """`first` is the address of the series' row 0, and `stride` the floats from row to row."""
    c = first.code
    now = c.vector(row.convert("sitofp", FLOAT))
    wanted = c.least(c.greatest(now - back, 0.0), now)
    return c.gather(first, as_index(wanted * stride + c.lane_numbers(parts)))


def window(
    first: Value, stride: Operand, row: Value, length: Value, newest: Value, parts: int, how: str
) -> Value:
    """The sum, least or greatest of `newest` and the `length - 1` rows before it."""
    c = first.code
    found = Variable(c.vector(newest), parts)
    longest = c.across("greatest", c.least(c.greatest(length, 1.0), row.convert("sitofp", FLOAT)))
    with c.count(1, longest) as back:
        cell, so_far = c.load_vectors(first.at((row - back) * stride), parts), found.get()
        if how == "sum":
            joined = so_far + cell
        else:  # Adding 0 times the cell keeps its error, which a comparison would drop.
            joined = (c.least if how == "min" else c.greatest)(cell, so_far) + cell * 0.0
        found.set(c.select(length > back.convert("sitofp", FLOAT), joined, so_far))
    return found.get()
