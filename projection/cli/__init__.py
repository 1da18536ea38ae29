"""The command line: argument parsing and printing only."""

import gc
import os
import sys


def main() -> None:
    """The `projection` command."""
    # Commands keep compiled kernels, except one that writes nothing and one that trusts nothing.
    if sys.argv[1:2] in (["check"], ["verify"]):
        os.environ["PROJECTION_CACHE"] = ""
    os.environ.setdefault("PROJECTION_CACHE", "user")
    gc.set_threshold(100_000)  # importing makes many objects and no garbage
    from projection.cli.app import start

    try:
        start()
    finally:
        gc.freeze()  # or Python searches them all for cycles as it exits
