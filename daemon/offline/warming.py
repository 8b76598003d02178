"""The ordinary models, run over past ticks or bars without publishing."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from volstream.daemon.engine.past import Past, joined
from volstream.daemon.engine.profiles import Profiles
from volstream.daemon.engine.settings import EngineSettings
from volstream.daemon.engine.symbol import SymbolModels
from volstream.daemon.offline.shares import by_symbol
from volstream.filters.blocks.builder import BlockBuilder
from volstream.filters.blocks.run import BlockRun
from volstream.filters.history.days import NO_DAYS
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.inputs.ticks import NANOSECONDS, Kind, Ticks

_ROWS_A_SYMBOL = 2_000  # a few sessions of minute bars
_MOST_ROWS = 1 << 20  # 40 MB


class Learned(NamedTuple):
    history: dict[str | None, DailySeries | Past]
    counts: dict[str, int]  # ticks taken, and dropped by reason


class Warming:
    """Keeps a state for each symbol, and nothing of its ticks or blocks."""

    def __init__(self, settings: EngineSettings, days: Mapping[str | None, DailySeries]) -> None:
        self._profiles, self._days = Profiles(settings), days
        self._builder = BlockBuilder(self._profiles.rules_for, settings.max_symbols)
        self._models: dict[str, SymbolModels] = {}

    def process(self, ticks: Ticks) -> None:
        for blocks in self._builder.runs(ticks[by_symbol(ticks)] if ticks.symbols[1:] else ticks):
            self._learn(blocks)

    def finish(self) -> Learned:
        history: dict[str | None, DailySeries | Past] = dict(self._days.items())
        for symbol in list(self._builder.symbols):
            end = (self._builder[symbol].newest_stamp or 0) // NANOSECONDS
            runs = self._builder.runs(Ticks.signal(Kind.END, [symbol]))
            last = [(single, single.newest) for run in runs for single in run.singly()]
            # A file may end in mid-session, and the rest of that session is no outage.
            while last and not ((block := last[-1][1]).ticks or (block.last and block.complete)):
                last.pop()
            for single, block in last:
                self._learn(single)
                end = max(end, block.end - block.seconds) if block.ticks else end
            if models := self._models.pop(symbol, None):
                # A file's own ranges are kept, as it is those that must be scaled to RV.
                given, seen = self._days_of(symbol), models.live_days
                ranges = DailySeries.of(given.date, log_range=given.log_range)
                days = joined([ranges, seen, given])
                blocks = self._builder[symbol].learned()
                history[symbol] = Past(days, models.learned(), blocks, models.seconds, end)
        return Learned(history, self._builder.counts())

    def _days_of(self, symbol: str) -> DailySeries:
        return self._days.get(symbol, self._days.get(None, NO_DAYS))

    def _learn(self, run: BlockRun) -> None:
        symbol, models, offered = run.symbol, self._models.get(run.symbol), None
        if models is None:
            settings, offered = self._profiles[symbol].settings, self._days_of(symbol)
            models = self._models[symbol] = SymbolModels(settings, self._profiles.grid_of(run))
        elif models.grid.block_seconds != run.grid_seconds:
            models = self._models[symbol] = models.on(self._profiles.grid_of(run))
        for blocks in models.parts(run, has_offer=offered is not None):
            models.learn(blocks, offered)
            offered = None


def gathered(batches: Iterable[Ticks]) -> Iterator[Ticks]:
    """Batches joined until each symbol has rows enough for long runs of blocks."""
    held: list[Ticks] = []
    symbols: set[str] = set()
    rows = 0
    for ticks in batches:
        held.append(ticks)
        symbols.update(ticks.symbols)
        if (rows := rows + len(ticks)) >= min(_ROWS_A_SYMBOL * len(symbols), _MOST_ROWS):
            whole, held, symbols, rows = Ticks.concat(held), [], set(), 0
            yield whole
    if held:
        yield Ticks.concat(held)


def learn(
    batches: Iterable[Ticks], settings: EngineSettings, days: Mapping[str | None, DailySeries]
) -> Learned:
    warming = Warming(settings, days)
    for ticks in gathered(batches):
        warming.process(ticks)
    return warming.finish()
