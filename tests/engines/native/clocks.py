"""Random monthly products whose formulas turn on anniversaries, as real ones do."""

import random

import numpy as np

from projection import Table
from tests.engines.native.harness import Case

HEAD = """
from projection import *

class Clockwork(Product):
    months = Field(int)
    since = Field(int)
    age = Field(int)
    amount = Field(float)
    rate = Assumption()

    @value
    def last_step(self):
        return self.months
"""


class Writer:
    def __init__(self, chance):
        self.chance = chance

    def fill(self, forms, depth):
        text = self.chance.choice(forms)
        for mark, make in (("R", self.ramp), ("C", self.condition), ("X", self.number)):
            while mark in text:
                text = text.replace(mark, make(depth - 1), 1)
        while "K" in text:
            text = text.replace("K", str(self.chance.choice([0, 1, 2, 3, 7, 12, 25])), 1)
        return text

    def ramp(self, depth):
        if depth <= 0:
            forms = ["self.t", "(self.t + self.since)", "(self.months - self.t)", "(self.t - K)"]
            return self.fill(forms, 0)
        forms = ["(R + R)", "(R - R)", "(-R)", "(2 * R)", "(R * -3)", "maximum(R, K)"]
        forms += ["minimum(R, self.age)", "where(C, R, K)", "(R % 12)", "(R + R // 6)", "R", "R"]
        return self.fill(forms, depth)

    def condition(self, depth):
        sign = self.chance.choice(["<", "<=", "==", "!=", ">", ">="])
        forms = [f"(R {sign} K)", f"(R {sign} self.since)", f"(R {sign} R)", f"(R // 12 {sign} 1)"]
        return self.fill(forms + ["(C & C)", "(C | ~C)"] * (depth > 0), depth)

    def number(self, depth):
        forms = ["self.rate.lookup(key=self.age + R // 12)", "(R // 5 / 8)", "self.amount", "K"]
        if depth > 0:
            forms = ["where(C, X, X)", "where(C, X, 0)", "(X + X)", "(X * X)", "maximum(X, X)"]
            forms += ["(X / (R - 40))", "where(R == K, X, 0)", "(R / 8)", forms[0], "X", "X"]
        return self.fill(forms, depth)

    def column(self, i):
        own, number = f"self.c{i}", f"({self.number(2)} + 0 * self.amount)"
        mark, body = self.chance.choice(
            [
                ("opening=1", f"{own}.prev / 2 + {number}"),
                ("opening=1", f"where(self.t > 2, {own}.prev.prev, 0) / 2 + {number}"),
                ("closing=1", f"maximum(0, ({own} / 2 + {number}).next)"),
                ("opening=0", f"{number} + self.c{max(i - 1, 0)}.prev / 2"),
            ]
        )
        reduced = self.chance.choice(
            [
                f"total({own}, from_step=1)",
                f"total({own} * {self.number(1)}, from_step=1)",
                f"first_true(({own}.prev > 0.77) & {self.condition(1)})",
                f"{own}.at(self.months // 2) + {own}.last",
            ]
        )
        return (
            f"    @column({mark}, summed=True)\n    def c{i}(self):\n        return {body}\n"
            f"    @value\n    def v{i}(self):\n        return {reduced}\n"
            f"    @check\n    def k{i}(self):\n        return abs({own}) <= 9.1 + abs({number})\n"
        )


def clockwork(seed, points=48):
    """Half the points share their anniversaries. Some miss the table, or divide by 0."""
    writer, namespace = Writer(random.Random(seed)), {}
    exec(HEAD + "".join(writer.column(i) for i in range(3)), namespace)
    chance = np.random.default_rng(seed)
    in_step = np.arange(points) % 2 == 0
    columns = {
        "months": np.where(in_step, 62, chance.integers(0, 70, points)),
        "since": np.where(in_step, 10, chance.integers(-20, 50, points)),
        "age": chance.integers(20, 30, points),
        "amount": chance.uniform(-1, 2, points),
    }
    keys = np.arange(-30 if seed % 2 else 18, 70 if seed % 2 else 33)
    rate = Table({"key": keys, "rate": chance.uniform(0, 1, len(keys))})
    return Case(namespace["Clockwork"], columns, {"rate": rate}, steps_per_year=12)
