"""Random products that use the whole language, each with points and assumptions to run on."""

import linecache
import random
from datetime import date, timedelta
from typing import NamedTuple

import polars as pl

from projection import Table

HEAD = '''
from datetime import date

from projection import *


class Random(Product):
    """A product made at random."""

    term = Field(int, minimum=0)
    entry_age = Field(int)
    amount = Field(float)
    sex = Field(str)
    smoker = Field(bool)
    start = Field(date)
    count = Field(float, default=1, weight=True)
    half_term = Field(int, default=lambda self: self.term // 2)

    rate = Assumption()
    decrement = Assumption()
    loading = Assumption(default=lambda self: self.rate * 2)
    timing = Setting("end", "start")

    @value
    def last_step(self):
        return self.term

    @column
    def age(self):
        return self.entry_age + self.policy_year - (1 if self.timing == "end" else 0)
'''


class Case(NamedTuple):
    product: type
    points: pl.DataFrame
    assumptions: dict
    steps_per_year: int
    source: str


class Place(NamedTuple):
    """What a formula may read without being refused."""

    rows: bool  # whether it stands in a row
    row_zero: bool = False
    before: bool = False  # whether the row before surely exists
    after: bool = False


class Writer:
    """Writes formulas as text.

    Whatever jumps (a comparison, `floor`, `round`) is fed exact whole numbers or a number moved
    by an odd constant, so that a difference in the last digit cannot tip it.
    """

    def __init__(self, chance, risky):
        self.chance = chance
        self.risky = risky
        self.columns = [("age", "whole", False)]  # name, kind, has a row 0
        self.values = []  # name, kind

    def pick(self, *makers):
        return self.chance.choice([maker for maker in makers if maker])()

    def odd(self):
        return f"{self.chance.uniform(0.1, 2):.6f}"

    def whole(self, place, depth):
        def deeper():
            return self.whole(place, depth - 1)

        if depth <= 0:
            return self.leaf("whole", place)
        return self.pick(
            lambda: f"({deeper()} {self.chance.choice('+-')} {deeper()})",
            lambda: f"({deeper()} {self.chance.choice(['//', '%'])} {self.divisor()})",
            lambda: f"floor({self.number(place, depth - 1)} + {self.odd()})",
            lambda: f"{self.chance.choice(['minimum', 'maximum'])}({deeper()}, {deeper()}, 2)",
            lambda: f"({self.condition(place, depth - 1)} * 3)",
            lambda: f"(self.start + {deeper()} % 400).{self.chance.choice(['month', 'day'])}",
            lambda: f"ceil({self.number(place, depth - 1)} + {self.odd()})",
            lambda: f"add_months(self.start, {deeper()} % 50 - 20).day",
            lambda: self.general("whole", place, depth),
        )

    def divisor(self):
        return self.chance.choice([2, 3, -4, 7, 12, 49])

    def number(self, place, depth):
        def deeper():
            return self.number(place, depth - 1)

        def whole():
            return self.whole(place, depth - 1)

        if depth <= 0:
            return self.leaf("number", place)
        return self.pick(
            lambda: f"({deeper()} {self.chance.choice('+-')} {deeper()})",
            lambda: f"({deeper()} * {self.leaf('number', place)} / 3)",
            lambda: f"({deeper()} / (1 + abs({deeper()})))",
            lambda: f"(-{deeper()} + {whole()} / 7)",
            lambda: f"{self.chance.choice(['minimum', 'maximum'])}({deeper()}, {deeper()})",
            lambda: f"exp(-abs({deeper()}))",
            lambda: f"{self.chance.choice(['log', 'sqrt'])}(1 + abs({deeper()}))",
            lambda: f"(0.5 + abs({deeper()})) ** {self.chance.choice(['0.5', '(1 / 12)', '-1'])}",
            lambda: f"(({whole()} % 3 - 1) ** ({whole()} % 3))",
            lambda: f"round({deeper()} * {self.odd()} + 0.0123457, {self.chance.randint(-1, 3)})",
            lambda: f"round({whole()} / 8, 2)",
            lambda: f"normal_cdf({deeper()})",
            place.rows and (lambda: self.window(place)),
            lambda: self.lookup(place, depth),
            lambda: self.guarded(whole()),
            lambda: self.general("number", place, depth),
            lambda: self.general("number", place, depth),
        )

    def rows_back(self, place):
        varying = f"{self.whole(place, 0)} % 4 + {0 if self.risky else 1}"
        return self.chance.choice(["1", "2", "5", varying, varying])

    def window(self, place):
        how = "sum" if place.row_zero else self.chance.choice(["sum", "min", "max"])
        kind = self.chance.choice([self.number, self.condition if how == "sum" else self.whole])
        return f"({kind(Place(True), 1)}).rolling_{how}({self.rows_back(place)})"

    def guarded(self, whole):
        danger, safe = self.chance.choice(
            [(f"1 / {whole}", "!= 0"), (f"log({whole})", "> 0"), (f"{whole} ** 0.5", ">= 0")]
        )
        if self.risky and self.chance.random() < 0.5:
            return f"({danger})"
        return f"where({whole} {safe}, {danger}, {self.odd()})"

    def lookup(self, place, depth):
        age = f"30 + {self.whole(place, depth - 1)} % {60 if self.risky else 30}"
        year = f"1 + {self.whole(place, 0)} % 3"
        keys = f"age={age}, sex={self.text(place, 1)}, policy_year={year}, smoker=self.smoker"
        return f"self.decrement.lookup({keys})"

    def condition(self, place, depth):
        def deeper():
            return self.condition(place, depth - 1)

        if depth <= 0:
            return self.leaf("condition", place)
        sign = self.chance.choice(["<", "<=", ">", ">=", "==", "!="])
        return self.pick(
            lambda: f"({self.whole(place, depth - 1)} {sign} {self.whole(place, 0)})",
            lambda: f"({self.number(place, depth - 1)} > {self.odd()})",
            lambda: f"({deeper()} {self.chance.choice('&|')} ~{deeper()})",
            lambda: f"({self.text(place, depth - 1)} {self.chance.choice(['==', '!='])} ' m')",
            lambda: f"({self.whole(place, depth - 1)}).is_in([0, 2, 3])",
            lambda: f"(self.start {sign} date(2020, 2, 29))",
            lambda: self.general("condition", place, depth),
        )

    def text(self, place, depth):
        if depth <= 0:
            return self.leaf("text", place)
        return f"where({self.condition(place, depth - 1)}, {self.text(place, 0)}, 'F')"

    def general(self, kind, place, depth):
        """A branch or a shift."""
        make = getattr(self, kind)
        inside = Place(True, row_zero=not self.risky)
        return self.pick(
            lambda: (
                f"where({self.condition(place, depth - 1)}, "
                f"{make(place, depth - 1)}, {make(place, depth - 1)})"
            ),
            place.rows
            and (
                lambda: (
                    f"({make(Place(True), 0)}).lag({self.rows_back(place)}, "
                    f"before={make(place, 0)})"
                )
            ),
            place.before and (lambda: f"({make(Place(True, row_zero=True), depth - 1)}).prev"),
            place.after and (lambda: f"({make(Place(True), depth - 1)}).next"),
            place.rows
            and (lambda: f"where(self.t >= 2, ({make(inside, 1)}).prev.prev, {make(place, 0)})"),
            place.rows
            and (
                lambda: (
                    f"where(self.t < self.last_step{' + self.smoker' * self.risky}, "
                    f"({make(Place(True), depth - 1)}).next, {make(place, 0)})"
                )
            ),
        )

    def leaf(self, kind, place):
        names = {
            "whole": ["term", "half_term", "entry_age % 5"],
            "number": ["amount", "count"],
            "condition": ["smoker"],
            "text": ["sex"],
        }[kind]
        names += [name for name, holds in self.values if holds == kind]
        if place.rows:
            names += {"whole": ["t"], "number": ["rate", "decrement", "loading"]}.get(kind, [])
            names += 3 * [
                name
                for name, holds, opens in self.columns
                if holds == kind and (opens or not place.row_zero)
            ]
        return f"(self.{self.chance.choice(names)})"

    def column(self, name):
        kind = self.chance.choice(["number"] * 5 + ["whole", "condition", "text"])
        make = getattr(self, kind)
        way = self.chance.choice(["opening", "opening", "closing", None])
        backward = way == "closing"
        formula = make(Place(True, backward, not backward, backward), 3)
        options = ["summed=True"] if kind != "text" and self.chance.random() < 0.4 else []
        if way:
            options.append(f"{way}=lambda self: {make(Place(True, row_zero=True), 0)}")
            own = f"self.{name}.{'next' if backward else 'prev'}"
            if not backward and self.chance.random() < 0.3:
                lagged = f"self.{name}.lag({self.rows_back(Place(True))}, before={own})"
                own = self.chance.choice([lagged, f"where(self.t > 2, self.{name}.at(2), {own})"])
            if self.chance.random() < 0.8:
                formula = {
                    "number": f"0.7 * {own} + {formula}",
                    "whole": f"({own} + {formula}) % 11",
                    "condition": f"{own} != {formula}",
                    "text": f"where({own} == 'f', {formula}, 'f')",
                }[kind]
        self.columns.append((name, kind, bool(way)))
        return f"@column({', '.join(options)})", formula

    def value(self, name):
        point, rows, all_rows = Place(False), Place(True, before=True), Place(True, row_zero=True)
        step = f"{self.whole(point, 1)} % (self.term + {2 if self.risky else 1})"
        kind, formula = self.pick(
            lambda: ("number", f"total({self.number(rows, 2)}, from_step=1)"),
            lambda: ("number", f"total({self.number(all_rows, 2)}, from_step=0)"),
            lambda: ("whole", f"total({self.condition(rows, 2)}, from_step=1) % 9"),
            lambda: ("number", f"({self.number(all_rows, 1)}).at({step})"),
            lambda: ("number", f"({self.number(all_rows, 1)}).last"),
            lambda: ("number", f"({self.number(all_rows, 1)}).min(from_step=0)"),
            self.risky and (lambda: ("number", f"({self.number(rows, 1)}).max(from_step=1)")),
            lambda: ("text", f"({self.text(all_rows, 1)}).last"),
            lambda: ("number", self.number(point, 2)),
            lambda: ("maybe", f"first_true({self.condition(rows, 2)}, from_step=1)"),
            lambda: ("maybe", f"irr(where(self.t == 0, -3, {self.number(rows, 1)} + 0.31))"),
            lambda: ("maybe", f"where({self.condition(point, 1)}, self.amount, None) + 1"),
            self.values and self.from_another,
        )
        self.values.append((name, kind))
        summed = kind in ("number", "whole") and self.chance.random() < 0.5
        return f"@value(summed={summed})", formula

    def from_another(self):
        name, kind = self.chance.choice(self.values)
        if kind != "maybe":
            fields = self.chance.choice(["term=self.half_term + 1", "sex='F', amount=1.5"])
            return kind, f"self.with_fields({fields}).{name}"
        if self.risky and self.chance.random() < 0.5:
            return "number", f"total(self.{name} * self.amount)"
        return "number", f"where(self.{name}.is_none(), 0.5, minimum(self.{name}, 9))"

    def member(self, number):
        if number % 7 == 6:
            bound = 1 if self.risky and self.chance.random() < 0.3 else 1e9
            decorator, formula = "@check", f"{self.number(Place(True), 1)} < {bound} + 0.0123"
            name = f"holds_{number}"
        elif self.chance.random() < 0.6:
            decorator, formula = self.column(name := f"column_{number}")
        else:
            decorator, formula = self.value(name := f"value_{number}")
        return f"\n    {decorator}\n    def {name}(self):\n        return {formula}\n"


