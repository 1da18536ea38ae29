import random
import subprocess
import sys
import time

import pytest

import projection
from projection import InputError
from projection.running.config.options import Options
from projection.running.config.run_file import describe
from projection.running.runner import execute
from tests.running.portfolio import assert_same_to_the_bit, contents, edit, many_points

OPTIONS = {"by": ("channel",), "chunk_size": 50, "excel": False}


@pytest.fixture
def stopped(run_file, out):
    """A run that was stopped after four of its ten chunks."""
    many_points(500).write_csv(run_file.with_name("points.csv"))

    def stop(done, total):
        if done == 200:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        execute(describe(run_file), Options(out=out, threads=1, progress=stop, **OPTIONS))
    assert contents(out) == {}
    return run_file


def test_a_resumed_run_equals_a_straight_one_to_the_bit(stopped, out):
    resumed = projection.run(stopped, out=out, resume=True, **OPTIONS)
    assert resumed.manifest["chunks_resumed"] == 4
    assert_same_to_the_bit(projection.load(out), projection.run(stopped, **OPTIONS))
    assert not (out / ".projection").exists()


def test_a_damaged_chunk_is_done_again(stopped, out):
    part = sorted(out.rglob("*.part"))[1]
    part.write_bytes(part.read_bytes()[:-9])
    resumed = projection.run(stopped, out=out, resume=True, **OPTIONS)
    assert resumed.manifest["chunks_resumed"] == 3
    assert_same_to_the_bit(resumed, projection.run(stopped, **OPTIONS))


def test_with_nothing_finished_it_starts_afresh(run_file, out):
    assert projection.run(run_file, out=out, resume=True, **OPTIONS).manifest["chunks_resumed"] == 0


def test_without_resume_finished_chunks_are_not_used(stopped, out):
    result = projection.run(stopped, assumptions={"fee": 1}, out=out, **OPTIONS)
    assert_same_to_the_bit(result, projection.run(stopped, assumptions={"fee": 1}, **OPTIONS))


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        ("model.py", "- self.fee", "- 2 * self.fee", "the model"),
        ("points.csv", "P499", "Q499", "the points"),
        ("interest.csv", "0.05", "0.06", "interest"),
        ("run.toml", "fee = 2", "fee = 3", "fee"),
        ("run.toml", "[assumptions]", "steps_per_year = 2\n[assumptions]", "steps_per_year"),
    ],
)
def test_a_change_is_refused_by_name_and_the_chunks_are_kept(stopped, out, file, old, new, named):
    edit(stopped.with_name(file), old, new)
    with pytest.raises(InputError, match=f"cannot be resumed.*{named}"):
        projection.run(stopped, out=out, resume=True, **OPTIONS)
    edit(stopped.with_name(file), new, old)
    assert projection.run(stopped, out=out, resume=True, **OPTIONS).manifest["chunks_resumed"] == 4


def test_another_chunk_size_is_refused(stopped, out):
    with pytest.raises(InputError, match="chunk_size"):
        projection.run(stopped, out=out, resume=True, **OPTIONS | {"chunk_size": 60})


def test_runs_killed_at_random_moments_lose_and_double_nothing(run_file, out):
    projection.run(run_file, out=out, excel=False)
    old = contents(out)
    many_points(6000).write_csv(run_file.with_name("points.csv"))
    command = [sys.executable, "-m", "projection", "run", run_file, "--out", out, "--quiet"]
    command += ["--by", "channel", "--chunk-size", "50", "--no-excel", "--resume"]
    moments = random.Random(9)
    for finished in sorted(moments.sample(range(1, 70), 3)):
        with subprocess.Popen(command) as process:
            while len(list(out.glob(".projection/chunks/*/*.part"))) < finished:
                assert process.poll() is None
                time.sleep(0.002)
            time.sleep(moments.uniform(0, 0.003))
            process.kill()
        assert contents(out) == old
    resumed = projection.run(run_file, out=out, resume=True, **OPTIONS)
    assert resumed.manifest["chunks_resumed"] >= finished
    assert_same_to_the_bit(projection.load(out), projection.run(run_file, **OPTIONS))
