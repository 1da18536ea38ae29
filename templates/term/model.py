"""Term insurance. README.md gives the method."""

from projection import Assumption, Exhibit, Expr, Field, Setting, column, maximum
from projection.actuarial.products import FACTOR, MONEY, NetPremiums


class Term(NetPremiums, first_row="row_of_issue"):
    """Level term insurance, profit tested with net premium, zeroized, given or no reserves."""

    profit_test = Exhibit(
        "Profit test",
        "strain reserve.prev premium expenses interest_in_step claims claim_expenses "
        "reserve_for_survivors profit",
    )
    profit_signature = Exhibit(
        "Profit signature",
        "age death_probability lapse_probability in_force.prev profit signature discount "
        "partial_npv best_estimate",
    )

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
        return self.sum_assured

    @column(closing=0, format=MONEY)
    def reserve(self) -> Expr | float:
        """Reserve per policy in force at the end of the step, by the setting reserve_method."""
        if self.reserve_method == "net_premium":
            return self.net_policy_value
        if self.reserve_method == "zeroized":
            return self.zeroized_reserve()
        if self.reserve_method == "given":
            return self.sum_assured * self.between_year_ends(self.reserve_per_unit)
        return 0

    def has_net_premium(self) -> bool:
        """Whether the reserve is the net premium one. No other method needs a reserve basis."""
        return self.reserve_method == "net_premium"

    def zeroized_reserve(self) -> Expr:
        """The least reserve that leaves no loss in any later step."""
        outgo = self.claims + self.claim_expenses + self.stay_probability * self.reserve
        return maximum(0, (outgo * (1 / self.earned_growth) - self.premium + self.expenses).next)
