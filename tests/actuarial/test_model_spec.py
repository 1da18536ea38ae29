"""Models named in a run file, through the command."""

import hashlib
import json

import polars as pl
import pytest

from tests.cli.calling import call

MODEL = """
from projection import Assumption, Field, Product, column, total, value


class Annuity(Product):
    age_at_entry = Field(int)
    mortality = Assumption(minimum=0, maximum=1)
    interest = Assumption()

    @value
    def last_step(self):
        return 120 - self.age_at_entry

    @column
    def age(self):
        return self.age_at_entry + self.t - 1

    @column(opening=1)
    def payment(self):
        return self.payment.prev * (1 - self.mortality) / (1 + self.interest)

    @value(summed=True)
    def annuity_due(self):
        return total(self.payment, from_step=0)
"""


def run(folder, mortality, interest):
    (folder / "model.py").write_text(MODEL)
    (folder / "points.csv").write_text("point_id,age_at_entry\nA,60\n")
    (folder / "run.toml").write_text(
        'product = "model.py"\npoints = "points.csv"\n'
        f"[assumptions]\ninterest = {interest}\nmortality = {{ {mortality} }}\n"
    )
    options = ("--out", folder / "out", "--engine", "polars", "--no-excel")
    return call("run", folder / "run.toml", *options)


def annuity_due(folder):
    return pl.read_parquet(folder / "out/values.parquet")["annuity_due"].item()


@pytest.mark.parametrize(
    "model",
    ['model = "standard_ultimate"', 'model = "makeham", a = 0.00022, b = 2.7e-6, c = 1.124'],
)
def test_a_named_law_gives_the_published_annuity(tmp_path, model):
    """Standard Ultimate Life Table, age 60, 5% (case LC-7).

    Source of LC-7: the SOA's Standard Ultimate Life Table.
    """
    assert run(tmp_path, model, 0.05).exit_code == 0
    assert annuity_due(tmp_path) == pytest.approx(14.9041, abs=1e-4)


def test_a_life_table_is_loaded_and_improved_and_its_files_are_hashed(tmp_path):
    files = {
        "q.csv": "Age;Male;Female\n60;200;100\n61;400;200\n62;1000;1000\n",
        "gains.csv": "age,rate\n60,0.5\n61,0.5\n62,0\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_bytes(text.encode())
    model = (
        'model = "life_table", file = { file = "q.csv", scale = 0.001 }, scale = 1.5, '
        'keys = { sex = "female" }, improvement = "gains.csv", base_year = 2020, born = 1960'
    )
    assert run(tmp_path, model, 0).exit_code == 0
    assert annuity_due(tmp_path) == pytest.approx(1 + 0.85 + 0.85 * (1 - 0.3 * 0.5))
    manifest = json.dumps(json.loads((tmp_path / "out/manifest.json").read_bytes()))
    for text in files.values():
        assert hashlib.sha256(text.encode()).hexdigest() in manifest


def test_a_faulty_model_names_its_assumption(tmp_path):
    outcome = run(tmp_path, 'model = "gompertz", b = 2.7e-6', 0.05)
    assert outcome.exit_code == 1
    assert "mortality: The model gompertz needs c" in " ".join(outcome.output.split())
