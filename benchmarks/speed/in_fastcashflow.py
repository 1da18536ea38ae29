"""fastcashflow's own benchmark, a 120-month term policy, in that package and in ours.

It is not in the package index: install it from github.com/seokhoonj/fastcashflow.
"""

from statistics import NormalDist

import numpy as np

MONTHLY_LAPSE, INTEREST, INFLATION = 0.01, 0.03, 0.02
ACQUISITION, MAINTENANCE = 300_000.0, 60_000.0
CONFIDENCE, CLAIMS_VARIATION = 0.75, 0.10
ANSWERS = ["bel", "ra", "csm", "loss_component"]


def annual_mortality(age):
    return 0.0005 * (1 + 0.04 * (age - 30))


def points(count):
    chance = np.random.default_rng(42)
    return {
        "issue_age": chance.integers(25, 60, count),
        "benefit": chance.integers(10, 100, count) * 1e6,
        "premium": chance.integers(3, 15, count) * 1e4,
        "term_months": np.full(count, 120),
    }


def theirs(given):
    import fastcashflow as fcf

    def mortality(sex, issue_age, duration, issue_class, elapsed):
        return annual_mortality(issue_age + duration)

    def lapse(sex, issue_age, duration, issue_class, elapsed):
        return np.full(duration.shape, 1 - (1 - MONTHLY_LAPSE) ** 12)

    basis = fcf.Basis(
        mortality_annual=mortality,
        lapse_annual=lapse,
        discount_annual=INTEREST,
        expense_inflation=INFLATION,
        expense_items=(
            fcf.ExpenseItem("acquisition", "per_policy", ACQUISITION),
            fcf.ExpenseItem("maintenance", "per_policy", MAINTENANCE),
        ),
        ra_confidence=CONFIDENCE,
        mortality_cv=CLAIMS_VARIATION,
        coverages=(fcf.CoverageRate("DEATH", mortality),),
    )
    policies = fcf.ModelPoints(
        issue_age=given["issue_age"],
        benefits={"DEATH": given["benefit"]},
        premium=given["premium"],
        term_months=given["term_months"],
        calculation_methods={"DEATH": fcf.CalculationMethod.DEATH},
    )

    def run():
        measured = fcf.gmm.measure(policies, basis, full=False)
        return [getattr(measured, name) for name in ANSWERS]

    return run


def ours(given):
    import polars as pl

    import projection
    from projection import Assumption, Field, Product, Table, column, maximum, total, value, where

    class Term(Product):
        """Premiums fall at the start of a month, and claims and expenses in its middle."""

        issue_age = Field(int)
        term_months = Field(int)
        benefit = Field(float)
        premium = Field(float)
        mortality = Assumption(minimum=0, maximum=1)
        interest = Assumption()

        @value
        def last_step(self):
            return self.term_months

        @column
        def age(self):
            return self.issue_age + (self.t - 1) // 12

        @column
        def death_probability(self):
            return 1 - (1 - self.mortality) ** (1 / 12)

        @column(opening=1)
        def in_force(self):
            return self.in_force.prev * (1 - self.death_probability) * (1 - MONTHLY_LAPSE)

        @column
        def expenses(self):
            inflated = MAINTENANCE / 12 * (1 + INFLATION) ** ((self.t - 1) / 12)
            return where(self.t == 1, ACQUISITION, 0) + self.in_force.prev * inflated

        def present_value(self, flow, part_of_month):
            return total(flow * (1 + self.interest) ** -((self.t - 1 + part_of_month) / 12))

        @value
        def pv_claims(self):
            claims = self.benefit * self.in_force.prev * self.death_probability
            return self.present_value(claims, 0.5)

        @value
        def bel(self):
            premiums = self.present_value(self.premium * self.in_force.prev, 0)
            return self.pv_claims + self.present_value(self.expenses, 0.5) - premiums

        @value
        def ra(self):
            return NormalDist().inv_cdf(CONFIDENCE) * CLAIMS_VARIATION * self.pv_claims

        @value
        def csm(self):
            return maximum(0, -self.bel - self.ra)

        @value
        def loss_component(self):
            return maximum(0, self.bel + self.ra)

    frame, ages = pl.DataFrame(given), np.arange(18, 121)
    basis = {"mortality": Table({"age": ages, "q": annual_mortality(ages)}), "interest": INTEREST}

    def run():
        values = projection.run(Term, frame, basis, steps_per_year=12, outputs=ANSWERS).values
        return [values[name] for name in ANSWERS]

    return run
