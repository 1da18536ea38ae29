"""One contender in a process of its own: `python -m benchmarks.speed.contenders FOLDER JSON`.

It prints its best time in seconds, and leaves its answers in the folder. Each contender is a
function that makes its inputs and returns the work to be timed.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.speed import portfolios

LONGEST_SECONDS = 4  # for which a contender is repeated
MOST_REPEATS = 200
ROWS_AT_ONCE = 1_000_000


def _basic_term(points):
    return portfolios.basic_term_points(points), portfolios.basic_term_tables()


def _profit_test(model, points):
    tables = portfolios.profit_tables(with_account=model == "universal_life")
    return getattr(portfolios, f"{model}_points")(points), tables


def heavylight(_folder, points):
    from benchmarks.speed.in_heavylight import present_values

    inputs = _basic_term(points)
    return lambda: present_values(*inputs)


def lifelib(_folder, points):
    from benchmarks.speed.in_lifelib import prepare

    return prepare(*_basic_term(points))


def fastcashflow_term(_folder, points, side):
    from benchmarks.speed import in_fastcashflow

    return getattr(in_fastcashflow, side)(in_fastcashflow.points(points))


def c_loop(folder, points, threads, factored=False):
    from benchmarks.speed.by_hand import prepare

    return prepare(*_basic_term(points), folder, threads, factored=factored)


def numpy_loop(_folder, points, model, checked):
    from benchmarks.speed import in_numpy

    inputs = _profit_test(model, points)
    return lambda: in_numpy.profit_test(getattr(in_numpy, model), *inputs, checked=checked)


def kernel(_folder, points, threads):
    from benchmarks.speed import in_projection

    return in_projection.kernel(*_basic_term(points), threads)


def basic_term(_folder, points, everything=False, **options):
    from benchmarks.speed import in_projection

    return in_projection.basic_term(*_basic_term(points), everything=everything, **options)


def profit_test(_folder, points, model, **options):
    from benchmarks.speed import in_projection

    return in_projection.profit_test(model, *_profit_test(model, points), **options)


def dated_basic_term(_folder, points):
    from benchmarks.speed import in_projection

    return in_projection.dated_basic_term(*_basic_term(points))


def template(_folder, points, model, steps_per_year):
    from benchmarks.speed import in_projection

    return in_projection.template(model, points, steps_per_year)


def bare_files(folder):
    """The least that a run from file to file must do: read the points, and write the results."""
    import polars as pl

    results = pl.read_parquet(folder / "out" / "values.parquet")

    def work():
        pl.read_parquet(folder / "points.parquet")
        results.write_parquet(folder / "bare.parquet", compression="lz4")
        return []

    return work


def large_product(_folder, columns, engine):
    from benchmarks.speed import in_projection

    run = in_projection.large_product(columns)
    return lambda: run(engine)


def files(folder, points, formats):
    """No contender, but the files that the commands read, with a run file for each format."""
    import polars as pl

    def write():
        for name, table in portfolios.basic_term_tables().items():
            pl.DataFrame(table).write_csv(folder / f"{name}.csv")
        frame = pl.concat(
            pl.DataFrame(portfolios.basic_term_points(min(ROWS_AT_ONCE, points - i), i + 1))
            for i in range(0, points, ROWS_AT_ONCE)
        )
        for ending in formats:
            getattr(frame, f"write_{ending}")(folder / f"points.{ending}")
            lines = ['product = "basic_term"', f'points = "points.{ending}"', "steps_per_year = 12"]
            lines += [
                "[assumptions]",
                *(f'{n} = "{n}.csv"' for n in portfolios.basic_term_tables()),
            ]
            (folder / f"{ending}.toml").write_text("\n".join(lines), encoding="utf-8")
        return []

    return write


def main(folder, options):
    name, once = options.pop("name"), options.pop("once", False)
    work = globals()[name](folder, **options)
    times = []
    while len(times) < (1 if once else 2) or not (
        once or sum(times) > LONGEST_SECONDS or len(times) > MOST_REPEATS
    ):
        answers = None  # so that each repeat finds memory as the last one did
        start = time.perf_counter()
        answers = work()
        times.append(time.perf_counter() - start)
    np.savez(folder / "answers.npz", *map(np.asarray, answers))
    print(min(times))


if __name__ == "__main__":
    main(Path(sys.argv[1]), json.loads(sys.argv[2]))
