"""The ordered map on a Dask cluster. Dask schedules it, and repeats what a dead worker held."""

import logging
import pickle
import re
import sys
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from types import ModuleType
from typing import Any, Generic

from projection.errors import InputError, ProjectionError
from projection.running.config.file_hashes import InputFile, are_seen
from projection.running.parallel.engine_selection import choose_threads
from projection.running.parallel.executor import Answer, Done, Item, Shared, Workers, in_order
from projection.version import __version__

PATIENCE = 600
"""Seconds for which a run waits while the cluster has no worker."""

_LOOPBACK = "127.0.0.1"
_MOST_LOCAL = 256
_CARRY_ON = "If the run has an output folder, --resume carries on from its finished chunks."


class ClusterError(ProjectionError):
    """The cluster failed, through no fault of the model or the data."""


class Cluster(Workers):
    """`threads` is what each piece of work may use, in whichever worker it runs."""

    def __init__(self, client: Any, threads: int, address: str) -> None:
        super().__init__(threads)
        self.address, self._client = address, client
        self._slots, self._counted = 0, 0.0

    def can_see(self, files: Iterable[InputFile]) -> bool:
        answers = self._client.run(are_seen, list(files), on_error="return")
        return all(answer is True for answer in answers.values())

    def map(
        self,
        work: Callable[[Shared, Item, int], Answer],
        shared: Shared,
        items: Iterable[Item | Done[Answer]],
    ) -> Generator[Answer, None, None]:
        # As a task and not as scattered data, so that Dask can make it again if its holder dies.
        # As bytes, so that Dask looks for no tasks of its own inside.
        common = self._submit(pickle.loads, pickle.dumps(shared))
        order = iter(range(0, -sys.maxsize, -1))

        def submit(item: Item) -> "_Pending[Answer]":
            arguments = (work, common, pickle.dumps(item), self.threads, __version__)
            return _Pending(self, self._submit(_attempt, *arguments, priority=next(order)))

        yield from in_order(submit, items, lambda: 2 * self.slots() + 1)

    def slots(self) -> int:
        """How many pieces the cluster works on at once. Workers may come and go."""
        if time.monotonic() - self._counted > 1:
            with _plainly():
                self._slots = sum(self._client.nthreads().values())
            self._counted = time.monotonic()
        return self._slots

    def _submit(self, *call: Any, priority: int = 0) -> Any:
        with warnings.catch_warnings(), _plainly():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(*call, pure=False, priority=priority)


class _Pending(Generic[Answer]):
    def __init__(self, cluster: Cluster, future: Any) -> None:
        self._cluster, self._future = cluster, future

    def result(self) -> Answer:
        staffed = time.monotonic()
        while True:
            with _plainly():
                if (packed := self._wait()) is not None:
                    break
            if self._cluster.slots():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > PATIENCE:
                raise ClusterError(f"The cluster has had no worker for {PATIENCE} s. {_CARRY_ON}")
        answer: Answer = pickle.loads(packed)
        if isinstance(answer, _Raised):
            raise answer.error
        return answer

    def _wait(self) -> bytes | None:
        try:
            packed: bytes = self._future.result(timeout=1)
        except TimeoutError:
            return None
        return packed

    def cancel(self) -> None:
        self._future.release()


class _Raised:
    """An error as an answer, so that no worker logs it and the user reads it once."""

    def __init__(self, error: Exception) -> None:
        self.error = error


def _attempt(
    work: Callable[[Any, Any, int], object], shared: object, item: bytes, threads: int, release: str
) -> bytes:
    try:
        if release != __version__:
            raise ClusterError(
                f"A worker has projection {__version__}, and this machine has {release}. "
                "Install the same release everywhere."
            )
        return pickle.dumps(work(shared, pickle.loads(item), threads))
    except (ProjectionError, OSError) as error:
        return pickle.dumps(_Raised(error))


@contextmanager
def _plainly() -> Iterator[None]:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker
    from distributed.client import ClosedClientError

    try:
        yield
    except KilledWorker:
        raise ClusterError(
            "Several workers died on the same chunk, most likely for want of memory. Give them "
            "more, or start afresh with a smaller --chunk-size."
        ) from None
    except ImportError as error:
        raise ClusterError(
            f"A worker lacks a package ({error}). Install actuarial-projection[cluster] on each."
        ) from None
    except (CancelledError, ClosedClientError, OSError):
        raise ClusterError(f"The connection to the cluster was lost. {_CARRY_ON}") from None


@contextmanager
def open_cluster(given: Any, threads: int | None) -> Iterator[Cluster]:
    """A client that the user gave is left open."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            'A cluster needs Dask. Install it with: pip install "actuarial-projection[cluster]"'
        ) from None
    with ExitStack() as stack:
        client: Any = given
        address = given if isinstance(given, str) else "a Dask client"
        if isinstance(given, str) and (local := re.fullmatch(r"local:([1-9]\d*)", given)):
            count = int(local[1])
            threads = threads or max(choose_threads(None) // count, 1)
            client = stack.enter_context(_local_client(count, threads))
        elif isinstance(given, str) and re.fullmatch(r"(\w+://)?(?!local:)\S+:\d+", given):
            # Dask would log a traceback for a lost connection, which we report in a sentence.
            log = logging.getLogger("distributed.client")
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL)
            client = stack.enter_context(_connected(given))
        elif not isinstance(given, distributed.Client):
            raise InputError(
                f"The cluster cannot be {given!r}. Give local:4 for four workers on this machine, "
                "a scheduler's address such as tcp://host:8786, or a Dask client."
            )
        cluster = Cluster(client, threads or 1, address)
        if not cluster.slots():
            warnings.warn("The cluster has no worker yet. Waiting for one.", stacklevel=1)
        yield cluster


def _connected(address: str) -> Any:
    from distributed import Client

    try:
        return Client(address, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler could be reached at {address} ({error}). Check the address, that "
            "the scheduler is running, and for tls:// Dask's own TLS settings."
        ) from None


@contextmanager
def _local_client(count: int, threads: int) -> Iterator[Any]:
    import dask
    from distributed import Client, LocalCluster

    if count > _MOST_LOCAL:
        raise InputError(f"A local cluster has up to {_MOST_LOCAL} workers, not {count:,}.")
    settings: dict[str, Any] = {
        "distributed.nanny.pre-spawn-environ.POLARS_MAX_THREADS": threads,
        # Dask would hand memory back to the system so eagerly that every array costs page faults.
        "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
        # With no dashboard, Dask's watch on itself would only take time from the work.
        "distributed.worker.profile.enabled": False,
        "distributed.admin.system-monitor.interval": "10s",
        "distributed.admin.system-monitor.gil.enabled": False,
        "distributed.admin.tick.interval": "1s",
    }
    options: dict[str, Any] = {
        "n_workers": count,
        "threads_per_worker": 1,
        "host": _LOOPBACK,
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
        "memory_limit": None,
        "silence_logs": logging.CRITICAL,
    }
    with (
        dask.config.set(settings),
        _as_if_no_script(),
        LocalCluster(**options) as cluster,  # type: ignore[no-untyped-call]
        Client(cluster, set_as_default=False) as client,  # type: ignore[no-untyped-call]
    ):
        yield client


@contextmanager
def _as_if_no_script() -> Iterator[None]:
    """A new process would run the user's script again, and so start a cluster of its own."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main
