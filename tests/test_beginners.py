"""What a new user meets, starting from the tutorial's files."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.test_docs import BLOCK, ROOT


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for block in BLOCK.finditer((ROOT / "docs/tutorial.md").read_text(encoding="utf-8")):
        if block["title"]:
            Path(block["title"]).write_text(block["body"], encoding="utf-8")
    return tmp_path


MISTAKES = {
    "a Python if": (
        ("model.py", "return self.fund >= 0", "return True if self.fund >= 0 else False"),
        ["model.py, line", "where(condition, a, b)"],
    ),
    "Python's max": (
        ("model.py", "* maximum(0,", "* max(0,"),
        ["in the column profit", "maximum(a, b)"],
    ),
    "a forgotten opening": (
        ("model.py", "@column(opening=0)", "@column"),
        ["model.py, line", "Give fund an opening"],
    ),
    "a forgotten .prev": (
        ("model.py", "(self.fund.prev +", "(self.fund +"),
        ["fund_before_charge -> fund -> fund_before_charge", "write .prev"],
    ),
    "a forgotten @column": (
        ("model.py", "    @column\n    def charge(", "    def charge("),
        ["charge is a plain function", "Put @column"],
    ),
    "a forgotten self": (
        ("model.py", "self.charge_rate *", "charge_rate *"),
        ["Write self.charge_rate"],
    ),
    "a forgotten import": (
        ("model.py", "check, column, maximum,", "check, column,"),
        ["from projection import maximum"],
    ),
    "a forgotten colon": (
        ("model.py", "def charge(self) -> Expr:", "def charge(self) -> Expr"),
        ["model.py, line", "':'"],
    ),
    "5 for 5%": (
        ("savings.toml", "fund_return = 0.05", "fund_return = 5"),
        ["fund_return", "write 5% as 0.05"],
    ),
    "a per cent sign": (
        ("savings.toml", "fund_return = 0.05", "fund_return = 5%"),
        ["savings.toml", "0.05"],
    ),
    "a misspelt assumption": (
        ("savings.toml", "initial_expense", "initial_expenses"),
        ["Did you mean 'initial_expense'?"],
    ),
    "a wrong path": (
        ("savings.toml", '"points.csv"', '"point.csv"'),
        ["There is no file", "Did you mean 'points.csv'?"],
    ),
    "a backslash": (
        ("savings.toml", '"points.csv"', r'"C:\Users\data\points.csv"'),
        ["savings.toml", "backslash"],
    ),
    "a path with no quotes": (
        ("savings.toml", '"mortality.csv"', "mortality.csv"),
        ["savings.toml", "quotes"],
    ),
    "a column with another name": (
        ("points.csv", "sum_assured", "sum_insured"),
        ["no column 'sum_assured'", "rename"],
    ),
    "text for a number": (
        ("points.csv", "60000", "60k"),
        ["points.csv, row 3, column sum_assured", "'60k'"],
    ),
    "an age past the table": (
        ("points.csv", "A3,57", "A3,65"),
        ["Point A3, step 6", "has no rate for age = 70", "beyond"],
    ),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_typical_mistake_gets_a_message_that_says_what_to_do(mistake, folder):
    (file, right, wrong), advice = MISTAKES[mistake]
    text = Path(file).read_text(encoding="utf-8")
    assert right in text
    Path(file).write_text(text.replace(right, wrong), encoding="utf-8")
    command = [sys.executable, "-m", "projection", "run", "savings.toml"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    for words in advice:
        assert words in " ".join(done.stderr.split())
    assert not list(folder.glob("outputs/**/*.parquet"))


def test_mypy_accepts_a_sound_model_and_catches_a_misspelt_name(folder):
    model = Path("model.py").read_text(encoding="utf-8")
    Path("slip.py").write_text(model.replace("self.fund.prev", "self.fnd.prev"), encoding="utf-8")
    Path("script.py").write_text(
        "import projection\n"
        "from model import Savings\n"
        "result = projection.run(Savings, 'points.csv', {'rate': 0.05}, by='sex', threads=1)\n"
        "print(result.values, result.steps('1', 2), result.plot('fund'), result.sums['npv'] + 1)\n"
        "print(projection.run('savings.toml', scenarios=100, seed=1).cte('npv', 0.95))\n",
        encoding="utf-8",
    )
    options = ["--strict", "--follow-imports=silent", "--no-site-packages", "--no-error-summary"]
    done = subprocess.run(
        [sys.executable, "-m", "mypy", *options, "model.py", "script.py", "slip.py"],
        capture_output=True,
        text=True,
        env={**os.environ, "MYPYPATH": str(ROOT)},
    )
    faults = done.stdout.splitlines()
    assert any('"Savings" has no attribute "fnd"' in fault for fault in faults), done.stderr
    assert all(fault.startswith("slip.py") for fault in faults), faults
