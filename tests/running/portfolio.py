"""A small product whose results have a closed form, with its points and run file."""

import numpy as np
import polars as pl

MODEL = '''\
from projection import Assumption, Field, Product, Setting, check, column, total, value


class Saver(Product):
    """A deposit that earns interest and pays a fee at the end of each year."""

    deposit = Field(float, minimum=0)
    years = Field(int, minimum=0)
    policy_count = Field(float, default=1, weight=True)

    interest = Assumption(minimum=-1, maximum=1)
    fee = Assumption(default=0)
    rounding = Setting("none", "cents")

    @value
    def last_step(self):
        return self.years

    @column(opening=lambda self: self.deposit, summed=True)
    def fund(self):
        return self.fund.prev * (1 + self.interest) - self.fee

    @column(summed=True)
    def fees(self):
        return self.fee

    @value(summed=True)
    def maturity(self):
        return round(self.fund.last, 2) if self.rounding == "cents" else self.fund.last

    @value(summed=True)
    def income(self):
        return total(self.fees)

    @check
    def fund_is_not_overdrawn(self):
        return self.fund >= 0
'''

RUN_FILE = """\
product = "model.py"
points = "points.csv"

[assumptions]
interest = "interest.csv"
fee = 2
"""

POINTS = "point_id,deposit,years,channel\n007,100,2,agent\nb,200,1,direct\nc,1000,3,agent\n"
INTEREST = "policy_year,rate\n1,0.1\n2-50,0.05\n"

# By hand: 100 -> 108 -> 111.4;  200 -> 218;  1000 -> 1098 -> 1150.9 -> 1206.445
MATURITIES = [111.4, 218.0, 1206.445]
FUND_TOTALS = [1300.0, 1424.0, 1262.3, 1206.445]


def write_project(folder):
    files = {
        "model.py": MODEL,
        "run.toml": RUN_FILE,
        "points.csv": POINTS,
        "interest.csv": INTEREST,
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8", newline="\n")
    return folder / "run.toml"


def many_points(count, seed=1):
    random = np.random.default_rng(seed)
    return pl.DataFrame(
        {
            "point_id": [f"P{number}" for number in range(count)],
            "deposit": random.uniform(100, 1e6, count),
            "years": random.integers(1, 30, count),
            "policy_count": random.uniform(0.5, 9, count),
            "channel": random.choice(["agent", "bank", "direct"], count),
        }
    )


def maturities(points):
    """The closed form under the run file's basis."""
    growth = 1.05 ** (points["years"].to_numpy() - 1)
    return (points["deposit"].to_numpy() * 1.1 - 2) * growth - 2 * (growth - 1) / 0.05


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8", newline="\n")


def contents(folder):
    """The files that a user sees."""
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def assert_same_to_the_bit(result, expected):
    assert result.values.equals(expected.values)
    assert result.totals.equals(expected.totals)
    assert result.sums == expected.sums
