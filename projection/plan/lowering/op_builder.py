"""For the engines, until they import it from the program."""

from projection.plan.ir.program import LARGEST

__all__ = ["LARGEST"]
