"""The policy clock: where each row stands in the life of a policy."""

from collections.abc import Callable
from datetime import date
from typing import Self

from projection.actuarial.products.dates import months_between
from projection.actuarial.products.declarations import column_from_zero
from projection.errors import InputError
from projection.language import (
    Expr,
    Field,
    Product,
    Setting,
    check,
    column,
    maximum,
    total,
    value,
    where,
)
from projection.language.members import AssumptionExpr, Condition, Formula


def _age_from_dates(self: "PolicyClock") -> Expr | None:
    return self.age_at_issue(self.birth_date) if self.is_given("birth_date") else None


def _duration_from_dates(self: "PolicyClock") -> Expr | int:
    if not self.is_given("issue_date"):
        return 0
    if self.valuation_date is None:
        raise InputError(
            "The model points have an issue_date, so the run needs a valuation_date, such as "
            "valuation_date = 2025-12-31. Or give each point its duration_mth."
        )
    return months_between(self.issue_date, self.valuation_date)


def _is_staggered(self: "PolicyClock") -> bool:
    return self.is_given("duration_mth") or self.is_given("issue_date")


def _has_two_clocks(self: "PolicyClock") -> bool:
    given = self.is_given("duration_mth") and self.is_given("issue_date")
    return given and self.valuation_date is not None


def keyed_by_step(self: "PolicyClock", *names: str) -> list[str]:
    """Those of these assumptions that may not reach back to the issue of a policy in force."""
    # A subclass may have replaced an assumption with a formula, which has no keys.
    keyed = [name for name in names if "t" in getattr(getattr(self, name), "keys", ())]
    return keyed if _is_staggered(self) else []


def is_known_from_issue(self: "PolicyClock", *names: str) -> Expr | bool:
    """Whether these assumptions reach back to issue. One that changes by `t` starts too late."""
    rates = [getattr(self.as_new(), name) for name in keyed_by_step(self, *names)]
    if not rates:
        return True
    by_step = sum(abs(rate - rate.with_keys(t=1)) for rate in rates)
    return where(self.duration_mth > 0, total(self.as_new().t * by_step, from_step=1) < 1e-7, True)


def known_from_issue(name: str, *, only_if: Condition = lambda self: True) -> Formula:
    """The check on an assumption that fixes a premium at issue."""

    def holds(self: "PolicyClock") -> Expr | bool:
        return is_known_from_issue(self, name)

    holds.__doc__ = (
        f"{name} changes by t, as a spot curve does, and so starts at the valuation date. But a "
        "policy in force needs it from issue, to fix its premium.\n\n"
        f"Give {name} as a number, by policy_year, or by a column such as the year of issue."
    )
    applies = check(only_if=lambda s: bool(keyed_by_step(s, name)) and only_if(s))
    return applies(holds)


