"""What feeds need of a clock."""

import time
from typing import Protocol


class SupportsTime(Protocol):
    def time(self) -> float: ...

    def monotonic(self) -> float: ...


def library_time() -> float:
    """For public calls, which take no clock. It decides a hint or a cache's age, never a number."""
    return time.time()  # noqa: TID251
