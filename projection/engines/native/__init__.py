"""The default engine: a program compiled to vector code, in which each lane is a point."""

from projection.engines.native.compiling import compilations
from projection.engines.native.driving import run
from projection.engines.native.machine import unavailable

__all__ = ["compilations", "run", "unavailable"]
