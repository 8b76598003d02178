"""The engine: ticks in, messages out, by event time alone."""

import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from volstream.daemon.engine import format_1
from volstream.daemon.engine.fits import Fit
from volstream.daemon.engine.history import History
from volstream.daemon.engine.message import Message
from volstream.daemon.engine.symbol import SymbolModels
from volstream.daemon.models import BY_THE_DAY
from volstream.daemon.settings.convert import walk
from volstream.daemon.settings.engine import EngineSettings
from volstream.feeds.calendars import get_calendar
from volstream.filters.base import Grid, Snapshot
from volstream.filters.blocks.builder import BlockBuilder
from volstream.filters.blocks.records import Block
from volstream.filters.blocks.settings import BlockRules
from volstream.filters.blocks.stamps import Arrival
from volstream.filters.blocks.symbol import OpenBlock
from volstream.filters.daily_series import DailySeries
from volstream.filters.errors import VolstreamError
from volstream.filters.history.days import NO_DAYS
from volstream.filters.notices import Notice
from volstream.filters.sessions import Calendar
from volstream.filters.state import FORMAT, dump, load
from volstream.filters.ticks import NANOSECONDS, Kind, Ticks


class StateMismatchError(VolstreamError):
    """A setting has changed on which a symbol's stored state depends."""


class _Profile(NamedTuple):
    """What all symbols that match the same patterns share."""

    settings: EngineSettings
    calendar: Calendar
    state_depends_on: dict[str, Any]


