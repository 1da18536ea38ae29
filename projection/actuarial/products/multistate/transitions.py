"""From annual transition rates to the probabilities of one step."""

from functools import partial
from typing import Any

from projection.actuarial.products.declarations import FACTOR, interest_rate
from projection.actuarial.products.multistate.reserves import StatePolicy
from projection.actuarial.products.multistate.states import add_up, by_state
from projection.language import Expr, Setting, check, column, exp, maximum, minimum, value, where

_rate_column = partial(by_state, format=FACTOR, leading=True)


def _uses_intensities(self: "Multistate", *_: str) -> bool:
    return self.transition_rates == "intensities"


def _waits_for_anniversary(self: "Multistate", *_: str) -> bool:
    if _uses_intensities(self) or not self.has_part_years():
        return False
    return self.move_timing == "anniversary"


def _shares_out_exits(self: "Multistate", *_: str) -> bool:
    return _uses_intensities(self) or (self.has_part_years() and self.move_timing == "spread")


def _between_states(scheme: Any) -> list[tuple[str, str]]:
    return [(source, target) for source, target in scheme.moves if target in scheme.states]


def _mean_survival(hazard: Expr) -> Expr:
    """(1 - exp(-x)) / x, by its series where the subtraction would lose digits."""
    return where(hazard < 1e-4, 1 - hazard / 2 + hazard * hazard / 6, (1 - exp(-hazard)) / hazard)


class Multistate(StatePolicy, first_row="row_of_issue"):
    """A Markov policy, with a `Transition` for each transition between its states.

    Intensities are constant over a step, and its first two transitions are followed exactly.
    Annual probabilities allow one transition in a step.
    """

    indexation = interest_rate("Rise in regular benefits on each anniversary.", default=0)

    transition_rates = Setting(
        "probabilities", "intensities", description="What the annual rates of transition are."
    )
    move_timing = Setting(
        "anniversary",
        "spread",
        description="With annual probabilities in shorter steps: when a life moves between the "
        "states that are in force.",
    )
    benefit_timing = Setting(
        "start",
        "end",
        description="Regular benefits go to those in the state at this point of a step.",
    )

    def rate(self, source: str, target: str) -> Expr:
        """The rate of transition from `source` to `target`. A rate of death is improved."""
        name = f"{source}_to_{target}"
        rate: Expr = getattr(self, name)
        if getattr(getattr(type(self), name), "risk", None) == "mortality":
            return self.with_improvement(rate, force=_uses_intensities(self))
        return rate

    def ends(self, state: str) -> list[str]:
        return self.scheme.ends(state, moves=2 if _uses_intensities(self) else 1)

    @_rate_column("{}_exit_rate")
    def exit_rate(self, state: str) -> Expr:
        """The annual rates of all the transitions out of the state {}, added up."""
        return add_up(self.rate(state, to) for to in self.scheme.targets(state))

    @_rate_column("{}_ending_rate", only_if=_waits_for_anniversary)
    def ending_rate(self, state: str) -> Expr:
        """Annual probability of a transition from the state {} that ends the policy."""
        exits = [target for target in self.scheme.targets(state) if target in self.scheme.exits]
        return minimum(1, add_up(self.rate(state, to) for to in exits))

    @_rate_column("{}_exit_probability")
    def exit_probability(self, state: str) -> Expr:
        """Probability of leaving the state {} during the step."""
        if _uses_intensities(self):
            hazard = self.exit_rate(state) * self.years_in_step()
            return where(hazard < 1e-4, hazard * _mean_survival(hazard), 1 - exp(-hazard))
        if _waits_for_anniversary(self):
            moves = (self.probability(state, target) for target in self.scheme.targets(state))
            return minimum(1, add_up(moves))
        return self.per_step(minimum(1, self.exit_rate(state)))

    @_rate_column("{}_to_{}_share", over=lambda scheme: scheme.moves, only_if=_shares_out_exits)
    def share(self, source: str, target: str) -> Expr:
        """Of the transitions out of the state {}, the share that go to the state {}."""
        rates = self.exit_rate(source)
        return where(rates > 0, self.rate(source, target) / rates, 0)

    def first_move(self, source: str, target: str) -> Expr:
        """Probability that a step's first transition is from `source` to `target`."""
        if _shares_out_exits(self):
            return self.exit_probability(source) * self.share(source, target)
        rate = self.rate(source, target)
        if not _waits_for_anniversary(self):
            return rate
        ending = self.ending_rate(source)
        if target in self.scheme.exits:
            return where(ending > 0, self.per_step(ending) * rate / ending, 0)
        due = (self.step_in_year == self.steps_per_year - 1) & (ending < 1)
        return where(due, (1 - self.per_step(ending)) * rate / (1 - ending), 0)

    @_rate_column("{}_through_{}", over=_between_states, only_if=_uses_intensities)
    def second_move(self, source: str, via: str) -> Expr:
        """Probability of moving from {} to {}, and then on again, within the step."""
        first, second = (self.exit_rate(state) * self.years_in_step() for state in (source, via))
        stays = exp(-minimum(first, second)) * _mean_survival(abs(first - second))
        share = self.share(source, via)
        return share * maximum(0, self.exit_probability(source) - first * stays)

    def step_probability(self, source: str, end: str) -> Expr:
        terms = [1 - self.exit_probability(source)] if end == source else []
        if (source, end) in self.scheme.moves:
            terms = [self.first_move(source, end)]
            if _uses_intensities(self) and end in self.scheme.states:
                terms = [maximum(0, terms[0] - self.second_move(source, end))]
        for via in self.scheme.targets(source):
            if (via, end) in self.scheme.moves and _uses_intensities(self):
                terms.append(self.second_move(source, via) * self.share(via, end))
        return add_up(terms)

    def expected_moves(self, start: str, source: str, target: str) -> Expr | None:
        if not _uses_intensities(self):
            return super().expected_moves(start, source, target)
        if start == source:
            return self.first_move(source, target)
        if (start, source) in self.scheme.moves:
            return self.second_move(start, source) * self.share(source, target)
        return None

    @value(internal=True, format=FACTOR)
    def indexation_factor(self) -> Expr:
        """One year's indexation. It is the same every year, since it runs from issue."""
        return 1 + self.indexation

    @column(first_row=0, format=FACTOR)
    def benefit_index(self) -> Expr:
        """Regular benefits in this policy year, for each 1 at issue."""
        return self.indexation_factor**self.duration

    @column(format=FACTOR)
    def due_at_start(self) -> float:
        """The share of a year's income that is paid at the start of the step."""
        return (self.benefit_timing == "start") / self.steps_per_year

    @column(format=FACTOR)
    def due_at_end(self) -> float:
        """The share of a year's income that is paid at the end of the step."""
        return (self.benefit_timing == "end") / self.steps_per_year

    @check(only_if=lambda self: not _uses_intensities(self))
    def moves_are_possible(self) -> Expr:
        """The annual probabilities of leaving a state must not add up to more than 1.

        Write 5% as 0.05. If the rates are forces, set transition_rates = "intensities".
        """
        return maximum(0, *map(self.exit_rate, self.scheme.states)) <= 1 + 1e-9

    # Restated so that the check above, which names the cause, is reported before this one.
    probabilities_sum_to_one = StatePolicy.probabilities_sum_to_one
