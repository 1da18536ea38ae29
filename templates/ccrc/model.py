"""A continuing care retirement community. README.md gives the method."""

from typing import Self

from projection import Assumption, Exhibit, Expr, Field, InputError, column, value, where
from projection.actuarial.products import (
    FACTOR,
    MONEY,
    PERCENT,
    Exit,
    ForLife,
    Multistate,
    State,
    Transition,
    fraction,
)


def cost(description: str) -> Assumption:
    return Assumption(minimum=0, description=description, format=MONEY)


class Ccrc(ForLife, Multistate, first_row="row_of_issue"):
    """Housing and care for life, for an entry fee and the same monthly fee at every level."""

    by_states = Exhibit(
        "Reserves and profit by state",
        "age in_independent in_assisted in_nursing independent_reserve assisted_reserve "
        "nursing_reserve independent_profit assisted_profit nursing_profit",
    )

    entry_fee = Field(float, minimum=0, description="Paid once, on entry.", format=MONEY)
    monthly_fee = Field(
        float,
        default=lambda self: self.required_monthly_fee,
        minimum=0,
        description="Fee a month, today. Without it, the fee that balances the costs.",
        format=MONEY,
    )
    refund_share = Field(
        float,
        default=0,
        minimum=0,
        maximum=1,
        description="Share of the entry fee that is refunded on death or on leaving.",
        format=PERCENT,
    )
    annual_premium = Field(
        float,
        default=lambda self: 12 * self.monthly_fee,
        description="A year's monthly fees, today.",
        format=MONEY,
    )
    single_premium = Field(
        float, default=lambda self: self.entry_fee, description="The entry fee.", format=MONEY
    )
    price_duration = Field(
        int,
        default=lambda self: where(
            self.duration_mth < 0, -(-self.duration_mth // 12), self.duration_mth // 12
        ),
        description="Whole years from entry to the year whose prices the costs and the fee are at.",
    )

    independent_cost = cost("Cost a year of independent living, at today's prices.")
    assisted_cost = cost("Cost a year of assisted living, at today's prices.")
    nursing_cost = cost("Cost a year of nursing care, at today's prices.")
    refund_pattern = fraction("Multiplies the refund, as when it runs down by year.", default=1)

    independent = State(
        "Living independently.",
        premium_share=1,
        income=lambda self: self.independent_cost * self.benefit_index,
        lapses=True,
    )
    assisted = State(
        "In assisted living.",
        premium_share=1,
        income=lambda self: self.assisted_cost * self.benefit_index,
    )
    nursing = State(
        "In nursing care.",
        premium_share=1,
        income=lambda self: self.nursing_cost * self.benefit_index,
    )
    dead = Exit("Dead.", on_entry=lambda self: self.refund())

    independent_to_assisted = Transition(
        "Annual rate of moving to assisted living.", risk="inception"
    )
    independent_to_nursing = Transition(
        "Annual rate of moving straight to nursing care.", default=0, risk="inception"
    )
    independent_to_dead = Transition(
        "Annual rate of death in independent living.", risk="mortality"
    )
    assisted_to_independent = Transition(
        "Annual rate of return from assisted living.", default=0, risk="recovery"
    )
    assisted_to_nursing = Transition("Annual rate of moving on to nursing care.", risk="inception")
    assisted_to_dead = Transition(
        "Annual rate of death in assisted living.", risk="mortality", impaired=True
    )
    nursing_to_independent = Transition(
        "Annual rate of full return from nursing care.", default=0, risk="recovery"
    )
    nursing_to_assisted = Transition(
        "Annual rate of return to assisted living.", default=0, risk="recovery"
    )
    nursing_to_dead = Transition(
        "Annual rate of death in nursing care.", risk="mortality", impaired=True
    )

    @column(first_row=0, format=FACTOR)
    def benefit_index(self) -> Expr:
        """Costs and fees in this policy year, for each 1 today."""
        return self.indexation_factor ** (self.duration - self.price_duration)

    @column(format=FACTOR)
    def instalment(self) -> Expr:
        """The fees due at the start of the step, for each 1 a year today."""
        for name in ("annual_premium", "single_premium", "premiums_per_year"):
            if self.is_given(name):
                raise InputError(
                    f"The model points have a column {name!r}, but a resident pays an entry_fee "
                    "and a monthly_fee. Rename the column or take it out."
                )
        due = self.premium_pattern * self.benefit_index / self.steps_per_year
        return where(self.duration < self.premium_term, due, 0)

    @value(format=MONEY)
    def required_monthly_fee(self) -> Expr:
        """The fee, at today's prices, that with the entry fee pays for costs and refund."""
        return self.net_annual_premium / 12

    def as_new(self) -> Self:
        new = super().as_new()
        return new if new is self else new.with_fields(price_duration=self.price_duration)

    def refund(self) -> Expr:
        """The part of the entry fee that is repaid."""
        return self.entry_fee * self.refund_share * self.refund_pattern

    def paid_on_lapse(self, state: str) -> Expr:
        return self.refund()

    def deposit(self) -> Expr:
        return self.entry_fee

    def benefit_unit(self) -> Expr:
        return self.entry_fee
