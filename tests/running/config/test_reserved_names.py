"""A product may use a name that a run also uses, and one is never taken for the other."""

import pytest

import projection
from projection import InputError

MODEL = """
from projection import Assumption, Product, value

class Capital(Product):
    NAME = Assumption(default=1)
    growth = Assumption(default=0)

    @value
    def last_step(self):
        return 1

    @value(summed=True)
    def amount(self):
        return self.NAME + 0 * self.growth.last
"""
GENERATED = "growth = { lognormal = { mean_return = 0.05, sigma = 0.1 } }"


def run_file(folder, name, top="", assumptions=""):
    (folder / "model.py").write_text(MODEL.replace("NAME", name))
    (folder / "points.csv").write_text("point_id\nA\n")
    text = f'product = "model.py"\npoints = "points.csv"\n{top}\n[assumptions]\n{assumptions}'
    (folder / "run.toml").write_text(text)
    return folder


@pytest.mark.parametrize("name", ["seed", "scenarios", "points", "product", "cases"])
def test_an_assumption_named_like_a_key_of_the_run_file_is_used(tmp_path, name):
    folder = run_file(tmp_path, name, assumptions=f"{name} = 500")
    assert projection.run(folder).sums["amount"] == 500
    assert projection.run(folder, assumptions={name: 7}).sums["amount"] == 7


def test_it_can_be_swept(tmp_path):
    swept = projection.sweep(run_file(tmp_path, "seed"), vary={"seed": [2, 3]})
    assert swept.table["amount"].to_list() == [2, 3]


def test_a_seed_that_could_be_meant_for_the_other_is_rejected(tmp_path):
    with pytest.raises(InputError, match="seed is both an assumption of Capital and a setting"):
        projection.run(run_file(tmp_path, "seed", top="seed = 500"))
    folder = run_file(tmp_path, "seed", top="scenarios = 2", assumptions=GENERATED)
    with pytest.raises(InputError, match="seed is both"):
        projection.run(folder, assumptions={"seed": 500})
    assert projection.run(folder, assumptions={"seed": 500}, seed=3).sums["amount"] == 500


@pytest.mark.parametrize("key", ["model", "file", "lognormal"])
def test_a_table_may_have_a_key_named_like_an_option(tmp_path, key):
    table = {key: ["a", "b"], "rate": [2, 3]}
    result = projection.run(run_file(tmp_path, "level"), {key: ["b"]}, {"level": table})
    assert result.sums["amount"] == 3


def test_a_products_own_scenario_does_not_stand_for_the_runs_in_silence(tmp_path):
    folder = run_file(tmp_path, "scenario", top="scenarios = 2", assumptions=GENERATED)
    with pytest.raises(InputError, match="own assumption called scenario"):
        projection.run(folder)
    paths = {"scenario": [1, 2], "rate": [0.1, 0.2]}
    with pytest.warns(UserWarning, match="every scenario of the run is the same"):
        projection.run(folder, assumptions={"growth": paths})
