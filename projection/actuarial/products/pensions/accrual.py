"""The pension that service earns, on final average or career average pay."""

from datetime import date

from projection.actuarial.products.declarations import (
    FACTOR,
    MONEY,
    interest_rate,
)
from projection.actuarial.products.pensions.plan_member import SalariedMember
from projection.actuarial.products.pensions.service_table import ServiceTableMember
from projection.language import (
    Assumption,
    Expr,
    Field,
    Setting,
    check,
    column,
    floor,
    sqrt,
    total,
    where,
)


class AccruingMember(SalariedMember, ServiceTableMember):
    """A member who earns units of pension by service. A pension is units times `unit_pension`."""

    service = Field(
        float,
        default=lambda self: self.years_since("joining_date"),
        minimum=0,
        maximum=80,
        description="Years of pensionable service. Without it, joining_date gives them.",
    )
    joining_date = Field(date, description="With the run's valuation_date, gives service.")
    status = Field(
        str,
        default="active",
        choices=["active", "deferred", "pensioner"],
        description="In service, left with a deferred pension, or drawing a pension.",
    )
    accrued_pension = Field(
        float,
        default=0,
        minimum=0,
        format=MONEY,
        description="The pension a year of a deferred member or pensioner, or that earned so far "
        "on career average pay.",
    )

    accrual_rate = Assumption(
        minimum=0, maximum=0.2, format="0.000%", description="Pension a year of service, by pay."
    )
    average_years = Assumption(
        default=1,
        minimum=1,
        maximum=10,
        format="0",
        description="Years of pay that final salary is the mean of.",
    )
    revaluation_rate = interest_rate(
        "The rise in a career average pension during service.", default=0
    )

    pension_formula = Setting(
        "final_average", "career_average", description="The pay that a pension is based on."
    )

    def is_active(self) -> Expr:
        return self.status == "active"

    def on_career_average(self) -> bool:
        """Whether the pension follows career average pay."""
        return self.pension_formula == "career_average"

    def averages_pay(self) -> bool:
        """Whether final salary is an average over several years."""
        return self.is_given("average_years") and not self.on_career_average()

    # Service, and the pension that it earns

    @column(opening=lambda self: self.service, format="0.00")
    def years_served(self) -> Expr:
        """Service at the end of the year, for a member who stays."""
        return self.service + self.t

    @column(format="0")
    def completed_service(self) -> Expr:
        """Whole years of service at mid-year: a key for vested_share."""
        return floor(self.years_served - 0.5)

    @column(summed=True, balance=False, format=MONEY)
    def salaries(self) -> Expr:
        """Expected pay in the year."""
        return self.pay * (self.at_work - self.mid_year_exits / 2)

    @column(only_if=averages_pay, format=MONEY)
    def dropped_pay(self) -> Expr:
        """Pay average_years earlier, which now drops out of the final salary."""
        years_ago = self.average_years - self.t
        scale = self.at_exact_age(self.salary_scale, self.age_last_birthday - 1 - years_ago)
        before_valuation = self.pay_per_unit * scale / (1 + self.salary_growth.at(1)) ** years_ago
        projected = self.pay.lag(self.average_years, before=0)
        return where(self.is_active() & (years_ago > 0), before_valuation, projected)

    def opening_final_salary(self) -> Expr:
        """Final salary for a member who left at the valuation date."""
        if not self.averages_pay():
            return self.pay
        earlier_pay = where(self.t <= self.average_years, self.dropped_pay, 0)
        return total(earlier_pay) / self.average_years

    @column(
        opening=opening_final_salary,
        only_if=lambda self: not self.on_career_average(),
        format=MONEY,
    )
    def final_salary(self) -> Expr:
        """Mean pay over the average_years to the end of the year."""
        if not self.averages_pay():
            return self.pay
        change = (self.pay - self.dropped_pay) / self.average_years
        return where(self.is_working(), self.final_salary.prev + change, 0)

    @column(
        opening=lambda self: 1 if self.on_career_average() else self.final_salary, format=FACTOR
    )
    def unit_pension(self) -> Expr:
        """What a unit pays from the end of the year: final salary, or revaluation to date."""
        if not self.on_career_average():
            return self.final_salary
        return where(self.is_working(), self.unit_pension.prev * (1 + self.revaluation_rate), 0)

    @column(format=FACTOR)
    def mid_year_unit_pension(self) -> Expr:
        """The same at mid-year: growth compounds, and the salary scale is interpolated."""
        growth = sqrt(
            1 + (self.revaluation_rate if self.on_career_average() else self.salary_growth)
        )
        mean = (self.unit_pension.prev * growth + self.unit_pension / growth) / 2
        return where(self.is_working(), mean, 0)

    def opening_units(self) -> Expr:
        """Earned so far if active: a share of final salary, or a career average pension."""
        earned = (
            self.accrued_pension if self.on_career_average() else self.accrual_rate * self.service
        )
        return where(self.is_active(), earned, 0)

    @column(opening=opening_units, format=FACTOR)
    def units(self) -> Expr:
        """Units of pension earned by the end of the year."""
        earned: Expr = self.accrual_rate
        if self.on_career_average():
            earned = earned * self.pay / self.unit_pension
        return where(self.is_working(), self.units.prev + earned, 0)

    @column(opening=lambda self: self.units * self.unit_pension, format=MONEY)
    def pension(self) -> Expr:
        """The pension of a member who retires at the end of the year."""
        return self.units * self.unit_pension

    @column(format=MONEY)
    def mid_year_pension(self) -> Expr:
        """The pension of a member who leaves at mid-year."""
        pay = self.pay if self.on_career_average() else self.mid_year_unit_pension
        earned = self.units.prev * self.mid_year_unit_pension + self.accrual_rate * pay / 2
        return where(self.is_working(), earned, 0)

    @check
    def service_is_possible(self) -> Expr:
        """service must not have begun before age 14, or after the valuation date. It is in years,
        not months."""
        return (self.service >= 0) & (self.service <= self.age_at_valuation - 14)

    @check
    def pension_is_given(self) -> Expr:
        """A deferred member, a pensioner, or a member with career average service needs an
        accrued_pension."""
        needs_one = ~self.is_active()
        if self.on_career_average():
            needs_one |= self.service * self.salary > 0
        return ~needs_one | (self.accrued_pension > 0)

    @check(only_if=averages_pay)
    def average_is_of_whole_years(self) -> Expr:
        """average_years must be a whole number."""
        return self.average_years == floor(self.average_years)
