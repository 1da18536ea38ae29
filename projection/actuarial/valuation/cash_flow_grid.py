"""One policy's cash flows, laid out on the dates at which anything is due or wanted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from projection.actuarial.interest import Discounting
from projection.actuarial.numerics.arrays import Array, choice, split_years
from projection.actuarial.survival.contingencies import Contingency, Process
from projection.actuarial.survival.status import Status
from projection.actuarial.survival.summation import horizon
from projection.actuarial.valuation.benefit_schedules import Schedule
from projection.actuarial.valuation.cash_flows import (
    CashFlow,
    Claim,
    LumpSum,
    Names,
    Payments,
    Recurring,
)
from projection.errors import InputError

OUTGO, INCOME = 0, 1
"""Cash flows are kept in two accounts: the second is for a premium of 1."""


@dataclass(frozen=True)
class PolicyFlow:
    """A cash flow that is paid in some `states`, or on a transition from them to some `targets`."""

    flow: CashFlow
    account: int
    states: tuple[str, ...]
    targets: tuple[str, ...] = ()
    share: Schedule | None = None
    """The part of a premium that goes in expenses."""

    @classmethod
    def of(cls, flow: CashFlow, life: Process, share: Schedule | None = None) -> "PolicyFlow":
        """A flow checked against a life's states. With a `share`, it is the premium."""
        if not isinstance(flow, Payments | Claim | LumpSum):
            raise InputError(f"A cash flow is a Payments, Claim or LumpSum, not {flow!r:.60}.")
        if isinstance(flow, Claim):
            sources = _named(flow.source, "source", life._states, life._states)
            targets = _named(flow.on, "on", life._exits or life._states, life._exits)
            life._transition(sources, targets)
            return cls(flow, OUTGO, sources, targets)
        default = (life._state,) if share or len(life._states) == 1 else ()
        states = _named(flow.state, "state", life._states, default)
        return cls(flow, INCOME if share else OUTGO, states, share=share)

    def subject(self, life: Process) -> Contingency:
        """What the flow is paid on."""
        return (
            life._transition(self.states, self.targets) if self.targets else life._in(self.states)
        )

    def kept(self, start: Array, paid: Array) -> Array:
        """The part of a payment that is left after expenses."""
        if self.share is None:
            return np.asarray(1.0)
        return 1 - self.share.at(split_years(start + 1e-9)[0], paid, math.inf)

    def amount(self, start: Array, paid: Array, policy_term: float) -> Array:
        """The amount paid at `paid`, for a period that begins at `start`."""
        assert isinstance(self.flow, Recurring)
        return np.asarray(self.flow._amount(start, paid, policy_term) * self.kept(start, paid))


def _named(
    given: Names, option: str, known: Sequence[str], default: Sequence[str]
) -> tuple[str, ...]:
    names = default if given is None else [given] if isinstance(given, str) else given
    if not names:
        raise InputError(f"With several states, each cash flow needs {option}: {', '.join(known)}.")
    return tuple(dict.fromkeys(choice(name, option, known) for name in names))


@dataclass(frozen=True)
class Contract:
    """A policy on one life, with one term."""

    life: Process
    interest: Discounting
    term: float
    entries: Sequence[PolicyFlow]

    def stop(self, latest: float) -> float:
        """A time after which nothing matters to policy values up to `latest`."""
        limit = float(self.life._limit()) if isinstance(self.life, Status) else math.inf
        if (end := min(self.term, float(np.ceil(limit - 1e-9)))) < math.inf:
            return end
        stop = math.ceil(latest)
        for entry in self.entries:
            flow = entry.flow
            if isinstance(flow, LumpSum):
                end = flow.at or 0
            elif flow.term is not None:
                end = flow.deferred + flow.term
            else:
                end = self._last_needed(entry, flow, math.ceil(max(latest, flow.deferred)))
            stop = max(stop, math.ceil(end))
        return stop

    def _last_needed(self, entry: PolicyFlow, flow: Recurring, start: float) -> float:
        now, last = np.array([start], dtype=float), start
        for state in self.life._states:
            if not self.life._possible(state, now).all():
                continue
            subject = entry.subject(self.life._restart(state, now))

            def left(_: Array, elapsed: float, subject: Contingency = subject) -> Array:
                time = now + elapsed
                size = flow._schedule.bound(split_years(time)[0], time) * self.discount(now, time)
                return np.asarray(subject._pending(np.array([elapsed], dtype=float)) * size)

            years = subject._limit().max()
            last = max(
                last,
                start + (years if years < math.inf else horizon(left, 1, subject._furthest)[0]),
            )
        return float(last)

    def discount(self, now: Array, paid: Array) -> Array:
        """The value at one time of 1 paid at another."""
        return np.asarray(np.exp(self.interest._log_growth(now) - self.interest._log_growth(paid)))

    def dates(self, wanted: Array, stop: float) -> Array:
        """The times wanted, and from the first of them to `stop` every date in the contract."""
        dates = [wanted, np.arange(math.ceil(stop)), np.array([stop])]
        for entry in self.entries:
            flow = entry.flow
            dates.append(
                np.array([self._due(flow)])
                if isinstance(flow, LumpSum)
                else flow._dates(self.term, stop)
            )
        every = np.sort(np.concatenate(dates))
        every = every[(every >= wanted.min() - 1e-9) & (every <= stop + 1e-9)]
        return np.asarray(every[np.r_[True, np.diff(every) > 1e-9]])

    def due(self, dates: Array) -> Array:
        """The payments on each date, by account and state."""
        due = np.zeros((len(dates), 2, len(self.life._states)))
        for entry in self.entries:
            flow = entry.flow
            if isinstance(flow, LumpSum):
                paid = np.array([self._due(flow)])
                amounts = flow.amount * entry.kept(paid, paid)
            elif isinstance(flow, Payments) and not flow._continuous:
                edges = flow._dates(self.term, dates[-1])
                paid = edges[1:] if flow.timing == "arrears" else edges[:-1]
                amounts = entry.amount(edges[:-1], paid, self.term) / int(flow.per_year)
            else:
                continue
            inside = (paid > dates[0] - 1e-9) & (paid < dates[-1] + 1e-9)
            amounts = np.broadcast_to(amounts, paid.shape)[inside]
            states = np.isin(self.life._states, entry.states)
            due[position(dates, paid[inside]), entry.account] += np.outer(amounts, states)
        return due

    def _due(self, flow: LumpSum) -> float:
        at = self.term if flow.at is None else flow.at
        if at == math.inf or at > self.term + 1e-9:
            raise InputError(
                "A LumpSum must fall within the policy. Give the policy a term, or `at`."
            )
        return at


def position(dates: Array, times: Array) -> Array:
    """Where each time stands among the dates."""
    return np.asarray(np.searchsorted(dates, times - 2e-9))
