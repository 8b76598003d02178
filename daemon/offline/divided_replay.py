"""A replay on several cores, with the output of one engine.

Each child takes some of the symbols, one after another, so that blocks close in long runs. It marks
each message with the row that closed its block, and sorting by that row restores the order.
"""

import itertools
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from functools import partial
from operator import itemgetter
from typing import Any

from volstream.daemon.engine.calendar_notice import calendar_notice
from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.message import Message
from volstream.daemon.engine.past import History
from volstream.daemon.engine.profiles import Profiles
from volstream.daemon.engine.settings import EngineSettings
from volstream.daemon.offline.children import Child
from volstream.daemon.offline.replay import Account, Advise, Offline, tell
from volstream.daemon.offline.shares import Shares, blocks_in, worth_dividing
from volstream.filters.core.base import Ints
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.notices import Notice
from volstream.filters.inputs.ticks import Kind, Ticks

# A few seconds' work, which repays starting the children.
LEAST_BLOCKS = 8_000
_BLOCKS_A_PIECE = 2_000  # whose messages take about 12 MB
_PIECES_AHEAD = 2

# A place in the output, and a notice or a message's fields, which are quicker to send than it.
_Placed = tuple[int, Notice | tuple[Any, ...]]


class _Share(Engine):
    """What a child holds."""

    def placed(self, ticks: Ticks, places: Ints, last: bool) -> list[_Placed]:
        """In the `last` batch, as in `Offline.finish`, fits and notices follow all the messages."""
        output: list[_Placed] = []
        later = len(ticks.symbols) * last
        for own in filter(None, self.outputs(self._builder.close(ticks))):
            place = places.item(own.closed_by)
            output += [(place + 2 * later, notice) for notice in own.notices]
            output += [(place, tuple(message)) for message in own.messages]
            output += [(place + later, tuple(fit.run())) for fit in own.fits]
        return output

    def clocks(self) -> dict[str, int | None]:
        return {symbol: self.clock(symbol) for symbol in self.symbols}

    def mostly_outside_sessions(self) -> list[str]:
        return self._builder.mostly_outside_sessions(1)


class Divided:
    """As `Offline`."""

    def __init__(
        self, children: list[Child[_Share]], settings: EngineSettings, advise: Advise
    ) -> None:
        self._children, self._settings, self._advise = children, settings, advise
        self._shares = Shares(settings, len(children))
        self._symbols = self._shares.worker_of.keys()

    def messages(self, batches: Iterable[Ticks]) -> Iterator[Message]:
        waiting: deque[list[Future[list[_Placed]]]] = deque()
        pieces, failure = self._pieces(batches), None
        while True:
            try:
                if (piece := next(pieces, None)) is not None:
                    waiting.append(self._hand_out(piece))
            except (VolstreamError, OSError) as error:  # what was read before it still counts
                piece, failure = None, error
            while len(waiting) > (0 if piece is None else _PIECES_AHEAD):
                yield from self._merged(waiting.popleft())
            if failure:
                raise failure
            if piece is None:
                return

    def clocks(self) -> dict[str, int | None]:
        own = [child.ask(_Share.clocks).result() for child in self._children]
        return {symbol: own[worker][symbol] for symbol, worker in self._shares.worker_of.items()}

    def finish(self) -> Iterator[Message]:
        yield from self._merged(self._hand_out(Ticks.signal(Kind.END, [*self._symbols]), last=True))
        found = {s for c in self._children for s in c.ask(_Share.mostly_outside_sessions).result()}
        if symbols := [symbol for symbol in self._symbols if symbol in found]:
            calendar = Profiles(self._settings)[symbols[0]].calendar
            tell([calendar_notice(symbols, calendar)], self._advise)

    def account(self) -> Account:
        symbols = [*self._symbols]
        own = [child.ask(_Share.counts_by_symbol, symbols).result() for child in self._children]
        return Account(
            self._shares.counts(child.ask(_Share.counts).result() for child in self._children),
            {symbol: own[worker][symbol] for symbol, worker in self._shares.worker_of.items()},
        )

    def _pieces(self, batches: Iterable[Ticks]) -> Iterator[Ticks]:
        for ticks in batches:
            size = 1 + len(ticks) // (1 + blocks_in(ticks, self._settings) // _BLOCKS_A_PIECE)
            yield from (ticks[start : start + size] for start in range(0, len(ticks), size))

    def _hand_out(self, ticks: Ticks, last: bool = False) -> list[Future[list[_Placed]]]:
        dealt = zip(self._children, self._shares.deal(ticks), strict=True)
        return [child.ask(_Share.placed, ticks[places], places, last) for child, places in dealt]

    def _merged(self, answers: list[Future[list[_Placed]]]) -> Iterator[Message]:
        output = itertools.chain.from_iterable(answer.result() for answer in answers)
        for _, item in sorted(output, key=itemgetter(0)):
            if isinstance(item, Notice):
                tell([item], self._advise)
            else:
                yield Message._make(item)


@contextmanager
def replaying(
    batches: Iterator[Ticks],
    settings: EngineSettings,
    history: History | None,
    types: Collection[str] | None,
    advise: Advise,
    cores: int,
) -> Iterator[tuple[Offline | Divided, Iterator[Ticks]]]:
    """What should take these batches, and the batches. With `cores` above 1 it reads ahead."""
    if cores > 1:
        symbols, batches = worth_dividing(batches, settings, LEAST_BLOCKS)
        cores = min(cores, symbols)
    if cores < 2:
        yield Offline(Engine(settings, history, types=types), advise), batches
        return
    with ExitStack() as stack:
        share = partial(_Share, settings, history, types=types)
        children = [stack.enter_context(Child(share)) for _ in range(cores)]
        yield Divided(children, settings, advise), batches
