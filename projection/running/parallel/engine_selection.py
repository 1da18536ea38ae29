"""Which engine runs."""

import os
import warnings
from functools import partial
from importlib import import_module

from projection.engines.contract import Engine, PortfolioEngine
from projection.engines.profiles import run_by_profile
from projection.errors import InputError, suggest

ENGINES = ("native", "polars")


def choose_engine(asked: str | None) -> str:
    """The native engine by default, or Polars, with a warning, where that cannot run."""
    if asked is not None and asked not in ENGINES:
        raise InputError(f"There is no engine {asked!r}. {suggest(str(asked), ENGINES)}")
    if asked == "polars":
        return asked
    try:
        obstacle = import_module("projection.engines.native").unavailable()
    except (ImportError, OSError) as error:
        obstacle = str(error)
    if obstacle is None:
        return "native"
    if asked:
        raise InputError(f"The native engine cannot run here ({obstacle}). Use the polars engine.")
    warnings.warn(
        f"The native engine cannot run here ({obstacle}), so the slower Polars engine is used.",
        stacklevel=2,
    )
    return "polars"


def load_engine(name: str) -> Engine:
    return partial(run_by_profile, import_module(f"projection.engines.{name}").run)


def load_portfolio_engine(name: str) -> PortfolioEngine:
    engine: PortfolioEngine = import_module(f"projection.engines.{name}.portfolio").run_portfolio
    return engine


def choose_threads(asked: int | None) -> int:
    if asked is None:
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if not isinstance(asked, int) or asked < 1:
        raise InputError(f"threads is a whole number from 1, not {asked!r}.")
    return asked
