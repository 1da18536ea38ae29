"""Workers that see Parquet points read their own chunks, and the answers are the same."""

from contextlib import nullcontext

import polars as pl
import pytest

import projection
from projection import CalculationError
from projection.analysis.api import goal, sweep_run
from projection.analysis.sensitivity.goal_seek import run_solve
from projection.api import execute_runs
from projection.readers import ChunkReference
from projection.running import session
from projection.running.config.options import Options
from projection.running.config.run_file import describe
from projection.running.execution import chunk_job
from projection.running.parallel.executor import Workers
from tests.analysis.models import BASIS, LOGNORMAL, Cover, Fund, points

OPTIONS = Options(engine="polars", chunk_size=5)


class Elsewhere(Workers):
    """Stands for a cluster on shared storage, and keeps the points that it is sent."""

    def __init__(self):
        super().__init__(1)
        self.sent = []

    def can_see(self, files):
        return True

    def map(self, work, shared, items):
        items = list(items)
        self.sent += [item.chunk for item in items]
        return super().map(work, shared, items)


def answers(folder):
    cover = describe(Cover, folder / "points.parquet", BASIS)
    funds = describe(Fund, folder / "funds.parquet", {"growth": LOGNORMAL}, scenarios=9)
    scales = {"scale": {"premium": [1, 1.1]}}
    written = Options(engine="polars", chunk_size=5, out=folder / "out", excel=False)
    return [
        sweep_run(cover, OPTIONS, None, scales, None, each=False, cap=False).table,
        *(
            run_solve(cover, goal(name, {"npv": 0}), OPTIONS, None, cap=True).values
            for name in ("premium", "mortality")
        ),
        execute_runs(funds, written).scenarios,
    ]


@pytest.mark.parametrize("every_worker_sees", [True, False])
def test_only_references_travel(tmp_path, monkeypatch, every_worker_sees):
    points().write_parquet(tmp_path / "points.parquet")
    pl.DataFrame({"years": range(1, 8)}).write_parquet(tmp_path / "funds.parquet")
    here, workers = answers(tmp_path), Elsewhere()
    monkeypatch.setattr(session, "open_workers", lambda *_: nullcontext(workers))
    if not every_worker_sees:
        monkeypatch.setattr(chunk_job, "are_seen", lambda files: not files)
    assert all(a.equals(b) for a, b in zip(answers(tmp_path), here, strict=True))
    assert {type(chunk) for chunk in workers.sent} == {ChunkReference}


def test_an_error_that_a_worker_reads_has_the_same_message(tmp_path, monkeypatch):
    path = tmp_path / "points.parquet"
    points().with_columns(pl.col("term") - 9).write_parquet(path)
    messages = []
    for workers in (Workers(1), Elsewhere()):
        monkeypatch.setattr(session, "open_workers", lambda *_, chosen=workers: nullcontext(chosen))
        run = describe(Cover, path, BASIS)
        with pytest.raises(CalculationError, match="column term") as raised:
            sweep_run(run, OPTIONS, [], {}, None, each=False, cap=False)
        messages.append(str(raised.value))
    assert messages[0] == messages[1]


def test_a_diff_says_that_points_were_skipped(tmp_path):
    frame = points(3).with_columns(term=pl.Series([5, 0, 5]))
    first = projection.run(Cover, frame, BASIS, skip_bad_points=True)
    moved = projection.diff(first, projection.run(Cover, points(3), BASIS), out=tmp_path / "out")
    assert moved.warnings == ["Rejected, and in no result: 1 point."]
    assert pl.read_csv(tmp_path / "out" / "rejected.csv").height == 1
