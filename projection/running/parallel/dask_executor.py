"""The ordered map on a Dask cluster. Dask schedules it, and repeats what a dead worker held."""

import asyncio
import logging
import os
import pickle
import re
import sys
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, wait
from contextlib import ExitStack, contextmanager
from functools import lru_cache, partial
from types import ModuleType
from typing import Any, Generic

from projection.errors import InputError, ProjectionError
from projection.running.config.file_hashes import InputFile, are_seen
from projection.running.parallel.engine_selection import choose_threads
from projection.running.parallel.executor import Answer, Done, Item, Shared, Workers, in_order
from projection.version import exact_version

PATIENCE = 600
"""Seconds for which a run waits while the cluster has no worker."""

_LOOPBACK = "127.0.0.1"
_MOST_LOCAL = 256
_CARRY_ON = "If the run has an output folder, --resume carries on from its finished chunks."
_LOST = f"The connection to the cluster was lost. {_CARRY_ON}"


class ClusterError(ProjectionError):
    """The cluster failed, through no fault of the model or the data."""


class Cluster(Workers):
    """`threads` is what each piece of work may use, in whichever worker it runs."""

    def __init__(self, client: Any, threads: int, address: str) -> None:
        super().__init__(threads)
        self.address, self._client = address, client
        self._slots, self._counted = 0, 0.0

    def can_see(self, files: Iterable[InputFile]) -> bool:
        call = pickle.dumps(partial(are_seen, list(files)))
        with _plainly():
            answers = self._client.run(_if_same_version(), call, on_error="return")
        return all(answer is True for answer in answers.values())

    def map(
        self,
        work: Callable[[Shared, Item, int], Answer],
        shared: Shared,
        items: Iterable[Item | Done[Answer]],
    ) -> Generator[Answer, None, None]:
        # As a task and not as scattered data, so that Dask can make it again if its holder dies.
        # As bytes, so that a worker unpickles nothing of ours before its version is checked.
        common = self._submit(bytes, pickle.dumps((os.urandom(8), work, shared)))
        checked, order = _if_same_version(), iter(range(0, -sys.maxsize, -1))

        def submit(item: Item) -> "_Pending[Answer]":
            call = pickle.dumps(partial(_attempt, pickle.dumps(item), self.threads))
            return _Pending(self, self._submit(checked, call, common, priority=next(order)))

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
        packed = self._download()
        if isinstance(packed, str):
            raise ClusterError(
                f"A worker has {packed}, and this machine has projection {exact_version()}. "
                "Install the same release on every machine, and restart the workers."
            )
        answer: Answer = pickle.loads(packed)
        if isinstance(answer, _Raised):
            raise answer.error
        return answer

    def _download(self) -> bytes | str:
        """A timeout on Dask's own `result` would cut a slow transfer short, and start it again."""

        async def fetch() -> Any:
            return await self._future

        loop = self._future.client.loop
        if loop is None or not loop.asyncio_loop.is_running():
            raise ClusterError(_LOST)
        transfer = asyncio.run_coroutine_threadsafe(fetch(), loop.asyncio_loop)
        staffed = time.monotonic()
        try:
            while not wait([transfer], timeout=1).done:
                if self._cluster.slots():
                    staffed = time.monotonic()
                elif time.monotonic() - staffed > PATIENCE:
                    raise ClusterError(
                        f"The cluster has had no worker for {PATIENCE} s. {_CARRY_ON}"
                    )
            with _plainly():
                packed: bytes | str = transfer.result()
            return packed
        finally:
            transfer.cancel()

    def cancel(self) -> None:
        self._future.release()


class _Raised:
    """An error as an answer, so that no worker logs it and the user reads it once."""

    def __init__(self, error: Exception) -> None:
        self.error = error


def _if_same_version() -> Callable[..., object]:
    """A function that makes a pickled call on a worker, or else says what that worker has.

    Dask sends a local function's code and not its name, so this runs whatever is installed there.
    """
    wanted = exact_version()

    def projection_task(call: bytes, *arguments: object) -> object:
        import pickle

        try:
            from projection import version
        except ImportError:
            return "no projection package"
        found = (
            version.exact_version() if hasattr(version, "exact_version") else version.__version__
        )
        return pickle.loads(call)(*arguments) if found == wanted else f"projection {found}"

    return projection_task


# Once for each map on each worker. Random bytes in it keep two maps from sharing objects.
_unpickled = lru_cache(maxsize=2)(pickle.loads)


def _attempt(item: bytes, threads: int, common: bytes) -> bytes:
    try:
        (_, work, shared), given = _unpickled(common), pickle.loads(item)
    except Exception as error:
        advice = "Install the same versions of Python, Polars and NumPy on every machine."
        failure = ClusterError(f"A worker could not read the work sent to it ({error}). {advice}")
        return pickle.dumps(_Raised(failure))
    try:
        return pickle.dumps(work(shared, given, threads))
    except (ProjectionError, OSError) as error:
        return pickle.dumps(_Raised(error))


@contextmanager
def _plainly() -> Iterator[None]:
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
        raise ClusterError(_LOST) from None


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
