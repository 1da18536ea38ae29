"""The nested risk margin of monthly points, beside their plain run and beside lifelib.

Run with `python benchmarks/capital.py`. For `term`, the target is at most 25 times the plain run,
in memory that does not grow with the points. Times are processor time on one thread.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

import projection

SAMPLES = Path(__file__).parent.parent / "model_points"
MONTHLY = {"steps_per_year": 12, "threads": 1}
PEAK = """
import resource, sys, projection
projection.capital("term", sys.argv[1], steps_per_year=12, threads=1)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def points_of(template: str, count: int) -> pl.DataFrame:
    sample = pl.read_csv(SAMPLES / f"{template}.csv")
    return sample[np.arange(count) % sample.height].with_columns(point_id=np.arange(count))


def seconds(work: Callable[[], object], repeats: int) -> float:
    """The best of some runs, after one that compiles."""
    work()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def compare(template: str, count: int, repeats: int) -> None:
    points = points_of(template, count)
    plain = seconds(lambda: projection.run(template, points, **MONTHLY), repeats)
    nested = seconds(lambda: projection.capital(template, points, **MONTHLY).risk_margin, repeats)
    print(f"{template:15}{count:9,}{plain:9.3f} s{nested:9.3f} s{nested / plain:8.1f} x")


def peak_memory(count: int) -> float:
    """In megabytes on Linux, of a process that reads so many points from a file."""
    with tempfile.TemporaryDirectory() as folder:
        points_of("term", count).write_parquet(path := Path(folder) / "points.parquet")
        return float(subprocess.check_output([sys.executable, "-c", PEAK, path]))


def lifelib_seconds() -> float:
    """The risk margin of the first policy of its TradLife_A_EX1, which runs for 15 years."""
    import lifelib
    import modelx

    folder = Path(lifelib.__file__).parent / "libraries" / "annuallife" / "TradLife_A_EX1"
    model = modelx.read_model(folder)
    start = time.process_time()
    model.Projection[0].risk_margin(0)
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=100_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only-ratios", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(f"{'':15}{'points':>9}{'plain run':>11}{'capital':>11}{'ratio':>10}")
    compare("term", options.points, options.repeats)
    compare("universal_life", options.points // 10, options.repeats)
    if options.only_ratios:
        return
    for count in (4 * options.points, 12 * options.points):
        print(f"Peak memory for {count:,} term points: {peak_memory(count):.0f} MB")
    one = points_of("term", 1).with_columns(policy_term=15)
    own = seconds(lambda: projection.capital("term", one, threads=1).risk_margin, options.repeats)
    print(f"One 15-year policy, yearly: {own:.3f} s. lifelib: {lifelib_seconds():.3f} s")


if __name__ == "__main__":
    main()
