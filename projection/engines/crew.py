"""A run's threads. Each takes a piece of work of its own, or else helps another's engine."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import nullcontext

_this_thread = threading.local()


class Crew(ThreadPoolExecutor):
    """An engine that is called on one of these threads starts no more, but asks the others."""

    def __init__(self, threads: int) -> None:
        super().__init__(threads, "projection", setattr, (_this_thread, "crew", self))


def together(work: Callable[[], None], most: int) -> None:
    """Call `work` here, and on any threads that come free meanwhile, up to `most` in all.

    This thread takes part, so that it hears an interrupt.
    """
    if most == 1:
        return work()
    own = getattr(_this_thread, "crew", None)
    with nullcontext(own) if own else Crew(most - 1) as crew:
        helpers = [crew.submit(work) for _ in range(most - 1)]
        try:
            work()
        finally:
            helpers = [helper for helper in helpers if not helper.cancel()]
            wait(helpers)
    for helper in helpers:
        helper.result()
