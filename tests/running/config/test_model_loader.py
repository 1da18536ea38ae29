"""A model file, and the modules beside it, are read afresh for every run."""

import os
import py_compile
import sys
from importlib import import_module

import pytest

import projection
from projection import InputError, ModelError
from tests.running.portfolio import MATURITIES, MODEL, edit, write_project

INCOME = 12  # a fee of 2 for 2 + 1 + 3 years
TOTAL = pytest.approx(sum(MATURITIES))


def run(*given, **options):
    return projection.run(*given, engine="polars", excel=False, **options)


def with_factor(run_file, module, factor):
    """The model multiplies its income by a number from a module beside it."""
    file = run_file.parent / f"{module.replace('.', '/')}.py"
    file.parent.mkdir(exist_ok=True)
    file.write_text(f"FACTOR = {factor}\n")
    package, _, name = module.rpartition(".")
    line = f"from {package} import {name}" if package else f"import {name}"
    text = MODEL.replace("total(self.fees)", f"total(self.fees) * {name}.FACTOR")
    run_file.with_name("model.py").write_text(f"{line}\n{text}")
    return file


@pytest.fixture
def imported(monkeypatch):
    """Imports a module as a user's notebook would."""
    before = set(sys.modules)

    def from_folder(folder, name):
        monkeypatch.syspath_prepend(folder)
        return import_module(name)

    yield from_folder
    for name in set(sys.modules) - before:
        if name.startswith("loadings"):
            del sys.modules[name]


@pytest.mark.parametrize("module", ["loadings", "loadings.yearly"])
def test_a_module_that_the_notebook_imported_is_read_afresh(run_file, out, imported, module):
    file = with_factor(run_file, module, 1)
    own = imported(run_file.parent, module)
    file.write_text("FACTOR = 20\n")
    assert run(run_file, out=out).sums["income"] == 20 * INCOME
    assert sys.modules[module] is own
    file.write_text("FACTOR = 30\n")
    assert not projection.verify(out, sample=1)


@pytest.mark.parametrize("module", ["loadings", "loadings.yearly"])
def test_models_in_two_folders_have_their_own_modules(run_file, tmp_path, imported, module):
    other = write_project(tmp_path / "other")
    with_factor(run_file, module, 2)
    with_factor(other, module, 3)
    assert [run(file).sums["income"] for file in (run_file, other)] == [2 * INCOME, 3 * INCOME]
    imported(run_file.parent, module)
    assert run(other).sums["income"] == 3 * INCOME


def test_an_edit_that_pythons_cache_would_miss_counts(run_file):
    file = with_factor(run_file, "loadings", 1)
    py_compile.compile(file)
    before = file.stat()
    file.write_text("FACTOR = 2\n")
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert run(run_file).sums["income"] == 2 * INCOME


def test_a_product_that_the_model_file_imports_is_hashed_and_found_again(run_file, out):
    run_file.with_name("base.py").write_text(MODEL)
    run_file.with_name("model.py").write_text("from base import Saver as Ours\n")
    run(run_file, out=out, review="b")
    assert projection.load(out).steps("007")["fund"][1] == pytest.approx(108)
    edit(run_file.with_name("base.py"), "- self.fee", "+ self.fee")
    assert "failed  model (base.py)" in repr(projection.verify(out))


def test_a_file_with_two_products_needs_one_named(run_file):
    run_file.with_name("model.py").write_text(MODEL + "\n\nclass Other(Saver):\n    pass\n")
    with pytest.raises(InputError, match=r'Saver, Other.*"model.py:Other"'):
        projection.run(run_file)
    edit(run_file, "model.py", "model.py:Saver")
    assert projection.run(run_file).sums["maturity"] == TOTAL


def test_each_model_imports_the_modules_beside_it_afresh(run_file):
    model = run_file.with_name("model.py")
    edit(model, "        return self.fee\n", "        return self.fee * LOADING\n")
    model.write_text("from loadings import LOADING\n" + model.read_text())
    for loading in (2, 3):
        run_file.with_name("loadings.py").write_text(f"LOADING = {loading}")
        assert projection.run(run_file).sums["income"] == 12 * loading


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("def fees(self):", "def fees(self)", r"(?s)model.py, line 24.*SyntaxError"),
        ("Setting, check", "check", r"(?s)line 13.*from projection import Setting"),
        ("(Product)", "", "defines no product"),
    ],
)
def test_a_model_that_python_cannot_load_gives_its_line(run_file, old, new, words):
    edit(run_file.with_name("model.py"), old, new)
    with pytest.raises(ModelError, match=words):
        projection.run(run_file)
