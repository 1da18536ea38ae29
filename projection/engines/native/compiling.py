"""Compiles each program once."""

import threading
from collections import OrderedDict
from typing import NamedTuple

from projection.engines.native import kernels
from projection.engines.native.layout import Layout
from projection.engines.native.machine import Function, Loaded, translate
from projection.engines.native.targets import Target
from projection.plan.program import Program

_MOST_KEPT = 64


class Kernel(NamedTuple):
    """It has `measure`, or else `lengths`: the program that must run first to give the lengths."""

    program: Program
    layout: Layout
    loaded: Loaded
    project: Function
    measure: Function | None
    lengths: Program | None


class _Kernels:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: OrderedDict[tuple[Program, Target, bool], Kernel] = OrderedDict()
        self.compiled = 0

    def get(self, program: Program, target: Target, *, grouped: bool) -> Kernel:
        key = (program, target, grouped)
        with self._lock:
            kernel = self._kept.pop(key, None) or self._compile(program, target, grouped)
            self._kept[key] = kernel
            if len(self._kept) > _MOST_KEPT:
                self._kept.popitem(last=False)
            return kernel

    def _compile(self, program: Program, target: Target, grouped: bool) -> Kernel:
        program = kernels.with_rows(program)
        text, layout = kernels.write(program, target, grouped=grouped)
        loaded = Loaded(translate(text, target), target)
        self.compiled += 1
        project, lengths = loaded.function("project"), kernels.for_lengths(program)
        assert project is not None
        return Kernel(
            program,
            layout,
            loaded,
            project,
            None if lengths else loaded.function("measure"),
            lengths,
        )


KERNELS = _Kernels()


def compilations() -> int:
    """How many kernels this process has compiled."""
    return KERNELS.compiled
