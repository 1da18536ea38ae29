"""Compiles each program once."""

from typing import NamedTuple

from projection.engines.native import disk, footing, kernels
from projection.engines.native.layout import Layout
from projection.engines.native.machine import Function, Loaded, translate, versions
from projection.engines.native.targets import Target
from projection.plan.program import Program
from projection.recent import Recent


class Kernel(NamedTuple):
    """It has `measure`, or else `lengths`: the program that must run first to give the lengths."""

    program: Program
    layout: Layout
    loaded: Loaded
    project: Function
    measure: Function | None
    lengths: Program | None
    footed: footing.Footings


_KERNELS: Recent[Kernel] = Recent(64)
_compiled = 0


def kernel_for(program: Program, target: Target, *, grouped: bool) -> Kernel:
    return _KERNELS.get((program, target, grouped), lambda: _load(program, target, grouped))


def _load(program: Program, target: Target, grouped: bool) -> Kernel:
    global _compiled
    footed = footing.footings(program)
    program = kernels.with_rows(footing.without(program, footed))
    text, layout = kernels.write(program, target, grouped=grouped)
    key = f"{versions()} {target} {text}"
    code = disk.recall(key)
    if code is None:
        code = translate(text, target, hurried=kernels.is_hurried(program))
        _compiled += 1
        disk.keep(key, code)
    loaded, lengths = Loaded(code, target), kernels.for_lengths(program)
    measure = None if lengths else loaded.function("measure")
    return Kernel(program, layout, loaded, loaded.function("project"), measure, lengths, footed)


def compilations() -> int:
    """How many kernels this process has compiled, as against found ready."""
    return _compiled
