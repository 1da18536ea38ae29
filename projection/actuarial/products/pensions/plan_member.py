"""A member of a pension plan, and the member's pay."""

from projection.actuarial.products.declarations import (
    MONEY,
    fraction,
    interest_rate,
)
from projection.errors import ModelError
from projection.language import Assumption, Expr, Field, Product, Setting, column, value, where

_YEARS_BEFORE_GROWTH = {"past_year": 0, "coming_year": 1, "current_rate": 0.5}


class PlanMember(Product):
    """One member, or a group of like members, at a whole age on the valuation date."""

    age_at_valuation = Field(int, minimum=14, maximum=130, description="Age in whole years.")
    member_count = Field(
        float, default=1, minimum=0, weight=True, description="Members that the point stands for."
    )

    pensioner_mortality = fraction("A pensioner's annual probability of death.")

    @column(format="0")
    def age(self) -> Expr:
        """Age at the start of the step."""
        return self.age_at_valuation + self.policy_year - 1

    def is_active(self) -> Expr | bool:
        """Whether the member is in service on the valuation date."""
        return True

    def is_working(self) -> Expr | bool:
        """Whether the member may be at work in this step."""
        return True

    def later(self, amount: Expr) -> Expr:
        """The amount in the next row, and 0 after the last."""
        return where(self.t < self.last_step, amount.next, 0)

    @value(format="0")
    def last_step(self) -> Expr:
        """The number of steps projected."""
        raise ModelError("A product built on PlanMember must define its own last_step.")


class SalariedMember(PlanMember):
    """A member whose pay rises on each birthday, by general growth and along a salary scale."""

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
        """The salary scale for the year of age that began so many years before the valuation."""
        return self.salary_scale.with_keys(age=self.age_at_valuation - years).at(1)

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
        """Pay for this year of age, for a member who works all of it."""
        return where(self.is_working(), self.pay_per_unit * self.pay_index * self.salary_scale, 0)
