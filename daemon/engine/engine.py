"""The engine: ticks in, messages out, by event time alone."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from functools import partial

from volstream.daemon.engine import format_1, warm_up
from volstream.daemon.engine.block_notices import block_notices
from volstream.daemon.engine.calendar_notice import calendar_notice
from volstream.daemon.engine.fits import Fit
from volstream.daemon.engine.message import Message
from volstream.daemon.engine.models import BY_THE_DAY
from volstream.daemon.engine.past import History, Past
from volstream.daemon.engine.plan import Plan
from volstream.daemon.engine.profiles import Profiles
from volstream.daemon.engine.settings import EngineSettings
from volstream.daemon.engine.symbol import OnFailure, SymbolModels
from volstream.daemon.store.packing import shelve
from volstream.daemon.store.spool import Spool
from volstream.filters.blocks.builder import BlockBuilder
from volstream.filters.blocks.run import BlockRun
from volstream.filters.blocks.stamps import Arrival
from volstream.filters.blocks.symbol import OpenBlock
from volstream.filters.core.base import Grid, Snapshot
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.notices import Notice
from volstream.filters.core.state import FORMAT, dump, load, put_away
from volstream.filters.history.days import NO_DAYS
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.inputs.sessions import Calendar
from volstream.filters.inputs.ticks import NANOSECONDS, Kind, Ticks


class StateMismatchError(VolstreamError):
    """A setting has changed on which a symbol's stored state depends."""


