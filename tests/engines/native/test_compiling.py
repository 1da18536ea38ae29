"""A kernel is compiled once, and kept on disk only where that is asked for and safe."""

import os
import sys

import pytest

import projection
from projection import Assumption, Field, Product, Table, total, value
from projection.engines import native
from projection.engines.native import compiler
from projection.engines.native.llvm import jit
from projection.lru import Recent


class Charges(Product):
    years = Field(int)
    rate = Assumption()
    loading = Assumption()

    @value
    def last_step(self):
        return self.years

    @value
    def charged(self):
        return total(self.rate * self.loading)


@pytest.fixture
def compiles(monkeypatch):
    """Runs as a new process would, and gives the number of kernels compiled."""

    def run():
        monkeypatch.setattr(compiler, "_KERNELS", Recent(1))
        before = native.compilations()
        result = projection.run(Charges, {"years": [3]}, {"rate": 2, "loading": 5})
        assert result.values["charged"].to_list() == [30]
        return native.compilations() - before

    return run


def test_other_numbers_tables_and_points_do_not_compile_again():
    def charged(years, keys, loading):
        rate = Table({"policy_year": keys, "rate": range(1, len(keys) + 1)})
        result = projection.run(Charges, {"years": years}, {"rate": rate, "loading": loading})
        return result.values["charged"].to_list()

    assert charged([2], [1, 2], 1) == [3]
    before = native.compilations()
    assert charged([3, 1], [1, 2, 3], 0.5) == [3, 0.5]
    assert charged([900] * 50, ["1-10", "11+"], 2) == [2 * (10 + 2 * 890)] * 50
    assert native.compilations() == before


def test_a_constant_in_a_formula_is_never_taken_from_an_earlier_run():
    factor = [2]

    class Scaled(Charges):
        @value
        def charged(self):
            return self.years * factor[0] * self.rate * self.loading

    for factor[0] in (2, 3, 3.5):
        result = projection.run(Scaled, {"years": [10]}, {"rate": 1, "loading": 1})
        assert result.values["charged"].to_list() == [10 * factor[0]]


def test_nothing_is_written_unless_asked(compiles, monkeypatch, tmp_path):
    monkeypatch.delenv("PROJECTION_CACHE", raising=False)
    for name in ("HOME", "XDG_CACHE_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA"):
        monkeypatch.setenv(name, str(tmp_path))
    assert (compiles(), compiles(), list(tmp_path.iterdir())) == (1, 1, [])
    monkeypatch.setenv("PROJECTION_CACHE", "user")
    assert (compiles(), compiles()) == (1, 0)
    assert len(list((tmp_path / "actuarial-projection" / "kernels").iterdir())) == 1


def test_a_damaged_file_is_compiled_again(compiles, monkeypatch, tmp_path):
    monkeypatch.setenv("PROJECTION_CACHE", str(tmp_path))
    assert compiles() == 1
    (file,) = (tmp_path / "kernels").iterdir()
    file.write_bytes(file.read_bytes()[:-1])
    assert (compiles(), compiles()) == (1, 0)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
def test_a_folder_that_others_can_write_is_not_used(compiles, monkeypatch, tmp_path):
    monkeypatch.setenv("PROJECTION_CACHE", str(tmp_path))
    assert (compiles(), compiles()) == (1, 0)
    (tmp_path / "kernels").chmod(0o777)
    assert compiles() == 1


def test_a_folder_that_cannot_be_made_does_no_harm(compiles, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PROJECTION_CACHE", os.fspath(tmp_path / "file"))
    assert (compiles(), compiles()) == (1, 1)


def test_the_reason_is_given_where_llvm_cannot_run(monkeypatch):
    def refuse():
        raise OSError("cannot allocate\nexecutable memory")

    assert native.unavailable() is None
    monkeypatch.setattr(jit, "_llvm", refuse)
    assert jit.unavailable.__wrapped__() == "cannot allocate executable memory"
