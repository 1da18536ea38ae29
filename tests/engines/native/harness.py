"""Runs a product on the engines themselves, with errors left in the output."""

import numpy as np
import polars as pl
import pytest

from projection.engines import native, polars
from projection.engines.contract import Batch
from projection.engines.native.llvm.targets import host
from projection.plan import build_plan, lower
from projection.running.execution.encoding import encode

_SSE4 = "+sse2,+sse3,+ssse3,+sse4.1,+sse4.2"
_FEATURES = {
    "sse2": "+sse2",
    "avx2": f"{_SSE4},+avx,+avx2,+fma",
    "avx512": f"{_SSE4},+avx,+avx2,+fma,+avx512f,+avx512dq,+avx512vl,+avx512bw",
}
TARGETS = ("host", *_FEATURES)


def target_named(name):
    if name == "host":
        return host()
    if not all(host().has(feature[1:]) for feature in _FEATURES[name].split(",")):
        pytest.skip(f"this processor cannot run {name}")
    return host()._replace(cpu="x86-64", features=_FEATURES[name])


class Case:
    """Every value and summed column of a product, and with `steps` every cell too."""

    def __init__(self, product, points, assumptions=None, *, steps_per_year=1, steps=False):
        points = pl.DataFrame(points)
        plan = build_plan(product, assumptions or {}, points.columns, steps_per_year=steps_per_year)
        self.lowered = lower(
            plan,
            values=[d.name for d in plan.values],
            totals=[d.name for d in plan.columns if d.summed],
            steps=[d.name for d in plan.columns if steps],
        )
        self.program = self.lowered.program
        self.data, words = self.lowered.binding.bind(plan.numbers, plan.tables)
        self.size = points.height
        self.inputs = {
            name: encode(points[name], words, text=plan.inputs[name].type is str)
            for name in self.program.inputs
        }

    def batch(self, rows=None, groups=None):
        rows = np.arange(self.size) if rows is None else np.asarray(rows)
        inputs = {name: column[rows] for name, column in self.inputs.items()}
        return Batch(len(rows), inputs, groups, 1 if groups is None else int(groups.max()) + 1)

    def native(self, rows=None, *, groups=None, threads=1, target="host"):
        batch, target = self.batch(rows, groups), target_named(target)
        return native.run(self.program, self.data, batch, threads=threads, target=target)

    def polars(self, groups=None):
        return polars.run(self.program, self.data, self.batch(None, groups), threads=1)

    def value(self, name, **options):
        return self.native(**options).values[self.lowered.values[name][0]]

    def assert_engines_agree(self, groups=None, **options):
        for found, expected in zip(
            self.native(groups=groups, **options), self.polars(groups), strict=True
        ):
            found, expected = (np.where(np.isfinite(x), x, np.nan) for x in (found, expected))
            assert found.shape == expected.shape
            np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-9)


def assert_same_bits(found, expected):
    assert found.shape == expected.shape
    assert found.tobytes() == expected.tobytes()
