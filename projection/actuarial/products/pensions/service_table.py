"""Members who leave service by a service table, and the annuities of those who retire."""

from typing import Any

from projection.actuarial.products.declarations import (
    FACTOR,
    fraction,
    interest_rate,
)
from projection.actuarial.products.pensions.plan_member import PlanMember
from projection.errors import InputError
from projection.language import (
    Assumption,
    Expr,
    Setting,
    check,
    column,
    log,
    maximum,
    sqrt,
    total,
    value,
    where,
)


class ServiceTableMember(PlanMember):
    """A member valued in yearly steps, who leaves on a birthday or in the middle of a year.

    Benefits are paid in advance, so there are two streams: one whose years run from the start of
    each row, and one whose years run from mid-year, for those who left at mid-year.

    A member aged 50.3 follows the service table as 70% of a member aged 50, whose birthday has
    passed, and 30% of an older one aged 51. So birthday retirements are at the right time
    on average.
    """

    birthday_retirement_rate = fraction("The share who retire on reaching this age.", default=0)
    withdrawal_rate = fraction("Dependent probability of withdrawal in the year.", default=0)
    disability_rate = fraction("Dependent probability of leaving disabled in the year.", default=0)
    retirement_rate = fraction("Dependent probability of retiring during the year.", default=0)
    death_rate = fraction(
        "Dependent probability of death in service in the year.", risk="mortality"
    )
    annuity_factor = Assumption(
        minimum=0,
        maximum=100,
        format=FACTOR,
        description="The price at retirement of 1 a year. If given, it replaces "
        "pensioner_mortality, and the plan buys each benefit when it starts.",
    )
    valuation_rate = interest_rate("Interest that values the benefits.", risk="interest")
    payments_per_year = Assumption(
        default=1,
        minimum=1,
        maximum=52,
        format="0",
        description="Instalments a year, each in advance: 12 for a benefit that is paid monthly.",
    )
    projection_years = Assumption(
        default=120,
        minimum=10,
        maximum=1000,
        format="0",
        description="Years projected. The run stops if anyone would outlive them.",
    )
    mid_year_annuity = Setting(
        "mean",
        "exact",
        description="An annuity from mid-year is the mean of the two whole-age annuities, or is "
        "worked from rates at half ages.",
    )
    valuation_birthday = Setting(
        "to_come",
        "passed",
        description="Whether the birthday retirements at the valuation age are still to come.",
    )

    @value(format="0")
    def last_step(self) -> Expr:
        """The number of years projected, which is the same for every member."""
        if self.steps_per_year != 1:
            raise InputError(
                f"{type(self).__name__} works on a service table, in yearly steps only, but "
                f"steps_per_year is {self.steps_per_year}. Set steps_per_year = 1."
            )
        return self.projection_years

    # The service table

    @column(summed=True, balance=False, format=FACTOR)
    def birthday_retirements(self) -> Expr:
        """Probability of retiring at the start of the year."""
        passed = (self.age_fraction > 0) | (self.valuation_birthday == "passed")
        older = self.older_in_service.prev
        younger = where((self.t == 1) & passed, 0, self.in_service.prev - older)
        return self.expected_of(younger, self.birthday_retirement_rate) + older - self.older_at_work

    @column(format=FACTOR)
    def at_work(self) -> Expr:
        """Probability of being in service just after the birthday retirements."""
        return maximum(0, self.in_service.prev - self.birthday_retirements)

    @column(format=FACTOR)
    def older_at_work(self) -> Expr:
        """The part of that which follows the service table a year older. It is 0 at a whole age."""
        staying = 1 - self.birthday_retirement_rate.with_keys(age=self.age + 1)
        return self.expected_of(self.older_in_service.prev, staying)

    def is_working(self) -> Expr:
        return self.at_work > 0

    def leaving(self, rate: Any) -> Expr:
        """Probability of leaving during the year by the cause that has this `rate`."""
        older = self.expected_of(self.older_at_work, rate.with_keys(age=self.age + 1))
        return self.expected_of(self.at_work - self.older_at_work, rate) + older

    @column(summed=True, balance=False, format=FACTOR)
    def withdrawals(self) -> Expr:
        """Probability of withdrawing during the year."""
        return self.leaving(self.withdrawal_rate)

    @column(summed=True, balance=False, format=FACTOR)
    def disabilities(self) -> Expr:
        """Probability of leaving disabled during the year."""
        return self.leaving(self.disability_rate)

    @column(summed=True, balance=False, format=FACTOR)
    def retirements(self) -> Expr:
        """Probability of retiring during the year."""
        return self.leaving(self.retirement_rate)

    @column(summed=True, balance=False, format=FACTOR)
    def deaths(self) -> Expr:
        """Probability of dying in service during the year."""
        return self.leaving(self.death_rate)

    @column(format=FACTOR)
    def mid_year_exits(self) -> Expr:
        """Probability of leaving during the year, by any cause."""
        return self.withdrawals + self.disabilities + self.retirements + self.deaths

    @column(
        opening=lambda self: where(self.is_active(), 1, 0), summed=True, balance=True, format=FACTOR
    )
    def in_service(self) -> Expr:
        """Probability of being in service at the end of the year."""
        # Rates that add up to 1 must leave nobody, not a rounding error who needs more rates.
        remaining = self.at_work - self.mid_year_exits
        return where(remaining > 1e-12 * self.at_work, remaining, 0)

    @column(opening=lambda self: self.in_service * self.age_fraction, format=FACTOR)
    def older_in_service(self) -> Expr:
        """The part of that which follows the service table a year older."""
        rates = self.withdrawal_rate, self.disability_rate, self.retirement_rate, self.death_rate
        staying = 1 - sum(rate.with_keys(age=self.age + 1) for rate in rates)
        remaining = self.expected_of(self.older_at_work, staying)
        return where(remaining > 1e-12 * self.older_at_work, remaining, 0)

    # Discounting, and the member's annuities

    @column(format=FACTOR)
    def year_discount(self) -> Expr:
        """Value at the start of the year of 1 at its end."""
        return 1 / (1 + self.valuation_rate)

    @column(format=FACTOR)
    def half_year_discount(self) -> Expr:
        """Value at the start of the year of 1 at mid-year."""
        return sqrt(self.year_discount)

    def starts_on_birthday(self) -> Expr:
        """Whether a benefit for life may start at the start of this year."""
        return self.birthday_retirements > 0

    def starts_at_mid_year(self) -> Expr:
        """Whether a benefit for life may start in the middle of this year."""
        return self.retirements > 0

    def benefit_growth(self) -> Expr | float:
        """The ratio of next year's payment to this year's."""
        return 1

    def pays_benefits(self) -> bool:
        """Whether the plan pays benefits as they fall due, rather than buying them."""
        if self.is_given("annuity_factor") and self.is_given("payments_per_year"):
            raise InputError(
                "annuity_factor is the whole price of a benefit, so payments_per_year cannot be "
                "given with it. Allow for it in the factor, or give pensioner_mortality instead."
            )
        return not self.is_given("annuity_factor")

    def reads_half_ages(self) -> bool:
        """Whether mortality is looked up at half ages."""
        return self.pays_benefits() and self.mid_year_annuity == "exact"

    @column(opening=0, only_if=pays_benefits, format=FACTOR)
    def pensioner_survival(self) -> Expr:
        """A pensioner's probability of living a year; 0 at ages that no pensioner has."""
        needed = (
            self.starts_on_birthday()
            | self.starts_at_mid_year()
            | (self.pensioner_survival.prev > 0)
        )
        return where(needed, 1 - self.member_rate(self.pensioner_mortality), 0)

    @column(opening=0, only_if=reads_half_ages, format=FACTOR)
    def half_age_survival(self) -> Expr:
        """The same, from the middle of this year to the middle of the next."""
        needed = self.starts_at_mid_year() | (self.half_age_survival.prev > 0)
        mortality = self.member_rate(self.pensioner_mortality, 0.5)
        return where(needed & (self.pensioner_survival > 0), 1 - mortality, 0)

    @column(only_if=pays_benefits, format=FACTOR)
    def benefit_ratio(self) -> Expr | float:
        """Next year's benefit for each 1 of this year's."""
        return self.benefit_growth()

    @column(only_if=pays_benefits, format=FACTOR)
    def annuity_discount(self) -> Expr:
        """A year's discount, net of the growth in the benefit."""
        return self.year_discount * self.benefit_ratio

    @column(only_if=pays_benefits, format=FACTOR)
    def half_age_discount(self) -> Expr:
        """The same, from the middle of this year to the middle of the next."""
        return sqrt(self.annuity_discount * self.later(self.annuity_discount))

    def woolhouse_term(self) -> Expr:
        """(m - 1) / 2m, for m instalments a year: 11/24 if monthly, and 0 if yearly."""
        return (1 - 1 / self.payments_per_year) / 2

    def later_instalments(self, survival: Expr | float) -> Expr:
        """Of 1 a year, what is expected after the first instalment. Its mean date is mid-year.

        `survival` is the probability of living through the year.
        """
        return self.woolhouse_term() * (1 + survival)

    def one_year_annuity(self, survival: Expr | float) -> Expr:
        """Value at the start of the year of all its instalments, given the year's `survival`."""
        later = self.half_year_discount * self.later_instalments(survival)
        return 1 / self.payments_per_year + later

    def annuity_due(self, itself: Expr, survival: Expr) -> Expr:
        """The formula of a column, `itself`, that values 1 a year from the start of the year.

        `survival` is the probability of living through the year.
        """
        later = self.expected_of(survival, self.annuity_discount * self.later(itself))
        return self.one_year_annuity(survival) + later

    def half_age_annuity_due(self, itself: Expr, survival: Expr) -> Expr:
        """The formula of a column, `itself`, that values 1 a year from mid-year.

        `survival` is on rates at half ages. By Woolhouse's formula, a year's instalments are
        shared between its two ends.
        """
        later = self.woolhouse_term() / self.benefit_ratio + self.later(itself)
        return (
            1 - self.woolhouse_term() + self.expected_of(survival, self.half_age_discount * later)
        )

    def mean_annuity(self, whole_age: Expr) -> Expr:
        """The mean of a `whole_age` annuity at the two ends of the year."""
        may_survive = whole_age > self.one_year_annuity(0) + 1e-12
        return where(
            may_survive, (whole_age + self.later(whole_age)) / 2, 1 - self.woolhouse_term()
        )

    @column(format=FACTOR)
    def annuity(self) -> Expr:
        """Value at the start of the year of 1 a year for life, at ages that a pensioner has."""
        if not self.pays_benefits():
            return where(self.starts_on_birthday(), self.at_exact_age(self.annuity_factor), 0)
        return self.annuity_due(self.annuity, self.pensioner_survival)

    @column(format=FACTOR)
    def half_age_annuity(self) -> Expr:
        """Value at mid-year of 1 a year for life, at ages that a pensioner has."""
        if self.reads_half_ages():
            return self.half_age_annuity_due(self.half_age_annuity, self.half_age_survival)
        if self.pays_benefits():
            return self.mean_annuity(self.annuity)
        factor = self.annuity_factor
        if self.mid_year_annuity == "exact":
            price = self.at_exact_age(factor, self.age + 0.5)
        else:
            price = (self.at_exact_age(factor) + self.at_exact_age(factor, self.age + 1)) / 2
        return where(self.starts_at_mid_year(), price, 0)

    def start_of_year_payments(self, itself: Expr, new: Expr, annuity: Expr) -> Expr:
        """The formula of a column, `itself`, of benefits whose years run from the start of a row.

        `new` is the amount a year that comes into payment, and `annuity` values 1 a year of it.
        """
        if not self.pays_benefits():
            return new * annuity
        if_alive = self.half_year_discount * self.woolhouse_term() / self.benefit_ratio
        later = if_alive.prev + self.year_discount.prev * annuity
        return self.carried_forward(itself, new, (annuity - self.one_year_annuity(0)).prev / later)

    def mid_year_payments(self, itself: Expr, new: Expr, annuity: Expr) -> Expr:
        """The formula of a column, `itself`, of benefits whose years run from mid-year.

        `new` is the amount a year that comes into payment, and `annuity` values 1 a year of it.
        """
        if not self.pays_benefits():
            return new * annuity
        discount = self.half_year_discount.prev * self.half_year_discount
        later = discount * ((self.woolhouse_term() / self.benefit_ratio).prev + annuity)
        return self.carried_forward(itself, new, (annuity - 1 + self.woolhouse_term()).prev / later)

    def carried_forward(self, itself: Expr, new: Expr, ratio: Expr) -> Expr:
        """The `new` benefits, plus the last row of the column `itself` times `ratio`.

        `ratio` is survival times growth. Taking it from the annuities keeps payments and value
        in step when the annuity is a mean, which has no survival rates of its own.
        """
        return new + where(self.t > 1, itself.prev * ratio, 0)

    def mid_year_instalments(self, in_payment: Expr, new: Expr) -> Expr:
        """What the benefits `in_payment` from mid-year pay in this row.

        Those that are not `new` are paid partly at last year's level.
        """
        last_year = where(self.t > 1, (in_payment - new) / self.benefit_ratio.prev, 0)
        return in_payment + self.woolhouse_term() * (last_year - in_payment)

    def paid_at_mid_year(self, from_start: Expr, from_mid_year: Expr, new: Expr) -> Expr:
        """The member's instalments that count as paid at mid-year.

        They come from the benefits whose years run `from_start` of a row and `from_mid_year`.
        `new` is the part of the second that starts in this row.
        """
        if not self.pays_benefits():
            return from_mid_year
        later = from_start * self.later_instalments(self.pensioner_survival)
        return later + self.mid_year_instalments(from_mid_year, new)

    def dies_out(self, survival: Expr) -> Expr:
        """Whether a life with this yearly `survival` is all but sure to die in the projection."""
        log_of_survival = total(where(survival > 0, log(survival), 0), from_step=1)
        return (survival.last == 0) | (log_of_survival < -20)

    @check
    def service_ends(self) -> Expr:
        """Members are still in service when the projection ends. Close the service table with a
        birthday_retirement_rate of 1 at the last age."""
        return self.in_service.last == 0

    @check(only_if=pays_benefits)
    def pensioners_die_out(self) -> Expr:
        """Pensioners are still alive when the projection ends. Close pensioner_mortality with a
        rate of 1, or raise projection_years."""
        return self.dies_out(self.pensioner_survival)

    @check
    def exits_are_possible(self) -> Expr:
        """The rates of withdrawal, disability, retirement and death must not add up to over 1."""
        return self.mid_year_exits <= self.at_work * (1 + 1e-9)
