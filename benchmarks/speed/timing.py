"""Runs contenders in fresh processes, checks that they agree, and prints ratios."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

CHECKOUT = Path(__file__).resolve().parents[2]


class Finished(NamedTuple):
    seconds: float
    megabytes: float
    printed: str


def execute(command, **settings):
    """The time and the peak memory of a command. `settings` are added to its environment."""
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, cwd=CHECKOUT, env=os.environ | settings)
        peak = _wait(process)
        seconds = time.perf_counter() - start
        output.seek(0)
        if process.returncode:
            sys.exit(f"This failed: {' '.join(map(str, command))}\n{output.read()}")
        return Finished(seconds, peak / 1e6, output.read())


def _wait(process):
    if hasattr(os, "wait4"):
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    import psutil

    peak = 0
    while process.poll() is None:
        try:
            family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(True)]
            peak = max(peak, *(member.memory_info().peak_wset for member in family))
        except psutil.Error:
            pass
        time.sleep(0.005)
    return peak


def contend(folder, options, **settings):
    """A contender's best time, and its answers."""
    command = [sys.executable, "-m", "benchmarks.speed.contenders", folder, json.dumps(options)]
    seconds = float(execute(command, **settings).printed.split()[-1])
    with np.load(folder / "answers.npz") as saved:
        return seconds, list(saved.values())


def check_agreement(label, found, expected):
    for mine, theirs in zip(found, expected, strict=True):
        allowed = 1e-9 * np.abs(theirs) + 1e-11 * np.abs(theirs).max()
        if np.shape(mine) != np.shape(theirs) or not np.all(np.abs(mine - theirs) <= allowed):
            sys.exit(f"The answers of {label} differ from those of the first contender.")


def race(folder, rounds, contenders):
    """Each contender's time in each round. They take turns, so a busy moment is shared."""
    times, first = {label: [] for label in contenders}, None
    for _ in range(rounds):
        for label, options in contenders.items():
            seconds, answers = contend(folder, options)
            first = first or answers
            check_agreement(label, answers, first)
            times[label].append(seconds)
    for label, each in times.items():
        show(label, [1000 * seconds for seconds in each], "ms")
    return times


def show(label, figures, unit):
    digits = 0 if min(figures) >= 100 else 1 if min(figures) >= 10 else 2
    middle, low, high = (f"{f(figures):,.{digits}f}" for f in (statistics.median, min, max))
    print(f"  {label:<58}{middle:>8} {unit:<6}({low} to {high})", flush=True)


def ratio(label, above, below):
    show(label, [a / b for a, b in zip(above, below, strict=True)], "times")
