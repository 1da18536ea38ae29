"""An ordered, bounded map over pieces of work, on this machine's threads or on a cluster."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Generic, Protocol, TypeVar

from projection.engines.thread_pool import acquire
from projection.running.config.file_hashes import InputFile

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Answer = TypeVar("Answer")
Answer_co = TypeVar("Answer_co", covariant=True)

_MOST_IN_HAND = 6  # items, so that memory does not grow with the threads


class Pending(Protocol[Answer_co]):
    def result(self) -> Answer_co: ...
    def cancel(self) -> object: ...


class Done(Generic[Answer]):
    """An item whose answer is known already, as from a checkpoint. It keeps its place in a map."""

    def __init__(self, answer: Answer) -> None:
        self._answer = answer

    def result(self) -> Answer:
        return self._answer

    def cancel(self) -> None:
        pass


class Workers:
    """This machine's threads."""

    address: str | None = None

    def __init__(self, threads: int) -> None:
        self.threads = threads

    def can_see(self, files: Iterable[InputFile]) -> bool:
        """Whether workers in other processes all find these very files."""
        return False

    def map(
        self,
        work: Callable[[Shared, Item, int], Answer],
        shared: Shared,
        items: Iterable[Item | Done[Answer]],
    ) -> Generator[Answer, None, None]:
        """`work(shared, item, threads)` for each item, in order, with few in hand at a time.

        `work` is a module's function, and its arguments and answer can be pickled. It may be
        called twice for an item. An error, from it or from `items`, is raised in its turn.
        """
        if self.threads == 1:
            for item in items:
                yield item.result() if isinstance(item, Done) else work(shared, item, 1)
            return
        room = min(self.threads + 1, _MOST_IN_HAND)
        with acquire(self.threads) as pool:
            yield from in_order(
                lambda item: pool.submit(work, shared, item, self.threads), items, lambda: room
            )


def in_order(
    submit: Callable[[Item], Pending[Answer]],
    items: Iterable[Item | Done[Answer]],
    room: Callable[[], int],
) -> Iterator[Answer]:
    pending: deque[Pending[Answer]] = deque()
    remaining, stopped_by = iter(items), None
    try:
        while True:
            try:
                item = next(remaining)
            except StopIteration:
                break
            except Exception as error:
                stopped_by = error
                break
            pending.append(item if isinstance(item, Done) else submit(item))
            del item
            while len(pending) >= room():
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
        if stopped_by:
            raise stopped_by
    finally:
        for each in pending:
            each.cancel()
