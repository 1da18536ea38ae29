"""Compiles and calls by_hand.c."""

import ctypes
import platform
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

TASK, YEARS, MONTHS, AGES = 16_384, 32, 480, 64  # as in by_hand.c
FIELDS = ("age_at_entry", "policy_term", "policy_count", "sum_assured", "duration_mth")


def compiler():
    return next(filter(None, map(shutil.which, ("cc", "gcc", "clang"))), None)


def _build(folder, factored):
    library = folder / f"by_hand_{factored}.so"
    on_x86 = platform.machine().lower() in ("x86_64", "amd64")
    options = ["-march=native", "-mprefer-vector-width=512"] if on_x86 else ["-mcpu=native"]
    options += ["-O3", "-fno-math-errno", "-fno-trapping-math", *["-DFACTORED"] * factored]
    source = Path(__file__).with_suffix(".c")
    if not library.exists():
        subprocess.run(
            [compiler(), *options, "-shared", "-fPIC", source, "-o", library], check=True
        )
    task = ctypes.CDLL(str(library)).task
    task.argtypes, task.restype = [ctypes.c_void_p, ctypes.c_int64, ctypes.c_void_p], None
    return task


def _basis(tables):
    mortality, premiums = np.zeros((AGES + 64, 6)), np.zeros((AGES, YEARS))
    for array, name in ((mortality, "mortality"), (premiums, "premium_rate")):
        *keys, rates = tables[name].values()
        array[tuple(keys)] = rates
    years, t = np.arange(YEARS), np.arange(MONTHS)
    survive = (1 - mortality[np.arange(AGES)[:, None] + years, years.clip(0, 5)]) ** (1 / 12)
    persist = (1 - np.maximum(0.10 - 0.02 * years, 0.02)) ** (1 / 12)
    discount = (1 + tables["spot_rate"]["rate"][t // 12]) ** (-t / 12)
    return [1 - survive, survive * persist, premiums, discount, 5 * 1.01 ** (t / 12)]


def prepare(points, tables, folder, threads, *, factored):
    """A function that gives the five present values, from points in any order."""
    task = _build(folder, factored)
    size = len(points["point_id"])
    arrays = [np.ascontiguousarray(points[name], dtype=float) for name in FIELDS] + _basis(tables)
    pool = ThreadPoolExecutor(threads)

    def present_values():
        values = np.empty((5, size))
        model = np.array([*(array.ctypes.data for array in (*arrays, values)), size])
        starts = iter(range(0, size, TASK))

        def work():
            scratch = np.empty(4 * TASK)
            for start in starts:
                task(model.ctypes.data, start, scratch.ctypes.data)

        others = [pool.submit(work) for _ in range(threads - 1)]
        work()
        for other in others:
            other.result()
        return list(values)

    return present_values
