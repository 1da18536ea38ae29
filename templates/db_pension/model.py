"""A defined benefit plan, valued by projected and traditional unit credit. See README.md."""

from projection import (
    Assumption,
    Exhibit,
    Expr,
    InputError,
    Setting,
    check,
    column,
    floor,
    maximum,
    sqrt,
    total,
    value,
    where,
)
from projection.actuarial.products import (
    FACTOR,
    MONEY,
    PERCENT,
    AccruingMember,
    MarriedServiceMember,
    MemberClock,
    amount,
    fraction,
    interest_rate,
)


def with_spouses(self: "DbPension") -> bool:
    return self.has_spouses()


class DbPension(MarriedServiceMember, AccruingMember, MemberClock):
    """A final or career average salary plan on a service table, in yearly steps."""

    pension_increase = interest_rate("The rise in a pension in payment.", default=0)
    disability_pension_share = fraction(
        "Of the accrued pension: paid for life on disability.", default=0
    )
    vested_share = fraction(
        "Of the accrued pension: kept as a deferred pension on withdrawal.", default=0
    )
    deferred_pension_age = Assumption(
        minimum=14, maximum=100, format="0", description="The age when a deferred pension starts."
    )
    deferred_increase = interest_rate("The rise in a deferred pension before it starts.", default=0)
    deferred_mortality = fraction(
        "A deferred member's annual probability of death.",
        default=lambda self: self.pensioner_mortality,
        risk="mortality",
    )
    death_sum_per_year = amount("Lump sum on death in service, for each year of service.")
    death_salary_multiple = Assumption(
        default=0,
        minimum=0,
        maximum=20,
        format="0.00",
        description="Lump sum on death in service, as a multiple of that year's pay.",
    )
    funding_level = Assumption(
        default=1,
        minimum=0,
        maximum=5,
        format="0.0%",
        description="The opening fund, as a share of the liability under funding_method.",
    )
    fund_return = Assumption(
        default=lambda self: self.valuation_rate,
        minimum=-1,
        maximum=4,
        format=PERCENT,
        description="The return on the plan's fund.",
    )
    contribution_rate = fraction(
        "Contributions as a share of salaries. If absent, the normal cost is paid."
    )

    death_service = Setting(
        "exact", "completed", description="Whether the part year counts in death_sum_per_year."
    )
    funding_method = Setting("puc", "tuc", description="The method that the fund follows.")

    service_table = Exhibit(
        "Service table",
        "age pay in_service.prev birthday_retirements withdrawals disabilities retirements deaths",
        where="in_service.prev",
    )
    liability_by_exit_age = Exhibit(
        "Liability by exit age",
        "age birthday_retirements accrued_birthday_pension pension_price mid_year_pensioners "
        "mid_year_price mid_year_cost accrued_mid_year_pension discount.prev exit_liability",
        where={
            "age": "in_service.prev",
            "birthday_retirements": "birthday_retirements",
            "accrued_birthday_pension": "birthday_retirements",
            "pension_price": "birthday_retirements",
            "mid_year_pensioners": "mid_year_pensioners",
            "accrued_mid_year_pension": "mid_year_cost",
            "mid_year_price": "mid_year_pensioners",
            "mid_year_cost": "mid_year_cost",
            "discount.prev": "exit_liability",
            "exit_liability": "exit_liability",
        },
    )
    cash_flows = Exhibit(
        "Cash flows and fund",
        "past_service_benefits future_service_benefits expected_benefits expected_contributions "
        "expected_liability expected_fund",
    )

    def has_deferred(self) -> bool:
        """Whether the run has deferred pensions."""
        return self.is_given("vested_share") or self.is_given("deferred_pension_age")

    # Who starts a pension

    @column(format=FACTOR)
    def mid_year_pensioners(self) -> Expr:
        """Full pensions that start at mid-year, on retirement or disability."""
        return self.retirements + self.expected_of(self.disabilities, self.disability_pension_share)

    @column(only_if=has_deferred, format=FACTOR)
    def vested_withdrawals(self) -> Expr:
        """Full pensions that are deferred at mid-year."""
        return self.expected_of(self.withdrawals, self.vested_share)

    @column(only_if=has_deferred, format=FACTOR)
    def maturing_share(self) -> Expr:
        """The share of deferred pensions that start now, shared as birthday retirements are."""
        due_within_year = where(self.age + 1 >= self.deferred_pension_age, self.age_fraction, 0)
        return where(self.age >= self.deferred_pension_age, 1, due_within_year)

    @column(only_if=has_deferred, format=MONEY)
    def maturing_pensions(self) -> Expr:
        """Expected deferred pensions that start at the start of the year."""
        return self.maturing_share * self.deferred_pensions.prev

    @column(only_if=has_deferred, format=FACTOR)
    def deferred_roll(self) -> Expr:
        """A deferred pension's survival over the year, times its increase."""
        waiting = (self.deferred_pensions.prev > self.maturing_pensions) | (
            self.vested_withdrawals > 0
        )
        survival = 1 - self.member_rate(self.deferred_mortality)
        return where(waiting, survival * (1 + self.deferred_increase), 0)

    @column(
        opening=lambda self: where(self.status == "deferred", self.accrued_pension, 0),
        summed=True,
        balance=False,
        only_if=has_deferred,
        format=MONEY,
    )
    def deferred_pensions(self) -> Expr:
        """Expected deferred pensions at the end of the year."""
        waiting = self.deferred_pensions.prev - self.maturing_pensions
        new = self.vested_withdrawals * self.mid_year_pension
        return waiting * self.deferred_roll + new * sqrt(self.deferred_roll)

    @column(format=MONEY)
    def new_pensions(self) -> Expr:
        """Expected pensions first paid at the start of the year, with those already in payment."""
        maturing = self.maturing_pensions if self.has_deferred() else 0
        return self.birthday_retirements * self.pension.prev + maturing + self.already_in_payment()

    def already_in_payment(self) -> Expr:
        """A pensioner's own pension, which joins the payments in the first year."""
        return where((self.t == 1) & (self.status == "pensioner"), self.accrued_pension, 0)

    @column(format=MONEY)
    def new_mid_year_pensions(self) -> Expr:
        """Expected pensions first paid at mid-year."""
        return self.mid_year_pensioners * self.mid_year_pension

    def starts_on_birthday(self) -> Expr:
        return self.new_pensions > 0

    def starts_at_mid_year(self) -> Expr:
        return self.mid_year_pensioners > 0

    def pays_benefits(self) -> bool:
        priced = ["pension_increase", "spouse_share", "death_pension_share"]
        if self.is_given("annuity_factor") and (both := [*filter(self.is_given, priced)]):
            raise InputError(
                f"annuity_factor is the whole price of a pension, so {both[0]} cannot be given "
                "with it. Allow for it in the factor, or give pensioner_mortality instead."
            )
        return super().pays_benefits()

    def benefit_growth(self) -> Expr:
        return 1 + self.pension_increase

    # What a pension of 1 costs

    @column(format=FACTOR)
    def pension_price(self) -> Expr:
        """Value of a pension of 1 from the start of the year, with the spouse's."""
        if not self.has_spouses():
            return self.annuity
        return self.annuity + self.reversion * (self.spouse_annuity - self.joint_annuity)

    @column(format=FACTOR)
    def mid_year_price(self) -> Expr:
        """Value of a pension of 1 from mid-year, with the spouse's."""
        if not self.has_spouses():
            return self.half_age_annuity
        reversionary = self.half_age_spouse_annuity - self.half_age_joint_annuity
        return self.half_age_annuity + self.reversion * reversionary

    @column(only_if=has_deferred, format=FACTOR)
    def deferred_price(self) -> Expr:
        """Value at the start of the year of a deferred pension of 1."""
        waiting = self.deferred_roll * self.year_discount * self.later(self.deferred_price)
        return self.maturing_share * self.pension_price + (1 - self.maturing_share) * waiting

    @column(format=FACTOR)
    def mid_year_cost(self) -> Expr:
        """Expected value, at the start of the year, of a pension of 1 for those who leave in it."""
        cost = self.mid_year_pensioners * self.mid_year_price
        if self.has_deferred():
            half_year = sqrt(self.deferred_roll * self.year_discount)
            cost += self.vested_withdrawals * half_year * self.later(self.deferred_price)
        if self.has_spouses():
            cost += self.bereavements * self.half_age_spouse_annuity
        return self.half_year_discount * cost

    @column(closing=0, format=FACTOR)
    def cost_per_pension(self) -> Expr:
        """Expected value of a pension of 1 for all who leave after this year."""
        this_year = self.birthday_retirements * self.pension_price + self.mid_year_cost
        return (this_year + self.year_discount * self.cost_per_pension).next

    @column(closing=0, format=MONEY)
    def cost_per_unit(self) -> Expr:
        """Expected value of one unit for all who leave after this year, on pay at leaving."""
        on_birthday = self.birthday_retirements * self.pension_price * self.unit_pension.prev
        this_year = on_birthday + self.mid_year_cost * self.mid_year_unit_pension
        return (this_year + self.year_discount * self.cost_per_unit).next

    # Expected payments

    @column(format=MONEY)
    def death_sums_per_year(self) -> Expr:
        """Expected lump sums at mid-year, for each year of service."""
        return self.expected_of(self.deaths, self.death_sum_per_year)

    @column(closing=0, format=MONEY)
    def death_cost_per_year(self) -> Expr:
        """Expected value of the lump sums after this year, for each year of service."""
        this_year = self.half_year_discount * self.death_sums_per_year
        return (this_year + self.year_discount * self.death_cost_per_year).next

    def credited(self, years: Expr) -> Expr:
        """The part of these `years` of service that counts towards the death benefit."""
        return floor(years) if self.death_service == "completed" else years

    @column(summed=True, balance=False, format=MONEY)
    def expected_death_benefits(self) -> Expr:
        """Expected lump sums on death in service, paid at mid-year."""
        on_pay = self.expected_of(self.deaths, self.death_salary_multiple * self.pay)
        return on_pay + self.death_sums_per_year * self.credited(self.years_served - 0.5)

    @column(format=MONEY)
    def member_payments(self) -> Expr:
        """The member's expected pension a year, if it began at the start of a year."""
        return self.start_of_year_payments(self.member_payments, self.new_pensions, self.annuity)

    @column(format=MONEY)
    def mid_year_member_payments(self) -> Expr:
        """The member's expected pension a year, if it began at mid-year."""
        return self.mid_year_payments(
            self.mid_year_member_payments, self.new_mid_year_pensions, self.half_age_annuity
        )

    @column(only_if=with_spouses, format=MONEY)
    def spouse_payments(self) -> Expr:
        """The spouse's pension at the start of the year, as if paid while the spouse lives."""
        new = self.reversion * self.new_pensions
        return self.start_of_year_payments(self.spouse_payments, new, self.spouse_annuity)

    @column(only_if=with_spouses, format=MONEY)
    def joint_payments(self) -> Expr:
        """The part of that which is not paid, because the member is alive too."""
        new = self.reversion * self.new_pensions
        return self.start_of_year_payments(self.joint_payments, new, self.joint_annuity)

    @column(only_if=with_spouses, format=MONEY)
    def mid_year_spouse_payments(self) -> Expr:
        """The spouse's pension at mid-year, as if paid while the spouse lives."""
        new = (
            self.reversion * self.new_mid_year_pensions + self.bereavements * self.mid_year_pension
        )
        return self.mid_year_payments(
            self.mid_year_spouse_payments, new, self.half_age_spouse_annuity
        )

    @column(only_if=with_spouses, format=MONEY)
    def mid_year_joint_payments(self) -> Expr:
        """The part of that which is not paid, because the member is alive too."""
        new = self.reversion * self.new_mid_year_pensions
        return self.mid_year_payments(
            self.mid_year_joint_payments, new, self.half_age_joint_annuity
        )

    def member_at_mid_year(self) -> Expr:
        """The member's pension instalments that count as paid at mid-year."""
        return self.paid_at_mid_year(
            self.member_payments, self.mid_year_member_payments, self.new_mid_year_pensions
        )

    def spouse_at_mid_year(self) -> Expr:
        """The spouse's pension instalments that count as paid at mid-year."""
        return self.spouse_paid_at_mid_year(
            self.spouse_payments,
            self.joint_payments,
            self.mid_year_spouse_payments - self.mid_year_joint_payments,
            self.bereavements * self.mid_year_pension,
        )

    @column(format=MONEY)
    def start_of_year_outgo(self) -> Expr:
        """All expected payments at the start of the year."""
        spouse = self.spouse_payments - self.joint_payments if self.has_spouses() else 0
        return (self.member_payments + spouse) / self.payments_per_year

    @column(format=MONEY)
    def mid_year_outgo(self) -> Expr:
        """All expected payments at mid-year."""
        spouse = self.spouse_at_mid_year() if self.has_spouses() else 0
        return self.member_at_mid_year() + self.expected_death_benefits + spouse

    @column(summed=True, balance=False, format=MONEY)
    def expected_pensions(self) -> Expr:
        """Expected pensions paid to members in the year, or their price if they are bought."""
        return self.member_payments / self.payments_per_year + self.member_at_mid_year()

    @column(summed=True, balance=False, only_if=with_spouses, format=MONEY)
    def expected_spouse_pensions(self) -> Expr:
        """Expected pensions paid to spouses in the year."""
        at_start = (self.spouse_payments - self.joint_payments) / self.payments_per_year
        return at_start + self.spouse_at_mid_year()

    @column(summed=True, balance=False, format=MONEY)
    def expected_benefits(self) -> Expr:
        """All expected benefit payments in the year, for past and future service."""
        return self.start_of_year_outgo + self.mid_year_outgo

    # The same for past service alone

    @column(format=MONEY)
    def accrued_birthday_pension(self) -> Expr:
        """The pension for past service, on retiring at the start of the year, by funding_method."""
        return self.accrued_on_leaving(self.unit_pension.prev)

    def accrued_on_leaving(self, unit_pension: Expr) -> Expr:
        """The pension for past service, where one unit earns `unit_pension` on leaving."""
        if self.funding_method == "tuc":
            return self.pension.at(0)
        return self.units.at(0) * unit_pension

    @column(format=MONEY)
    def accrued_mid_year_pension(self) -> Expr:
        """The same, on leaving at mid-year."""
        return self.accrued_on_leaving(self.mid_year_unit_pension)

    @column(format=MONEY)
    def accrued_death_benefits(self) -> Expr:
        """Expected lump sums for past service."""
        return self.death_sums_per_year * self.credited(self.service)

    @column(opening=lambda self: self.deferred_pensions, only_if=has_deferred, format=MONEY)
    def accrued_deferred_pensions(self) -> Expr:
        """The part of deferred_pensions that is for past service."""
        waiting = (1 - self.maturing_share) * self.accrued_deferred_pensions.prev
        new = self.vested_withdrawals * self.accrued_mid_year_pension
        return waiting * self.deferred_roll + new * sqrt(self.deferred_roll)

    @column(format=MONEY)
    def accrued_new_pensions(self) -> Expr:
        """The part of new_pensions that is for past service."""
        new = self.birthday_retirements * self.accrued_birthday_pension
        if self.has_deferred():
            new += self.maturing_share * self.accrued_deferred_pensions.prev
        return new + self.already_in_payment()

    @column(format=MONEY)
    def accrued_new_mid_year_pensions(self) -> Expr:
        """The part of new_mid_year_pensions that is for past service."""
        return self.mid_year_pensioners * self.accrued_mid_year_pension

    @column(format=MONEY)
    def accrued_member(self) -> Expr:
        """The part of member_payments that is for past service."""
        new = self.accrued_new_pensions
        return self.start_of_year_payments(self.accrued_member, new, self.annuity)

    @column(format=MONEY)
    def accrued_mid_year_member(self) -> Expr:
        """The part of mid_year_member_payments that is for past service."""
        new = self.accrued_new_mid_year_pensions
        return self.mid_year_payments(self.accrued_mid_year_member, new, self.half_age_annuity)

    @column(only_if=with_spouses, format=MONEY)
    def accrued_spouse(self) -> Expr:
        """The part of spouse_payments that is for past service."""
        new = self.reversion * self.accrued_new_pensions
        return self.start_of_year_payments(self.accrued_spouse, new, self.spouse_annuity)

    @column(only_if=with_spouses, format=MONEY)
    def accrued_joint(self) -> Expr:
        """The part of joint_payments that is for past service."""
        new = self.reversion * self.accrued_new_pensions
        return self.start_of_year_payments(self.accrued_joint, new, self.joint_annuity)

    @column(only_if=with_spouses, format=MONEY)
    def accrued_mid_year_spouse(self) -> Expr:
        """The part of mid_year_spouse_payments that is for past service."""
        new = self.reversion * self.accrued_new_mid_year_pensions
        new += self.bereavements * self.accrued_mid_year_pension
        annuity = self.half_age_spouse_annuity
        return self.mid_year_payments(self.accrued_mid_year_spouse, new, annuity)

    @column(only_if=with_spouses, format=MONEY)
    def accrued_mid_year_joint(self) -> Expr:
        """The part of mid_year_joint_payments that is for past service."""
        new = self.reversion * self.accrued_new_mid_year_pensions
        return self.mid_year_payments(self.accrued_mid_year_joint, new, self.half_age_joint_annuity)

    @column(summed=True, balance=False, format=MONEY)
    def past_service_at_start(self) -> Expr:
        """Expected payments for past service at the start of the year."""
        spouse = self.accrued_spouse - self.accrued_joint if self.has_spouses() else 0
        return (self.accrued_member + spouse) / self.payments_per_year

    @column(summed=True, balance=False, format=MONEY)
    def past_service_at_mid_year(self) -> Expr:
        """Expected payments for past service at mid-year."""
        paid = self.accrued_death_benefits + self.paid_at_mid_year(
            self.accrued_member, self.accrued_mid_year_member, self.accrued_new_mid_year_pensions
        )
        if self.has_spouses():
            paid += self.spouse_paid_at_mid_year(
                self.accrued_spouse,
                self.accrued_joint,
                self.accrued_mid_year_spouse - self.accrued_mid_year_joint,
                self.bereavements * self.accrued_mid_year_pension,
            )
        return paid

    @column(summed=True, balance=False, format=MONEY)
    def past_service_benefits(self) -> Expr:
        """The part of expected_benefits that has accrued. It discounts to the liability."""
        return self.past_service_at_start + self.past_service_at_mid_year

    @column(summed=True, balance=False, format=MONEY)
    def future_service_benefits(self) -> Expr:
        """The rest of expected_benefits, which the normal costs will pay for."""
        return self.expected_benefits - self.past_service_benefits

    # Liabilities and normal costs

    def opening_inactive_liability(self) -> Expr:
        """The liability at the valuation date for pensions in payment and deferred pensions."""
        in_payment = where(self.status == "pensioner", self.accrued_pension, 0)
        return in_payment * self.pension_price.next + self.deferred_liability()

    def deferred_liability(self) -> Expr | float:
        """The value of the deferred pensions at the end of the year."""
        return (
            self.deferred_pensions * self.later(self.deferred_price) if self.has_deferred() else 0
        )

    @column(opening=opening_inactive_liability, summed=True, balance=True, format=MONEY)
    def inactive_liability(self) -> Expr:
        """Expected liability at the end of the year for pensions deferred or in payment."""
        if not self.pays_benefits():
            return where(self.has_deferred(), self.deferred_liability(), 0)
        member, paid = self.pensioner_survival, 1 - self.woolhouse_term()
        at_start = self.member_payments * (self.annuity - self.one_year_annuity(member))
        at_mid_year = self.mid_year_member_payments * (self.half_age_annuity - paid)
        if self.has_spouses():
            spouse, both = self.spouse_survival, member * self.spouse_survival
            at_start += self.spouse_payments * (self.spouse_annuity - self.one_year_annuity(spouse))
            at_start -= self.joint_payments * (self.joint_annuity - self.one_year_annuity(both))
            at_mid_year += self.mid_year_spouse_payments * (self.half_age_spouse_annuity - paid)
            at_mid_year -= self.mid_year_joint_payments * (self.half_age_joint_annuity - paid)
        in_payment = at_start / self.year_discount + at_mid_year / self.half_year_discount
        return in_payment + self.deferred_liability()

    def active_liability(self, pensions: Expr) -> Expr:
        """An active member's liability: the value of the `pensions`, plus the death benefit."""
        return pensions + self.credited(self.years_served) * self.death_cost_per_year

    def projected(self) -> Expr:
        """An active member's liability by projected unit credit."""
        return self.active_liability(self.units * self.cost_per_unit)

    def traditional(self) -> Expr:
        """An active member's liability by traditional unit credit."""
        return self.active_liability(self.pension * self.cost_per_pension)

    @column(opening=projected, summed=True, balance=True, format=MONEY)
    def active_puc_liability(self) -> Expr:
        """Expected liability at the end of the year for members in service, on pay at leaving."""
        return self.projected()

    @column(opening=traditional, summed=True, balance=True, format=MONEY)
    def active_tuc_liability(self) -> Expr:
        """Expected liability at the end of the year for members in service, on pay to date."""
        return self.traditional()

    @column(format=MONEY)
    def exit_cost(self) -> Expr:
        """Expected value, at the start of the year, of the benefits of those who leave in it."""
        on_birthday = self.birthday_retirements * self.pension.prev * self.pension_price
        lump_sums = self.half_year_discount * self.expected_death_benefits
        return on_birthday + self.mid_year_cost * self.mid_year_pension + lump_sums

    @column(format=MONEY)
    def exit_liability(self) -> Expr:
        """The part of the liability on the valuation date that is for exits in this year."""
        on_birthday = self.birthday_retirements * self.accrued_birthday_pension * self.pension_price
        at_mid_year = self.mid_year_cost * self.accrued_mid_year_pension
        lump_sums = self.half_year_discount * self.accrued_death_benefits
        return self.discount.prev * (on_birthday + at_mid_year + lump_sums)

    def normal_cost(self, liability: Expr) -> Expr:
        """The contribution at the year's start that pays for its exits and funds `liability`."""
        return self.exit_cost + self.year_discount * liability - liability.prev

    @column(summed=True, balance=False, format=MONEY)
    def expected_puc_cost(self) -> Expr:
        """Expected normal cost at the start of the year, by projected unit credit."""
        return self.normal_cost(self.active_puc_liability)

    @column(summed=True, balance=False, format=MONEY)
    def expected_tuc_cost(self) -> Expr:
        """Expected normal cost at the start of the year, by traditional unit credit."""
        return self.normal_cost(self.active_tuc_liability)

    # The plan's fund

    def funded_liability(self) -> Expr:
        """The whole liability, by the setting `funding_method`."""
        puc = self.funding_method == "puc"
        active = self.active_puc_liability if puc else self.active_tuc_liability
        return active + self.inactive_liability

    def funded_cost(self) -> Expr:
        """The expected normal cost, by the setting `funding_method`."""
        return self.expected_puc_cost if self.funding_method == "puc" else self.expected_tuc_cost

    @column(opening=funded_liability, summed=True, balance=True, format=MONEY)
    def expected_liability(self) -> Expr:
        """Expected liability at the end of the year for all members, under funding_method."""
        return self.funded_liability()

    @column(summed=True, balance=False, format=MONEY)
    def expected_contributions(self) -> Expr:
        """The normal cost at the start of the year, or contribution_rate of pay at mid-year."""
        if not self.is_given("contribution_rate"):
            return self.funded_cost()
        return where(self.is_working(), self.contribution_rate * self.salaries, 0)

    @column(
        opening=lambda self: self.funding_level * self.expected_liability,
        summed=True,
        balance=True,
        format=MONEY,
    )
    def expected_fund(self) -> Expr:
        """The member's part of the plan's fund at the end of the year."""
        at_start, at_mid_year = -self.start_of_year_outgo, -self.mid_year_outgo
        if self.is_given("contribution_rate"):
            at_mid_year += self.expected_contributions
        else:
            at_start += self.expected_contributions
        growth = 1 + self.fund_return
        return (self.expected_fund.prev + at_start) * growth + at_mid_year * sqrt(growth)

    @column(opening=1, format=FACTOR)
    def discount(self) -> Expr:
        """Value on the valuation date of 1 at the end of the year."""
        return self.discount.prev * self.year_discount

    @value(summed=True, format=MONEY)
    def puc_liability(self) -> Expr:
        """Actuarial liability by projected unit credit."""
        return self.active_puc_liability.at(0) + self.inactive_liability.at(0)

    @value(summed=True, format=MONEY)
    def puc_normal_cost(self) -> Expr:
        """Normal cost for the coming year by projected unit credit."""
        return self.expected_puc_cost.at(1)

    @value(summed=True, format=MONEY)
    def tuc_liability(self) -> Expr:
        """Actuarial liability by traditional unit credit."""
        return self.active_tuc_liability.at(0) + self.inactive_liability.at(0)

    @value(summed=True, format=MONEY)
    def tuc_normal_cost(self) -> Expr:
        """Normal cost for the coming year by traditional unit credit."""
        return self.expected_tuc_cost.at(1)

    @value(summed=True, format=MONEY)
    def benefit_epv(self) -> Expr:
        """Expected present value of all benefits, for past and future service."""
        outgo = self.start_of_year_outgo + self.half_year_discount * self.mid_year_outgo
        return total(self.discount.prev * outgo)

    @check(only_if=lambda self: self.is_given("status") and not self.has_deferred())
    def deferred_age_is_given(self) -> Expr:
        """A deferred member needs the assumption deferred_pension_age."""
        return self.status != "deferred"

    @check(only_if=has_deferred)
    def deferred_pensions_start(self) -> Expr:
        """Pensions are still deferred when the projection ends. Raise projection_years."""
        return self.deferred_pensions.last == 0

    @check
    def past_service_pays_the_liability(self) -> Expr:
        """The expected payments for past service, discounted, must come to the liability."""
        paid = self.past_service_at_start + self.half_year_discount * self.past_service_at_mid_year
        liability = self.expected_liability.at(0)
        return abs(total(self.discount.prev * paid) - liability) <= 1e-7 * maximum(1, liability)

    @check
    def liability_rolls_forward(self) -> Expr:
        """The liability and normal cost, with interest, must pay the year's benefits and leave
        the next liability."""
        held = self.expected_liability.prev + self.funded_cost() - self.start_of_year_outgo
        left = held / self.year_discount - self.mid_year_outgo / self.half_year_discount
        size = maximum(1, self.expected_liability.prev, self.expected_liability)
        return abs(left - self.expected_liability) <= 1e-8 * size
