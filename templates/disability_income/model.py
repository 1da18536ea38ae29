"""Disability income insurance. README.md gives the method."""

from projection import Exhibit, Expr, Field, Setting
from projection.actuarial.products import MONEY, Exit, Multistate, State, Transition


class DisabilityIncome(Multistate):
    """An income while disabled, with recovery, and perhaps a sum on death."""

    by_states = Exhibit(
        "Reserves and profit by state",
        "age in_healthy in_disabled healthy_reserve disabled_reserve healthy_profit "
        "disabled_profit",
    )

    annual_benefit = Field(
        float, minimum=0, description="Income a year while disabled, at issue.", format=MONEY
    )
    sum_assured = Field(float, default=0, minimum=0, description="Sum paid on death.", format=MONEY)

    disabled_premiums = Setting("waived", "paid", description="Premiums while disabled.")

    healthy = State("Able to work.", premium_share=1, lapses=True)
    disabled = State(
        "Unable to work, and drawing the income.",
        premium_share=lambda self: 0 if self.disabled_premiums == "waived" else 1,
        income=lambda self: self.annual_benefit * self.benefit_index,
    )
    dead = Exit("Dead.", on_entry=lambda self: self.sum_assured)

    healthy_to_disabled = Transition("Annual rate of becoming disabled.", risk="inception")
    healthy_to_dead = Transition("Annual rate of death of the healthy.", risk="mortality")
    disabled_to_healthy = Transition("Annual rate of recovery.", default=0, risk="recovery")
    disabled_to_dead = Transition(
        "Annual rate of death of the disabled.", risk="mortality", impaired=True
    )

    def benefit_unit(self) -> Expr:
        return self.annual_benefit
