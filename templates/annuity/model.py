"""Life annuities on one life or two. README.md gives the method."""

from collections.abc import Callable
from datetime import date

from projection import (
    Assumption,
    Exhibit,
    Expr,
    Field,
    InputError,
    Setting,
    check,
    column,
    floor,
    log,
    maximum,
    minimum,
    total,
    where,
)
from projection.actuarial.products import (
    FACTOR,
    MONEY,
    PERCENT,
    Exit,
    ForLife,
    State,
    StatePolicy,
    column_from_zero,
    fraction,
)


def years(description: str) -> Field:
    return Field(int, default=0, minimum=0, maximum=131, description=description)


def share(description: str) -> Field:
    return Field(float, default=1, minimum=0, maximum=1, description=description, format=PERCENT)


class Annuity(ForLife, StatePolicy, first_row="row_of_issue"):
    """An immediate or deferred annuity: single, joint, last-survivor or reversionary."""

    payments = Exhibit(
        "Annuity",
        "age full_annuity due_at_start due_at_end first_survival second_survival in_alive "
        "in_first_only in_second_only in_guaranteed alive_reserve",
    )

    annual_benefit = Field(
        float, minimum=0, description="The full annuity a year, when it starts.", format=MONEY
    )
    annuity_type = Field(
        str,
        default="single",
        choices=["single", "joint", "last_survivor", "reversionary"],
        description="Paid while the first life, both, either, or only the second is alive.",
    )
    second_age_at_entry = Field(
        int,
        default=lambda self: self.age_at_issue(self.second_birth_date),
        minimum=0,
        maximum=130,
        description="The second life's age at issue. Any age will do on a single life.",
    )
    second_birth_date = Field(date, description="With issue_date, gives second_age_at_entry.")
    second_sex = Field(str, description="The key sex for the second life's mortality.")
    first_survivor_share = share("Of a last-survivor annuity: paid to the first life alone.")
    second_survivor_share = share("Of the annuity: paid to the second life alone.")
    deferred_years = years("Years from issue until the annuity starts.")
    guaranteed_years = years("Years for which it is paid in full, once it has started.")
    payment_term = years("The most years for which it is paid, or 0 for life.")
    payments_per_year = Field(int, default=1, minimum=1, description="Instalments of the annuity.")
    payment_timing = Field(
        str, default="advance", choices=["advance", "arrears"], description="When each is paid."
    )
    escalation = Field(
        float,
        default=0,
        minimum=-0.5,
        maximum=0.5,
        description="Compound rise after each year of payment.",
        format=PERCENT,
    )
    annual_increase = Field(
        float, default=0, description="Sum added after each year of payment.", format=MONEY
    )
    open_to_revision = Field(
        bool, default=False, description="Whether law or health could raise the annuity."
    )
    policy_term = Field(
        int,
        default=lambda self: self.years_to_the_end(),
        minimum=1,
        description="Years from issue to the end. Without it, payment_term decides.",
    )
    premium_term = Field(
        int,
        default=lambda self: minimum(self.deferred_years, self.policy_term),
        minimum=0,
        description="Years of annual premiums, paid while every life is alive: the deferment.",
    )

    mortality = fraction("Probability of death within a year.", risk="mortality")
    second_mortality = fraction(
        "The same for the second life.", default=lambda self: self.mortality, risk="mortality"
    )
    reserve_mortality = fraction(
        "Probability of death on the reserve basis.",
        default=lambda self: self.mortality,
        risk="mortality",
    )
    second_reserve_mortality = fraction(
        "The same for the second life.",
        default=lambda self: self.default_reserve_mortality(),
        risk="mortality",
    )
    benefit_revision = Assumption(
        default=1,
        minimum=0,
        risk="revision",
        description="Multiplies the annuities that are open_to_revision.",
        format=FACTOR,
    )
    limiting_age = Assumption(
        default=131,
        minimum=1,
        maximum=1000,
        description="The younger life's age when the projection ends.",
        format="0",
    )

    fractional_age = Setting(
        "constant_force", "uniform", description="How deaths are spread over a year of age."
    )

    alive = State(
        "Every life named is alive.",
        premium_share=1,
        income=lambda self: where(self.annuity_type == "reversionary", 0, self.full_annuity),
        lapses=True,
        leads_to=["first_only", "second_only", "guaranteed", "ended"],
    )
    first_only = State(
        "Only the first life of a last-survivor annuity is alive.",
        income=lambda self: self.survivor_annuity(self.first_survivor_share),
        leads_to=["guaranteed", "ended"],
    )
    second_only = State(
        "Only the second life of a last-survivor or reversionary annuity is alive.",
        income=lambda self: self.survivor_annuity(self.second_survivor_share),
        leads_to=["guaranteed", "ended"],
    )
    guaranteed = State(
        "Only the guarantee keeps the annuity in payment.",
        income=lambda self: where(self.in_guarantee, self.full_annuity, 0),
        leads_to=["ended"],
    )
    ended = Exit("Nothing more is due.")

    def has_second_life(self) -> bool:
        """Whether the points name a second life."""
        return self.is_given("second_age_at_entry") or self.is_given("second_birth_date")

    def is_for_life(self) -> Expr | bool:
        return False if self.is_given("policy_term") else self.payment_term == 0

    def years_to_the_end(self) -> Expr:
        """The default term: until the younger life reaches the limiting age, or payments end."""
        youngest = self.age_at_entry
        if self.has_second_life():
            younger = minimum(youngest, self.second_age_at_entry)
            youngest = where(self.annuity_type == "single", youngest, younger)
        for_life = floor(self.limiting_age) - youngest
        for_life = maximum(for_life, self.deferred_years + self.guaranteed_years)
        return where(self.payment_term > 0, self.deferred_years + self.payment_term, for_life)

    def default_reserve_mortality(self) -> Expr:
        """The second life's mortality on the reserve basis, where the run does not give it."""
        if self.is_given("second_mortality") and self.is_given("reserve_mortality"):
            raise InputError(
                "With second_mortality and reserve_mortality, the run needs "
                "second_reserve_mortality too. Give it among the run's assumptions."
            )
        return (
            self.second_mortality if self.is_given("second_mortality") else self.reserve_mortality
        )

    # The annuity

    @column(first_row=0, format="0")
    def years_paid(self) -> Expr:
        """Completed years of payment at the start of the step; negative in deferment."""
        return self.duration - self.deferred_years

    @column
    def in_guarantee(self) -> Expr:
        """Whether the step is in the guaranteed years."""
        return (self.years_paid >= 0) & (self.years_paid < self.guaranteed_years)

    @column(first_row=0, format=MONEY)
    def full_annuity(self) -> Expr:
        """The full annuity a year, with its increases."""
        simple = self.annual_benefit + self.annual_increase * self.years_paid
        simple *= where(self.open_to_revision, self.benefit_revision, 1)
        payable = (self.years_paid >= 0) & (
            (self.payment_term == 0) | (self.years_paid < self.payment_term)
        )
        return where(payable, maximum(0, simple) * (1 + self.escalation) ** self.years_paid, 0)

    def survivor_annuity(self, share: Expr) -> Expr:
        """A survivor's `share` of the annuity, or all of it during the guarantee."""
        return self.full_annuity * where(self.in_guarantee, 1, share)

    def due(self, timing: str, steps_to_payment: int) -> Expr:
        """Share of a year's annuity due `steps_to_payment` steps ahead, if paid with `timing`."""
        on_date = self.starts_period(self.payments_per_year, steps_ahead=steps_to_payment)
        return where((self.payment_timing == timing) & on_date, 1 / self.payments_per_year, 0)

    # Survival. It is 0 once a life is dead, so that a table is not read past its closing rate.

    def survival(self, itself: Expr, mortality: Expr) -> Expr:
        """Probability of surviving the step on `mortality`. The column `itself` stays 0 once 0."""
        deaths = self.per_step(mortality, uniform=self.fractional_age == "uniform")
        return where(itself.prev > 0, 1 - deaths, 0)

    def is_improved(self, name: str) -> bool:
        """Whether the mortality `name` improves: the expected basis, or one that follows it."""
        reserves = {"reserve_mortality", "second_reserve_mortality"}
        return name not in reserves or not any(map(self.is_given, {"reserve_mortality", name}))

    def first_life(self, itself: Expr, name: str) -> Expr:
        """The formula of a column, `itself`: the first life's survival on the mortality `name`."""
        mortality = getattr(self, name)
        if self.is_improved(name):
            mortality = self.with_improvement(mortality)
        return self.survival(itself, mortality)

    def second_life(self, itself: Expr, name: str) -> Expr:
        """The formula of a column, `itself`: the second life's survival on the mortality `name`."""
        keys = self.time_keys()
        if self.is_given("second_sex"):
            keys["sex"] = self.second_sex
        keys["age_at_entry"] = self.second_age_at_entry
        keys["age"] = self.second_age_at_entry + self.duration
        try:
            mortality = getattr(self, name).lookup(**keys)
            if self.is_improved(name):
                mortality = self.with_improvement(mortality, force=False, **keys)
        except InputError as error:
            raise InputError(
                f"{error}\nThis is the second life's mortality. For the key sex, give the points a "
                f"column second_sex. For other keys, give {name} a table without them."
            ) from None
        return where(self.annuity_type == "single", 1, self.survival(itself, mortality))

    def may_be_alive(self, alone: str) -> Expr:
        """1 if the projection starts with all lives alive, or in the state `alone`."""
        return where((self.opening_state == "alive") | (self.opening_state == alone), 1.0, 0.0)

    @column(opening=lambda self: self.may_be_alive("first_only"), before=1, format=FACTOR)
    def first_survival(self) -> Expr:
        """The first life's probability of living through the step."""
        return self.first_life(self.first_survival, "mortality")

    @column(
        opening=lambda self: self.may_be_alive("second_only"),
        before=1,
        only_if=has_second_life,
        format=FACTOR,
    )
    def second_survival(self) -> Expr:
        """The second life's probability of living through the step; 1 if there is none."""
        return self.second_life(self.second_survival, "second_mortality")

    @column(opening=lambda self: self.may_be_alive("first_only"), before=1, format=FACTOR)
    def first_reserve_survival(self) -> Expr:
        """The first life's probability on the reserve basis."""
        return self.first_life(self.first_reserve_survival, "reserve_mortality")

    @column(
        opening=lambda self: self.may_be_alive("second_only"),
        before=1,
        only_if=has_second_life,
        format=FACTOR,
    )
    def second_reserve_survival(self) -> Expr:
        """The second life's probability on the reserve basis."""
        return self.second_life(self.second_reserve_survival, "second_reserve_mortality")

    def chance(self, source: str, end: str, first: Expr, second: Expr | float) -> Expr:
        """The probability that a step which starts in `source` ends in `end`.

        `first` and `second` are the survival probabilities of the two independent lives.
        """
        either = self.annuity_type == "last_survivor"
        second_goes_on = either | (self.annuity_type == "reversionary")
        goes_on = {
            "alive": {
                "alive": first * second,
                "first_only": where(either, first * (1 - second), 0),
                "second_only": where(second_goes_on, (1 - first) * second, 0),
            },
            "first_only": {"first_only": first},
            "second_only": {"second_only": where(second_goes_on, second, 0)},
            "guaranteed": {},
        }[source]
        if end in goes_on:
            return goes_on[end]
        fails: Expr | float = 1
        for probability in goes_on.values():
            fails -= probability
        return where(self.in_guarantee, *((fails, 0) if end == "guaranteed" else (0, fails)))

    def step_probability(self, source: str, end: str) -> Expr:
        second = self.second_survival if self.has_second_life() else 1
        return self.chance(source, end, self.first_survival, second)

    def reserve_probability(self, source: str, end: str) -> Expr:
        second = self.second_reserve_survival if self.has_second_life() else 1
        return self.chance(source, end, self.first_reserve_survival, second)

    @column(format=FACTOR)
    def lapse_probability(self) -> Expr:
        """Share who surrender at the end of the step, which they may do only in deferment."""
        return where(self.years_paid < 0, self.per_step(self.lapse_rate), 0)

    @column_from_zero()
    def can_lapse(self) -> Expr:
        """Whether the policy could be surrendered at the end of the step, as it is deferred."""
        return self.policy_step < self.deferred_years * self.steps_per_year

    @column(format=FACTOR)
    def due_at_start(self) -> Expr:
        """The share of a year's annuity that is paid at the start of the step."""
        return self.due("advance", 0)

    @column(format=FACTOR)
    def due_at_end(self) -> Expr:
        """The share of a year's annuity that is paid at the end of the step."""
        return self.due("arrears", 1)

    def benefit_unit(self) -> Expr:
        return self.annual_benefit

    def dies_out(self) -> Expr:
        def dies(life: Callable[[Expr, str], Expr], survival: Expr, name: str) -> Expr:
            # The logarithm of the formula, unlike that of its column, is taken once for each table.
            logs = where((self.policy_step > 0) & (survival > 0), log(life(survival, name)), 0)
            return (survival.last == 0) | (total(logs, from_step=1) < log(1e-6))

        first = dies(self.first_life, self.first_survival, "mortality")
        first &= dies(self.first_life, self.first_reserve_survival, "reserve_mortality")
        if not self.has_second_life():
            return first
        second = dies(self.second_life, self.second_survival, "second_mortality")
        second &= dies(self.second_life, self.second_reserve_survival, "second_reserve_mortality")
        return first & (second | (self.annuity_type == "single"))

    @check(only_if=lambda self: self.is_given("annuity_type") and not self.has_second_life())
    def second_life_is_given(self) -> Expr:
        """An annuity on two lives needs the column second_age_at_entry, or second_birth_date."""
        return self.annuity_type == "single"

    @check
    def payments_fall_on_steps(self) -> Expr:
        """payments_per_year must divide steps_per_year.

        Set steps_per_year = 12 for monthly, quarterly or half-yearly payments.
        """
        return self.steps_per_year % self.payments_per_year == 0

    @check
    def annuity_fits_in_the_term(self) -> Expr:
        """deferred_years and guaranteed_years must fit in the term, and leave time for payment."""
        starts = self.deferred_years < self.policy_term
        return starts & (self.deferred_years + self.guaranteed_years <= self.policy_term)

    @check
    def reversion_is_not_guaranteed(self) -> Expr:
        """A reversionary annuity has no fixed start, so its guaranteed_years must be 0."""
        return (self.annuity_type != "reversionary") | (self.guaranteed_years == 0)

    @check
    def annual_premium_has_a_term(self) -> Expr:
        """An annual_premium needs deferred_years or a premium_term. Or call it single_premium."""
        return (self.premium_term > 0) | (self.annual_premium == 0)

    @check(only_if=lambda self: self.is_given("opening_state"))
    def opening_state_is_possible(self) -> Expr:
        """opening_state must be one that this annuity_type can be in, so long after issue."""
        state, kind = self.opening_state, self.annuity_type
        months_paid = self.duration_mth + self.duration_fraction - 12 * self.deferred_years
        guaranteed = (months_paid > 0) & (months_paid <= 12 * self.guaranteed_years)
        after_a_death = (
            ((state == "guaranteed") & guaranteed)
            | ((state != "guaranteed") & (kind == "last_survivor"))
            | ((state == "second_only") & (kind == "reversionary"))
        )
        return (state == "alive") | (after_a_death & self.issued_before_start())
