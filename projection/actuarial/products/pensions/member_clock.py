"""The clock of the pension templates: exact ages, dates and calendar years."""

from datetime import date

from projection.actuarial.products.calendar_years import CalendarYears
from projection.actuarial.products.pensions.plan_member import PlanMember
from projection.language import Expr, Field, check


class MemberClock(CalendarYears, PlanMember):
    """A member of any age, who may be known by dates, and whose mortality may improve.

    Rows count from the valuation date, so that all members' cash flows fall in the same years.
    """

    _is_clock = True

    age_at_valuation = Field(
        float,
        default=lambda self: self.years_since("birth_date"),
        minimum=14,
        maximum=130,
        description="Age in years, whole or not. Without it, birth_date gives the age.",
    )
    birth_date = Field(date, description="With the run's valuation_date, gives age_at_valuation.")

    def keys_in_time(self) -> dict[str, Expr]:
        keys = super().keys_in_time()
        return keys | {"calendar_year": self._year_of_step()} if self.valuation_date else keys

    @check(only_if=lambda self: self.is_given("birth_date") and self.valuation_date is not None)
    def age_is_possible(self) -> Expr:
        """birth_date must be from 14 to 130 years before the valuation date."""
        return (self.age_at_valuation >= 14) & (self.age_at_valuation <= 130)
