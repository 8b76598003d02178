"""The time. Whoever assembles a daemon or a command hands one `Clock` to all its parts."""

import threading
import time
from typing import Any

_SECOND = 10**9
_LEAST_STEP = _SECOND  # a smaller one is within every margin of the timer
_SETTLING = 900 * _SECOND  # ntpd's classic stepout: it corrects a wrong step within this
_LONGEST_DELAY = 3600 * _SECOND  # of a delayed feed; exchanges ask for 10 to 30 minutes
_READING_SECONDS = 0.1  # a longer reading of both clocks was interrupted


class Clock:
    """The system's. `monotonic` must be the event loop's time too, as sleeps go by that."""

    time_ns = staticmethod(time.time_ns)
    monotonic = staticmethod(time.monotonic)
    time = staticmethod(time.time)

    def witness(self, stamps: Any) -> None:
        """Take note of an array of stamps that have just arrived."""

    def error_seconds(self) -> float:
        """How far the system's clock is ahead of this one."""
        return 0.0


class SteadyClock(Clock):
    """Distrusts a step of the wall clock against the monotonic one.

    A step leaves two possible times. The earlier is taken, as it can only delay the timer, whereas
    the later closes blocks and drops state for good. The later is taken once a tick bears it out,
    as after a suspension.
    """

    def __init__(self, system: Clock, near_seconds: float) -> None:
        """A stamp may be `near_seconds` ahead of a clock that is right."""
        self._system, self.monotonic = system, system.monotonic
        self._near, self._lock = round(near_seconds * _SECOND), threading.Lock()
        # Each of these three is a wall time less the monotonic time.
        self._of_system = self._believed = self._read()[1]
        self._later: int | None = None
        self._stepped_at = 0

    def time_ns(self) -> int:
        with self._lock:
            elapsed, offset = self._read()
            if abs(offset - self._of_system) > _LEAST_STEP:
                self._note_step(elapsed, offset)
            elif self._believed == self._of_system:
                self._believed = offset
            self._of_system = offset
            # No tick could bear out a step as small as its own margin.
            is_small = abs(offset - self._believed) <= 2 * self._near
            if is_small and elapsed > self._stepped_at + _SETTLING:
                self._believed, self._later = offset, None
            return elapsed + self._believed

    def time(self) -> float:
        return self.time_ns() / _SECOND

    def witness(self, stamps: Any) -> None:
        now = self.time_ns()
        with self._lock:
            if self._later is None:
                return
            then = now + self._later - self._believed
            least = max(now + self._near, then - _LONGEST_DELAY)
            if ((stamps > least) & (stamps <= then + self._near)).any():
                is_systems = abs(self._later - self._of_system) <= _LEAST_STEP
                self._believed, self._later = self._of_system if is_systems else self._later, None

    def error_seconds(self) -> float:
        self.time_ns()
        return (self._of_system - self._believed) / _SECOND

    def _note_step(self, elapsed: int, offset: int) -> None:
        former = self._believed, self._later
        if any(own is not None and abs(offset - own) <= _LEAST_STEP for own in former):
            self._believed, self._later = offset, None  # the clock is put right again
        else:
            self._believed, self._later = sorted((self._believed, offset))
            self._stepped_at = elapsed

    def _read(self) -> tuple[int, int]:
        while True:
            before, wall = self.monotonic(), self._system.time_ns()
            if self.monotonic() - before < _READING_SECONDS:
                return (elapsed := round(before * _SECOND)), wall - elapsed
