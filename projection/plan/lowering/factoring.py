"""Takes each point's amounts out of its sums over the rows.

A point's *profile* is what its whole numbers and texts say, such as its age, term and sex. Many
products are linear in all else: claims are the sum assured times a rate for the profile. Their
rows then need only the profile, which is quicker, and lets an engine project each profile once.

Whether a program is factored depends on the program alone, never on the points.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

from projection.plan.ir.numpy_ops import FUNCTIONS, LITERALS
from projection.plan.ir.op_builder import OpBuilder
from projection.plan.ir.program import (
    BY_POINT,
    BY_ROW,
    LARGEST,
    READS_BACK,
    REDUCTIONS,
    Op,
    Program,
    Series,
)
from projection.plan.lowering.pruning import pruned

_KNOWN = {*FUNCTIONS, *LITERALS, *REDUCTIONS, *READS_BACK}
_KNOWN |= {"const", "param", "input", "t", "cell", "position", "gather"}
_LARGEST_PROGRAM = 2_000  # operations
_MOST_TERMS = 5
_MOST_GROWTH = 1.25  # of the operations in a row, for a book in which no two profiles are alike

Amounts = tuple[int, ...]  # operations of the point, to be multiplied; none means 1
Terms = dict[Amounts, int]  # a sum of products, each of some amounts and a cell of the profile


class _NotLinear(Exception):
    pass


def is_of_profile(op: Op, ops: Sequence[Op], found: Sequence[bool]) -> bool:
    """Whether an operation reads no amount, given whether each before it does.

    A condition on an amount counts as part of the profile, and so does the code of a text.
    """
    if op.code == "input":
        return op.whole
    is_code = op.code == "floor" and ops[op.args[0]].code == "input"
    return op.boolean or is_code or all(found[arg] for arg in op.args)


def factored(program: Program) -> Program | None:
    """The same outputs from rows that read only the profile, or None if that cannot be done."""
    ops = program.ops
    is_plain = not program.nested and all(op.code in _KNOWN and not op.labels for op in ops)
    if not is_plain or program.steps or not program.passes or len(ops) > _LARGEST_PROGRAM:
        return None
    try:
        found = _Factoring(program).result()
    except _NotLinear:
        return None
    return found if _in_each_row(found) <= _MOST_GROWTH * _in_each_row(program) else None


def _in_each_row(program: Program) -> int:
    return sum(op.level == BY_POINT | BY_ROW for op in program.ops)


class _Factoring:
    def __init__(self, program: Program) -> None:
        self.program, self.o = program, OpBuilder()
        self._of_profile: list[bool] = []
        self._parts: list[dict[Amounts, int]] = [{} for _ in program.series]  # the new series
        self._count = 0
        self._terms: list[Terms] = []

    def result(self) -> Program:
        """A series has the terms of its formula, which reads it: repeat until none is new."""
        program, known = self.program, -1
        while known != self._count:
            known, self._terms = self._count, []
            for op in program.ops:
                self._terms.append(self._rewrite(op))
            for parts, series in zip(self._parts, program.series, strict=True):
                self._extend(parts, self._terms[series.formula])
            for parts in self._parts if known == self._count else ():
                self._extend(parts, {} if parts else {(): self.o.zero})
        series_of = {
            number: Series(
                self._terms[old.formula].get(amounts, self.o.zero), self._plain(old.length)
            )
            for parts, old in zip(self._parts, program.series, strict=True)
            for amounts, number in parts.items()
        }
        values = [self._joined(self._terms[op_id]) for op_id in program.values]
        totals = [self._joined(self._split(op_id)) for op_id in program.totals]
        in_order = tuple(series_of[number] for number in range(self._count))
        return pruned(replace(program, ops=tuple(self.o.ops), series=in_order), values, totals)

    def _extend(self, parts: dict[Amounts, int], terms: Terms) -> None:
        for amounts in terms:
            if amounts not in parts:
                parts[amounts] = self._count
                self._count += 1

    def _reads_no_amount(self, op_id: int) -> bool:
        ops, found = self.o.ops, self._of_profile
        while len(found) <= op_id:
            found.append(is_of_profile(ops[len(found)], ops, found))
        return found[op_id]

    def _copy(self, op: Op, args: Sequence[int]) -> int:
        size = (2.0**64 if op.whole else LARGEST) if op.code in ("input", "param") else float("inf")
        return self.o.add(op.code, tuple(args), op.attr, whole=op.whole, size=size)

    def _split(self, op_id: int) -> Terms:
        """An operation as a row reads it. Whether an amount is an error is part of the profile."""
        terms = self._terms[op_id]
        if not terms or self.program.ops[op_id].level & BY_ROW or self._reads_no_amount(terms[()]):
            return terms
        amount, cell = self._as_product(terms[()])
        return {(amount,): cell}

    def _as_product(self, amount: int) -> tuple[int, int]:
        """An amount that is always finite, and a factor of 1, 0 or an error."""
        o, op = self.o, self.o.ops[amount]
        if op.code == "select" and self._is_zero_or_error(op.args[2]):
            amount, cell = self._as_product(op.args[1])
            return amount, o("select", op.args[0], cell, op.args[2])
        is_finite = o.finite(amount)
        return o("select", is_finite, amount, o.zero), o.only_if(is_finite, o.one)

    def _is_zero_or_error(self, op_id: int) -> bool:
        op = self.o.ops[op_id]
        if op.code == "select":
            return all(map(self._is_zero_or_error, op.args[1:]))
        return op_id in (self.o.zero, self.o.error)

    def _plain(self, op_id: int) -> int:
        terms = self._split(op_id)
        if set(terms) != {()}:
            raise _NotLinear
        return terms[()]

    def _joined(self, terms: Terms) -> int:
        o = self.o
        products = [
            o("mul", reduce(lambda a, b: o("mul", a, b), amounts, o.one), cell)
            for amounts, cell in terms.items()
        ]
        return reduce(lambda a, b: o("add", a, b), products, o.zero)

    def _rewrite(self, op: Op) -> Terms:
        """No terms stand for a series whose terms are not yet known, and for all that reads it."""
        o = self.o
        if op.code == "cell":
            return {
                amounts: o.add("cell", (), (number, op.attr[1]), whole=op.whole and not amounts)
                for amounts, number in self._parts[op.attr[0]].items()
            }
        if op.level & BY_ROW and op.code in ("add", "sub", "select"):
            return self._merged(op)
        if not all(self._terms[arg] for arg in op.args):
            return {}
        if not op.level & BY_ROW and op.code not in REDUCTIONS:
            return {(): self._copy(op, [self._terms[arg][()] for arg in op.args])}
        given = [self._split(arg) for arg in op.args]
        if all(set(terms) == {()} for terms in given):
            return {(): self._copy(op, [terms[()] for terms in given])}
        if op.code in ("sum", "pick"):
            rest = [self._plain(arg) for arg in op.args[1:]]
            each = _each(given[0], lambda cell: o.add(op.code, (cell, *rest), op.attr))
            return {(): self._joined(each)}
        if op.code == "finite":
            return {(): o.finite(*given[0].values())}
        if op.code == "neg":
            return _each(given[0], lambda cell: o("neg", cell))
        if op.code == "div":
            return _each(given[0], lambda cell: o("div", cell, self._plain(op.args[1])))
        if op.code != "mul":
            raise _NotLinear
        found: Terms = {}
        for left, a in given[0].items():
            for right, b in given[1].items():
                amounts = tuple(sorted(left + right))
                found[amounts] = o("add", found.get(amounts, o.zero), o("mul", a, b))
        return _few(found)

    def _merged(self, op: Op) -> Terms:
        """A sum or a choice, term by term. A plain 0 or error adds no term of its own."""
        o, sides = self.o, [self._split(arg) for arg in op.args[-2:]]
        if op.code == "select" and not self._terms[op.args[0]]:
            return {}
        condition = [self._plain(op.args[0])] if op.code == "select" else []
        is_filler = [list(terms) == [()] and self._is_zero_or_error(terms[()]) for terms in sides]
        fillers = [t[()] if fills else o.zero for t, fills in zip(sides, is_filler, strict=True)]
        others = [terms for terms, fills in zip(sides, is_filler, strict=True) if not fills]
        every = {amounts: None for terms in others or sides for amounts in terms}
        return _few(
            {
                amounts: o(op.code, *condition, *map(dict.get, sides, [amounts] * 2, fillers))
                for amounts in every
            }
        )


def _each(terms: Terms, change: Callable[[int], int]) -> Terms:
    return {amounts: change(cell) for amounts, cell in terms.items()}


def _few(terms: Terms) -> Terms:
    if len(terms) > _MOST_TERMS or any(len(amounts) > _MOST_TERMS for amounts in terms):
        raise _NotLinear
    return terms
