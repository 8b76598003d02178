"""The engine run to the end of its input, with the slow fits in line."""

from collections.abc import Callable, Iterable, Iterator

from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.message import Message
from volstream.filters.errors import VolstreamError
from volstream.filters.ticks import EARLIEST_TIME, LATEST_TIME, Ticks


def start_of(batches: list[Ticks]) -> int:
    """The first plausible stamp. Ticks and bars of a history from then on would be look-ahead."""
    stamps = (ticks.rows["time"][ticks.priced] for ticks in batches)
    return next((int(t) for times in stamps for t in times if t >= EARLIEST_TIME), LATEST_TIME)


def to_the_end(
    engine: Engine, batches: Iterable[Ticks], advise: Callable[[str], None]
) -> Iterator[Message]:
    def tell(calendar_after: int | None) -> None:
        for notice in engine.take_notices(calendar_after):
            if notice.code == "history_refused":
                raise VolstreamError(f"{notice.symbol}: {notice.text}")
            advise(f"{notice.symbol}: {notice.text}")

    for ticks in batches:
        for messages in engine.stream(ticks):
            # The calendar is judged at the end: a file may well begin before the open.
            tell(calendar_after=None)
            yield from messages
            yield from (fit.run() for fit in engine.take_fits())
    yield from engine.finish()
    yield from (fit.run() for fit in engine.take_fits())
    tell(calendar_after=1)
