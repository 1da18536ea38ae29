"""Times `projection` beside its peers, each in a fresh process, and checks that they agree.

Run `python -m benchmarks.speed` from the top of the checkout, on an idle machine. Each figure is
the median of the rounds, with their range. The peers are in the extra `benchmark`.
"""

import argparse
import os
import platform
import tempfile
from pathlib import Path

from benchmarks.speed.measures import MEASURES


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("measures", nargs="*", help=f"any of {', '.join(MEASURES)}; all if none")
    parser.add_argument("--rounds", type=int, default=5, help="processes for each contender")
    parser.add_argument("--scale", type=int, default=1, help="divides the numbers of points")
    options = parser.parse_args()
    if unknown := set(options.measures) - set(MEASURES):
        parser.error(f"there is no measure {unknown.pop()}; choose from {', '.join(MEASURES)}")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    if options.scale != 1:
        print(f"The points are divided by {options.scale}.")
    with tempfile.TemporaryDirectory() as folder:
        # Every contender starts from bytecode, as an installed package does.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = str(Path(folder) / "bytecode")
        os.environ["PROJECTION_CACHE"] = str(Path(folder) / "cache")
        for name in dict.fromkeys(options.measures or MEASURES):
            print(f"\n{name}: {MEASURES[name].__doc__}", flush=True)
            MEASURES[name](Path(folder), options.rounds, options.scale)


if __name__ == "__main__":
    main()
