"""The same models through `projection`, from its templates."""

from pathlib import Path

import numpy as np
import polars as pl
from projection.templates.basic_term import BasicTerm
from projection.templates.term import Term
from projection.templates.universal_life import UniversalLife

import projection
from benchmarks.speed import portfolios
from projection import Assumption, Field, Product, Table, column, maximum, total, value, where
from projection.engines import native
from projection.engines.contract import Batch
from projection.plan import build_plan, lower


def prepare(product, points, tables, numbers, answers, *, outputs, **options):
    """A function that does a whole run, and gives the values and totals named in `answers`."""
    frame = pl.DataFrame(points)
    assumptions = {name: Table(table) for name, table in tables.items()} | numbers

    def run():
        result = projection.run(
            product, frame, assumptions, steps_per_year=12, outputs=outputs, **options
        )
        values, totals = result.values, result.totals
        return [(values if name in values.columns else totals)[name] for name in answers]

    return run


def basic_term(points, tables, *, everything, **options):
    answers = list(portfolios.PRESENT_VALUES)
    return prepare(
        BasicTerm, points, tables, {}, answers, outputs=None if everything else answers, **options
    )


def dated_basic_term(points, tables):
    """The same book with sex, smoking and dates, so that hardly two points are alike."""
    chance, count = np.random.default_rng(3), len(points["point_id"])
    days = 30.4 * points.pop("duration_mth") - chance.uniform(1, 29, count)
    points["issue_date"] = np.datetime64("2025-12-31") - days.astype(int)
    points["sex"], points["smoker"] = (
        chance.choice(each, count) for each in (["M", "F"], ["Y", "N"])
    )
    loadings = {"sex": [*"MMFF"], "smoker": [*"YNYN"], "loading": [1.2, 1.0, 1.0, 0.8]}
    rates = pl.DataFrame(tables["mortality"]).join(pl.DataFrame(loadings), how="cross")
    rates = rates.select(pl.exclude("rate", "loading"), pl.col("rate") * pl.col("loading"))
    tables = tables | {"mortality": rates.filter(pl.col("age") < 100)}
    return basic_term(points, tables, everything=True, valuation_date="2025-12-31")


def template(name, count, steps_per_year):
    """A template's sample, on points drawn from its own, with every output."""
    sample = pl.read_csv(Path(projection.__file__).parents[1] / "model_points" / f"{name}.csv")
    points = sample.sample(count, with_replacement=True, seed=1).drop("point_id").rechunk()

    def run():
        return [projection.run(name, points, steps_per_year=steps_per_year).values["last_step"]]

    return run


def profit_test(model, points, tables, **options):
    product, more, held = {
        "term": (Term, {"reserve_method": "zeroized"}, "expected_reserve"),
        "universal_life": (UniversalLife, portfolios.ACCOUNT_BASIS, "expected_fund"),
    }[model]
    answers = ["npv", "premium_epv", "signature", held]
    return prepare(
        product, points, tables, portfolios.PROFIT_BASIS | more, answers, outputs=answers, **options
    )


def kernel(points, tables, threads):
    """The engine alone, on points in any order. Like the loop in C, it makes no checks."""
    assumptions = {name: Table(table) for name, table in tables.items()}
    plan = build_plan(BasicTerm, assumptions, list(points), steps_per_year=12)
    lowered = lower(plan, values=portfolios.PRESENT_VALUES, checks=False)
    data, _ = lowered.binding.bind(plan.numbers, plan.tables)
    inputs = {name: points[name].astype(float) for name in lowered.program.inputs}

    def run():
        batch = Batch(len(points["point_id"]), inputs, values=lowered.is_valid)
        values = native.run(lowered.program, data, batch, threads=threads).values
        return [values[place] for place in lowered.shown.values()]

    return run


def _fund(number):
    """Three columns: a charge read from a table, a fund that rolls forward, and its payment."""

    def charge(self):
        rate = self.mortality.lookup(age=self.age_at_entry + number % 7 + (self.t - 1) // 12)
        return rate * maximum(0, self.sum_assured - getattr(self, f"fund_{number}").prev) / 12

    def fund(self):
        paid_in = getattr(self, f"payment_{number - 1}") if number else self.annual_premium / 12
        kept = getattr(self, f"fund_{number}").prev + paid_in - getattr(self, f"charge_{number}")
        return kept * (1 + self.growth + number / 1e5)

    def payment(self):
        balance = getattr(self, f"fund_{number}")
        return where(balance > 10 * number, balance / (20 + number), 0)

    return {
        f"charge_{number}": column(charge),
        f"fund_{number}": column(opening=0)(fund),
        f"payment_{number}": column(summed=number % 10 == 0)(payment),
    }


def large_product(columns):
    """A function that runs a product of so many columns on a few points, from nothing."""
    funds = range(columns // 3)
    members = {name: Field(int) for name in ("age_at_entry", "policy_term")}
    members |= {name: Field(float) for name in ("sum_assured", "annual_premium")}
    members |= {"mortality": Assumption(), "growth": Assumption()}
    members["last_step"] = value(lambda self: 12 * self.policy_term)
    for number in funds:
        members |= _fund(number)
    members["paid"] = value(lambda self: total(getattr(self, f"payment_{funds[-1]}")))
    product = type("Large", (Product,), members)
    points = pl.DataFrame(portfolios.term_points(16)).drop("policy_count", "premiums_per_year")
    mortality = Table(portfolios.profit_tables(with_account=False)["mortality"])

    def run(engine="native"):
        assumptions = {"mortality": mortality, "growth": 0.003}
        result = projection.run(product, points, assumptions, steps_per_year=12, engine=engine)
        return [
            result.values["paid"].to_numpy(),
            np.nan_to_num(result.totals["payment_0"].to_numpy()),
        ]

    return run
