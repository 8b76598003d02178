"""Trading sessions, as the estimators see them."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True, slots=True)
class Session:
    """One trading day.

    Attributes
    ----------
    date
        Its name, as YYYY-MM-DD.
    spans
        Each is `[open, close)` in epoch seconds; a lunch break makes two.
    regular_seconds
        The trading time of a regular session, which a half day falls short of.

    Examples
    --------
    >>> from volstream.feeds import get_calendar
    >>> session = get_calendar("XNYS").session_at(1704205800)
    >>> session.date, session.seconds
    ('2024-01-02', 23400)
    """

    date: str
    spans: tuple[tuple[int, int], ...]
    regular_seconds: int

    @property
    def open(self) -> int:
        return self.spans[0][0]

    @property
    def close(self) -> int:
        return self.spans[-1][1]

    @property
    def seconds(self) -> int:
        return sum(end - start for start, end in self.spans)


class Calendar(Hashable, Protocol):
    """When a market is open."""

    name: str
    sessions_per_year: float

    def session_at(self, second: int) -> Session:
        """The session in progress at this epoch second, or else the next one."""
