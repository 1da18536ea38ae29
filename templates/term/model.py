"""Term insurance. README.md gives the method."""

from projection import Assumption, Expr, Field, Setting, column, maximum, where
from projection.actuarial.products import FACTOR, MONEY, NetPremiums


class Term(NetPremiums):
    """Level term insurance, profit tested with net premium, zeroized, given or no reserves."""

    sum_assured = Field(float, minimum=0, description="Sum paid on death.", format=MONEY)

    reserve_per_unit = Assumption(
        minimum=-1,
        maximum=1,
        description="Given reserve at the end of the policy year, per 1 of sum assured.",
        format=FACTOR,
    )

    reserve_method = Setting(
        "none", "net_premium", "zeroized", "given", description="The reserve that is held."
    )

    @column(format=MONEY)
    def death_benefit(self) -> Expr:
        """Benefit on death, at the end of the step."""
        return self.after_issue(self.sum_assured)

    @column(closing=0, format=MONEY)
    def reserve(self) -> Expr:
        """Reserve per policy in force at the end of the step, by the setting reserve_method."""
        if self.reserve_method == "net_premium":
            return self.net_policy_value
        if self.reserve_method == "zeroized":
            return self.from_issue(self.zeroized_reserve())
        if self.reserve_method == "given":
            return self.from_issue(self.sum_assured * self.given_reserve())
        return self.from_issue(0)

    def has_net_premium(self) -> bool:
        """The other methods need no reserve basis."""
        return self.reserve_method == "net_premium"

    def zeroized_reserve(self) -> Expr:
        """The least reserve that leaves no loss in any later step."""
        outgo = self.claims + self.claim_expenses + self.stay_probability * self.reserve
        return maximum(0, (outgo / self.earned_growth - self.premium + self.expenses).next)

    def given_reserve(self) -> Expr:
        """The reserve per unit, on a straight line between the ends of the policy years."""
        if self.steps_per_year == 1:
            return self.given_at_end_of(self.policy_step)
        years = self.policy_step // self.steps_per_year
        part = self.policy_step / self.steps_per_year - years
        following = where(part > 0, self.given_at_end_of(years + 1), 0)
        return (1 - part) * self.given_at_end_of(years) + part * following

    def given_at_end_of(self, year: Expr) -> Expr:
        """The reserve per unit at the end of a policy year: 0 at issue and at expiry."""
        rate = self.reserve_per_unit.with_keys(
            policy_year=year,
            duration=year - 1,
            age=self.age_at_entry + year - 1,
            t=year * self.steps_per_year - self.steps_since_issue,
        )
        return where((year > 0) & (year < self.policy_term), rate, 0)
