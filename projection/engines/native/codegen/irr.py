"""The internal rate of return, for a vector of streams. `plan.irr` explains the method.

Every lane makes its own choices and stops by its own test, so no stream affects another.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from projection.engines.native.llvm.builder import (
    BOOL,
    FLOAT,
    INT,
    POINTER,
    Code,
    Operand,
    Value,
    Variable,
)
from projection.engines.native.llvm.vector_math import exp, multiply_add, quick_exp, quick_log
from projection.plan.ir.irr import HIGHEST_RATE, LOWEST_RATE, NARROWEST, NEGLIGIBLE
from projection.plan.ir.program import MAX_STEPS, NO_RATE

_MOST_TRIES = 8_000  # intervals for one stream, as near a repeated root
_MOST_REFINEMENTS = 200
# Beyond this force either way, a stream's first or last flow outweighs all the others.
_FARTHEST = math.log((MAX_STEPS + 1) / NEGLIGIBLE) + 1


def rate_of_return(
    flows: Value, parts: int, stride: int, last: Value, steps_per_year: int
) -> Value:
    """`flows` holds `parts` vectors every `stride` floats, for rows 0 to `last`. It is spoilt."""
    caller = flows.code
    if "irr" not in caller.module.functions:
        c = Code(caller.module, [(POINTER, False), (INT, False), (INT, False), (FLOAT, False)])
        c.store(c.parameters[0], _RootSearch(c, parts).rate())
        c.finish("irr")
    caller.perform("irr", flows, caller.number(stride, INT), last, caller.number(steps_per_year))
    return caller.load_vectors(flows, parts)


class _Worth(NamedTuple):
    """The logarithms of what comes in and what goes out, at one force, and their slopes."""

    incoming: Value
    slope_in: Value
    outgoing: Value
    slope_out: Value

    @property
    def gains(self) -> Value:
        return self.incoming > self.outgoing

    def swapped(self) -> "_Worth":
        return _Worth(self.outgoing, self.slope_out, self.incoming, self.slope_in)


class _RootSearch:
    def __init__(self, c: Code, parts: int) -> None:
        self.c = c
        self.parts = parts
        self.flows, self.stride, self.last, self.steps_per_year = c.parameters
        self.lowest = c.vector(math.log1p(LOWEST_RATE) / self.steps_per_year)
        self.highest = c.vector(math.log1p(HIGHEST_RATE) / self.steps_per_year)
        self.finite, self.spans = self._scale()

    def _variable(self, first: Operand, kind: str = FLOAT) -> Variable:
        return Variable(self.c.vector(first, kind), self.parts)

    def _flow(self, row: Value) -> Value:
        return self.c.load_vectors(self.flows.at(row * self.stride), self.parts)

    def _scale(self) -> tuple[Value, list[tuple[Value, Value]]]:
        """Whether no flow is an error, and the first and last rows of each sign."""
        c = self.c
        largest, errors = self._variable(0), self._variable(0)
        with c.count(0, self.last + 1) as row:
            flow = self._flow(row)
            largest.set(c.greatest(abs(flow), largest.get()))
            errors.set(errors.get() + (flow - flow))
        spans = [(self._variable(math.inf), self._variable(-1)) for _ in range(2)]
        scale = 1 / c.least(c.greatest(largest.get(), 1e-300), 1e300)
        smallest = largest.get() * scale * NEGLIGIBLE
        with c.count(0, self.last + 1) as row:
            flow = self._flow(row) * scale
            flow = c.select(abs(flow) >= smallest, flow, 0.0)
            c.store(self.flows.at(row * self.stride), flow)
            t = c.vector(row.convert("sitofp", FLOAT))
            for (first, last), counts in zip(spans, (flow > 0, flow < 0), strict=True):
                first.set(c.select(counts, c.least(first.get(), t), first.get()))
                last.set(c.select(counts, t, last.get()))
        return errors.get().equals(0), [(first.get(), last.get()) for first, last in spans]

    def _worth(self, force: Value, wanted: Value) -> _Worth:
        """It is right only in the lanes that are `wanted`, which must have flows of both signs."""
        c = self.c
        backward, factor = force >= 0, quick_exp(-abs(force))
        found = []
        for side, (first, last) in zip((c.greatest, c.least), self.spans, strict=True):
            value, slope = self._horner(side, (first, last), backward, factor, wanted)
            distance = slope * factor / value
            found.append(quick_log(abs(value)) - c.select(backward, first, last) * force)
            found.append(-c.select(backward, first + distance, last - distance))
        return _Worth(*found)

    def _horner(
        self,
        side: Callable[[Value, float], Value],
        span: tuple[Value, Value],
        backward: Value,
        factor: Value,
        wanted: Value,
    ) -> tuple[Value, Value]:
        """The flows of one sign, summed towards the row that weighs most so that none overflows.

        The rows before a lane's own span add exactly nothing, so a neighbour's span is harmless.
        """
        c, (first, last) = self.c, span
        end = self.last.convert("sitofp", FLOAT)
        opens, limit = c.select(backward, end - last, first), c.select(backward, end - first, last)
        start = c.across("least", c.select(wanted, opens, end))
        all_going = c.across("least", c.select(wanted, limit, end)) + 1
        stop = c.across("greatest", c.select(wanted, limit, 0.0)) + 1
        value, slope = self._variable(0), self._variable(0)
        for rows, some_have_ended in (((start, all_going), False), ((all_going, stop), True)):
            with c.count(*rows) as i:
                flow = side(c.select(backward, self._flow(self.last - i), self._flow(i)), 0.0)
                for kept, term in ((slope, value.get()), (value, flow)):
                    new = multiply_add(kept.get(), factor, term)
                    if some_have_ended:
                        new = c.select(limit >= i.convert("sitofp", FLOAT), new, kept.get())
                    kept.set(new)
        return value.get(), slope.get()

    def rate(self) -> Value:
        c = self.c
        (first_in, last_in), (first_out, last_out) = self.spans
        mixed = self.finite & (last_in >= 0) & (last_out >= 0)
        invests = first_out < first_in
        # With unlike signs at its ends a stream has a root, and mostly no other. Find that first.
        has_root = mixed & (invests ^ (last_out > last_in))
        ends = c.vector(-_FARTHEST), c.vector(_FARTHEST)
        root = Variable(self._refine(has_root, *ends, invests))
        is_single = Variable(mixed & ((last_out < first_in) | (last_in < first_out)))
        with c.when(c.any(has_root & ~is_single.get())):
            is_single.set(is_single.get() | (has_root & self._is_one_loan(root.get(), invests)))
        doubtful = mixed & ~is_single.get()
        with c.when(c.any(doubtful)):
            found, low, high, gains_below = self._isolate(doubtful)
            root.set(c.select(found, self._refine(found, low, high, gains_below), root.get()))
            is_single.set(is_single.get() | found)
        single, force = is_single.get(), root.get()
        single = single & (force >= self.lowest) & (force <= self.highest)
        rate = c.select(single, exp(force * self.steps_per_year) - 1, NO_RATE)
        return c.select(self.finite, rate, math.nan)

    def _is_one_loan(self, force: Value, invests: Value) -> Value:
        """Whether, at this root, the same party is owed from the first flow to the last.

        The stream then has no other root (Soper, 1959). Far below 0, rounding could mislead.
        """
        c, first = self.c, self.c.least(*[first for first, _ in self.spans])
        factor, sign = (
            quick_exp(-c.least(c.greatest(force, -1.0), 700.0)),
            c.select(invests, 1.0, -1.0),
        )
        owed, least = self._variable(0), self._variable(0)
        with c.count(self.last, 0, -1) as row:
            owed.set(multiply_add(self._flow(row), sign, owed.get()) * factor)
            has_begun = first < row.convert("sitofp", FLOAT)
            least.set(c.least(c.select(has_begun, owed.get(), 0.0), least.get()))
        last = c.greatest(*[last for _, last in self.spans])
        return (least.get() >= 0) & (force * c.greatest(last, 10.0) > -10)

    def _isolate(self, wanted: Value) -> tuple[Value, Value, Value, Value]:
        """Cross the range in strides that double after a decided interval and halve otherwise.

        The first stride is the whole range: if its ends agree in sign, the roots come in pairs.
        """
        c = self.c
        busy, roots = Variable(wanted), self._variable(0)
        start, stride = self._variable(self.lowest), self._variable(math.inf)
        low, high, gains_below = self._variable(0), self._variable(0), self._variable(False, BOOL)
        at_start = [Variable(each) for each in self._worth(self.lowest, wanted)]
        tries = Variable(c.number(0, INT))
        with c.forever() as loop:
            c.leave(loop, ~c.any(busy.get()) | (tries.get() >= _MOST_TRIES))
            tries.set(tries.get() + 1)
            a = start.get()
            b = c.least(a + stride.get(), self.highest)
            left, right = _Worth(*[each.get() for each in at_start]), self._worth(b, busy.get())
            width = b - a
            crosses = left.gains ^ right.gains
            busy.set(busy.get() & (crosses | (tries.get() > 1)))
            monotone = (right.slope_in < left.slope_out) | (left.slope_in > right.slope_out)
            apart = _stays_above(left, right, width) | _stays_above(
                left.swapped(), right.swapped(), width
            )
            decided = busy.get() & (monotone | (apart & ~crosses))
            found = decided & crosses
            stuck = busy.get() & ~decided & (width * self.steps_per_year < NARROWEST)
            roots.set(roots.get() + c.select(found, 1.0, c.select(stuck, 2.0, 0.0)))
            for kept, new in ((low, a), (high, b), (gains_below, left.gains)):
                kept.set(c.select(found, new, kept.get()))
            for kept, new in zip([start, *at_start], [b, *right], strict=True):
                kept.set(c.select(decided, new, kept.get()))
            stride.set(width * c.select(decided, 2.0, 0.5))
            busy.set(busy.get() & (roots.get() < 2) & (start.get() < self.highest))
        return roots.get().equals(1) & ~busy.get(), low.get(), high.get(), gains_below.get()

    def _refine(self, wanted: Value, a: Value, b: Value, gains_below: Value) -> Value:
        """Newton's method, kept inside a bracket.

        A step misses the root by at most `bend` times its square, over the slope: each logarithm's
        second derivative is a variance of rows, and so at most a quarter of their span squared.
        """
        c = self.c
        span = c.greatest(*[last - first for first, last in self.spans])
        bend = span * span / 8
        busy, low, high = Variable(wanted), self._variable(a), self._variable(b)
        force = self._variable(c.least(c.greatest(0.0, a), b))
        tries = Variable(c.number(0, INT))
        with c.forever() as loop:
            c.leave(loop, ~c.any(busy.get()) | (tries.get() >= _MOST_REFINEMENTS))
            tries.set(tries.get() + 1)
            now = force.get()
            worth = self._worth(now, busy.get())
            past_root = worth.gains ^ gains_below
            low.set(c.select(past_root, low.get(), now))
            high.set(c.select(past_root, now, high.get()))
            slope = worth.slope_in - worth.slope_out
            step = now - (worth.incoming - worth.outgoing) / slope
            inside = (step >= low.get()) & (step <= high.get())
            step = c.select(inside, step, (low.get() + high.get()) * 0.5)
            force.set(c.select(busy.get(), step, now))
            moved, tolerance = abs(step - now), c.greatest(abs(now), 0.1) * 1e-14
            is_close = inside & (moved * moved * bend < abs(slope) * tolerance * 0.01)
            busy.set(busy.get() & (moved > tolerance) & ~is_close)
        return force.get()


def _stays_above(left: _Worth, right: _Worth, width: Value) -> Value:
    """Whether the two tangents to what comes in clear the chord of what goes out."""
    c = width.code
    meet = (right.incoming - left.incoming - right.slope_in * width) / (
        left.slope_in - right.slope_in
    )
    meet = c.least(c.greatest(meet, 0.0), width)
    tangent = c.least(
        left.incoming + left.slope_in * meet, right.incoming - right.slope_in * (width - meet)
    )
    chord = left.outgoing + (right.outgoing - left.outgoing) * meet / width
    return left.gains & right.gains & (tangent > chord + 1e-13)
