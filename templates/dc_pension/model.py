"""A defined contribution plan: the fund, and the pension that it buys. See README.md."""

from projection import (
    Assumption,
    Exhibit,
    Expr,
    Field,
    InputError,
    check,
    column,
    floor,
    maximum,
    minimum,
    total,
    value,
    where,
)
from projection.actuarial.products import (
    FACTOR,
    MONEY,
    PERCENT,
    MarriedMember,
    MemberClock,
    SalariedMember,
    interest_rate,
)


def price(description: str) -> Assumption:
    return Assumption(minimum=0, maximum=100, format=FACTOR, description=description)


class DcPension(MarriedMember, SalariedMember, MemberClock):
    """A member who saves a share of pay until retirement, and then buys a life annuity."""

    retirement_age = Field(int, minimum=14, maximum=100, description="Age when the pension starts.")
    contribution_share = Field(
        float,
        minimum=0,
        maximum=1,
        format=PERCENT,
        description="The share of pay saved, by member and employer together.",
    )
    opening_fund = Field(
        float, default=0, minimum=0, format=MONEY, description="The fund on the valuation date."
    )

    contribution_pattern = Assumption(
        default=1,
        minimum=0,
        maximum=20,
        format="0.00",
        description="Multiplies contribution_share.",
    )
    fund_return = Assumption(
        minimum=-1, maximum=4, format=PERCENT, description="The return on the fund."
    )
    management_charge = Assumption(
        default=0,
        minimum=0,
        maximum=0.2,
        format=PERCENT,
        description="The yearly share of the fund charged. Each step takes its part.",
    )
    target_replacement = Assumption(
        minimum=0, maximum=2, format=PERCENT, description="The pension aimed at, by final salary."
    )
    annuity_rate = interest_rate("Interest that prices the pension.")
    pension_increase = interest_rate("The pension's yearly rise.", default=0)
    guaranteed_years = Assumption(
        default=0,
        minimum=0,
        maximum=30,
        format="0",
        description="Years for which the pension is paid in full, whoever is alive.",
    )
    limiting_age = Assumption(
        default=131,
        minimum=100,
        maximum=1000,
        format="0",
        description="Age at which the projection ends. The run stops if anyone would reach it.",
    )
    annuity_factor = price("The price of 1 a year for the member. If given, no mortality is read.")
    spouse_annuity_factor = price("With annuity_factor: the price of 1 a year for the spouse.")
    joint_annuity_factor = price("With annuity_factor: the price of 1 a year while both live.")

    saving = Exhibit(
        "Fund", "age pay fund.prev fund_growth contributions fund", where="fund_growth"
    )
    drawing = Exhibit(
        "Pension",
        "age member_alive spouse_alive share_paid pension_index annuity_discount expected_pensions",
        where="share_paid",
    )

    def prices_pension(self) -> bool:
        """Whether the pension is priced from mortality, and not from a given `annuity_factor`."""
        if not self.is_given("annuity_factor"):
            return True
        for name in ("guaranteed_years", "pension_increase"):
            if self.is_given(name):
                raise InputError(
                    f"annuity_factor is the whole price of a pension, so {name} cannot be given "
                    "with it. Allow for it in the factor, or give pensioner_mortality instead."
                )
        return False

    def prices_spouse(self) -> bool:
        """Whether the price of the pension includes one for a spouse."""
        return self.prices_pension() and self.is_given("spouse_share")

    @value(format="0")
    def retirement_step(self) -> Expr:
        """The step whose end is nearest to retirement."""
        steps = (self.retirement_age - self.age_at_valuation) * self.steps_per_year
        return maximum(0, floor(steps + 0.5))

    @value(format="0")
    def last_step(self) -> Expr:
        """Steps until the younger life reaches the limiting age, or one into retirement."""
        if not self.prices_pension():
            return self.retirement_step + 1
        youngest = self.age_last_birthday
        if self.prices_spouse():
            spouse_age = where(self.spouse_probability > 0, floor(self.spouse_age), youngest)
            youngest = minimum(youngest, spouse_age)
        return (self.limiting_age - youngest) * self.steps_per_year

    def is_working(self) -> Expr:
        return self.t <= self.retirement_step

    def retires(self) -> Expr:
        """Whether this is the first step of retirement."""
        return self.t == self.retirement_step + 1

    # Saving

    @column(format=MONEY)
    def contribution_base(self) -> Expr:
        """The step's pay, times the pattern of contributions."""
        base = self.pay / self.steps_per_year * self.contribution_pattern
        return where(self.is_working(), base, 0)

    @column(summed=True, balance=False, format=MONEY)
    def contributions(self) -> Expr:
        """Paid in at the end of the step."""
        return self.contribution_share * self.contribution_base

    @column(format=FACTOR)
    def fund_growth(self) -> Expr:
        """What 1 in the fund grows to over the step, after the charge."""
        growth = (1 + self.fund_return) ** (1 / self.steps_per_year)
        kept = 1 - self.management_charge / self.steps_per_year
        return where(self.is_working(), growth * kept, 0)

    @column(opening=lambda self: self.opening_fund, summed=True, balance=True, format=MONEY)
    def fund(self) -> Expr:
        """The fund at the end of the step. It is spent at retirement."""
        return self.fund.prev * self.fund_growth + self.contributions

    @column(opening=lambda self: self.opening_fund, format=MONEY)
    def paid_up_fund(self) -> Expr:
        """The fund if nothing more were paid in."""
        return self.paid_up_fund.prev * self.fund_growth

    @column(opening=0, format=MONEY)
    def accumulated_pay(self) -> Expr:
        """What the whole of future pay would add to the fund."""
        return self.accumulated_pay.prev * self.fund_growth + self.contribution_base

    # The price of a pension

    def after_step(self, alive: Expr, mortality: Expr) -> Expr:
        """Of those `alive` at the start of the step, the survivors under an annual `mortality`."""
        return self.expected_of(alive, (1 - mortality) ** (1 / self.steps_per_year))

    def at_start(self, alive: Expr, at_retirement: Expr | float) -> Expr:
        """The column `alive` at the start of the step, which is `at_retirement` on retiring."""
        return where(self.retires(), at_retirement, alive.prev)

    @column(opening=0, only_if=prices_pension, format=FACTOR)
    def member_alive(self) -> Expr:
        """Probability that the member has retired and is alive at the end of the step."""
        alive = self.at_start(self.member_alive, 1)
        return self.after_step(alive, self.member_rate(self.pensioner_mortality))

    @column(opening=0, only_if=prices_spouse, format=FACTOR)
    def spouse_alive(self) -> Expr:
        """Probability that there was a spouse at retirement, alive at the end of the step."""
        alive = self.at_start(self.spouse_alive, self.spouse_probability)
        return self.after_step(alive, self.spouse_rate())

    @column(only_if=prices_pension, format=FACTOR)
    def share_paid(self) -> Expr:
        """The expected share of the pension that is paid at the start of the step."""
        share = member = self.at_start(self.member_alive, 1)
        if self.prices_spouse():
            spouse = self.at_start(self.spouse_alive, self.spouse_probability)
            share += self.expected_of(spouse, self.spouse_share * (1 - member))
        guaranteed = self.t <= self.retirement_step + self.guaranteed_years * self.steps_per_year
        return where(self.is_working(), 0, where(guaranteed, 1, share))

    @column(opening=0, only_if=prices_pension, format=FACTOR)
    def pension_index(self) -> Expr:
        """This year's pension for each 1 of the first year's."""
        rise = where(self.starts_year(), self.pension_increase.prev, 0)
        raised = where(self.retires(), 1, self.pension_index.prev * (1 + rise))
        return where(self.share_paid > 0, raised, 0)

    @column(opening=0, only_if=prices_pension, format=FACTOR)
    def annuity_discount(self) -> Expr:
        """Value at retirement of 1 at the start of the step."""
        growth = (1 + self.annuity_rate.prev) ** (1 / self.steps_per_year)
        discount = where(self.retires(), 1, self.annuity_discount.prev / growth)
        return where(self.share_paid > 0, discount, 0)

    @column(summed=True, balance=False, only_if=prices_pension, format=MONEY)
    def expected_pensions(self) -> Expr:
        """Expected payments to the member or spouse, at the start of the step."""
        return self.pension * self.pension_index * self.share_paid / self.steps_per_year

    @value(summed=True, format=MONEY)
    def final_salary(self) -> Expr:
        """Pay in the year before retirement."""
        return self.pay.at(self.retirement_step)

    @value(summed=True, format=MONEY)
    def retirement_fund(self) -> Expr:
        """The fund at retirement."""
        return self.fund.at(self.retirement_step)

    @value(format=FACTOR)
    def pension_price(self) -> Expr:
        """The price at retirement of a pension of 1 a year, with the spouse's pension."""
        if self.prices_pension():
            payments = self.pension_index * self.share_paid / self.steps_per_year
            return total(payments * self.annuity_discount)
        quoted: Expr = self.annuity_factor.with_keys(age=self.retirement_age)
        if self.is_given("spouse_share"):
            reversionary = self.spouse_annuity_factor.with_keys(age=self.retirement_age)
            reversionary -= self.joint_annuity_factor.with_keys(age=self.retirement_age)
            quoted += self.expected_of(self.spouse_probability, self.spouse_share * reversionary)
        return quoted.at(self.retirement_step + 1)

    @value(summed=True, format=MONEY)
    def pension(self) -> Expr:
        """The pension a year that the fund buys."""
        return self.retirement_fund / self.pension_price

    @value(format="0.0%")
    def replacement_ratio(self) -> Expr:
        """The pension as a share of final salary."""
        return where(self.final_salary > 0, self.pension / self.final_salary, None)

    @value(summed=True, only_if=lambda self: self.is_given("target_replacement"), format=MONEY)
    def target_fund(self) -> Expr:
        """The fund that would buy the target pension."""
        return self.target_replacement * self.final_salary * self.pension_price

    @value(only_if=lambda self: self.is_given("target_replacement"), format=PERCENT)
    def required_contribution(self) -> Expr:
        """The least contribution_share that meets the target; None if no pay is left to save."""
        shortfall = self.target_fund - self.paid_up_fund.at(self.retirement_step)
        pay = self.accumulated_pay.at(self.retirement_step)
        return where(shortfall <= 0, 0, where(pay > 0, shortfall / pay, None))

    @check
    def retirement_is_ahead(self) -> Expr:
        """retirement_age has already passed: it must not be below age_at_valuation."""
        return self.retirement_age >= self.age_at_valuation

    @check(only_if=prices_pension)
    def pension_ends(self) -> Expr:
        """The pension is still paid when the projection ends. Close pensioner_mortality and
        spouse_mortality with a rate of 1, or raise limiting_age."""
        alive = self.member_alive + self.spouse_alive if self.prices_spouse() else self.member_alive
        guarantee_end = self.retirement_step + self.guaranteed_years * self.steps_per_year
        return (alive.last < 1e-9) & (guarantee_end <= self.last_step)

    @check
    def fund_rolls_forward(self) -> Expr:
        """The fund must be the opening fund and the contributions, each with its return."""
        parts = self.paid_up_fund + self.contribution_share * self.accumulated_pay
        return abs(self.fund - parts) <= 1e-9 * maximum(1, self.fund)
