"""Compiles each program once."""

from typing import NamedTuple

from projection.engines.native.codegen import kernel
from projection.engines.native.codegen.abi import MemoryLayout
from projection.engines.native.llvm import kernel_cache
from projection.engines.native.llvm.jit import Function, Loaded, translate, versions
from projection.engines.native.llvm.targets import Target
from projection.lru import Recent
from projection.plan.ir.program import Program


class Kernel(NamedTuple):
    """It has `measure`, or else `lengths`: the program that must run first to give the lengths."""

    program: Program
    layout: MemoryLayout
    loaded: Loaded
    project: Function | None  # None, if `measure` gives every value
    measure: Function | None
    lengths: Program | None


_KERNELS: Recent[Kernel] = Recent(64)
_compiled = 0


def kernel_for(program: Program, target: Target, *, grouped: bool) -> Kernel:
    return _KERNELS.get((program, target, grouped), lambda: _load(program, target, grouped))


def _load(program: Program, target: Target, grouped: bool) -> Kernel:
    program = kernel.with_rows(program)
    text, layout = kernel.write(program, target, grouped=grouped)
    loaded = load(text, target, unoptimised=kernel.is_unoptimised(program))
    lengths = kernel.for_lengths(program)
    measure = None if lengths else loaded.function("measure")
    project = None if kernel.is_rowless(program) else loaded.function("project")
    return Kernel(program, layout, loaded, project, measure, lengths)


def load(text: str, target: Target, *, unoptimised: bool = False) -> Loaded:
    """Compile LLVM's text, unless the object code has been kept."""
    global _compiled
    key = f"{versions()} {target} {text}"
    code = kernel_cache.recall(key)
    if code is None:
        code = translate(text, target, unoptimised=unoptimised)
        _compiled += 1
        kernel_cache.keep(key, code)
    return Loaded(code, target)


def compilations() -> int:
    """How many kernels this process has compiled, as against found ready."""
    return _compiled
