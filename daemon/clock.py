"""The time. Whoever assembles a daemon or a command hands one `Clock` to all its parts."""

import time


class Clock:
    """The system's. `monotonic` must be the event loop's time too, as sleeps go by that."""

    def time_ns(self) -> int:
        return time.time_ns()

    def time(self) -> float:
        return self.time_ns() / 1e9

    def monotonic(self) -> float:
        return time.monotonic()
