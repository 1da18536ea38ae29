"""The internal rate of return, for a vector of streams. `plan.irr` explains the method.

Every lane makes its own choices and stops by its own test, so no stream affects another.
"""

import math
from typing import NamedTuple

from projection.engines.native.elementary import exp, log, multiply_add
from projection.engines.native.ir import BOOL, FLOAT, INT, POINTER, Code, Value, Variable
from projection.plan.irr import HIGHEST_RATE, LOWEST_RATE, NARROWEST, NEGLIGIBLE
from projection.plan.program import NO_RATE

_MOST_TRIES = 8_000  # intervals for one stream, as near a repeated root
_MOST_REFINEMENTS = 200


def rate_of_return(flows: Value, stride: int, last: Value, steps_per_year: int) -> Value:
    """`flows` holds a vector every `stride` floats, for rows 0 to `last`, and is overwritten."""
    caller = flows.code
    if "irr" not in caller.module.functions:
        c = Code(caller.module, [(POINTER, False), (INT, False), (INT, False), (FLOAT, False)])
        c.finish("irr", _Streams(c).rate())
    return caller.call(
        "irr", flows, caller.number(stride, INT), last, caller.number(steps_per_year)
    )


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


class _Streams:
    def __init__(self, c: Code) -> None:
        self.c = c
        self.flows, self.stride, self.last, self.steps_per_year = c.parameters
        self.lowest = c.vector(math.log1p(LOWEST_RATE) / self.steps_per_year)
        self.highest = c.vector(math.log1p(HIGHEST_RATE) / self.steps_per_year)
        self.sound, self.spans = self._scale()

    def _variable(self, first: float) -> Variable:
        return Variable(self.c.vector(first))

    def _flow(self, row: Value) -> Value:
        return self.c.load_vectors(self.flows.at(row * self.stride))

    def _scale(self) -> tuple[Value, list[tuple[Value, Value]]]:
        """Whether no flow is an error, and the first and last rows of each sign."""
        c = self.c
        largest, errors = self._variable(0), self._variable(0)
        with c.count(0, self.last + 1) as row:
            flow = self._flow(row)
            largest.set(c.greatest(abs(flow), largest.get()))
            errors.set(errors.get() + (flow - flow))
        spans = [(self._variable(math.inf), self._variable(-1)) for _ in range(2)]
        scale = largest.get()
        with c.count(0, self.last + 1) as row:
            flow = self._flow(row) / scale
            flow = c.select(abs(flow) >= NEGLIGIBLE, flow, 0.0)
            c.store(self.flows.at(row * self.stride), flow)
            t = c.vector(row.convert("sitofp", FLOAT))
            for (first, last), counts in zip(spans, (flow > 0, flow < 0), strict=True):
                first.set(c.select(counts, c.least(first.get(), t), first.get()))
                last.set(c.select(counts, t, last.get()))
        return errors.get().equals(0), [(first.get(), last.get()) for first, last in spans]

    def _worth(self, force: Value) -> _Worth:
        """Horner's rule, towards the row that weighs most, so that nothing overflows."""
        c = self.c
        backward, factor = force >= 0, exp(-abs(force))
        end = self.last.convert("sitofp", FLOAT)
        sums = [(self._variable(0), self._variable(0)) for _ in self.spans]
        limits = [c.select(backward, end - first, last) for first, last in self.spans]
        with c.count(0, self.last + 1) as i:
            flow = c.select(backward, self._flow(self.last - i), self._flow(i))
            taken = c.vector(i.convert("sitofp", FLOAT))
            incoming = c.greatest(flow, 0.0)
            for (value, slope), limit, side in zip(
                sums, limits, (incoming, incoming - flow), strict=True
            ):
                going, so_far = taken <= limit, value.get()
                slope.set(c.select(going, multiply_add(slope.get(), factor, so_far), slope.get()))
                value.set(c.select(going, multiply_add(so_far, factor, side), so_far))
        found = []
        for (value, slope), (first, last) in zip(sums, self.spans, strict=True):
            distance = slope.get() * factor / value.get()
            found.append(log(value.get()) - c.select(backward, first, last) * force)
            found.append(-c.select(backward, first + distance, last - distance))
        return _Worth(*found)

    def rate(self) -> Value:
        c = self.c
        mixed = self.sound & (self.spans[0][1] >= 0) & (self.spans[1][1] >= 0)
        single, low, high, gains_below = self._isolate(mixed)
        force = self._refine(single, low, high, gains_below)
        rate = c.select(single, exp(force * self.steps_per_year) - 1, NO_RATE)
        return c.select(self.sound, rate, math.nan)

    def _isolate(self, wanted: Value) -> tuple[Value, Value, Value, Value]:
        """Cross the range in strides that double after a decided interval and halve otherwise."""
        c = self.c
        busy, roots = Variable(wanted), self._variable(0)
        start, stride = Variable(self.lowest), Variable((self.highest - self.lowest) * 0.5)
        low, high, gains_below = (
            self._variable(0),
            self._variable(0),
            Variable(c.vector(False, BOOL)),
        )
        at_start = [Variable(each) for each in self._worth(self.lowest)]
        tries = Variable(c.number(0, INT))
        with c.forever() as loop:
            c.leave(loop, ~c.any(busy.get()) | (tries.get() >= _MOST_TRIES))
            tries.set(tries.get() + 1)
            a = start.get()
            b = c.least(a + stride.get(), self.highest)
            left, right, width = _Worth(*[each.get() for each in at_start]), self._worth(b), b - a
            crosses = left.gains ^ right.gains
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
        """Newton's method, kept inside a bracket."""
        c = self.c
        busy, low, high = Variable(wanted), Variable(a), Variable(b)
        force = Variable(c.least(c.greatest(0.0, a), b))
        tries = Variable(c.number(0, INT))
        with c.forever() as loop:
            c.leave(loop, ~c.any(busy.get()) | (tries.get() >= _MOST_REFINEMENTS))
            tries.set(tries.get() + 1)
            now = force.get()
            worth = self._worth(now)
            past_root = worth.gains ^ gains_below
            low.set(c.select(past_root, low.get(), now))
            high.set(c.select(past_root, now, high.get()))
            step = now - (worth.incoming - worth.outgoing) / (worth.slope_in - worth.slope_out)
            inside = (step >= low.get()) & (step <= high.get())
            step = c.select(inside, step, (low.get() + high.get()) * 0.5)
            force.set(c.select(busy.get(), step, now))
            busy.set(busy.get() & (abs(step - now) > c.greatest(abs(now), 0.1) * 1e-14))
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
