"""What the later models are told of the events, for a run of blocks."""

from typing import NamedTuple

from volstream.filters.core.base import Ints, Records
from volstream.filters.core.rows import Row, Rows
from volstream.filters.events.agenda import Agenda
from volstream.filters.events.wave import Aftermath


class EventRow(Aftermath):
    """One block. Where no event bears on it the shares are 1, and the rest 0."""

    kinds: int = 0  # that the symbol knows
    ordinary_share: float = 1.0  # of the block's variance
    session_share: float = 1.0  # the same for the session so far
    usual_excess: float = 0.0  # the mean log of a session's variance over its ordinary part
    gap: float = 0.0  # the variance that was expected of events in the gap before the block
    tomorrow: float = 0.0  # and that is expected of those in the next session
    unseen: int = -1  # among those, as in `Ahead`
    has_news: bool = False  # events lie in the block or in that gap, or the calendar has changed


class Bounds(Row):
    """Of the agenda."""

    open: int
    close: int
    last_close: int  # of the next session
    block_seconds: int
    fingerprint: int


class EventInputs(NamedTuple):
    """For kernels."""

    sessions: Records  # one row of `Bounds`
    entries: Records
    parts: Ints  # by block
    kinds: Records  # by row


class EventOutput(NamedTuple):
    rows: Rows[EventRow]
    inputs: EventInputs
    agenda: Agenda