class PolicyClock(Product):
    """A policy that is new, already in force, or sold after the projection starts."""

    age_at_entry = Field(
        int,
        default=_age_from_dates,
        minimum=0,
        maximum=130,
        description="Age at issue. Without it, birth_date and issue_date give the age.",
    )
    policy_term = Field(int, minimum=1, maximum=131, description="Years from issue to the end.")
    policy_count = Field(
        float, default=1, minimum=0, weight=True, description="Policies that the point stands for."
    )
    duration_mth = Field(
        int,
        default=_duration_from_dates,
        minimum=-1200,
        description="Months since issue when the projection starts; negative for a later sale.",
    )
    issue_date = Field(date, description="With the run's valuation_date, gives duration_mth.")
    birth_date = Field(date, description="With issue_date, gives age_at_entry.")

    age_basis = Setting(
        "last_birthday", "nearest_birthday", description="How dates give the age at entry."
    )

    @value(internal=True, format="0")
    def steps_since_issue(self) -> Expr:
        """Steps from issue to the start of the projection; negative for a later sale."""
        if self.steps_per_year == 12:
            return self.duration_mth
        return self.duration_mth * self.steps_per_year // 12

    @value(format="0")
    def last_step(self) -> Expr:
        """Steps from the start of the projection to the end of the term."""
        return maximum(0, self.policy_term * self.steps_per_year - self.steps_since_issue)

    @column_from_zero(format="0")
    def policy_step(self) -> Expr:
        """Steps from issue to the end of this step. It is 0 in the row that ends at issue."""
        return self.t + self.steps_since_issue if _is_staggered(self) else self.t

    @column(format="0")
    def duration(self) -> Expr:
        """Completed policy years at the start of the step; 0 until issue."""
        steps = self.after_issue(self.policy_step - 1)
        return steps if self.steps_per_year == 1 else steps // self.steps_per_year

    @column(format="0")
    def policy_year(self) -> Expr:
        """The policy year that the step falls in, from 1."""
        return self.duration + 1

    @column(only_if=lambda self: self.steps_per_year > 1, format="0")
    def step_in_year(self) -> Expr:
        """Steps since the last anniversary, at the start of the step."""
        return self.after_issue(self.policy_step - 1 - self.duration * self.steps_per_year)

    @column(format="0")
    def age(self) -> Expr:
        """Attained age at the start of the step. It rises on each policy anniversary."""
        return self.age_at_entry + self.duration

    @check(only_if=lambda self: _is_staggered(self) and self.steps_per_year % 12 != 0)
    def duration_falls_on_a_step(self) -> Expr:
        """The months since issue (duration_mth) must be a whole number of steps.

        Set steps_per_year = 12, or round duration_mth to a multiple of the months in a step.
        """
        return self.duration_mth * self.steps_per_year % 12 == 0

    @check(only_if=_is_staggered)
    def duration_is_within_the_term(self) -> Expr:
        """The policy has ended: duration_mth is beyond policy_term. Correct or remove the point."""
        return self.duration_mth <= 12 * self.policy_term

    @check(only_if=_has_two_clocks)
    def duration_agrees_with_the_dates(self) -> Expr:
        """duration_mth must be the completed months from issue_date to the valuation_date.

        Correct it, or leave the column out so that the dates decide.
        """
        return self.duration_mth == _duration_from_dates(self)

    @check(only_if=lambda self: self.is_given("birth_date") and self.is_given("issue_date"))
    def born_before_issue(self) -> Expr:
        """birth_date must not be after issue_date. Correct the dates."""
        return self.birth_date <= self.issue_date

    def age_at_issue(self, birth_date: Expr) -> Expr:
        """A life's age on the issue date, by the setting `age_basis`."""
        months = months_between(birth_date, self.issue_date)
        return (months + 6 if self.age_basis == "nearest_birthday" else months) // 12

    def after_issue(self, amount: Expr | float, *, otherwise: Expr | float = 0) -> Expr:
        """`amount` in the steps that follow issue. For flows, in rows 1 onward."""
        return where(self.policy_step > 0 if _is_staggered(self) else True, amount, otherwise)

    def from_issue(self, amount: Expr | float) -> Expr:
        """`amount` from the row that ends at issue, and 0 before it. For balances."""
        return where(self.policy_step >= 0 if _is_staggered(self) else True, amount, 0)

    def on_issue(self, amount: Expr | float) -> Expr:
        """`amount` in the row that ends at issue, which a policy already in force has not."""
        return where(self.policy_step == 0, amount, 0)

    def as_new(self) -> Self:
        """The same policy projected from issue, for values that were fixed then."""
        return self.with_fields(duration_mth=0) if _is_staggered(self) else self

    def fixed_at_issue(self, balance: Callable[[Self], Expr]) -> Expr:
        """A column in the row that ends at issue, which may be before the projection starts."""
        if not _is_staggered(self):
            return balance(self).at(0)
        # A later sale is valued on its own rows, so that it meets the rates of its own time.
        later = balance(self).at(-self.steps_since_issue)
        return where(self.duration_mth > 0, balance(self.as_new()).at(0), later)

    def between_year_ends(self, given: AssumptionExpr) -> Expr:
        """An amount given for the end of each policy year: linear between, and 0 at both ends."""

        def at_end_of(year: Expr) -> Expr:
            amount = given.with_keys(
                policy_year=year,
                duration=year - 1,
                age=self.age_at_entry + year - 1,
                t=year * self.steps_per_year - self.steps_since_issue,
            )
            return where((year > 0) & (year < self.policy_term), amount, 0)

        if self.steps_per_year == 1:
            return at_end_of(self.policy_step)
        years = self.policy_step // self.steps_per_year
        part = self.policy_step / self.steps_per_year - years
        return (1 - part) * at_end_of(years) + where(part > 0, part * at_end_of(years + 1), 0)

    def growth(self, rate: Expr) -> Expr:
        """What 1 grows to in a step, at an annual effective rate."""
        return 1 + rate if self.steps_per_year == 1 else (1 + rate) ** (1 / self.steps_per_year)

    def per_step(self, rate: Expr, *, uniform: bool = False) -> Expr:
        """An annual decrement as a probability for this step.

        The force is constant over the policy year, unless its exits are `uniform`.
        """
        if self.steps_per_year == 1:
            return rate
        if uniform:
            return rate / (self.steps_per_year - self.step_in_year * rate)
        return 1 - (1 - rate) ** (1 / self.steps_per_year)
