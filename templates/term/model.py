"""Term insurance. README.md gives the method."""

from projection import Assumption, Expr, Field, Setting, column, maximum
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
            return self.from_issue(self.sum_assured * self.between_year_ends(self.reserve_per_unit))
        return self.from_issue(0)

    def has_net_premium(self) -> bool:
        """The other methods need no reserve basis."""
        return self.reserve_method == "net_premium"

    def zeroized_reserve(self) -> Expr:
        """The least reserve that leaves no loss in any later step."""
        outgo = self.claims + self.claim_expenses + self.stay_probability * self.reserve
        discount = 1 / self.earned_growth
        return maximum(0, (outgo * discount - self.premium + self.expenses).next)
