"""The time. Whoever assembles a daemon or a command hands one `Clock` to all its parts."""

import time


class Clock:
    """The system's. `monotonic` must be the event loop's time too, as sleeps go by that."""

    time_ns = staticmethod(time.time_ns)
    monotonic = staticmethod(time.monotonic)
    time = staticmethod(time.time)
