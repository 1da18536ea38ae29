"""Policy duration and timing: where each row stands in the life of a policy."""

import warnings
from collections.abc import Callable
from copy import copy
from datetime import date
from functools import wraps
from typing import Any, ClassVar, Self

from projection.actuarial.products.calendar_years import CalendarYears, position_in_time
from projection.actuarial.products.dates import months_between, part_month
from projection.actuarial.products.declarations import FACTOR, column_from_zero
from projection.actuarial.products.insurance.known_from_issue import (
    basis_by_step,
    is_known_from_issue,
)
from projection.actuarial.products.insurance.release_copies import paid_in_advance_in_copy
from projection.errors import InputError, ModelError
from projection.language import (
    Expr,
    Field,
    Setting,
    check,
    column,
    floor,
    maximum,
    value,
    where,
)
from projection.language.expressions import Operand
from projection.language.members import AssumptionExpr, Formula
from projection.plan.frontend.tables_read import as_given, tables_by_step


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


def _fraction_from_dates(self: "PolicyClock") -> Expr | int:
    if self.is_given("issue_date") and self.valuation_date is not None:
        return part_month(self.issue_date, self.valuation_date)
    return 0


def _has_duration_and_dates(self: "PolicyClock") -> bool:
    given = self.is_given("duration_mth") and self.is_given("issue_date")
    return given and self.valuation_date is not None


def _needs_whole_steps(self: "PolicyClock") -> bool:
    if self._has_short_step() and self._states_its_timing:
        return False
    return self._has_durations() and self.steps_per_year % 12 != 0


def _paid_in_advance(member: Formula, applies: Callable[[Any], bool] = lambda _: True) -> Formula:
    """The same column, but 0 in a short first step."""

    def function(self: "PolicyClock") -> Any:
        return self.unless_paid(member.function(self)) if applies(self) else member.function(self)

    advance = copy(member)
    advance.function = wraps(member.function)(function)
    return advance


