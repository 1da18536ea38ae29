"""The measures. Each takes a folder to work in, a number of rounds, and a scale for its points."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.speed import by_hand
from benchmarks.speed.timing import check_agreement, contend, execute, race, ratio, show

THREADS = 2
NO_CACHE = {"PROJECTION_CACHE": ""}


def _lacks(*packages):
    absent = [package for package in packages if not find_spec(package)]
    if absent:
        print(f"  Left out: it needs {' and '.join(absent)}, from the extra 'benchmark'.")
    return bool(absent)


def engines(folder, rounds, scale):
    """Basic term, 200,000 points, warm: both engines against heavylight."""
    if _lacks("heavylight"):
        return
    points = {"points": 200_000 // scale}
    ours = points | {"name": "basic_term", "engine": "native"}
    peer, values, everything, polars = race(
        folder,
        rounds,
        {
            "heavylight, tuned: five present values": points | {"name": "heavylight"},
            "native: the same": ours,
            "native: every value and monthly total": ours | {"everything": True},
            "Polars engine: five present values": ours | {"engine": "polars"},
        },
    ).values()
    ratio("native is faster, for the same values", peer, values)
    ratio("native is faster, with every value and total", peer, everything)
    ratio("speed of the Polars engine against heavylight", peer, polars)


def dated(folder, rounds, scale):
    """Basic term, 200,000 points with sex, smoking and dates of issue, warm, every output."""
    race(folder, rounds, {"native": {"name": "dated_basic_term", "points": 200_000 // scale}})


def fastcashflow(folder, rounds, scale):
    """A million 120-month term policies, warm: against fastcashflow, on its own benchmark."""
    if not find_spec("fastcashflow"):
        print("  Left out: it needs fastcashflow, from github.com/seokhoonj/fastcashflow.")
        return
    given = {"name": "fastcashflow_term", "points": 1_000_000 // scale}
    contenders = {"fastcashflow": given | {"side": "theirs"}, "native": given | {"side": "ours"}}
    ratio("native is faster", *race(folder, rounds, contenders).values())


def templates(folder, rounds, scale):
    """Templates on 100,000 points, warm, with every output."""
    for model, steps in (("term", 12), ("universal_life", 12), ("annuity", 12), ("db_pension", 1)):
        given = {"name": "template", "model": model, "steps_per_year": steps}
        race(folder, rounds, {model: given | {"points": 100_000 // scale}})


def lifelib(folder, rounds, scale):
    """Basic term, 10,000 points, warm: against lifelib."""
    if _lacks("lifelib", "modelx"):
        return
    points = {"points": 10_000 // scale}
    contenders = {"lifelib": {"name": "lifelib"}, "native": {"name": "basic_term"}}
    times = race(folder, rounds, {label: points | each for label, each in contenders.items()})
    ratio("native is faster", *times.values())


def kernel(folder, rounds, scale):
    """Basic term, 200,000 points: the engine alone against a loop in C, each with its sorting."""
    if not by_hand.compiler():
        print("  Left out: it needs GCC or Clang.")
        return
    for threads in (1, THREADS):
        given = {"points": 200_000 // scale, "threads": threads}
        loop, factored, ours = race(
            folder,
            rounds,
            {
                f"C, threads = {threads}": given | {"name": "c_loop"},
                "C, with the model's sums factored by hand": given
                | {"name": "c_loop", "factored": True},
                "native kernel": given | {"name": "kernel"},
            },
        ).values()
        ratio("time of the kernel against C", ours, loop)
        ratio("time of the kernel against the factored C", ours, factored)


def products(folder, rounds, scale):
    """Monthly term with zeroized reserves, and universal life, 200,000 points: against NumPy."""
    for model in ("term", "universal_life"):
        given = {"points": 200_000 // scale, "model": model}
        loop = given | {"name": "numpy_loop"}
        contenders = {
            f"{model} in NumPy, with the template's checks": loop | {"checked": True},
            "the same with no checks": loop | {"checked": False},
            "native: the same outputs, with checks": given | {"name": "profit_test"},
        }
        checked, bare, ours = race(folder, rounds, contenders).values()
        ratio("native is faster, for the same work", checked, ours)
        ratio("native is faster, though only it checks", bare, ours)


def threads(folder, rounds, scale):
    """Basic term, a million points, warm, every output: two threads against one."""
    given = {"name": "basic_term", "points": 1_000_000 // scale, "everything": True}
    contenders = {f"threads = {count}": given | {"threads": count} for count in (1, THREADS)}
    ratio("two threads are faster", *race(folder, rounds, contenders).values())


def _write_files(folder, points, formats):
    folder.mkdir()
    contend(folder, {"name": "files", "once": True, "points": points, "formats": formats})
    return folder


def _command(folder, ending, **settings):
    program = Path(sys.executable).with_name("projection" + ".exe" * (os.name == "nt"))
    start = [program] if program.exists() else ["projection"]
    return execute(
        [*start, "run", folder / f"{ending}.toml", "--no-excel", "--out", folder / "out"],
        **settings,
    )


def _net_value(folder):
    """In a process of its own: a child's peak memory starts from what its parent holds."""
    read = (
        "import polars, sys; "
        "print(polars.read_parquet(sys.argv[1], columns=['pv_net_cashflow']).sum().item())"
    )
    return np.array(
        float(execute([sys.executable, "-c", read, folder / "out" / "values.parquet"]).printed)
    )


