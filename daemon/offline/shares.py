"""Dividing a stream of ticks by symbol, which no symbol's results depend on."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from volstream.daemon.engine.profiles import Profiles
from volstream.daemon.engine.settings import EngineSettings
from volstream.filters.blocks.builder import BlockBuilder, checked_rows
from volstream.filters.core.base import Ints
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import NANOSECONDS, Kind, Ticks

_ROWS_JUDGED = 1 << 20  # 40 MB
# With more rows to a block, reading them is most of the work, and a thread already does that.
_MOST_ROWS_A_BLOCK = 500


def by_symbol(ticks: Ticks) -> Ints:
    """The rows' places, with each symbol's together, so that its blocks close in long runs.

    Symbols keep the order in which they would be admitted, on which `max_symbols` depends.
    """
    return np.argsort(_admitting_rows(ticks)[ticks.rows["code"]], kind="stable")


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
    batches: Iterator[Ticks], settings: EngineSettings, least_blocks: int
) -> tuple[int, Iterator[Ticks]]:
    """Among how many symbols the first rows divide, or 0 if they are too little work; and all rows.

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
        for ticks in batches:
            seen.append(ticks)
            symbols.update(ticks.symbols)
            rows, blocks = rows + len(ticks), blocks + blocks_in(ticks, settings)
            if rows >= _ROWS_JUDGED or (blocks >= least_blocks and len(symbols) > 1):
                return len(symbols) * (rows <= blocks * _MOST_ROWS_A_BLOCK), again()
    except (VolstreamError, OSError) as error:
        failure = error
    return 0, again()


class Shares:
    """Gives each symbol to one of several workers, up to `max_symbols` as one engine would."""

    def __init__(self, settings: EngineSettings, workers: int) -> None:
        self.worker_of: dict[str, int] = {}  # in order of arrival
        self._max_symbols = settings.max_symbols
        self._loads = [0] * workers  # rows so far
        # Takes the rows of symbols that have no worker, only to count them as dropped.
        self._refuser = BlockBuilder(Profiles(settings).rules_for, max_symbols=0)

    def deal(self, ticks: Ticks) -> list[Ints]:
        """For each worker, the places of its rows, as `by_symbol` orders them."""
        first, codes = _admitting_rows(ticks), ticks.rows["code"]
        sizes = np.bincount(codes, minlength=len(ticks.symbols)).tolist()
        workers = np.full(len(ticks.symbols), -1)
        for code in np.argsort(first).tolist():
            symbol, has_room = ticks.symbols[code], len(self.worker_of) < self._max_symbols
            if symbol not in self.worker_of and has_room and first[code] < len(ticks):
                self.worker_of[symbol] = self._loads.index(min(self._loads))
            if (worker := self.worker_of.get(symbol)) is not None:
                workers[code] = worker
                self._loads[worker] += sizes[code]
        order = np.argsort(first[codes], kind="stable")
        owners = workers[codes[order]]
        list(self._refuser.close(ticks[order[owners < 0]]))
        return [order[owners == worker] for worker in range(len(self._loads))]

    def counts(self, of_workers: Iterable[dict[str, int]]) -> dict[str, int]:
        """Ticks taken, and dropped by reason, in all."""
        total = Counter(self._refuser.counts())
        for counts in of_workers:
            total.update(counts)
        return dict(total)
