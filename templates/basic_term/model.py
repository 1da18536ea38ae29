"""Monthly term insurance, after lifelib's BasicTerm. README.md gives the method."""

from projection import (
    Assumption,
    Exhibit,
    Expr,
    Field,
    Setting,
    column,
    floor,
    minimum,
    total,
    value,
    where,
)
from projection.actuarial.products import (
    FACTOR,
    MONEY,
    BasicTermValuation,
    PolicyClock,
    fraction,
    interest_rate,
    with_valuation_and_checks,
)


def falling_lapses(self: "BasicTerm") -> Expr:
    """10% in the first year, then 2% less each year, down to 2%."""
    years = self.duration
    later = where(years == 2, 0.06, where(years == 3, 0.04, 0.02))
    return where(years == 0, 0.10, where(years == 1, 0.08, later))


@with_valuation_and_checks(BasicTermValuation)
class BasicTerm(PolicyClock):
    """Level term insurance in monthly steps: premiums, claims, expenses and commissions."""

    paid_in_advance = ("entrants", "premiums", "expenses")

    movements = Exhibit("Policies", "age entrants policies deaths lapses survivors")
    cash_flows = Exhibit("Cash flows", "premiums claims expenses commissions net_cashflow discount")

    policy_count = Field(float, default=1, minimum=0, description="Policies in the point.")
    sum_assured = Field(float, minimum=0, description="Sum paid on death.", format=MONEY)

    mortality = fraction("Probability of death within a year.", risk="mortality")
    select_period = Assumption(default=5, minimum=0, description="Last duration in mortality.")
    lapse_rate = fraction(
        "Share of survivors who lapse in a year.",
        default=falling_lapses,
        risk="lapse",
    )
    spot_rate = interest_rate("Spot rate, by whole years from the start of the projection.")
    premium_rate = fraction("Monthly premium per 1 of sum assured.")
    loading = Assumption(default=0.5, minimum=0, maximum=3, description="Added to the net premium.")
    initial_expense = Assumption(
        default=300, minimum=0, risk="expense", description="Per new policy."
    )
    expense_fixed = Assumption(
        default=60, minimum=0, risk="expense", description="A year, uninflated."
    )
    inflation_rate = interest_rate("Of expense_fixed.", default=0.01, risk="expense_inflation")
    commission_share = fraction("Share of the first year's premiums.", default=1)

    valuation_discount: Expr  # from BasicTermValuation

    premium_method = Setting("table", "loaded", description="From premium_rate, or from claims.")

    @column(format="0")
    def year(self) -> Expr:
        """Whole years from the start of the projection to the start of the month."""
        return floor(self.years_from_start(self.t - 1))

    @column(first_row="row_of_issue", format=FACTOR)
    def death_probability(self) -> Expr:
        """Probability of death in the month."""
        rate = self.mortality.with_keys(duration=minimum(self.duration, self.select_period))
        return self.per_step(self.with_improvement(rate))

    @column(first_row="row_of_issue", format=FACTOR)
    def lapse_probability(self) -> Expr:
        """Share of survivors who lapse in the month."""
        return self.per_step(self.lapse_rate)

    @column(summed=True, balance=False, format=FACTOR)
    def entrants(self) -> Expr:
        """Policies issued at the start of the month."""
        return where(self.policy_step == 1, self.policy_count, 0)

    @column(summed=True, balance=True, format=FACTOR)
    def policies(self) -> Expr:
        """Policies in force at the start of the month, with the entrants."""
        return self.survivors.prev + self.entrants

    @column(summed=True, balance=False, format=FACTOR)
    def deaths(self) -> Expr:
        """Deaths in the month."""
        return self.policies * self.death_probability

    @column(summed=True, balance=False, format=FACTOR)
    def lapses(self) -> Expr:
        """Lapses in the month."""
        return (self.policies - self.deaths) * self.lapse_probability

    @column(
        opening=lambda self: where(self.issued_before_start(), self.policy_count, 0), format=FACTOR
    )
    def survivors(self) -> Expr:
        """Policies in force at the end of the month."""
        return self.policies - self.deaths - self.lapses

    @column(opening=1, format=FACTOR)
    def price_index(self) -> Expr:
        """Expense inflation to the end of the month."""
        return self.price_index.prev * self.growth(self.inflation_rate)

    @column(format=FACTOR)
    def discount(self) -> Expr:
        """Discount from the start of the month, when all its cash flows are taken to fall."""
        is_given = self.is_given("valuation_rate")
        return self.valuation_discount.prev if is_given else self.spot_discount()

    def spot_discount(self) -> Expr:
        """Value of 1 at the start of the step, on `spot_rate`."""
        return (1 + self.spot_rate.lookup(year=self.year)) ** -self.years_from_start(self.t - 1)

    @value(format=MONEY)
    def monthly_premium(self) -> Expr:
        """Premium per policy, fixed at issue; none if the policy has expired."""
        if self.premium_method == "table":
            premium = self.sum_assured * self.premium_rate
        else:
            new = self.with_fields(duration_mth=0, policy_count=1)
            v = new.spot_discount()
            premium = (1 + self.loading) * total(new.claims * v) / total(new.policies * v)
        return where(self.last_step > 0, round(premium, 2), None)

    @column(summed=True, balance=False, format=MONEY)
    def premiums(self) -> Expr:
        """Premiums received."""
        return self.monthly_premium * self.policies

    @column(summed=True, balance=False, format=MONEY)
    def claims(self) -> Expr:
        """Death claims."""
        return self.sum_assured * self.deaths

    @column(summed=True, balance=False, format=MONEY)
    def expenses(self) -> Expr:
        """Acquisition and maintenance expenses."""
        maintenance = self.expense_fixed / 12 * self.price_index.prev
        return self.initial_expense * self.entrants + maintenance * self.policies

    @column(summed=True, balance=False, format=MONEY)
    def commissions(self) -> Expr:
        """Commissions, in the first policy year."""
        return where(self.duration == 0, self.commission_share * self.premiums, 0)

    @column(summed=True, balance=False, format=MONEY)
    def net_cashflow(self) -> Expr:
        """Premiums less claims, expenses and commissions."""
        return self.premiums - self.claims - self.expenses - self.commissions

    @value(summed=True, format=MONEY)
    def pv_premiums(self) -> Expr:
        """Present value of the premiums."""
        return total(self.premiums * self.discount)

    @value(summed=True, format=MONEY)
    def pv_claims(self) -> Expr:
        """Present value of the claims."""
        return total(self.claims * self.discount)

    @value(summed=True, format=MONEY)
    def pv_expenses(self) -> Expr:
        """Present value of the expenses."""
        return total(self.expenses * self.discount)

    @value(summed=True, format=MONEY)
    def pv_commissions(self) -> Expr:
        """Present value of the commissions."""
        return total(self.commissions * self.discount)

    @value(summed=True, format=MONEY)
    def pv_net_cashflow(self) -> Expr:
        """Present value of the net cash flow."""
        return self.pv_premiums - self.pv_claims - self.pv_expenses - self.pv_commissions
