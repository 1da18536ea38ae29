"""Two one-thread Dask workers against one, the client's memory, and the cost of a chunk.

    python benchmarks/cluster.py [--seconds 40]

It needs the extra `cluster` and two idle cores. Each run is the whole command in a fresh process,
the start of its cluster included. The points are the sample portfolios, repeated.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
import psutil

import projection
from projection.running.config.model_loader import template_folders
from projection.running.config.options import CHUNK_SIZE
from projection.running.parallel.dask_executor import open_cluster

MONTHLY = {"steps_per_year": 12, "threads": 1}
RETURNS = {"fund_return": {"lognormal": {"mean_return": 0.07, "sigma": 0.15}}}
LARGE_POINTS, LARGE_SCENARIOS = 100_000_000, 1_000


class Measured(NamedTuple):
    seconds: float
    megabytes: float
    manifest: dict


def points_of(template: str, count: int) -> pl.DataFrame:
    sample = pl.read_csv(template_folders()[template] / f"../../model_points/{template}.csv")
    return sample[np.arange(count) % sample.height].drop("point_id")


def write_points(path: Path, chunks: int) -> Path:
    chunk = points_of("universal_life", CHUNK_SIZE).lazy()
    rows = pl.concat([chunk] * chunks).with_row_index("point_id", 1)
    rows.sink_parquet(path, row_group_size=CHUNK_SIZE)
    return path


def best_time(template: str, points: pl.DataFrame, basis: dict, **options: object) -> float:
    """The first run compiles, and so does not count."""
    times = []
    for _ in range(3):
        started = time.perf_counter()
        projection.run(template, points, basis, **MONTHLY, **options)
        times.append(time.perf_counter() - started)
    return min(times[1:])


def on_cluster(points: Path, workers: int) -> Measured:
    command = [sys.executable, "-m", "projection", "run", "universal_life", "--points", points]
    command += ["--set", "steps_per_year=12", "--cluster", f"local:{workers}", "--threads", "1"]
    command += ["--out", out := points.with_name(f"{points.stem}-{workers}")]
    started, peak = time.perf_counter(), 0
    client = psutil.Popen([*map(str, command), "--no-excel", "--quiet"])
    while client.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, client.memory_info().rss)
        time.sleep(0.05)
    seconds = time.perf_counter() - started
    if client.returncode:
        raise subprocess.CalledProcessError(client.returncode, command)
    return Measured(seconds, peak / 1e6, json.loads((out / "manifest.json").read_bytes()))


def pieces_a_second() -> float:
    """From the processor time that the client and its scheduler spend on each piece."""
    with open_cluster("local:1", 1) as cluster:
        list(cluster.map(max, 0, range(20)))
        started = time.process_time()
        list(cluster.map(max, 0, range(200)))
        return 200 / (time.process_time() - started)


def print_sizing(efficiency: float) -> None:
    points, scenarios = 2_000, 200
    seconds = best_time(
        "equity_linked", points_of("equity_linked", points), RETURNS, scenarios=scenarios, seed=1
    )
    each = seconds / (points * scenarios)
    hours = each * LARGE_POINTS * LARGE_SCENARIOS / 3600
    print("\nMonthly equity_linked with lognormal returns, one thread")
    print(f"  a chunk of {CHUNK_SIZE:,} points in one scenario: {each * CHUNK_SIZE:.3f} s")
    print(f"  one client hands out at most {pieces_a_second():,.0f} pieces of work a second")
    print(f"\nEstimate for {LARGE_POINTS:,} points by {LARGE_SCENARIOS:,} scenarios")
    print(f"  {hours:,.1f} core-hours, at the {efficiency:.0%} efficiency measured on two workers:")
    for cores in (16, 64, 256):
        print(f"  {cores:5,} cores  {hours / cores / efficiency:8.2f} hours")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=40, help="the job's time on one worker")
    wanted = parser.parse_args().seconds
    chunk = best_time("universal_life", points_of("universal_life", CHUNK_SIZE), {})
    chunks = max(math.ceil(wanted / chunk), 10)
    with tempfile.TemporaryDirectory() as folder:
        large = write_points(Path(folder, "large.parquet"), chunks)
        one, two = on_cluster(large, 1), on_cluster(large, 2)
        small = on_cluster(write_points(Path(folder, "small.parquet"), chunks // 5), 2)
    for name in ("values.parquet", "totals.parquet"):
        if one.manifest["outputs"][name] != two.manifest["outputs"][name]:
            sys.exit(f"{name} differs between one worker and two.")
    print("Monthly universal_life from Parquet; values and totals are the same to the bit")
    for label, run in (("1 worker", one), ("2 workers", two), ("2 workers", small)):
        count = run.manifest["points_read"]
        print(f"  {label:10}{count:12,} points{run.seconds:8.1f} s  client {run.megabytes:5.0f} MB")
    print(f"  two workers against one: {one.seconds / two.seconds:.2f} times as fast")
    print(f"  client's memory, large against small: {two.megabytes / small.megabytes:.2f} times")
    print(f"  a chunk of {CHUNK_SIZE:,} points: {chunk:.3f} s in memory on one thread,")
    print(f"  and {one.seconds / chunks:.3f} s from file to file on one worker")
    print_sizing(min(one.seconds / two.seconds / 2, 1))


if __name__ == "__main__":
    main()