def command(folder, rounds, scale):
    """The whole command on 10,000 points, with no workbook, against the heavylight script."""
    if _lacks("heavylight", "pandas"):
        return
    folder = _write_files(folder / "command", 10_000 // scale, ["csv"])
    script = [sys.executable, Path(__file__).with_name("in_heavylight.py"), folder]
    kept = {"PROJECTION_CACHE": str(folder / "cache")}
    expected = np.array(float(execute(script).printed))
    _command(folder, "csv", **kept)
    check_agreement("the command", [_net_value(folder)], [expected])
    times = [
        (execute(script), _command(folder, "csv", **NO_CACHE), _command(folder, "csv", **kept))
        for _ in range(3 * rounds)
    ]
    peer, first, later = ([1000 * run.seconds for run in runs] for runs in zip(*times, strict=True))
    show("the heavylight script", peer, "ms")
    show("projection run, compiling its kernel", first, "ms")
    show("projection run, with the kernel from an earlier run", later, "ms")
    ratio("time of a first run against the script", first, peer)
    ratio("time of a later run against the script", later, peer)


def scaling(folder, rounds, scale):
    """The whole command from 1 to 10 million points."""
    formats = ["parquet", "csv"]
    folders = [_write_files(folder / f"{n}m", n * 1_000_000 // scale, formats) for n in (1, 10)]
    answers = []
    for ending in formats:
        small, large = zip(
            *[[_command(each, ending) for each in folders] for _ in range(rounds)], strict=True
        )
        answers.append([_net_value(each) for each in folders])
        if ending == "parquet":
            bare = [contend(folders[1], {"name": "bare_files", "once": True})[0] for _ in large]
            show("Polars reads the 10 million, and writes their results", bare, "s")
            ratio("time of the command against that", [run.seconds for run in large], bare)
        for label, runs in (("1 million", small), ("10 million", large)):
            peaks = [run.megabytes for run in runs]
            show(f"{ending}, {label}", [run.seconds for run in runs], "s")
            show("its peak memory", peaks, "MB")
        for label, field in (("time", "seconds"), ("peak memory", "megabytes")):
            figures = ([getattr(run, field) for run in runs] for runs in (large, small))
            ratio(f"{label} of 10 million against 1 million", *figures)
    check_agreement("CSV", *answers)


def compiling(folder, rounds, _scale):
    """A first run of a large product on a few points: planning and compiling."""
    for columns in (250, 1000, 2000):
        given = {"name": "large_product", "columns": columns, "once": True}
        runs = [contend(folder, given | {"engine": "native"}, **NO_CACHE) for _ in range(rounds)]
        if columns == 250:
            check_agreement("native", runs[0][1], contend(folder, given | {"engine": "polars"})[1])
        times = [seconds for seconds, _ in runs]
        show(f"{columns} columns", times, "s")


_EVERY = (engines, dated, fastcashflow, lifelib, kernel, products, templates, threads, command)
MEASURES = {measure.__name__: measure for measure in (*_EVERY, scaling, compiling)}
