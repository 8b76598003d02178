"""The engine run to the end of its input, with the slow fits in line."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.message import Message
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.notices import Notice
from volstream.filters.inputs.ticks import EARLIEST_TIME, LATEST_TIME, Ticks

Advise = Callable[[str], None]


class Account(NamedTuple):
    """Ticks taken, and dropped by reason."""

    counts: dict[str, int]
    by_symbol: dict[str, dict[str, int]]


def start_of(batches: list[Ticks]) -> int:
    """The first plausible stamp. Ticks and bars of a history from then on would be look-ahead."""
    stamps = (ticks.rows["time"][ticks.priced] for ticks in batches)
    return next((int(t) for times in stamps for t in times if t >= EARLIEST_TIME), LATEST_TIME)


def tell(notices: Iterable[Notice], advise: Advise) -> None:
    for notice in notices:
        if notice.code == "history_refused":
            raise VolstreamError(f"{notice.symbol}: {notice.text}")
        advise(f"{notice.symbol}: {notice.text}")


class Offline:
    def __init__(self, engine: Engine, advise: Advise) -> None:
        self._engine, self._advise = engine, advise

    def messages(self, batches: Iterable[Ticks]) -> Iterator[Message]:
        for ticks in batches:
            for messages in self._engine.stream(ticks):
                # The calendar is judged at the end: a file may well begin before the open.
                tell(self._engine.take_notices(calendar_after=None), self._advise)
                yield from messages
                yield from (fit.run() for fit in self._engine.take_fits())

    def clocks(self) -> dict[str, int | None]:
        return {symbol: self._engine.clock(symbol) for symbol in self._engine.symbols}

    def finish(self) -> Iterator[Message]:
        yield from self._engine.finish()
        yield from (fit.run() for fit in self._engine.take_fits())
        tell(self._engine.take_notices(calendar_after=1), self._advise)

    def account(self) -> Account:
        return Account(self._engine.counts(), self._engine.counts_by_symbol(self._engine.symbols))


def to_the_end(engine: Engine, batches: Iterable[Ticks], advise: Advise) -> Iterator[Message]:
    run = Offline(engine, advise)
    yield from run.messages(batches)
    yield from run.finish()
