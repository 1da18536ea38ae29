"""A run's threads. Each takes a piece of work of its own, or else helps another's engine."""

import os
import threading
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext

_this_thread = threading.local()


class ThreadPool(ThreadPoolExecutor):
    """An engine that is called on one of these threads starts no more, but asks the others."""

    def __init__(self, threads: int) -> None:
        super().__init__(
            threads, "projection", setattr, (_this_thread, "pool", weakref.proxy(self))
        )


_idle: dict[tuple[int, int], ThreadPool] = {}  # by process and size: a fork has none of the threads


@contextmanager
def acquire(threads: int) -> Iterator[ThreadPool]:
    """The last run's pool if it is free, since new threads are slow to get memory of their own."""
    key = (os.getpid(), threads)
    pool = _idle.pop(key, None) or ThreadPool(threads)
    try:
        yield pool
    except BaseException:
        pool.shutdown(wait=False, cancel_futures=True)
        raise
    _idle.clear()  # the threads of a pool end once nothing holds it
    _idle[key] = pool


def run_in_parallel(work: Callable[[], None], threads: int, *, most: int) -> None:
    """Call `work` here, and on any of the `threads` that come free meanwhile, up to `most` in all.

    This thread takes part, so that it hears an interrupt.
    """
    if not (others := min(threads, most) - 1):
        return work()
    own = getattr(_this_thread, "pool", None)
    with nullcontext(own) if own else acquire(threads) as pool:
        # A cancelled call stays in the queue until its turn, so it must not keep the work's arrays.
        wanted = [work]
        helpers = [pool.submit(lambda: wanted[0]()) for _ in range(others)]
        try:
            work()
        finally:
            helpers = [helper for helper in helpers if not helper.cancel()]
            wait(helpers)
            wanted.clear()
    for helper in helpers:
        helper.result()
