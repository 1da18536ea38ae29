"""Projects each profile of a batch once, where a program's rows read nothing but the profile.

`plan.lowering.factoring` explains profiles. A point's arithmetic is the same whether it shares its
rows or not, so no bit of its values depends on its neighbours.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from projection.engines.contract import Batch, Engine, Output
from projection.engines.graph import reached
from projection.lru import Recent
from projection.plan.ir.program import (
    BY_POINT,
    BY_ROW,
    REDUCTIONS,
    Data,
    Intervals,
    Op,
    Program,
    Rates,
)
from projection.plan.lowering.factoring import factored, is_of_profile
from projection.plan.lowering.pruning import live, pruned

_FEWEST_POINTS = 8_192
_FEWEST_ALIKE = 2  # points of each profile on average, for sharing to pay
_MOST_CODES = 64  # possible profiles for each point, which bounds the table that numbers them


class _Stages(NamedTuple):
    """A factored program in three parts. Each has its length first, which is 0 in `before`.

    `before` gives each point's code, which tells its profile, and then its amounts in the totals.
    It takes each key's lowest and stride as further params. `rows` runs once for each profile, on
    the sums of those amounts, and gives the reductions. `after` looks those up by the number of
    each point's profile, and gives the values.
    """

    keys: tuple[str | None, ...]  # an input, or None for a condition
    before: Program
    rows: Program
    after: Program


_PREPARED: Recent[tuple[Program, _Stages | None]] = Recent(64)


def run_by_profile(
    engine: Engine, program: Program, data: Data, batch: Batch, *, threads: int
) -> Output:
    sizes = (len(data.params), len(data.axes), len(data.tables))
    program, stages = _PREPARED.get((program, sizes), lambda: _prepare(program, sizes))
    shared = stages and _run_stages(engine, stages, data, batch, threads)
    return shared or engine(program, data, batch, threads=threads)


def _run_stages(
    engine: Engine, stages: _Stages, data: Data, batch: Batch, threads: int
) -> Output | None:
    if batch.size < _FEWEST_POINTS:
        return None
    params, size = [], 1
    for key in stages.keys:
        low, high = np.floor([batch.inputs[key].min(), batch.inputs[key].max()]) if key else (0, 1)
        params += [low, size]
        size *= int(high - low) + 1
    if size * batch.group_count > _MOST_CODES * batch.size:
        return None
    coded = data._replace(params=np.append(data.params, params))
    _, codes, *amounts = engine(stages.before, coded, Batch(*batch[:2]), threads=threads).values
    codes = codes.astype(np.int64)
    if batch.groups is not None:
        codes += batch.groups * size
    profiles, examples = _numbered(codes, size * batch.group_count)
    if len(examples) * _FEWEST_ALIKE > batch.size:
        return None

    inputs = {name: column[examples] for name, column in batch.inputs.items()}
    inputs |= {_name(i): np.bincount(profiles, each) for i, each in enumerate(amounts)}
    groups = None if batch.groups is None else batch.groups[examples]
    distinct = Batch(len(examples), inputs, groups, batch.group_count)
    rows = engine(stages.rows, data, distinct, threads=threads)
    numbers = np.arange(len(examples), dtype=np.float64)
    results = [Rates(each.shape, np.append(each, np.nan)) for each in rows.values[1:]]
    data = Data(data.params, (*data.axes, Intervals(numbers, numbers)), (*data.tables, *results))
    every = Batch(batch.size, {**batch.inputs, _name(0): profiles}, values=batch.values)
    return rows._replace(values=engine(stages.after, data, every, threads=threads).values)


def _numbered(codes: NDArray[np.int64], size: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The number of each point's profile, and one point of each profile."""
    is_met, numbers = np.zeros(size, dtype=bool), np.empty(size, dtype=np.int32)
    is_met[codes] = True
    met = np.flatnonzero(is_met)
    numbers[met] = np.arange(len(met))
    profiles, examples = numbers.take(codes).astype(np.intp), np.empty(len(met), dtype=np.intp)
    examples[profiles] = np.arange(len(codes))
    return profiles, examples


def _name(number: int) -> str:
    """An input that no field can be named."""
    return f" {number}"


