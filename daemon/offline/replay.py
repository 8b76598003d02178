"""The engine run to the end of its input, with the slow fits in line, on one core or several."""

import itertools
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

from volstream.daemon.engine.calendar_notice import calendar_notice
from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.message import Message
from volstream.daemon.engine.past import History
from volstream.daemon.engine.profiles import Profiles
from volstream.daemon.engine.settings import EngineSettings
from volstream.daemon.offline.shares import Shares, blocks_in, worth_dividing
from volstream.daemon.offline.stages import LaterStages
from volstream.filters.core.base import Ints, iso_time
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.notices import Notice
from volstream.filters.inputs.events import NO_EVENTS, Events
from volstream.filters.inputs.ticks import EARLIEST_TIME, LATEST_TIME, NANOSECONDS, Kind, Ticks

LEAST_BLOCKS = 8_000  # a few seconds' work, which repays starting children
_BLOCKS_A_PIECE = 2_000  # whose messages take about 12 MB
_LONGEST_LULL = 7 * 86_400  # even a full calendar has few events around the new year

Advise = Callable[[str], None]
# A place in the output, and a notice or a message's fields, which are quicker to send than it.
_Placed = tuple[int, Notice | tuple[Any, ...]]


class Account(NamedTuple):
    """Ticks taken, and dropped by reason."""

    counts: dict[str, int]
    by_symbol: dict[str, dict[str, int]]


def _account(engine: Engine) -> Account:
    return Account(engine.blocks.counts(), engine.blocks.counts_by_symbol(engine.symbols))


def _clocks(engine: Engine) -> dict[str, int | None]:
    return {symbol: engine.blocks.clock(symbol) for symbol in engine.symbols}


def start_of(batches: list[Ticks]) -> int:
    """The first plausible stamp. Ticks and bars of a history from then on would be look-ahead."""
    stamps = (ticks.rows["time"][ticks.priced] for ticks in batches)
    return next((int(t) for times in stamps for t in times if t >= EARLIEST_TIME), LATEST_TIME)


def tell(notices: Iterable[Notice], advise: Advise) -> None:
    for notice in notices:
        if notice.code == "history_refused":
            raise VolstreamError(f"{notice.symbol}: {notice.text}")
        advise(f"{notice.symbol}: {notice.text}")


def advise_on_ends(
    spans: Mapping[str, tuple[int, int]], clocks: Iterable[int | None], advise: Advise
) -> None:
    """Of each calendar of events that the ticks outlast."""
    end = max(filter(None, clocks), default=0) // NANOSECONDS
    for name, (_, last) in spans.items():
        if end > last + _LONGEST_LULL:
            ending = f"ends at {iso_time(last)}, long before the ticks do" if last else "is empty"
            advise(
                f"the calendar {name} {ending}; forecasts allow for none of its events after that"
            )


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
        return _clocks(self._engine)

    def finish(self) -> Iterator[Message]:
        yield from self._engine.finish()
        yield from (fit.run() for fit in self._engine.take_fits())
        tell(self._engine.take_notices(calendar_after=1), self._advise)

    def account(self) -> Account:
        return _account(self._engine)


class _Share(Engine):
    """What a child holds."""

    def placed(self, ticks: Ticks, places: Ints, last: bool) -> list[_Placed]:
        """In the `last` batch, as in `Offline.finish`, fits and notices follow all the messages."""
        output: list[_Placed] = []
        later = len(ticks.symbols) * last
        for own in filter(None, self.outputs(self.blocks.close(ticks))):
            place = places.item(own.closed_by)
            output += [(place + 2 * later, notice) for notice in own.notices]
            output += [(place, tuple(message)) for message in own.messages]
            output += [(place + later, tuple(fit.run())) for fit in own.fits]
        return output

    def mostly_outside_sessions(self) -> list[str]:
        return self.blocks.mostly_outside_sessions(1)


class Divided:
    """As `Offline`, with the same output.

    A child marks each message with the row that closed its block, and that restores the order.
    """

    def __init__(self, shares: Shares[_Share], settings: EngineSettings, advise: Advise) -> None:
        self._shares, self._settings, self._advise = shares, settings, advise

    def messages(self, batches: Iterable[Ticks]) -> Iterator[Message]:
        return self._merged(self._pieces(batches), last=False)

    def clocks(self) -> dict[str, int | None]:
        return self._shares.joined(self._shares.ask_all(_clocks))

    def finish(self) -> Iterator[Message]:
        yield from self._merged([Ticks.signal(Kind.END, [*self._shares.child_of])], last=True)
        found = set().union(*self._shares.ask_all(_Share.mostly_outside_sessions))
        if symbols := [symbol for symbol in self._shares.child_of if symbol in found]:
            calendar = Profiles(self._settings)[symbols[0]].calendar
            tell([calendar_notice(symbols, calendar)], self._advise)

    def account(self) -> Account:
        parts = self._shares.ask_all(_account)
        counts = self._shares.counts(part.counts for part in parts)
        return Account(counts, self._shares.joined([part.by_symbol for part in parts]))

    def _merged(self, pieces: Iterable[Ticks], last: bool) -> Iterator[Message]:
        for answers in self._shares.deal(
            pieces, lambda child, *rows: child.ask(_Share.placed, *rows, last)
        ):
            for _, item in sorted(itertools.chain(*answers), key=itemgetter(0)):
                if isinstance(item, Notice):
                    tell([item], self._advise)
                else:
                    yield Message._make(item)

    def _pieces(self, batches: Iterable[Ticks]) -> Iterator[Ticks]:
        for ticks in batches:
            size = 1 + len(ticks) // (1 + blocks_in(ticks, self._settings) // _BLOCKS_A_PIECE)
            yield from (ticks[start : start + size] for start in range(0, len(ticks), size))


class Run:
    """Either of those, with the later stages."""

    def __init__(self, first: Offline | Divided, later: LaterStages) -> None:
        self.first, self._later = first, later
        self.clocks, self.account = first.clocks, first.account

    def messages(self, batches: Iterable[Ticks]) -> Iterable[Message]:
        return self._later.following(self.first.messages(batches))

    def finish(self) -> Iterator[Message]:
        yield from self._later.following(self.first.finish())
        yield from self._later.finish()


@contextmanager
def replaying(
    batches: Iterator[Ticks],
    settings: EngineSettings,
    history: History | None,
    types: Collection[str] | None,
    advise: Advise,
    cores: int,
    events: Events = NO_EVENTS,
    *,
    is_prompt: bool = False,
) -> Iterator[tuple[Run, Iterator[Ticks]]]:
    """What should take these batches, and the batches. With `cores` above 1 it reads ahead."""
    tell_of = partial(tell, advise=advise)
    later = LaterStages(settings, history, events, types, tell_of, is_prompt=is_prompt)
    divides, batches = worth_dividing(batches, settings, LEAST_BLOCKS, cores)
    if not divides:
        engine = Engine(settings, history, events=events, types=types)
        yield Run(Offline(engine, advise), later), batches
        return
    share = partial(_Share, settings, history, events=events, types=types)
    with closing(Shares(share, settings, cores)) as shares:
        yield Run(Divided(shares, settings, advise), later), batches
