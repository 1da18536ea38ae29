"""Health cover for life after retirement, accrued pro rata and linearly. See README.md."""

from datetime import date

from projection import (
    Assumption,
    Exhibit,
    Expr,
    Field,
    check,
    column,
    minimum,
    sqrt,
    total,
    value,
    where,
)
from projection.actuarial.products import (
    FACTOR,
    MONEY,
    MemberClock,
    ServiceTableMember,
    interest_rate,
)


class RetireeHealth(ServiceTableMember, MemberClock):
    """An employer's promise to pay for health cover from retirement, in yearly steps."""

    service = Field(
        float,
        default=lambda self: self.years_since("joining_date"),
        minimum=0,
        maximum=80,
        description="Years of accrual so far. Without it, joining_date gives them.",
    )
    joining_date = Field(date, description="With the run's valuation_date, gives service.")
    status = Field(
        str,
        default="active",
        choices=["active", "pensioner"],
        description="In service, or retired and covered now.",
    )

    cover_cost = Assumption(
        minimum=0.01, format=MONEY, description="A year's cover at today's prices, at cost_age."
    )
    ageing_rate = interest_rate("The rise in the cost for each year of age.", default=0)
    cost_age = Assumption(
        minimum=0, maximum=130, format="0", description="With ageing_rate: the age of cover_cost."
    )
    health_inflation = interest_rate("The rise in prices.", default=0)
    full_accrual_age = Assumption(
        minimum=14,
        maximum=100,
        format="0",
        description="The age by which pro rata accrual is complete: the first retirement age.",
    )

    service_table = Exhibit(
        "Service table",
        "age in_service.prev birthday_retirements withdrawals disabilities retirements deaths",
        where="in_service.prev",
    )
    value_by_retirement_age = Exhibit(
        "Value by retirement age",
        "age new_retirees annuity birthday_cover retirements half_age_annuity mid_year_cover",
        where={
            "age": "in_service.prev",
            **dict.fromkeys(["new_retirees", "annuity", "birthday_cover"], "new_retirees"),
            **dict.fromkeys(["retirements", "half_age_annuity", "mid_year_cover"], "retirements"),
        },
    )
    cash_flows = Exhibit("Cash flows", "age cost expected_benefits", where="expected_benefits")

    def is_active(self) -> Expr:
        return self.status == "active"

    @value(internal=True, format=FACTOR)
    def ageing_factor(self) -> Expr:
        """The cost at one age for each 1 at the age before. It is the same at every age."""
        return 1 + self.ageing_rate

    @column(format=FACTOR)
    def new_retirees(self) -> Expr:
        """Probability that cover starts at the start of the year, as it does for a pensioner."""
        return self.birthday_retirements + where((self.t == 1) & ~self.is_active(), 1, 0)

    def starts_on_birthday(self) -> Expr:
        return self.new_retirees > 0

    def is_covered(self) -> Expr:
        """Whether a retired member may have cover in this year."""
        starts = self.starts_on_birthday() | self.starts_at_mid_year()
        return starts | (self.pensioner_survival.prev > 0) if self.pays_benefits() else starts

    @column(opening=1, format=FACTOR)
    def price_index(self) -> Expr:
        """Prices at the end of the year, for each 1 today."""
        needed = self.is_working() | self.is_covered()
        return where(needed, self.price_index.prev * (1 + self.health_inflation), 0)

    @column(format=MONEY)
    def cost(self) -> Expr:
        """A year's cover bought at the start of the year; 0 at ages that no retiree has."""
        cost = self.at_exact_age(self.cover_cost) * self.price_index.prev
        if self.is_given("ageing_rate"):
            cost *= self.ageing_factor ** (self.age + self.age_fraction - self.cost_age)
        return where(self.is_covered(), cost, 0)

    @column(format=FACTOR)
    def cost_growth(self) -> Expr:
        """Next year's cost for each 1 of this year's."""
        usual = self.ageing_factor * (1 + self.health_inflation)
        growth = where(self.later(self.cost) > 0, self.later(self.cost) / self.cost, usual)
        return where(self.is_covered(), growth, 1)

    def benefit_growth(self) -> Expr:
        return self.cost_growth

    @column(format=MONEY)
    def mid_year_cost(self) -> Expr:
        """A year's cover bought at mid-year."""
        return self.cost * sqrt(self.cost_growth)

    @column(opening=1, format=FACTOR)
    def discount(self) -> Expr:
        """Value on the valuation date of 1 at the end of the year."""
        return self.discount.prev * self.year_discount

    @column(format=MONEY)
    def birthday_cover(self) -> Expr:
        """Value on the valuation date of cover for life from the start of the year."""
        return self.discount.prev * self.cost * self.annuity

    @column(format=MONEY)
    def mid_year_cover(self) -> Expr:
        """Value on the valuation date of cover for life from mid-year."""
        discount = self.discount.prev * self.half_year_discount
        return discount * self.mid_year_cost * self.half_age_annuity

    @column(format=MONEY)
    def start_of_year_cost(self) -> Expr:
        """Expected cost a year of the cover that began at the start of a year."""
        new = self.new_retirees * self.cost
        return self.start_of_year_payments(self.start_of_year_cost, new, self.annuity)

    @column(format=MONEY)
    def mid_year_retiree_cost(self) -> Expr:
        """Expected cost a year of the cover that began at mid-year."""
        new = self.retirements * self.mid_year_cost
        return self.mid_year_payments(self.mid_year_retiree_cost, new, self.half_age_annuity)

    @column(format=MONEY)
    def start_of_year_outgo(self) -> Expr:
        """Expected payments at the start of the year."""
        return self.start_of_year_cost / self.payments_per_year

    @column(format=MONEY)
    def mid_year_outgo(self) -> Expr:
        """Expected payments at mid-year."""
        new = self.retirements * self.mid_year_cost
        return self.paid_at_mid_year(self.start_of_year_cost, self.mid_year_retiree_cost, new)

    @column(summed=True, balance=False, format=MONEY)
    def expected_benefits(self) -> Expr:
        """Expected cost of cover in the year."""
        return self.start_of_year_outgo + self.mid_year_outgo

    def accrued(self, years_on: int, pro_rata: bool) -> Expr:
        """The value of the benefit that will have accrued `years_on` years from now.

        With `pro_rata`, accrual ends at `full_accrual_age`, and otherwise at retirement.
        """

        def share(years_to_retirement: Expr) -> Expr:
            years_left = years_to_retirement
            if pro_rata:
                years_left = minimum(years_left, self.full_accrual_age - self.age_at_valuation)
            part = (self.service + years_on) / (self.service + years_left)
            return where(years_left > years_on, part, 1)

        on_birthday = self.new_retirees * self.birthday_cover * share(self.t - 1)
        return total(on_birthday + self.retirements * self.mid_year_cover * share(self.t - 0.5))

    @value(summed=True, format=MONEY)
    def benefit_epv(self) -> Expr:
        """The value of the total benefit, for past and future service."""
        on_birthday = self.new_retirees * self.birthday_cover
        return total(on_birthday + self.retirements * self.mid_year_cover)

    @value(summed=True, format=MONEY)
    def pro_rata_liability(self) -> Expr:
        """The part accrued so far, if it accrues evenly up to full_accrual_age."""
        return self.accrued(0, pro_rata=True)

    @value(summed=True, format=MONEY)
    def pro_rata_normal_cost(self) -> Expr:
        """The part that accrues in the coming year, on the same method."""
        return self.accrued(1, pro_rata=True) - self.pro_rata_liability

    @value(summed=True, format=MONEY)
    def linear_liability(self) -> Expr:
        """The part accrued so far, if it accrues evenly up to each age of retirement."""
        return self.accrued(0, pro_rata=False)

    @value(summed=True, format=MONEY)
    def linear_normal_cost(self) -> Expr:
        """The part that accrues in the coming year, on the same method."""
        return self.accrued(1, pro_rata=False) - self.linear_liability

    @check
    def service_is_possible(self) -> Expr:
        """service must not have begun before age 14, or after the valuation date. It is in years,
        not months."""
        return (self.service >= 0) & (self.service <= self.age_at_valuation - 14)

    @check
    def payments_match_the_value(self) -> Expr:
        """The expected payments, discounted, must come to the value of the total benefit."""
        outgo = self.start_of_year_outgo + self.half_year_discount * self.mid_year_outgo
        difference = total(self.discount.prev * outgo) - self.benefit_epv
        return abs(difference) <= 1e-8 * self.benefit_epv
