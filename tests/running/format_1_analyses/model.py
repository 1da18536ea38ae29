from projection import Assumption, Field, Product, Setting, check, column, total, value


class Saver(Product):
    """A deposit that earns interest and pays a fee at the end of each year."""

    deposit = Field(float, minimum=0)
    years = Field(int, minimum=0)
    policy_count = Field(float, default=1, weight=True)

    interest = Assumption(minimum=-1, maximum=1)
    fee = Assumption(default=0)
    rounding = Setting("none", "cents")

    @value
    def last_step(self):
        return self.years

    @column(opening=lambda self: self.deposit, summed=True)
    def fund(self):
        return self.fund.prev * (1 + self.interest) - self.fee

    @column(summed=True)
    def fees(self):
        return self.fee

    @value(summed=True)
    def maturity(self):
        return round(self.fund.last, 2) if self.rounding == "cents" else self.fund.last

    @value(summed=True)
    def income(self):
        return total(self.fees)

    @check
    def fund_is_not_overdrawn(self):
        return self.fund >= 0
