"""Reading ahead of the consumer, on another core."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from volstream.feeds.files.streams.stream import Batch


def read_ahead(batches: Iterator[Batch], depth: int) -> Iterator[Batch]:
    """The same batches and errors. Not for pipes: leaving waits for the read in progress."""
    pool = ThreadPoolExecutor(1, "volstream-reader")
    try:
        coming = deque(pool.submit(next, batches, None) for _ in range(depth))
        while (batch := coming.popleft().result()) is not None:
            coming.append(pool.submit(next, batches, None))
            yield batch
    finally:
        pool.shutdown(cancel_futures=True)
