"""Long-term care insurance. README.md gives the method."""

from projection import Exhibit, Expr, Field
from projection.actuarial.products import (
    MONEY,
    Exit,
    ForLife,
    Multistate,
    State,
    Transition,
    fraction,
)


class LongTermCare(ForLife, Multistate):
    """An income for life while in need of care, by the degree of impairment."""

    by_states = Exhibit(
        "Reserves and profit by state",
        "age in_active in_mild in_severe in_cognitive active_reserve mild_reserve "
        "severe_reserve cognitive_reserve active_profit mild_profit severe_profit "
        "cognitive_profit",
    )

    annual_benefit = Field(
        float, minimum=0, description="The full income a year, at issue.", format=MONEY
    )

    mild_benefit_share = fraction("Share of the income paid when mildly impaired.", default=0)
    severe_benefit_share = fraction("Share paid when severely impaired.", default=1)
    cognitive_benefit_share = fraction("Share paid when cognitively impaired.", default=1)
    mild_premium_share = fraction("Share of the premium paid when mildly impaired.", default=1)

    active = State("Not impaired.", premium_share=1, lapses=True)
    mild = State(
        "Mildly impaired.",
        premium_share=lambda self: self.mild_premium_share,
        income=lambda self: self.full_income() * self.mild_benefit_share,
    )
    severe = State(
        "Severely impaired.", income=lambda self: self.full_income() * self.severe_benefit_share
    )
    cognitive = State(
        "Cognitively impaired, with no recovery.",
        income=lambda self: self.full_income() * self.cognitive_benefit_share,
    )
    dead = Exit("Dead.")

    active_to_mild = Transition("Annual rate of mild impairment.", risk="inception")
    active_to_severe = Transition(
        "Annual rate of sudden severe impairment.", default=0, risk="inception"
    )
    active_to_cognitive = Transition(
        "Annual rate of cognitive impairment of the active.", risk="inception"
    )
    active_to_dead = Transition("Annual rate of death of the active.", risk="mortality")
    mild_to_active = Transition(
        "Annual rate of recovery from mild impairment.", default=0, risk="recovery"
    )
    mild_to_severe = Transition(
        "Annual rate at which mild impairment becomes severe.", risk="inception"
    )
    mild_to_cognitive = Transition(
        "Annual rate of cognitive impairment after mild.", risk="inception"
    )
    mild_to_dead = Transition(
        "Annual rate of death of the mildly impaired.", risk="mortality", impaired=True
    )
    severe_to_active = Transition(
        "Annual rate of full recovery from severe.", default=0, risk="recovery"
    )
    severe_to_mild = Transition(
        "Annual rate at which severe impairment becomes mild.", default=0, risk="recovery"
    )
    severe_to_cognitive = Transition(
        "Annual rate of cognitive impairment after severe.", risk="inception"
    )
    severe_to_dead = Transition(
        "Annual rate of death of the severely impaired.", risk="mortality", impaired=True
    )
    cognitive_to_dead = Transition(
        "Annual rate of death of the cognitively impaired.", risk="mortality", impaired=True
    )

    def full_income(self) -> Expr:
        """The full benefit a year, with indexation."""
        return self.annual_benefit * self.benefit_index

    def benefit_unit(self) -> Expr:
        return self.annual_benefit