class Engine:
    """Synchronous and deterministic: the same ticks give the same messages, however batched.

    With `types`, only those messages are made, and only the models that they need are run.
    With `on_failure`, a model's fault is reported there, and costs that model's block alone.
    With `spool`, what is needed only at a close waits there.
    """

    def __init__(
        self,
        settings: EngineSettings = EngineSettings(),
        history: History | None = None,
        *,
        types: str | Iterable[str] | None = None,
        on_failure: OnFailure | None = None,
        spool: Spool | None = None,
    ) -> None:
        self._plan = Plan.of(types)
        self._on_failure = on_failure
        self._shelve = partial(shelve, spool) if spool else None
        self._profiles = Profiles(settings)
        self._calendars: Counter[Calendar] = Counter()  # how many symbols have each
        self._history = history
        self._builder = BlockBuilder(self._profiles.rules_for, settings.max_symbols, self._begin)
        self._models: dict[str, SymbolModels] = {}
        self._offered_history: set[str] = set()
        self._advised: set[str] = set()
        self._fits: list[Fit] = []
        self._notices: list[Notice] = []

    def process(self, ticks: Ticks) -> list[Message]:
        """The messages of every block that these ticks close."""
        return [message for messages in self.stream(ticks) for message in messages]

    def stream(self, ticks: Ticks, arrival: Arrival | None = None) -> Iterator[list[Message]]:
        """As `process`, in parts. Exhaust it before any other call that changes state."""
        return (messages for _, messages in self._steps(ticks, arrival))

    def _steps(
        self, ticks: Ticks, arrival: Arrival | None = None
    ) -> Iterator[tuple[BlockRun, list[Message]]]:
        for run in self._builder.runs(ticks, arrival):
            models = self._models_for(run)
            # A fault must cost one block alone.
            parts = run.singly() if self._on_failure else models.parts(run, self._has_offer(run))
            for blocks in parts:
                output = models.update(blocks, self._offer(blocks, models), self._on_failure)
                if self._shelve:
                    models.put_away(self._shelve)
                self._fits += output.fits
                self._notices += output.notices + block_notices(blocks)
                yield blocks, output.messages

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

    def stalled_since(self, symbol: str) -> int | None:
        """When a stall of its price that still lasts was found, in epoch seconds."""
        return self._builder[symbol].stalled_since

    def open_block(self, symbol: str) -> OpenBlock | None:
        return self._builder[symbol].open_block

    def is_due(self, symbol: str, now: int) -> bool:
        return self._builder[symbol].is_due(now)

    def due(self, now: int) -> list[str]:
        """The symbols that a timer row with this stamp would change."""
        return self._builder.due(now)

    def calendar_of(self, symbol: str) -> Calendar:
        return self._profiles[symbol].calendar

    def expected_open(self, now: int) -> int:
        """How many symbols' markets are open at this stamp."""
        second = now // NANOSECONDS
        return sum(
            symbols
            for calendar, symbols in self._calendars.items()
            if symbols
            and any(start <= second < end for start, end in calendar.session_at(second).spans)
        )

    def snapshot(self, symbol: str) -> Snapshot:
        snapshot = {
            "format": FORMAT,
            "settings": self._profiles[symbol].state_depends_on,
            "blocks": dump(self._builder[symbol]),
        }
        if models := self._models.get(symbol):
            seconds, size, _ = models.grid
            snapshot |= {"block_seconds": seconds, "blocks_per_session": size}
            snapshot |= {"models": models.snapshot(), "seconds": models.seconds}
        return snapshot

    def restore(self, symbol: str, snapshot: Snapshot) -> None:
        snapshot = snapshot if "format" in snapshot else format_1.symbol(snapshot)
        for key, value in self._profiles[symbol].state_depends_on.items():
            if (stored := snapshot["settings"].get(key, value)) != value:
                raise StateMismatchError(
                    f"the stored state of {symbol!r} was built with {key} = {stored!r}, "
                    f"and does not fit {value!r}"
                )
        self.forget(symbol)
        self._calendars[self.calendar_of(symbol)] += 1
        load(snapshot["blocks"], self._builder.add(symbol))
        if "models" in snapshot:
            settings, calendar, _ = self._profiles[symbol]
            seconds = snapshot.get("block_seconds", settings.blocks.seconds)
            grid = Grid(seconds, snapshot["blocks_per_session"], calendar.sessions_per_year)
            models = self._models[symbol] = SymbolModels(settings, grid, self._plan)
            if cold := models.restore(snapshot["models"]):
                text = f"the stored state has nothing for {', '.join(cold)}, which starts cold"
                self._notices.append(Notice("model_cold", symbol, text))
            if "seconds" in snapshot:
                models.seconds = snapshot["seconds"]
            else:  # it has at least seen its days
                models.seconds = (len(models.live_days) + 1) * grid.blocks_per_session * seconds
            if self._shelve:
                models.put_away(self._shelve)

    def snapshot_fit(self, fit: Fit) -> Snapshot:
        """To be stored beside its symbol's snapshot, whose days it does not repeat."""
        snapshot = fit.snapshot()
        if fit.series is self._models[fit.symbol].days:
            del snapshot["series"]
        return snapshot

    def restore_fit(self, snapshot: Snapshot) -> Fit:
        """After its symbol is restored."""
        fit = Fit.from_snapshot(snapshot)
        if "series" not in snapshot:
            fit.series = self._models[fit.symbol].days
        if self._shelve:
            put_away(fit, self._shelve)
        return fit

    def forget(self, symbol: str) -> None:
        if symbol in self.symbols:
            self._calendars[self.calendar_of(symbol)] -= 1
        self._builder.forget(symbol)
        self._models.pop(symbol, None)
        self._offered_history.discard(symbol)
        self._advised.discard(symbol)

    def warm_up(self, now: int | None = None) -> None:
        """Load the calendars and compile the kernels, so that no live tick waits for either."""
        if now is not None:
            for profile in self._profiles.by_patterns.values():
                profile.calendar.session_at(now)
        engine = Engine(EngineSettings(calendar=warm_up.CALENDAR), warm_up.history())
        engine.process(warm_up.ticks())

    def _begin(self, symbol: str, stamp: int) -> None:
        """Before a new symbol's first block is made, as that needs the noise."""
        self._calendars[self.calendar_of(symbol)] += 1
        past = self._history.get(symbol) if self._history else None
        if isinstance(past, Past) and past.end * NANOSECONDS <= stamp:
            self._builder[symbol].take_over(past.blocks)

    def _has_offer(self, blocks: BlockRun) -> bool:
        return self._history is not None and blocks.symbol not in self._offered_history

    def _offer(self, blocks: BlockRun, models: SymbolModels) -> DailySeries | None:
        """At a symbol's first block since the start: hand over its past, and return its days."""
        if self._history is None or not self._has_offer(blocks):
            return None
        self._offered_history.add(blocks.symbol)
        past = self._history.get(blocks.symbol, self._history.get(None, NO_DAYS))
        if not isinstance(past, Past):
            return past
        self._notices += models.take_over(past, blocks)
        return past.days

    def _models_for(self, blocks: BlockRun) -> SymbolModels:
        """Made at a symbol's first block, and again if longer bars have stretched its blocks."""
        symbol, old = blocks.symbol, self._models.get(blocks.symbol)
        if old and old.grid.block_seconds == blocks.grid_seconds:
            return old
        grid, settings = self._profiles.grid_of(blocks), self._profiles[symbol].settings
        new = old.on(grid) if old else SymbolModels(settings, grid, self._plan)
        self._models[symbol] = new
        if old:
            seconds = grid.block_seconds
            cold = ", ".join(name for name in old.snapshot() if name not in BY_THE_DAY)
            text = f"blocks now last {seconds} s to fit the bars, so these start cold: {cold}"
            self._notices.append(Notice("model_cold", symbol, text))
        return new

    def _advise_on_calendars(self, at_least: int) -> None:
        symbols = [
            s for s in self._builder.mostly_outside_sessions(at_least) if s not in self._advised
        ]
        if symbols:
            self._advised.update(symbols)
            self._notices.append(calendar_notice(symbols, self.calendar_of(symbols[0])))
