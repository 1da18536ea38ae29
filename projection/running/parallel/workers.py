"""Opens the workers that a run asks for: this machine's threads, or a cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from projection.running.parallel.engine_selection import choose_threads
from projection.running.parallel.executor import Workers


@contextmanager
def open_workers(threads: int | None = None, cluster: Any = None) -> Iterator[Workers]:
    """`cluster` is "local:N", a scheduler's address or a Dask client."""
    count = choose_threads(threads)
    if cluster is None:
        yield Workers(count)
        return
    from projection.running.parallel.dask_executor import open_cluster

    with open_cluster(cluster, threads) as workers:
        yield workers
