"""The default engine: a program compiled to vector code, in which each lane is a point."""

from projection.engines.native.compiler import compilations
from projection.engines.native.launcher import run
from projection.engines.native.llvm.jit import unavailable

__all__ = ["compilations", "run", "unavailable"]
