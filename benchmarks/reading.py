"""Reading and checking model points, beside Polars' bare read of the same file.

python benchmarks/reading.py [--points 1000000] [--memory]
python benchmarks/reading.py --xlsx [--points 200000]

`--memory` also reads ten times as many points, each size in a fresh process, for the peak memory.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from projection.readers import ColumnSpec, open_points

SPECS = [
    ColumnSpec("age_at_entry", int, 0, 120),
    ColumnSpec("sex", str, choices=("M", "F")),
    ColumnSpec("policy_term", int, 1),
    ColumnSpec("policy_count", float, 0),
    ColumnSpec("sum_assured", float, 0),
    ColumnSpec("duration_mth", int),
]
CHUNK = 100_000
IDS = ("rising", "shuffled", "text", "random")


def make_points(count: int, ids: str) -> pl.LazyFrame:
    """A portfolio with ids 1, 2, 3, or those in no order, as numbers or as texts like P00000017.

    Random ids have 18 digits and no pattern: the worst case for the check for repeats.
    """
    random = np.random.default_rng(1)
    numbers = pl.Series("point_id", np.arange(1, count + 1))
    numbers = numbers if ids == "rising" else numbers.shuffle(seed=1)
    if ids == "random":
        numbers = pl.Series("point_id", np.random.default_rng(2).integers(10**17, 10**18, count))
    point_id = pl.col("point_id")
    return pl.LazyFrame(
        {
            "point_id": numbers,
            "age_at_entry": random.integers(20, 60, count),
            "sex": pl.Series(["M", "F"]).gather(random.integers(0, 2, count)),
            "policy_term": random.choice([10, 15, 20], count),
            "policy_count": random.integers(0, 100, count),
            "sum_assured": random.integers(1_000_000, 100_000_000, count) / 100,
            "duration_mth": random.integers(-36, 240, count),
        }
    ).with_columns(
        ("P" + point_id.cast(pl.String).str.zfill(8)).alias("point_id")
        if ids == "text"
        else point_id
    )


def read(source: Path | pl.DataFrame) -> int:
    return sum(chunk.frame.height for chunk in open_points(source).chunks(SPECS, size=CHUNK))


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def write(points: pl.LazyFrame, path: Path) -> Callable[[], pl.DataFrame]:
    """Save the points, and return Polars' bare read of them."""
    (points.sink_csv if path.suffix == ".csv" else points.sink_parquet)(path)
    return partial(pl.read_csv if path.suffix == ".csv" else pl.read_parquet, path)


def compare_times(folder: Path, count: int, rounds: int) -> None:
    print(f"{count:,} points: median of {rounds} rounds, and the range of the ratio")
    for suffix in (".csv", ".parquet"):
        for ids in IDS:
            path = folder / f"points{suffix}"
            bare = write(make_points(count, ids), path)
            assert read(path) == bare().height == count
            pairs = [(seconds(partial(read, path)), seconds(bare)) for _ in range(rounds)]
            ours, theirs = (statistics.median(each) * 1000 for each in zip(*pairs, strict=True))
            ratios = [mine / other for mine, other in pairs]
            print(
                f"  {suffix[1:]:8}{ids + ' ids':14}{ours:7.1f} ms, bare {theirs:6.1f} ms: "
                f"{statistics.median(ratios):.2f} times ({min(ratios):.2f} to {max(ratios):.2f})"
            )
    for ids in IDS:
        frame = make_points(200_000, ids).collect()
        taken = statistics.median(seconds(partial(read, frame)) for _ in range(5 * rounds))
        print(f"  a frame of 200,000 with {ids} ids: {taken * 1000:.1f} ms")


def compare_workbooks(folder: Path, count: int) -> None:
    """Processor time for a workbook, beside the bare reads of two libraries."""
    import openpyxl
    from python_calamine import CalamineWorkbook

    path = folder / "points.xlsx"
    make_points(count, "text").collect().write_excel(path)
    readers: dict[str, Callable[[], object]] = {
        "projection, checked": partial(read, path),
        "calamine, bare": lambda: (
            CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()
        ),
        "openpyxl, bare": lambda: list(openpyxl.load_workbook(path, read_only=True).active.values),
    }
    print(f"{count:,} points from xlsx, in processor time")
    for name, action in readers.items():
        start = time.process_time()
        action()
        print(f"  {name:22}{time.process_time() - start:6.2f} s")


def compare_memory(folder: Path, count: int) -> None:
    for suffix in (".csv", ".parquet"):
        for ids in ("rising", "text", "random"):
            for size in (count, 10 * count):
                path = folder / f"points{suffix}"
                write(make_points(size, ids), path)
                command = [sys.executable, __file__, "--measure", str(path)]
                report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
                print(f"  {suffix[1:]:8}{ids + ' ids':12}{size:>12,} points: {report.strip()}")


def measure(path: Path) -> None:
    import psutil

    process, peak, done = psutil.Process(), 0, threading.Event()

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.002):
            peak = max(peak, process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    taken = seconds(partial(read, path))
    done.set()
    watcher.join()
    print(f"{taken:.2f} s, peak {peak / 1e6:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int)
    parser.add_argument("--xlsx", action="store_true")
    parser.add_argument("--rounds", type=int, default=41)
    parser.add_argument("--memory", action="store_true")
    parser.add_argument("--measure", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        return measure(arguments.measure)
    with tempfile.TemporaryDirectory() as folder:
        if arguments.xlsx:
            return compare_workbooks(Path(folder), arguments.points or 200_000)
        arguments.points = arguments.points or 1_000_000
        compare_times(Path(folder), arguments.points, arguments.rounds)
        if arguments.memory:
            compare_memory(Path(folder), arguments.points)


if __name__ == "__main__":
    main()
