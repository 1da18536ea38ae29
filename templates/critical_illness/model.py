"""Critical illness insurance. README.md gives the method."""

from projection import Exhibit, Expr, Field, check, maximum, value, where
from projection.actuarial.products import MONEY, Exit, Multistate, State, Transition


class CriticalIllness(Multistate):
    """A sum on diagnosis, in addition to the sum on death or as an advance of all or part of it."""

    by_states = Exhibit(
        "Reserves and profit by state",
        "age in_healthy in_ill healthy_reserve ill_reserve healthy_profit ill_profit",
    )

    sum_assured = Field(
        float, minimum=0, description="Sum paid on death with no earlier illness.", format=MONEY
    )
    illness_benefit = Field(float, minimum=0, description="Sum paid on diagnosis.", format=MONEY)
    illness_type = Field(
        str,
        choices=["additional", "accelerated"],
        description="An accelerated benefit is taken off the sum paid on a later death.",
    )

    healthy = State("No illness so far.", premium_share=1, lapses=True)
    ill = State(
        "Diagnosed. Premiums stop, and the policy ends unless a sum remains to be paid on death.",
        on_entry=lambda self: self.illness_benefit,
        open_if=lambda self: self.remaining_sum > 0,
    )
    dead = Exit("Dead, with no earlier illness.", on_entry=lambda self: self.sum_assured)
    dead_after_illness = Exit("Dead after a diagnosis.", on_entry=lambda self: self.remaining_sum)

    healthy_to_ill = Transition("Annual rate of diagnosis.", risk="inception")
    healthy_to_dead = Transition("Annual rate of death with no illness.", risk="mortality")
    healthy_to_dead_after_illness = Transition(
        "Annual rate of diagnosis and death within the same year, which earns both sums.",
        default=0,
        lump_sum=lambda self: self.illness_benefit + self.remaining_sum,
        risk="inception",
    )
    ill_to_dead_after_illness = Transition(
        "Annual rate of death after a diagnosis.", risk="mortality", impaired=True
    )

    @value(internal=True, format=MONEY)
    def remaining_sum(self) -> Expr:
        """Sum paid on death after a diagnosis."""
        advanced = where(self.illness_type == "accelerated", self.illness_benefit, 0)
        return self.sum_assured - advanced

    def benefit_unit(self) -> Expr:
        return maximum(self.sum_assured, self.illness_benefit)

    @check
    def advance_is_within_the_sum_assured(self) -> Expr:
        """An accelerated illness_benefit must not be more than sum_assured."""
        return self.remaining_sum >= 0