DIMENSIONS = """
    fund = Dimension("M", "f", "Other")
    cohort = Dimension(range(1, {labels} + 1))
    share = Field(float, over=cohort, default=0.25)
"""


class DimensionWriter(Writer):
    """Some members vary over a short dimension of text, a longer one of numbers, or both."""

    def __init__(self, chance, risky, labels):
        super().__init__(chance, risky)
        self.labels = labels
        self.over = set()  # the dimensions that the formula in hand may vary by
        self.declared = {"share": {"cohort"}}

    def within(self, over, write):
        outer, self.over = self.over, over
        text = write()
        self.over = outer
        return text

    def leaf(self, kind, place):
        own = {"whole": "cohort", "text": "fund"}.get(kind)
        if own in self.over and self.chance.random() < 0.4:
            return f"(self.{own})"
        text = super().leaf(kind, place)
        if kind == "number" and self.chance.random() < 0.15:
            text = "(self.share)"
        return self.narrowed(text, text[len("(self.") : -1], kind)

    def narrowed(self, text, name, kind):
        for dimension in sorted(self.declared.get(name, set()) - self.over):
            text = self.one_figure(text, kind, dimension)
        return text

    def one_figure(self, text, kind, dimension):
        last = self.labels + self.risky
        labels = {
            "fund": ["'other'", "self.sex"],
            "cohort": [self.chance.randint(1, self.labels), f"1 + self.entry_age % {last}"],
        }
        ways = [f"select({dimension}={label})" for label in labels[dimension]]
        if kind in ("number", "whole"):
            ways += [f"{how}_over(self.{dimension})" for how in ("sum", "min", "max")]
        return f"({text}).{self.chance.choice(ways)}"

    def general(self, kind, place, depth):
        make, dimension = getattr(self, kind), self.chance.choice(["fund", "cohort", "cohort"])
        if self.chance.random() < 0.5:
            return super().general(kind, place, depth)
        if dimension in self.over:
            first = make(place, 0)
            return f"({make(place, depth - 1)}).shift_over(self.{dimension}, first={first})"
        inside = self.within(self.over | {dimension}, lambda: make(place, depth - 1))
        return self.one_figure(inside, kind, dimension)

    def column(self, name):
        return self.declare(name, super().column)

    def value(self, name):
        return self.declare(name, super().value)

    def declare(self, name, write):
        over = self.chance.choice([[], ["cohort"], ["cohort"], ["fund"], ["cohort", "fund"]])
        self.declared[name] = set(over)
        decorator, formula = self.within(set(over), lambda: write(name))
        return decorator.replace("(", f"(over={tuple(over)}, ", 1), formula

    def from_another(self):
        name, kind = self.chance.choice(self.values)
        if kind == "maybe":
            text = f"where(self.{name}.is_none(), 0.5, minimum(self.{name}, 9))"
            return "number", self.narrowed(text, name, "number")
        return kind, self.narrowed(f"self.with_fields(term=self.half_term + 1).{name}", name, kind)