class PolicyClock(CalendarYears):
    """A policy that is new, already in force, or sold after the projection starts.

    Rows are the policy's own steps, counted from issue. If the valuation date falls inside one,
    row 1 is the rest of that step. What fell due at its start has been paid, so the columns named
    in `paid_in_advance`, and any overrides of them, are 0 in that short first step.
    """

    _is_clock = True  # A copy of a template inherits this class, and has the others written out.

    paid_in_advance: ClassVar[tuple[str, ...]] = ()
    """The columns due at the start of a step, which are 0 in a short first step."""
    _states_its_timing: ClassVar[bool] = False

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
        description="Completed months since issue; negative for future new business.",
    )
    duration_fraction = Field(
        float,
        default=_fraction_from_dates,
        minimum=0,
        maximum=0.999,
        description="The part of a month that has passed beyond duration_mth.",
        format=FACTOR,
    )
    issue_date = Field(date, description="With the run's valuation_date, gives duration_mth.")
    birth_date = Field(date, description="With issue_date, gives age_at_entry.")

    age_basis = Setting(
        "last_birthday", "nearest_birthday", description="How dates give the age at entry."
    )

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        own = vars(cls)
        declared = own.get("paid_in_advance", ())
        if "paid_in_advance" in own:
            cls._states_its_timing = own.get("_states_its_timing", True)
        for name in declared:
            if getattr(getattr(cls, name, None), "kind", None) != "column":
                raise ModelError(
                    f"{cls.__name__}.paid_in_advance must be a list of the names of its columns, "
                    f'such as ("premium", "expenses"). It has no column {name!r}.'
                )
        named = {name for base in cls.__mro__ for name in vars(base).get("paid_in_advance", ())}
        for name in sorted(named):
            if isinstance(member := getattr(cls, name), Formula) and name in (*own, *declared):
                setattr(cls, name, _paid_in_advance(member))
        if not cls._states_its_timing:
            for name, applies in paid_in_advance_in_copy(cls).items():
                setattr(cls, name, _paid_in_advance(own[name], applies))

    @classmethod
    def _complete(cls) -> None:
        """Called when members have been added to a class that already exists."""

    @value(internal=True, format="0")
    def steps_since_issue(self) -> Expr:
        """Whole steps from issue to the projection's start; negative for future new business."""
        if self.steps_per_year == 12:
            return self.duration_mth
        if self._has_short_step():
            return floor((self.duration_mth + self.duration_fraction) * self.steps_per_year / 12)
        return self.duration_mth * self.steps_per_year // 12

    @value(internal=True, only_if=lambda self: self._has_short_step(), format=FACTOR)
    def first_step_elapsed(self) -> Expr:
        """The share of the first step that had passed by the valuation date."""
        if not self._states_its_timing:
            warnings.warn(
                f"{type(self).__name__} does not say which of its columns are paid in advance. "
                "Where the valuation date falls inside a policy's step, its own formulas may "
                "repeat a premium, expense or charge that has been paid, or discount the first "
                "step as a whole one. Name those columns in the "
                'class, as in paid_in_advance = ("premiums", "expenses"), or copy the template '
                "again. See docs/explanation/policy-timing.md.",
                stacklevel=1,
            )
        if self.steps_per_year == 12:
            return self.duration_fraction
        steps = (self.duration_mth + self.duration_fraction) * self.steps_per_year / 12
        return steps - self.steps_since_issue

    @value(internal=True, format="0")
    def row_of_issue(self) -> Expr | int:
        """The row that ends at issue, or 0 for a policy that is already in force."""
        return maximum(0, -self.steps_since_issue) if self._has_durations() else 0

    @value(format="0")
    def last_step(self) -> Expr:
        """Steps from the start of the projection to the end of the term."""
        return maximum(0, self.policy_term * self.steps_per_year - self.steps_since_issue)

    @column_from_zero(format="0")
    def policy_step(self) -> Expr:
        """Steps from issue to the end of this step. It is 0 in the row that ends at issue."""
        return self.t + self.steps_since_issue if self._has_durations() else self.t

    @column(format="0")
    def duration(self) -> Expr:
        """Completed policy years at the start of the step; 0 until issue."""
        steps = self.after_issue(self.policy_step - 1)
        return steps if self.steps_per_year == 1 else steps // self.steps_per_year

    @column(format="0")
    def policy_year(self) -> Expr:
        """The policy year that the step falls in, from 1."""
        return self.duration + 1

    @column(only_if=lambda self: self.has_part_years(), format="0")
    def step_in_year(self) -> Expr:
        """Steps since the last anniversary, at the start of the step."""
        return self.after_issue(self.policy_step - 1 - self.duration * self.steps_per_year)

    @column(format="0")
    def age(self) -> Expr:
        """Attained age at the start of the step. It rises on each policy anniversary."""
        return self.age_at_entry + self.duration

    calendar_year = CalendarYears.calendar_year  # Restated so that it is shown after the age.

    @check(only_if=_needs_whole_steps)
    def duration_falls_on_a_step(self) -> Expr:
        """The months since issue (duration_mth) must be a whole number of steps.

        Set steps_per_year = 12, or round duration_mth to a multiple of the months in a step.
        """
        return self.duration_mth * self.steps_per_year % 12 == 0

    @check(only_if=lambda self: self._has_durations())
    def duration_is_within_the_term(self) -> Expr:
        """The policy has ended: duration_mth is beyond policy_term. Correct or remove the point."""
        return self.duration_mth <= 12 * self.policy_term

    @check(only_if=_has_duration_and_dates)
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
        """The age at issue of a life with this `birth_date`, by the setting `age_basis`."""
        months = months_between(birth_date, self.issue_date)
        return (months + 6 if self.age_basis == "nearest_birthday" else months) // 12

    def after_issue(self, amount: Expr | float, *, otherwise: Expr | float = 0) -> Expr:
        """`amount` in the steps after issue, and `otherwise` in the rest. For flows, from row 1."""
        return where(self.policy_step > 0 if self._has_durations() else True, amount, otherwise)

    def from_issue(self, amount: Expr | float) -> Expr:
        """`amount` from the row that ends at issue, and 0 before it. For balances."""
        return where(self.policy_step >= 0 if self._has_durations() else True, amount, 0)

    def on_issue(self, amount: Expr | float) -> Expr:
        """`amount` in the row that ends at issue, which a policy already in force has not."""
        return where(self.ends_at_issue(), amount, 0)

    def issued_before_start(self) -> Expr:
        """Whether the policy is already in force when the projection starts."""
        if self._has_short_step():
            return self.duration_mth + self.duration_fraction > 0
        return self.duration_mth > 0

    def years_from_start(self, step: Expr) -> Expr:
        """Years from the start of the projection to the end of `step`."""
        if self._has_short_step():
            step = maximum(0, step - self.first_step_elapsed)
        return step / self.steps_per_year

    def with_fields(self, **fields: Operand) -> Self:
        if "duration_mth" in fields and self._has_short_step():
            fields.setdefault("duration_fraction", 0)
        return super().with_fields(**fields)

    def as_new(self) -> Self:
        """The same policy projected from issue, for values that were fixed then."""
        return self.with_fields(duration_mth=0) if self._has_durations() else self

    def fixed_at_issue(self, balance: Callable[[Self], Expr]) -> Expr:
        """A column in the row that ends at issue, which may be before the projection starts.

        `balance` is a function that picks the column from a policy.
        """
        if not self._has_durations():
            return balance(self).at(0)
        # Future new business is valued on its own rows, at the rates of its own time.
        later = balance(self).at(-self.steps_since_issue)
        return where(self.issued_before_start(), balance(self.as_new()).at(0), later)

    def is_known_from_issue(self, at_issue: Callable[[Self], Expr]) -> Expr | bool:
        """Whether no assumption behind a figure at issue changes by `t`, and so starts too late.

        `at_issue` is a function that picks the figure from a policy.
        """
        return is_known_from_issue(self, *basis_by_step(self, at_issue))

    def starts_period(self, periods_per_year: Expr, *, steps_ahead: int = 0) -> Expr | bool:
        """Whether an instalment falls due at the start of this step, or `steps_ahead` later.

        There are `periods_per_year` instalments a year.
        """
        if self.steps_per_year == 1:
            return True
        step = self.step_in_year + steps_ahead if steps_ahead else self.step_in_year
        return step % (self.steps_per_year / periods_per_year) == 0

    def time_keys(self) -> dict[str, Operand]:
        """The keys of this row that do not depend on whose life it is, for `lookup`."""
        keys: dict[str, Operand] = {"duration": self.duration, "policy_year": self.policy_year}
        if self.valuation_date is not None:
            keys["calendar_year"] = self._year_of_step()
        return keys | {"t": self.t}

    def between_year_ends(self, given: AssumptionExpr) -> Expr:
        """An amount `given` for the end of each policy year: linear between, and 0 at both ends."""

        def at_end_of(year: Expr) -> Expr:
            amount = given.with_keys(
                policy_year=year,
                duration=year - 1,
                age=self.age_at_entry + year - 1,
                t=year * self.steps_per_year - self.steps_since_issue,
            )
            return where((year > 0) & (year < self.policy_term), amount, 0)

        if not self.has_part_years():
            return at_end_of(self.policy_step)
        steps = self.policy_step
        if self._has_short_step():
            steps += where(self.t == 0, self.first_step_elapsed, 0)
        years = self.policy_step // self.steps_per_year
        part = steps / self.steps_per_year - years
        return (1 - part) * at_end_of(years) + where(part > 0, part * at_end_of(years + 1), 0)

    def years_in_step(self) -> Expr | float:
        """The length of this row."""
        return self._step_share() / self.steps_per_year

    def growth(self, rate: Expr) -> Expr:
        """What 1 grows to in the step, at an annual effective `rate`."""
        return self._compounded(rate, 1) if self.has_part_years() else 1 + rate

    def discount_over_step(self, rate: Expr) -> Expr:
        """Value at the start of the step of 1 at its end, at an annual effective `rate`."""
        return self._compounded(rate, -1)

    def per_step(self, rate: Expr, *, uniform: bool = False, at_anniversary: bool = False) -> Expr:
        """An annual `rate` of decrement as a probability for this step.

        The force is constant over the policy year, unless its exits are `uniform`, or all fall
        `at_anniversary`.
        """
        if not self.has_part_years():
            return rate
        if at_anniversary:
            return where(self.step_in_year == self.steps_per_year - 1, rate, 0)
        if not uniform:
            return 1 - (1 - rate) ** self.years_in_step()
        if not self._has_short_step():
            return rate / (self.steps_per_year - self.step_in_year * rate)
        share = self._step_share()
        return share * rate / (self.steps_per_year - (self.step_in_year + 1 - share) * rate)

    def _has_durations(self) -> bool:
        """Whether any policy may have been issued before or after the start of the projection."""
        return (
            self.is_given("duration_mth") or self.is_given("issue_date") or self._has_short_step()
        )

    def _has_short_step(self) -> bool:
        dated = self.is_given("issue_date") and self.valuation_date is not None
        return dated or self.is_given("duration_fraction")

    def has_part_years(self) -> bool:
        """Whether any row may be shorter than a year."""
        return self.steps_per_year > 1 or self._has_short_step()

    def ends_at_issue(self) -> Expr:
        """Whether this row ends at issue. A policy that is already in force has no such row."""
        if self._has_short_step():
            return (self.policy_step == 0) & ~self.issued_before_start()
        return self.policy_step == 0

    def _step_share(self) -> Expr | int:
        """The row's length, as a share of a whole step."""
        return where(self.t == 1, 1 - self.first_step_elapsed, 1) if self._has_short_step() else 1

    def unless_paid(self, amount: Operand) -> Expr:
        """An `amount` due at the start of the step, or 0 if that was before the valuation date."""
        paid = self._has_short_step() and (self.t == 1) & (self.first_step_elapsed > 0)
        return where(paid, 0, amount)

    def _middle_of_step(self) -> Expr:
        """Counted from issue, so that a policy projected again from issue meets its own past."""
        if not self._has_durations():
            return super()._middle_of_step()
        assert self.valuation_date is not None
        point, per_year = as_given(self), self.steps_per_year
        if point.is_given("issue_date"):
            issued = position_in_time(point.issue_date, per_year)
        else:
            months = point.duration_mth + (
                point.duration_fraction if point._has_short_step() else 0
            )
            issued = position_in_time(self.valuation_date, per_year) - months / 12
        return issued + (self.policy_step - self._step_share() / 2) / per_year

    def _compounded(self, rate: Expr, sign: int) -> Expr:
        years = sign / self.steps_per_year
        by_step = self._has_short_step() and tables_by_step(self, lambda: rate)
        if not (by_step and isinstance(rate, AssumptionExpr)):
            return (1 + rate) ** (years * self._step_share())
        # The periods of a curve or scenario count from the valuation date, so a row spans two.
        elapsed, earlier = self.first_step_elapsed, rate.with_keys(t=self.t - 1)
        in_earlier_period = where(self.t > 1, (1 + earlier) ** (years * elapsed), 1)
        return in_earlier_period * (1 + rate) ** (years * (1 - elapsed))
