"""The annuities of a plan member's spouse."""

from datetime import date

from projection.actuarial.products.declarations import (
    FACTOR,
    fraction,
)
from projection.actuarial.products.pensions.plan_member import PlanMember
from projection.actuarial.products.pensions.service_table import ServiceTableMember
from projection.errors import InputError
from projection.language import Expr, Field, check, column, floor, where


class MarriedMember(PlanMember):
    """A member whose spouse, an independent life, may outlive the member and draw a pension."""

    spouse_age = Field(
        float,
        default=lambda self: self.years_since("spouse_birth_date"),
        minimum=0,
        maximum=130,
        description="The spouse's age, whole or not. Without it, spouse_birth_date gives the age.",
    )
    spouse_birth_date = Field(date, description="With the run's valuation_date, gives spouse_age.")
    spouse_sex = Field(str, description="The key sex for the spouse's mortality.")
    spouse_probability = Field(
        float,
        default=1,
        minimum=0,
        maximum=1,
        description="The probability of a spouse when the pension starts; 0 for none.",
    )

    spouse_share = fraction("Of a pension in payment: continued to the spouse.", default=0)
    spouse_mortality = fraction(
        "The spouse's annual probability of death, by the spouse's age and sex.",
        default=lambda self: self.pensioner_mortality,
        risk="mortality",
    )

    def spouse_rate(self, part_year: float = 0) -> Expr:
        """spouse_mortality at the spouse's exact age + `part_year`, not at the member's keys."""
        age = floor(self.spouse_age) + self.policy_year - 1
        sex = {"sex": self.spouse_sex} if self.is_given("spouse_sex") else {}
        try:
            younger, older = (
                self.spouse_mortality.lookup(age=age + years, **sex, **self.keys_in_time())
                for years in (part_year, part_year + 1)
            )
            rate = self.between_ages(younger, older, self.spouse_age % 1)
            return self.with_improvement(rate, force=False, age=age, **sex)
        except InputError as error:
            raise InputError(
                f"{error}\nThis is the spouse's mortality. For the key sex, give the points a "
                "column spouse_sex. For other keys, give spouse_mortality a table without them."
            ) from None


class MarriedServiceMember(MarriedMember, ServiceTableMember):
    """The spouse's annuities, for both of a service table's streams of payments."""

    death_pension_share = fraction(
        "Of the accrued pension: paid to the spouse on death in service.", default=0
    )

    def has_spouses(self) -> bool:
        """Whether the run gives any pension to a spouse."""
        return self.is_given("spouse_share") or self.is_given("death_pension_share")

    def has_half_age_spouses(self) -> bool:
        """Whether there are spouses' pensions, and mortality is read at half ages."""
        return self.has_spouses() and self.reads_half_ages()

    # The spouse's annuities

    @column(only_if=has_spouses, format=FACTOR)
    def reversion(self) -> Expr:
        """The expected share of a pension starting this year that continues to a spouse."""
        starts = (self.starts_on_birthday() | self.starts_at_mid_year()) & (
            self.spouse_probability > 0
        )
        return where(starts, self.spouse_probability * self.spouse_share, 0)

    @column(only_if=has_spouses, format=FACTOR)
    def bereavements(self) -> Expr:
        """Full pensions that start for a spouse at mid-year, on death in service."""
        return self.expected_of(self.deaths * self.spouse_probability, self.death_pension_share)

    @column(opening=0, only_if=has_spouses, format=FACTOR)
    def spouse_survival(self) -> Expr:
        """The spouse's probability of living a year; 0 where no pension depends on it."""
        needed = self.reversion + self.bereavements + self.spouse_survival.prev > 0
        return where(needed, 1 - self.spouse_rate(), 0)

    @column(only_if=has_half_age_spouses, format=FACTOR)
    def half_age_spouse_survival(self) -> Expr:
        """The same, from the middle of this year to the middle of the next."""
        return where(self.spouse_survival > 0, 1 - self.spouse_rate(0.5), 0)

    @column(only_if=has_spouses, format=FACTOR)
    def spouse_annuity(self) -> Expr:
        """Value at the start of the year of 1 a year for the spouse's life."""
        return self.annuity_due(self.spouse_annuity, self.spouse_survival)

    @column(only_if=has_spouses, format=FACTOR)
    def joint_annuity(self) -> Expr:
        """Value at the start of the year of 1 a year while both live."""
        return self.annuity_due(self.joint_annuity, self.pensioner_survival * self.spouse_survival)

    @column(only_if=has_spouses, format=FACTOR)
    def half_age_spouse_annuity(self) -> Expr:
        """Value at mid-year of 1 a year for the spouse's life."""
        if not self.reads_half_ages():
            return self.mean_annuity(self.spouse_annuity)
        return self.half_age_annuity_due(
            self.half_age_spouse_annuity, self.half_age_spouse_survival
        )

    @column(only_if=has_spouses, format=FACTOR)
    def half_age_joint_annuity(self) -> Expr:
        """Value at mid-year of 1 a year while both live."""
        if not self.reads_half_ages():
            return self.mean_annuity(self.joint_annuity)
        survival = self.half_age_survival * self.half_age_spouse_survival
        return self.half_age_annuity_due(self.half_age_joint_annuity, survival)

    def spouse_paid_at_mid_year(
        self, spouse: Expr, joint: Expr, from_mid_year: Expr, new: Expr
    ) -> Expr:
        """The spouse's instalments that count as paid at mid-year.

        Pensions whose years run from the start of a row are those on the `spouse`'s life less
        those on the `joint` lives. `from_mid_year` and `new` are as in `paid_at_mid_year`.
        """
        later = spouse * self.later_instalments(self.spouse_survival)
        later -= joint * self.later_instalments(self.pensioner_survival * self.spouse_survival)
        return later + self.mid_year_instalments(from_mid_year, new)

    @check(only_if=has_spouses)
    def spouses_die_out(self) -> Expr:
        """Spouses are still alive when the projection ends. Close spouse_mortality with a rate
        of 1, or raise projection_years."""
        return self.dies_out(self.spouse_survival)
