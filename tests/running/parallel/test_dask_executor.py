"""Every cluster here is started by the tests, on loopback."""

import asyncio
import json
import subprocess
import sys

import polars as pl
import psutil
import pytest
from distributed import Client, LocalCluster

import projection
from projection import InputError, ProjectionError
from projection.readers import Chunk, ChunkReference
from projection.running.config.options import Options
from projection.running.config.run_file import describe
from projection.running.parallel.dask_executor import Cluster, open_cluster
from projection.running.runner import execute
from tests.funds import POINTS, Fund
from tests.running.portfolio import assert_same_to_the_bit, many_points

OPTIONS = {"by": ("channel",), "chunk_size": 200}


@pytest.fixture(scope="module")
def client():
    with open_cluster("local:2", 1) as cluster:
        yield cluster._client


@pytest.fixture
def sent(monkeypatch):
    """The kinds of item that went to the workers."""
    kinds, original = set(), Cluster.map

    def recording(self, work, shared, items):
        return original(
            self,
            work,
            shared,
            (kinds.add(type(getattr(item, "chunk", item))) or item for item in items),
        )

    monkeypatch.setattr(Cluster, "map", recording)
    return kinds


def saved(points, path):
    getattr(points, f"write_{path.suffix[1:]}")(path)
    return path


def test_a_local_cluster_listens_on_loopback_only(client):
    workers = [psutil.Process(nanny.pid) for nanny in client.cluster.workers.values()]
    sockets = [
        each for process in [psutil.Process(), *workers] for each in process.net_connections()
    ]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def test_threads_bound_polars_in_the_workers(client):
    assert set(client.run(pl.thread_pool_size).values()) == {1}


def test_results_in_memory_are_the_same_to_the_bit(run_file, client, engine):
    options = {"points": many_points(1000), "engine": engine, **OPTIONS}
    on_cluster = projection.run(run_file, cluster=client, **options)
    assert_same_to_the_bit(on_cluster, projection.run(run_file, threads=1, **options))


@pytest.mark.parametrize(("name", "kind"), [("p.parquet", ChunkReference), ("p.csv", Chunk)])
def test_workers_read_parquet_themselves(run_file, out, client, sent, name, kind):
    options = {"points": saved(many_points(1000), out.with_name(name)), **OPTIONS}
    address = client.scheduler.address
    projection.run(run_file, out=out, cluster=address, steps="all", excel=False, **options)
    assert sent == {kind, pl.DataFrame}
    local = projection.run(run_file, **options)
    assert_same_to_the_bit(projection.load(out), local)
    assert projection.load(out).steps().equals(local.steps())


def test_chunks_go_through_the_client_without_shared_storage(
    run_file, out, client, sent, monkeypatch
):
    monkeypatch.setattr(Cluster, "can_see", lambda self, files: False)
    options = {"points": saved(many_points(500), out.with_name("p.parquet")), **OPTIONS}
    result = projection.run(run_file, out=out, cluster=client, excel=False, **options)
    assert sent == {Chunk}
    assert_same_to_the_bit(result, projection.run(run_file, **options))


@pytest.mark.parametrize(
    ("column", "row", "cell"),
    [("deposit", 700, -5.0), ("deposit", 700, 0.0), ("years", 450, 60), ("point_id", 900, "P3")],
    ids=["bound", "check", "lookup", "repeat"],
)
def test_a_fault_reads_as_it_does_locally(run_file, out, client, column, row, cell):
    points = many_points(1000)
    points[row, column] = cell
    options = {"points": saved(points, out.with_name("p.parquet")), "out": out, **OPTIONS}
    faults = []
    for cluster in (None, client):
        with pytest.raises(ProjectionError) as caught:
            projection.run(run_file, cluster=cluster, **options)
        faults.append((caught.type, str(caught.value)))
    assert faults[0] == faults[1]


def test_a_killed_workers_chunks_are_done_again_and_counted_once(run_file, out, client):
    points = saved(many_points(6000), out.with_name("p.parquet"))
    victims = [psutil.Process(nanny.pid) for nanny in client.cluster.workers.values()]

    def kill(done, total):
        if done in (1000, 3000):
            victims.pop().kill()

    options = Options(out=out, cluster=client, excel=False, progress=kill, **OPTIONS)
    result = execute(describe(run_file, points), options)
    assert not victims
    assert_same_to_the_bit(result, projection.run(run_file, points, **OPTIONS))


def test_a_script_needs_no_main_guard_and_prints_once(run_file, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import projection\n"
        f"print(projection.run({str(run_file)!r}, cluster='local:1').sums['income'])\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert (json.loads(done.stdout), done.stderr) == (12, "")


@pytest.mark.parametrize("cluster", ["local:0", "local", "4", 4])
def test_a_wrong_cluster_says_what_to_write(run_file, cluster):
    with pytest.raises(InputError, match="Give local:4"):
        projection.run(run_file, cluster=cluster)


def test_without_dask_the_message_says_what_to_install(run_file, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"actuarial-projection\[cluster\]"):
        projection.run(run_file, cluster="local:2")


def zeros(shared, size, threads):
    return bytes(size)


def test_a_result_may_take_any_time_to_download(client, monkeypatch):
    """Case B1. The scheduler is in this process, and takes 1.5 s over each result."""
    handlers, asked = client.cluster.scheduler.handlers, []
    gather = handlers["gather"]

    async def slowly(keys, serializers=None):
        asked.append(keys)
        assert len(asked) == 1, "the download was started again"
        await asyncio.sleep(1.5)
        return await gather(keys, serializers=serializers)

    monkeypatch.setitem(handlers, "gather", slowly)
    assert list(Cluster(client, 1, "").map(zeros, None, [1000])) == [bytes(1000)]


def test_a_cluster_with_no_worker_is_given_up(run_file, monkeypatch):
    monkeypatch.setattr("projection.running.parallel.dask_executor.PATIENCE", 0)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, **options) as cluster,
        Client(cluster, set_as_default=False) as empty,
        pytest.warns(UserWarning, match="no worker yet"),
        pytest.raises(ProjectionError, match="has had no worker"),
    ):
        projection.run(run_file, cluster=empty)


def test_a_worker_with_another_release_is_named(run_file, out, tmp_path):
    """Case B2. The other release has none of this one's modules, and the same number."""
    other = tmp_path / "other" / "projection"
    other.mkdir(parents=True)
    (other / "__init__.py").touch()
    (other / "version.py").write_text(f"__version__ = {projection.__version__!r}")

    def switch_release():
        sys.path.insert(0, str(other.parent))
        for name in [name for name in sys.modules if name.partition(".")[0] == "projection"]:
            del sys.modules[name]

    points = saved(many_points(10), out.with_name("p.parquet"))
    with open_cluster("local:1", 1) as cluster:
        cluster._client.run(switch_release)
        with pytest.raises(ProjectionError, match=r"A worker has projection [\d.]+, and this"):
            projection.run(run_file, points, out=out, cluster=cluster._client)


def test_a_portfolios_scenarios_are_shared_out(client):
    basis = {"growth": projection.Lognormal(mean_return=0.04, sigma=0.1)}
    local, shared = (
        projection.run(Fund, POINTS, basis, scenarios=6000, cluster=each) for each in (None, client)
    )
    assert shared.scenarios.equals(local.scenarios)
    assert shared.totals.equals(local.totals)
