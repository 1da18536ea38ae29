"""Reading and checking on a second thread. Polars and NumPy let go of the GIL while they work."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import polars as pl

from projection.readers.formats.sheet import RowBatch

_WORTH_A_THREAD = 300_000  # rows

_First = TypeVar("_First")
_Other = TypeVar("_Other")


def read_ahead(batches: Iterator[RowBatch]) -> Iterator[RowBatch]:
    """The batches, each being read while the one before it is checked."""
    batch = next(batches, None)
    with ThreadPoolExecutor(1) as reader:
        while batch is not None and not batch.last:
            following = reader.submit(next, batches, None)
            yield batch
            batch = following.result()
    if batch is not None:
        yield batch
        yield from batches


def side_by_side(
    batch: RowBatch,
    first: Callable[[RowBatch], _First],
    others: Sequence[Callable[[RowBatch], _Other]],
) -> tuple[_First, list[_Other]]:
    """Each job's result for the batch. With no batch left to read, two threads share the jobs."""
    if not batch.last or batch.frame.height < _WORTH_A_THREAD or pl.thread_pool_size() == 1:
        return first(batch), [job(batch) for job in others]
    with ThreadPoolExecutor(1) as helper:
        handed = [helper.submit(job, batch) for job in others]
        found = first(batch)
        taken = {n: others[n](batch) for n in reversed(range(len(others))) if handed[n].cancel()}
        return found, [taken[n] if n in taken else each.result() for n, each in enumerate(handed)]
