"""Dividing ticks among child processes by symbol, which no symbol's results depend on."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from typing import Any, Generic

import numpy as np

from volstream.daemon.engine.profiles import Profiles
from volstream.daemon.engine.settings import EngineSettings
from volstream.daemon.offline.children import Answer, Child, Held
from volstream.filters.blocks.builder import BlockBuilder, checked_rows
from volstream.filters.core.base import Ints
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import NANOSECONDS, Kind, Ticks

_ROWS_JUDGED = 1 << 20  # 40 MB
# With more rows to a block, reading them is most of the work, and a thread already does that.
_MOST_ROWS_A_BLOCK = 500
_CALLS_AHEAD = 3  # for each child, so that none waits for the reader


def _admitting_rows(ticks: Ticks) -> Ints:
    """For each symbol, its first row with a usable price, or else a place beyond the end."""
    rows, count = checked_rows(ticks), len(ticks)
    sound = ticks.priced & (rows["price"] > 0) & (rows["price"] < np.inf)
    usable = np.flatnonzero(sound | (rows["kind"] == Kind.BAR_RANGE.value))
    first = count + np.arange(len(ticks.symbols))
    np.minimum.at(first, rows["code"][usable], usable)
    return first


def blocks_in(ticks: Ticks, settings: EngineSettings) -> int:
    """Roughly how many blocks these rows fall in."""
    periods = ticks.rows["time"] // (settings.blocks.seconds * NANOSECONDS)
    return len(np.unique(periods * len(ticks.symbols) + ticks.rows["code"]))


def worth_dividing(
    batches: Iterator[Ticks], settings: EngineSettings, least_blocks: int, cores: int
) -> tuple[bool, Iterator[Ticks]]:
    """Whether the first rows are work enough, of several symbols; and all the rows.

    An error in reading is raised in its place among the rows.
    """
    seen: list[Ticks] = []
    symbols: set[str] = set()
    rows = blocks = 0
    failure: Exception | None = None

    def again() -> Iterator[Ticks]:
        while seen:
            yield seen.pop(0)
        if failure:
            raise failure
        yield from batches

    try:
        for ticks in batches if cores > 1 else ():
            seen.append(ticks)
            symbols.update(ticks.symbols)
            rows, blocks = rows + len(ticks), blocks + blocks_in(ticks, settings)
            if rows >= _ROWS_JUDGED or (blocks >= least_blocks and len(symbols) > 1):
                return len(symbols) > 1 and rows <= blocks * _MOST_ROWS_A_BLOCK, again()
    except (VolstreamError, OSError) as error:
        failure = error
    return False, again()


class Shares(Generic[Held]):
    """Gives each symbol to one of several children, up to `max_symbols` as one engine would.

    A child holds `make()`, and starts with its first symbol.
    """

    def __init__(self, make: Callable[[], Held], settings: EngineSettings, cores: int) -> None:
        self.child_of: dict[str, int] = {}  # in order of arrival
        self._make, self._max_symbols = make, settings.max_symbols
        self._children: list[Child[Held]] = []
        self._loads = [0] * cores  # rows so far
        # Takes the rows of symbols that have no child, only to count them as dropped.
        self._refuser = BlockBuilder(Profiles(settings).rules_for, max_symbols=0)

    def deal(
        self, batches: Iterable[Ticks], ask: Callable[[Child[Held], Ticks, Ints], Future[Answer]]
    ) -> Iterator[list[Answer]]:
        """The answers to each batch, from `ask(child, its rows, their places in the batch)`."""
        waiting: deque[list[Future[Answer]]] = deque()
        unread, failure = iter(batches), None
        while True:
            try:
                ticks = next(unread)
                waiting.append([ask(child, ticks[own], own) for child, own in self._places(ticks)])
            except StopIteration:
                break
            except (VolstreamError, OSError) as error:  # what was read before it still counts
                failure = error
                break
            while sum(map(len, waiting)) > _CALLS_AHEAD * len(self._children):
                yield [answer.result() for answer in waiting.popleft()]
        yield from ([answer.result() for answer in answers] for answers in waiting)
        if failure:
            raise failure

    def ask_all(self, method: Callable[[Held], Answer]) -> list[Answer]:
        return [answer.result() for answer in [child.ask(method) for child in self._children]]

    def joined(self, parts: Sequence[Mapping[Any, Answer]]) -> dict[str, Answer]:
        """Each symbol's item in its own child's part, in order of arrival."""
        owned = ((symbol, parts[child]) for symbol, child in self.child_of.items())
        return {symbol: part[symbol] for symbol, part in owned if symbol in part}

    def counts(self, parts: Iterable[dict[str, int]]) -> dict[str, int]:
        """Ticks taken, and dropped by reason, in all."""
        total = Counter(self._refuser.counts())
        for counts in parts:
            total.update(counts)
        return dict(total)

    def close(self) -> None:
        for child in self._children:
            child.close()

    def _places(self, ticks: Ticks) -> Iterator[tuple[Child[Held], Ints]]:
        """Each child that has rows, and their places."""
        first, codes = _admitting_rows(ticks), ticks.rows["code"]
        sizes = np.bincount(codes, minlength=len(ticks.symbols)).tolist()
        owners = np.full(len(ticks.symbols), -1)
        for code in np.argsort(first).tolist():
            symbol, has_room = ticks.symbols[code], len(self.child_of) < self._max_symbols
            if symbol not in self.child_of and has_room and first[code] < len(ticks):
                self.child_of[symbol] = self._loads.index(min(self._loads))
            if (owner := self.child_of.get(symbol)) is not None:
                owners[code] = owner
                self._loads[owner] += sizes[code]
        owners = owners[codes]
        list(self._refuser.close(ticks[owners < 0]))
        for owner in range(owners.max(initial=-1) + 1):
            if owner == len(self._children):
                self._children.append(Child(self._make))
            if len(places := np.flatnonzero(owners == owner)):
                yield self._children[owner], places