class BasesWriter(Writer):
    """Some values are on another basis, and the last columns read inner projections."""

    def changes(self, outer):
        factor = self.odd()
        changes = ["rate=0.04", f"rate=lambda p: p.rate * {factor}", "loading=lambda p: p.rate"]
        if outer:
            changes += [
                "rate=lambda p: p.rate + (p.t == self.t + 1) * 0.3",
                f"loading=lambda p: p.loading + {self.leaf('number', Place(True, True))}",
            ]
        return self.chance.choice(changes)

    def from_another(self):
        name, kind = self.chance.choice(self.values)
        return kind, f"self.with_assumptions({self.changes(outer=False)}).{name}"

    def nested(self, number):
        values = [(name, kind, True) for name, kind in self.values if kind != "maybe"]
        name, kind, opens = self.chance.choice(self.columns[-4:] + values[-1:])
        formula = self.pick(
            lambda: f"self.from_here({self.changes(outer=True)}).{name}",
            lambda: f"self.from_here({self.changes(outer=False)}).{name}",
            lambda: f"self.with_assumptions({self.changes(outer=False)}).{name}",
        )
        if self.chance.random() < 0.3:
            formula = f"where(self.t % 3 == 0, {formula}, self.{name})"
        opening = f"opening=lambda self: {formula}, " * opens
        decorator = f"@column({opening}summed={kind != 'text'})"
        return f"\n    {decorator}\n    def later_{number}(self):\n        return {formula}\n"


