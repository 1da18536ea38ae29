"""Checks that a basis reaches back to the issue of a policy in force, to fix its premium."""

from collections.abc import Callable
from typing import Any

from projection.language import Expr, check, total, where
from projection.language.members import Condition, Formula
from projection.plan.frontend.tables_read import tables_by_step


def keyed_by_step(policy: Any, *names: str) -> list[str]:
    """Those of these assumptions that may not reach back to the issue of a policy in force."""
    # A subclass may have replaced an assumption with a formula, which has no keys.
    keyed = [name for name in names if "t" in getattr(getattr(policy, name), "keys", ())]
    return keyed if policy._has_durations() else []


def basis_by_step(policy: Any, at_issue: Callable[[Any], Expr]) -> list[str]:
    """The assumptions keyed by `t` that a formula reads, for the policy projected from issue."""
    if not policy._has_durations():
        return []
    return tables_by_step(policy, lambda: at_issue(policy.as_new()))


def is_known_from_issue(policy: Any, *names: str) -> Expr | bool:
    """Whether these assumptions reach back to issue. One that changes by `t` starts too late."""
    rates = [getattr(policy.as_new(), name) for name in keyed_by_step(policy, *names)]
    if not rates:
        return True
    by_step = sum(abs(rate - rate.with_keys(t=1)) for rate in rates)
    is_level = total(policy.as_new().t * by_step, from_step=1) < 1e-7
    return where(policy.issued_before_start(), is_level, True)


def known_from_issue(name: str, *, only_if: Condition = lambda self: True) -> Formula:
    """The check on an assumption that fixes a premium at issue."""

    def holds(self: Any) -> Expr | bool:
        return is_known_from_issue(self, name)

    holds.__doc__ = (
        f"{name} changes by t, as a spot curve does, and so starts at the valuation date. But a "
        "policy in force needs it from issue, to fix its premium.\n\n"
        f"Give {name} as a number, by policy_year, or by a column such as the year of issue."
    )
    applies = check(only_if=lambda s: bool(keyed_by_step(s, name)) and only_if(s))
    return applies(holds)
