"""A member of a pension plan, and the member's pay."""

from projection.actuarial.products.dates import months_between, part_month
from projection.actuarial.products.declarations import (
    MONEY,
    fraction,
    interest_rate,
)
from projection.errors import InputError, ModelError
from projection.language import (
    Assumption,
    Expr,
    Field,
    Product,
    Setting,
    column,
    floor,
    value,
    where,
)
from projection.language.expressions import Operand
from projection.language.members import AssumptionExpr

_YEARS_BEFORE_GROWTH = {"past_year": 0, "coming_year": 1, "current_rate": 0.5}


class PlanMember(Product):
    """One member, or a group of like members, on the valuation date.

    `MemberClock` adds ages that are not whole, dates, and mortality improvement.
    """

    age_at_valuation = Field(int, minimum=14, maximum=130, description="Age in whole years.")
    member_count = Field(
        float, default=1, minimum=0, weight=True, description="Members that the point stands for."
    )

    pensioner_mortality = fraction("A pensioner's annual probability of death.", risk="mortality")

    @value(internal=True, format="0")
    def age_last_birthday(self) -> Expr:
        """Age in whole years on the valuation date."""
        return floor(self.age_at_valuation)

    @value(internal=True, format="0.000")
    def age_fraction(self) -> Expr:
        """The part of a year since the last birthday."""
        return self.age_at_valuation - self.age_last_birthday

    @column(format="0")
    def age(self) -> Expr:
        """Age in whole years at the start of the year."""
        return self.age_last_birthday + self.policy_year - 1

    def years_since(self, field: str) -> Expr | None:
        """Years from a date `field` to the valuation date, or None if the points lack it."""
        if not self.is_given(field):
            return None
        if self.valuation_date is None:
            raise InputError(
                f"The model points have a {field}, so the run needs a valuation_date, such as "
                "valuation_date = 2025-12-31."
            )
        start, end = getattr(self, field), self.valuation_date
        return (months_between(start, end) + part_month(start, end)) / 12

    def at_exact_age(self, table: AssumptionExpr, age: Expr | None = None) -> Expr:
        """A `table` between `age` and the next, as far as the member is between birthdays."""
        younger = table if age is None else table.with_keys(age=age)
        older = table.with_keys(age=(self.age if age is None else age) + 1)
        return _between(younger, older, self.age_fraction, self.age_fraction > 0)

    def member_rate(self, mortality: AssumptionExpr, part_year: float = 0) -> Expr:
        """By `mortality`, the probability of death in a year from exact age + `part_year`."""
        younger = mortality.with_keys(age=self.age + part_year) if part_year else mortality
        older = mortality.with_keys(age=self.age + part_year + 1)
        return self.with_improvement(self.between_ages(younger, older, self.age_fraction))

    def between_ages(self, younger: Expr, older: Expr, part: Expr) -> Expr:
        """Mortality a `part` of the way from the `younger` age's rate to the `older` age's.

        A table that closes needs no rate after its 1.
        """
        return _between(younger, older, part, (part > 0) & (younger < 1))

    def with_improvement(self, mortality: Expr, *, force: bool = False, **keys: Operand) -> Expr:
        """A rate of `mortality` in the step's calendar year.

        `force` and `keys` are as in `CalendarYears.with_improvement`.
        """
        return mortality

    def keys_in_time(self) -> dict[str, Expr]:
        """The keys that a second life shares with the member."""
        return {"t": self.t, "policy_year": self.policy_year}

    def expected_of(self, probability: Expr, amount: Expr | float) -> Expr:
        """`probability` times `amount`, which is not read where the probability is 0."""
        return where(probability > 0, probability * amount, 0)

    def is_active(self) -> Expr | bool:
        """Whether the member is in service on the valuation date."""
        return True

    def is_working(self) -> Expr | bool:
        """Whether the member may be at work in this step."""
        return True

    def later(self, amount: Expr) -> Expr:
        """The `amount` in the next row, and 0 after the last."""
        return where(self.t < self.last_step, amount.next, 0)

    @value(format="0")
    def last_step(self) -> Expr:
        """The number of steps projected."""
        raise ModelError("A product built on PlanMember must define its own last_step.")


def _between(younger: Expr, older: Expr, part: Expr, is_needed: Expr) -> Expr:
    return where(is_needed, younger + part * (older - younger), younger)


class SalariedMember(PlanMember):
    """A member whose pay rises once a year, by general growth and along a salary scale."""

    salary = Field(float, minimum=0, format=MONEY, description="A year's pay: see salary_basis.")

    salary_growth = interest_rate(
        "The general rise in pay from the year before to this one.", default=0
    )
    salary_scale = Assumption(
        default=1,
        minimum=1e-9,
        format="0.000",
        description="Relative pay for each year of age, before general growth.",
    )
    salary_basis = Setting(
        *_YEARS_BEFORE_GROWTH,
        description="The year that salary is for: the past one, the coming one, or the one "
        "centred on the valuation date.",
    )

    # Pay

    @value(internal=True, format=MONEY)
    def pay_per_unit(self) -> Expr:
        """Pay in the past year for each unit of the salary scale."""
        lead = _YEARS_BEFORE_GROWTH[self.salary_basis]
        if not lead:
            return where(self.is_active(), self.salary / self.earlier_scale(1), 0)
        scale = self.earlier_scale(0)
        if lead < 1:
            scale = (scale + self.earlier_scale(1)) / 2
        growth = (1 + self.salary_growth.at(1)) ** lead
        return where(self.is_active(), self.salary / (scale * growth), 0)

    def earlier_scale(self, years: int) -> Expr:
        """The salary scale for the year that began so many `years` before the valuation."""
        return self.at_exact_age(self.salary_scale, self.age_last_birthday - years).at(1)

    def past_year_pay(self) -> Expr:
        """Pay in the year to the valuation date."""
        if self.salary_basis == "past_year":
            return where(self.is_active(), self.salary, 0)
        return where(self.is_active(), self.pay_per_unit * self.earlier_scale(1), 0)

    @column(opening=1, format="0.0000")
    def pay_index(self) -> Expr:
        """General growth in pay since the past year."""
        rise = self.salary_growth
        growth = rise if self.steps_per_year == 1 else where(self.starts_year(), rise, 0)
        return where(self.is_working(), self.pay_index.prev * (1 + growth), 0)

    def starts_year(self) -> Expr:
        """Whether this step is the first of a year."""
        return (self.t - 1) % self.steps_per_year == 0

    @column(opening=lambda self: self.past_year_pay(), format=MONEY)
    def pay(self) -> Expr:
        """Pay for this year, for a member who works all of it."""
        pay = self.pay_per_unit * self.pay_index * self.at_exact_age(self.salary_scale)
        return where(self.is_working(), pay, 0)
