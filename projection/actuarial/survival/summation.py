"""Adds a benefit up period by period, once for each distinct life, and reads off every term."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from projection.actuarial.interest import Discounting, Interest
from projection.actuarial.numerics.arrays import Array, common_shape, distinct, first_where
from projection.actuarial.numerics.broadcasting import Vectorised
from projection.actuarial.numerics.quadrature import stieltjes
from projection.actuarial.survival.contingencies import Contingency, Occurring
from projection.errors import InputError

Subject = TypeVar("Subject", bound=Contingency)

_NEGLIGIBLE = 1e-14
_FOR_EVER = 2**40
_CELLS = 500_000
_ZERO, _NO_TERM = np.asarray(0), np.asarray(math.inf)


@dataclass
class Cover(Vectorised, Generic[Subject]):
    """The terms of a benefit that may differ from one life to the next."""

    _varying = ("subject", "interest", "deferred", "guaranteed", "growth", "term")

    subject: Subject
    interest: Discounting
    deferred: Array
    guaranteed: Array
    growth: Array
    term: Array
    """Infinite where the value of each period does not depend on it, so that terms share a sum."""


def periods(years: Array, per_year: int, name: str) -> Array:
    """A length of time as a whole number of payment periods."""
    if years.dtype.kind == "i":
        return years if per_year == 1 else years * per_year
    exact = np.minimum(years * per_year, _FOR_EVER)
    count = np.rint(exact)
    if not np.array_equal(count, exact) and (broken := abs(count - exact) > 1e-9).any():
        raise InputError(
            f"{name} is {first_where(broken, years):g}, which is not a whole number of periods "
            f"when per_year is {per_year}. Change {name} or per_year."
        )
    return np.asarray(count.astype(np.int64))


def total(
    cover: Cover[Subject],
    count: Array,
    per_year: int,
    cells: Callable[[Cover[Subject], Array], Array],
    size: Callable[[Cover[Subject], Array], Array],
) -> Array:
    """The sum of `cells` over the first `count` periods after the deferment.

    `cells` values periods, given in order and numbered from 0 for each life. `size` bounds the
    present value of a payment at a time, which tells when a whole-life sum has converged.
    """
    shape = common_shape(count, *cover._keys())
    if not math.prod(shape):
        return np.zeros(shape)
    keys, index = distinct(cover._keys())
    rows = cover._with_keys(keys)
    index, count = np.broadcast_to(index, shape).ravel(), np.broadcast_to(count, shape).ravel()
    asked = np.zeros(len(rows.deferred), dtype=np.int64)
    np.maximum.at(asked, index, count)
    needed = _needed(rows, asked, per_year, size)
    width = int(needed.max())
    if asked.max() > width:
        count = np.minimum(count, width)

    def read(part: slice, row: Array, upto: Array) -> Array:
        used = np.arange(width) < needed[part, None]
        sums = np.zeros((len(used), width + 1))
        if used.any():
            life, period = np.nonzero(used)
            sums[:, 1:][used] = cells(rows._take(part)._take(life), period)
        place = row * (width + 1)
        place += upto
        return np.asarray(sums.cumsum(axis=1).take(place))

    batch = max(1, _CELLS // (width + 1))
    if len(needed) <= batch:
        return read(slice(None), index, count).reshape(shape)
    values = np.empty(len(index))
    order = np.argsort(index)
    starts = range(0, len(needed), batch)
    groups = np.split(order, np.searchsorted(index[order], starts[1:]))
    for first, group in zip(starts, groups, strict=True):
        values[group] = read(slice(first, first + batch), index[group] - first, count[group])
    return values.reshape(shape)


def yearly_total(
    subject: Subject,
    of_year: Callable[[Cover[Subject], Array, Array], Array],
    term: Array = _NO_TERM,
    *,
    deferred: Array = _ZERO,
    interest: Discounting | None = None,
) -> Array:
    """The sum of a function of the start and end of each year, the last of which may be short.

    Its values must be within the discounted probability of the subject, times the years elapsed.
    """

    def cells(cover: Cover[Subject], year: Array) -> Array:
        end = np.minimum(year + 1, cover.term)
        return of_year(cover, cover.deferred + year, cover.deferred + end)

    def size(cover: Cover[Subject], time: Array) -> Array:
        return np.asarray(cover.interest._discount(time) * (1 + time))

    common_shape(term, deferred, *subject._keys())
    ends = _NO_TERM if np.array_equal(term, np.floor(term)) else term
    cover = Cover(subject, interest or Interest(0), deferred, _ZERO, _ZERO, ends)
    return total(cover, periods(np.ceil(term), 1, "term"), 1, cells, size)


def _needed(
    rows: Cover[Subject],
    asked: Array,
    per_year: int,
    size: Callable[[Cover[Subject], Array], Array],
) -> Array:
    """The number of periods in which each row has anything to add."""
    years = np.asarray(rows.subject._limit() - rows.deferred, dtype=float)
    endless = np.flatnonzero((asked >= _FOR_EVER) & np.isinf(years))
    if len(endless):
        open_rows = rows._take(endless)

        def left(chosen: Array, elapsed: float) -> Array:
            part = open_rows._take(chosen)
            time = part.deferred + elapsed
            return np.asarray(part.subject._pending(time) * size(part, time))

        years[endless] = horizon(left, len(endless), rows.subject._furthest)
    years = np.maximum(years, rows.guaranteed)
    return np.asarray(np.minimum(asked, np.ceil(years * per_year - 1e-9)).astype(np.int64))


def horizon(left: Callable[[Array, float], Array], count: int, furthest: float) -> Array:
    """For each row, the years after which what is `left` to pay no longer matters."""
    years = np.zeros(count)
    active = np.arange(count)
    allowed = _NEGLIGIBLE * left(active, 0)
    elapsed = 0
    while len(active):
        elapsed += max(5, elapsed // 8)
        with np.errstate(over="ignore", invalid="ignore"):
            remaining = left(active, elapsed) * elapsed
        if elapsed > furthest or not np.isfinite(remaining).all():
            raise InputError(
                "The whole-life value does not converge: payments do not shrink fast enough "
                "at this rate of interest. Give a term."
            )
        years[active] = elapsed
        active = active[remaining > allowed[active]]
    return years


def event_value(
    event: Occurring, start: Array, end: Array, worth: Callable[[Array, Array], Array] | None = None
) -> Array:
    """For each row, the expected sum of `worth` over the events in a period of at most a year.

    With no `worth` it is the expected number of events.
    """
    values = np.zeros(len(start))
    for part, (rising, weight) in enumerate(event._parts()):
        if worth is None and weight is None:
            values += rising(end) - rising(start)
            continue

        def weighted(rows: Array, time: Array, part: int = part) -> Array:
            factor = event._take(rows)._parts()[part][1]
            return np.asarray((factor(time) if factor else 1) * (worth(rows, time) if worth else 1))

        def measure(rows: Array, time: Array, part: int = part) -> Array:
            return event._take(rows)._parts()[part][0](time)

        values += stieltjes(weighted, measure, start, end, phases(event))
    return values


def phases(subject: Contingency) -> Sequence[Any]:
    """The times of the year at which an integrand may jump: birthdays and anniversaries."""
    return [np.asarray(0.0), *subject._phases()]