class Engine:
    """Synchronous and deterministic: the same ticks give the same messages, however batched.

    With `on_failure`, a model's fault is reported there, and costs that model's block alone.
    """

    def __init__(
        self,
        settings: EngineSettings = EngineSettings(),
        history: History | None = None,
        *,
        on_failure: Callable[[str, Exception], None] | None = None,
    ) -> None:
        self._on_failure = on_failure
        self._settings = settings
        self._history = history
        self._builder = BlockBuilder(self._rules_for, settings.max_symbols)
        self._models: dict[str, SymbolModels] = {}
        self._offered_history: set[str] = set()
        self._advised: set[str] = set()
        self._fits: list[Fit] = []
        self._notices: list[Notice] = []
        self._profiles: dict[tuple[str, ...], _Profile] = {}
        # A wrong calendar is refused now, not at the first tick that needs it.
        for patterns in [(), *((pattern,) for pattern in settings.symbols)]:
            self._profile(patterns)

    def process(self, ticks: Ticks) -> list[Message]:
        """The messages of every block that these ticks close."""
        return [message for messages in self.stream(ticks) for message in messages]

    def stream(self, ticks: Ticks, arrival: Arrival | None = None) -> Iterator[list[Message]]:
        """As `process`, a block at a time. Exhaust it before any other call that changes state."""
        for block in self._builder.update(ticks, arrival):
            models = self._models_for(block)
            output = models.update(block, self._offer(block.symbol), self._on_failure)
            self._fits += output.fits
            self._notices += output.notices
            yield output.messages

    def finish(self) -> list[Message]:
        """Close every open session, as the end of a file does."""
        return self.process(Ticks.signal(Kind.END, list(self.symbols)))

    def take_fits(self) -> list[Fit]:
        """The slow fits that have fallen due. `fit.run()` gives each one's message."""
        fits, self._fits = self._fits, []
        return fits

    def take_notices(self, calendar_after: int | None = 100) -> list[Notice]:
        """New notices. One about the calendar needs `calendar_after` ticks outside sessions."""
        if calendar_after is not None:
            self._advise_on_calendars(calendar_after)
        notices = self._notices[:]
        self._notices.clear()
        return notices

    def counts(self) -> dict[str, int]:
        """Ticks taken, and dropped by reason, since this engine was made."""
        return self._builder.counts()

    def counts_by_symbol(self, symbols: Iterable[str]) -> dict[str, dict[str, int]]:
        """As `counts`, without the zeros, for those of these symbols that are known."""
        return self._builder.counts_by_symbol(symbols)

    def restart_counts_by_symbol(self) -> None:
        self._builder.restart_counts_by_symbol()

    def take_last_drops(self, reason: str) -> dict[str, int]:
        """The symbols with such a drop since the last call, and the stamp of each one's last."""
        return self._builder.take_last_drops(reason)

    @property
    def symbols(self) -> Collection[str]:
        return self._builder.symbols

    def clock(self, symbol: str) -> int | None:
        """The symbol's newest stamp, in epoch nanoseconds."""
        return self._builder[symbol].newest_stamp if symbol in self.symbols else None

    def open_block(self, symbol: str) -> OpenBlock | None:
        return self._builder[symbol].open_block

    def is_due(self, symbol: str, now: int) -> bool:
        return self._builder[symbol].is_due(now)

    def due(self, now: int) -> list[str]:
        """The symbols that a timer row with this stamp would change."""
        return self._builder.due(now)

    def calendar_of(self, symbol: str) -> Calendar:
        return self._profile_of(symbol).calendar

    def expected_open(self, now: int) -> int:
        """How many symbols' markets are open at this stamp."""
        second = now // NANOSECONDS
        calendars = Counter(self._builder[symbol].calendar for symbol in self.symbols)
        return sum(
            symbols
            for calendar, symbols in calendars.items()
            if any(start <= second < end for start, end in calendar.session_at(second).spans)
        )

    def snapshot(self, symbol: str) -> Snapshot:
        snapshot = {
            "format": FORMAT,
            "settings": self._profile_of(symbol).state_depends_on,
            "blocks": dump(self._builder[symbol]),
        }
        if models := self._models.get(symbol):
            seconds, size, _ = models.grid
            snapshot |= {"block_seconds": seconds, "blocks_per_session": size}
            snapshot["models"] = models.snapshot()
        return snapshot

    def restore(self, symbol: str, snapshot: Snapshot) -> None:
        snapshot = snapshot if "format" in snapshot else format_1.symbol(snapshot)
        for key, value in self._profile_of(symbol).state_depends_on.items():
            if (stored := snapshot["settings"].get(key, value)) != value:
                raise StateMismatchError(
                    f"the stored state of {symbol!r} was built with {key} = {stored!r}, "
                    f"and does not fit {value!r}"
                )
        self.forget(symbol)
        load(snapshot["blocks"], self._builder.add(symbol))
        if "models" in snapshot:
            seconds = snapshot.get("block_seconds", self._rules_for(symbol).blocks.seconds)
            models = self._add_models(symbol, seconds, snapshot["blocks_per_session"])
            if cold := models.restore(snapshot["models"]):
                text = f"the stored state has nothing for {', '.join(cold)}, which starts cold"
                self._notices.append(Notice("model_cold", symbol, text))

    def forget(self, symbol: str) -> None:
        self._builder.forget(symbol)
        self._models.pop(symbol, None)
        self._offered_history.discard(symbol)
        self._advised.discard(symbol)

    def warm_up(self) -> None:
        """Load the calendars and compile the kernels, so that no live tick waits for either."""
        for profile in self._profiles.values():
            profile.calendar.session_at(int(time.time()))
        rehearsal = Engine(EngineSettings(calendar="00:00-00:30 UTC Mon-Sun"))
        seconds = np.arange(0, 1800, 10) + 86_400 * np.arange(20_000, 20_002)[:, None]
        prices = np.random.default_rng(0).lognormal(0, 1e-4, seconds.size).cumprod()
        rehearsal.process(Ticks.of("rehearsal", seconds.ravel() * NANOSECONDS, prices))

    def _offer(self, symbol: str) -> DailySeries | None:
        """The history, at a symbol's first block since the start."""
        if self._history is None or symbol in self._offered_history:
            return None
        self._offered_history.add(symbol)
        return self._history.get(symbol, self._history.get(None, NO_DAYS))

    def _models_for(self, block: Block) -> SymbolModels:
        """Made at a symbol's first block, and again if longer bars have stretched its blocks."""
        symbol, seconds, old = block.symbol, block.grid_seconds, self._models.get(block.symbol)
        if old and old.grid.block_seconds == seconds:
            return old
        models = self._add_models(symbol, seconds, -(-block.session.regular_seconds // seconds))
        if old:
            kept = {name: state for name, state in old.snapshot().items() if name in BY_THE_DAY}
            cold = ", ".join(models.restore(kept))
            text = f"blocks now last {seconds} s to fit the bars, so these start cold: {cold}"
            self._notices.append(Notice("model_cold", symbol, text))
        return models

    def _add_models(self, symbol: str, seconds: int, blocks_per_session: int) -> SymbolModels:
        settings, calendar, _ = self._profile_of(symbol)
        grid = Grid(seconds, blocks_per_session, calendar.sessions_per_year)
        self._models[symbol] = SymbolModels(settings, grid)
        return self._models[symbol]

    def _advise_on_calendars(self, at_least: int) -> None:
        symbols = [
            s for s in self._builder.mostly_outside_sessions(at_least) if s not in self._advised
        ]
        if symbols:
            self._advised.update(symbols)
            others = f" (and those of {len(symbols) - 1} more symbols)" if symbols[1:] else ""
            text = (
                f"most ticks so far{others} fall outside the {self.calendar_of(symbols[0]).name} "
                "calendar's sessions and are dropped; if the market is open at those hours, use "
                "--calendar 24/7, FX, an exchange code, or hours and a zone"
            )
            self._notices.append(Notice("calendar", symbols[0], text))

    def _rules_for(self, symbol: str) -> BlockRules:
        settings, calendar, _ = self._profile_of(symbol)
        return BlockRules(calendar, settings.blocks, settings.cleaning)

    def _profile_of(self, symbol: str) -> _Profile:
        return self._profile(self._settings.patterns_for(symbol))

    def _profile(self, patterns: tuple[str, ...]) -> _Profile:
        if patterns not in self._profiles:
            settings = self._settings.for_patterns(patterns)
            calendar = get_calendar(settings.calendar)
            depends_on: dict[str, Any] = {"calendar": calendar.name}
            for key, section, field in walk(settings):
                if field in section.STATE_DEPENDS_ON:
                    value = getattr(section, field)
                    depends_on[key] = list(value) if isinstance(value, tuple) else value
            self._profiles[patterns] = _Profile(settings, calendar, depends_on)
        return self._profiles[patterns]