def _prepare(program: Program, sizes: tuple[int, ...]) -> tuple[Program, _Stages | None]:
    found = factored(program)
    return (found, _Splitter(found).stages(*sizes)) if found else (program, None)


class _Splitter:
    def __init__(self, program: Program) -> None:
        self.program, self.ops = program, list(program.ops)
        self.of_profile: list[bool] = []
        for op in program.ops:
            self.of_profile.append(is_of_profile(op, program.ops, self.of_profile))
        self.amounts: dict[int, int] = {}  # each amount in a total, and the input for its sum
        self.one = self._add("const", attr=1.0, level=0)

    def _add(self, code: str, *args: int, attr: object = None, level: int = BY_POINT) -> int:
        self.ops.append(Op(code, args, attr, level, False, False))
        return len(self.ops) - 1

    def stages(self, params: int, axes: int, tables: int) -> _Stages | None:
        """None, if a point's profile is known only once its rows are."""
        program, ops = self.program, self.program.ops
        reductions = [op_id for op_id, op in enumerate(ops) if op.code in REDUCTIONS]
        totals = [self._of_summed_amounts(total) for total in program.totals]
        keys = self._keys([program.length, *reductions, *program.totals])
        zero = code = self._add("const", attr=0.0, level=0)
        for i, key in enumerate(keys):
            low, stride = (self._add("param", attr=params + 2 * i + j, level=0) for j in (0, 1))
            digit = self._add("select", key, self.one, zero) if ops[key].boolean else key
            digit = self._add("sub", self._add("floor", digit), low)
            code = self._add("add", code, self._add("mul", digit, stride))
        extended = replace(program, ops=tuple(self.ops))
        before = pruned(extended, [zero, code, *self.amounts])
        if before.passes:
            return None
        # The profile's number goes first, since an operation may only read earlier ones.
        given = [Op("input", (), _name(0), BY_POINT, False, True)]
        given.append(Op("position", (0,), axes, BY_POINT, False, False))
        given += [op._replace(args=tuple([arg + 2 for arg in op.args])) for op in ops]
        for i, op_id in enumerate(reductions):
            given[op_id + 2] = ops[op_id]._replace(code="gather", args=(1,), attr=tables + i)
        return _Stages(
            tuple(ops[key].attr for key in keys),
            before,
            pruned(extended, [program.length, *reductions], totals),
            pruned(replace(program, ops=tuple(given)), [op_id + 2 for op_id in program.values]),
        )

    def _keys(self, roots: list[int]) -> list[int]:
        """The inputs, and the conditions on amounts, from which the profile's rows follow."""
        ops, of_profile = self.program.ops, self.of_profile

        def is_condition(op_id: int) -> bool:
            return ops[op_id].boolean and not all(of_profile[arg] for arg in ops[op_id].args)

        in_rows = [i for i in live(ops, self.program.series, roots) if ops[i].level & BY_ROW]
        lengths = [series.length for series in self.program.series]
        read = reached(
            ops,
            [*roots, *in_rows, *lengths],
            lambda i: (of_profile[i] or bool(ops[i].level & BY_ROW)) and not is_condition(i),
        )
        codes = {ops[i].args[0] for i in read if ops[i].code == "floor" and of_profile[i]}
        inputs = [i for i in read if ops[i].code == "input" and (of_profile[i] or i in codes)]
        return [*inputs, *filter(is_condition, read)]

    def _of_summed_amounts(self, total: int) -> int:
        """A total is a sum of terms, each an amount, or none, times a cell of the profile."""
        op, level = self.program.ops[total], BY_POINT | BY_ROW
        if self.of_profile[total]:
            amount, cell = self.one, total
        elif not op.level & BY_ROW:
            amount, cell = total, self.one
        elif op.code == "add":
            return self._add("add", *map(self._of_summed_amounts, op.args), level=level)
        else:
            amount, cell = sorted(op.args, key=self.of_profile.__getitem__)
        if amount not in self.amounts:
            self.amounts[amount] = self._add("input", attr=_name(len(self.amounts)))
        return self._add("mul", self.amounts[amount], cell, level=level)
