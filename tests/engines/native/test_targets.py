"""The kernel is right on each family of x86, and assumes nothing that other systems lack."""

import re

import llvmlite.binding as llvm
import numpy as np
import pytest

from projection import Assumption, Field, Product, Table, column, exp, floor, irr, log, sqrt, value
from projection.engines.native.codegen import kernel
from projection.engines.native.llvm import jit
from projection.engines.native.llvm.targets import Target
from tests.engines.native.clocks import clockwork
from tests.engines.native.harness import TARGETS, Case


class Everything(Product):
    months = Field(int)
    amount = Field(float)
    rate = Assumption()

    @value
    def last_step(self):
        return self.months

    @column(opening=lambda self: -self.amount, summed=True)
    def flow(self):
        size = floor(self.amount * self.t / 7)
        return self.rate.lookup(band=size) * exp(-size / 99) * log(self.amount + self.t)

    @column(closing=0, summed=True)
    def reserve(self):
        return (self.reserve**0.9 + sqrt(self.flow)).next

    @value
    def rate_of_return(self):
        return irr(self.flow)


def everything(*, steps):
    chance = np.random.default_rng(0)
    points = {"months": chance.integers(0, 40, 37), "amount": chance.uniform(1, 30, 37)}
    bands = [f"{5 * i}-{5 * i + 4}" for i in range(40)]
    rate = Table({"band": bands, "rate": chance.uniform(0, 1, 40)})
    return Case(Everything, points, {"rate": rate}, steps_per_year=12, steps=steps)


@pytest.mark.parametrize("target", TARGETS[1:])
def test_each_family_agrees_with_polars(target):
    everything(steps=True).assert_engines_agree(target=target)
    everything(steps=False).assert_engines_agree(target=target, groups=np.arange(37) % 5)
    clockwork(1).assert_engines_agree(target=target)


@pytest.mark.parametrize(
    ("target", "register"),
    [
        (Target("aarch64-unknown-linux-gnu", "generic", "+neon"), r"v\d+\.2d"),
        (Target("arm64-apple-macosx13.0.0", "apple-m1", "+neon"), r"\.2d"),
        (Target("x86_64-pc-windows-msvc-elf", "x86-64", "+sse2"), "xmm"),
        (
            Target("x86_64-pc-windows-msvc-elf", "skylake-avx512", "+sse4.1,+avx,+fma,+avx512f"),
            "zmm",
        ),
    ],
)
@pytest.mark.parametrize("steps", [False, True])
def test_code_for_other_systems_is_vector_code_that_calls_no_library(target, register, steps):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    text, _ = kernel.write(everything(steps=steps).program, target, grouped=True)
    assembly = jit.translate(text, target, unoptimised=steps, assembly=True)
    assert re.search(register, assembly)
    library = r"\b_?(floor|exp|log|pow|sqrt|fma|fmin|fmax|memset|memcpy|memmove|bzero)\b"
    assert not re.findall(library, assembly)
    assert set(re.findall(r"\b__[a-z]\w+", assembly)) <= {
        "__chkstk",
        "__literal16",
        "__literal8",
        "__text",
        "__const",
    }