def random_case(seed, *, risky=False, points=12, members=12, labels=0, nested=0):
    """A product that plans. Only a `risky` one can make error cells or fail a check.

    With `labels`, it has dimensions, one of them with so many labels. With `nested`, it ends
    in so many columns that read the point on other bases.
    """
    chance = random.Random(seed)
    writer = DimensionWriter(chance, risky, labels) if labels else Writer(chance, risky)
    writer = BasesWriter(chance, risky) if nested else writer
    head = HEAD + DIMENSIONS.format(labels=labels) * bool(labels)
    source = head + "".join(writer.member(number) for number in range(members))
    source += "".join(writer.nested(number) for number in range(nested))
    file = f"<random product {seed}, {risky}, {members}, {labels}, {nested}>"
    linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)
    namespace = {"__name__": "random_product"}
    exec(compile(source, file, "exec"), namespace)
    assumptions = {
        "rate": chance.choice([0.05, [0.1, -0.02, 0.03]]),
        "decrement": _table(chance),
        "timing": chance.choice(["end", "start"]),
    }
    frame = _points(chance, points)
    if labels:
        frame = frame.with_columns(share_2=pl.col("amount") / 2, share_3=pl.col("term") / 4)
    return Case(namespace["Random"], frame, assumptions, chance.choice([1, 4]), source)


def _points(chance, count):
    rows = [
        {
            "point_id": f"{number:03}",
            "term": [0, 1][number] if number < 2 else chance.randint(0, 9),
            "entry_age": chance.randint(30, 48),
            "amount": round(chance.uniform(-3, 3), 3),
            "sex": chance.choice(["M", "F", "m", "f"]),
            "smoker": chance.random() < 0.5,
            "start": date(2020, 2, 29) + timedelta(chance.randint(-1, 1) * chance.randint(0, 900)),
            "count": float(chance.randint(0, 3)),
        }
        for number in range(count)
    ]
    frame = pl.DataFrame(rows)
    return frame if chance.random() < 0.7 else frame.drop("count")


def _table(chance):
    keys, options = chance.choice(
        [
            ({"age": range(30, 70)}, {}),
            ({"age": range(30, 70), "sex": ["M", "F"]}, {}),
            ({"sex": ["f", "m"], "age": ["30-39", "40-44", "45+"], "smoker": [0, 1]}, {}),
            ({"policy_year": ["1", "2", "3+"], "age": range(30, 70)}, {}),
            ({"age": [30, 40, 55, 70]}, {"between": "interpolate"}),
            ({"age": [30, 41, 50]}, {"between": "hold", "beyond": "hold"}),
            ({"age": ["33", "40", "41", "45-50"], "sex": ["F"]}, {"missing": 0.125}),
            ({"age": [35, 40, 48], "sex": ["M"]}, {"between": "interpolate", "missing": 0}),
            ({"age": [35, 50, 90]}, {"between": "log_linear", "below": "extrapolate"}),
            (
                {"age": [35, 52]},
                {"between": "interpolate", "below": "hold", "beyond": "extrapolate"},
            ),
        ]
    )
    frame, *others = [pl.DataFrame({name: list(cells)}) for name, cells in keys.items()]
    for other in others:
        frame = frame.join(other, how="cross", maintain_order="left_right")
    rates = [round(chance.uniform(0.0001, 0.3), 4) for _ in range(frame.height)]
    return Table(frame.with_columns(rate=pl.Series(rates)), name="decrements", **options)
