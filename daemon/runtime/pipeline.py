"""The engine with all else that a checkpoint must hold. Entries go in and messages come out."""

import asyncio
import logging
from collections import Counter
from collections.abc import Awaitable, Callable, Collection, Iterable, Iterator
from functools import partial
from itertools import chain
from typing import Protocol

from volstream.daemon.baskets.stage import BASKET, Baskets
from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.fits import Fit
from volstream.daemon.engine.message import REPORT, Message
from volstream.daemon.engine.past import History
from volstream.daemon.logs import Throttle
from volstream.daemon.metrics.view import FeedHealth
from volstream.daemon.runtime.activity import FeedActivity, StampRange
from volstream.daemon.runtime.deadlines import sorted_by_basket
from volstream.daemon.runtime.drop_log import DropLog
from volstream.daemon.runtime.feed_health import active_symbols, count_in_session, health_of
from volstream.daemon.runtime.fit_queue import FitQueue
from volstream.daemon.runtime.latest import LatestMessages
from volstream.daemon.runtime.retirement import crowded_out, endings
from volstream.daemon.runtime.slices import in_slices
from volstream.daemon.runtime.stages import Stages
from volstream.daemon.settings.load import Settings
from volstream.daemon.store.commands import Command
from volstream.daemon.store.entries import Entry
from volstream.daemon.store.rows import LastSeen, SymbolRow
from volstream.daemon.store.swap import SwapFile
from volstream.daemon.telemetry import DROP_CAUSES, DropCause, Telemetry
from volstream.filters.baskets.settings import Membership, clash
from volstream.filters.blocks.stamps import Arrival
from volstream.filters.inputs.events import Events
from volstream.filters.inputs.ticks import NANOSECONDS

log = logging.getLogger("volstream.engine")


class Sink(Protocol):
    def put(self, messages: list[Message], caused_at: int | None = None) -> None: ...

    def withdraw(self, symbol: str) -> None: ...

    def erase(self, symbol: str) -> None: ...

    def relay(self, messages: list[Message]) -> None: ...


class Pipeline:
    """`apply` gives the event loop turns. Take a snapshot or ask the timer only between entries."""

    def __init__(
        self,
        settings: Settings,
        history: History | None,
        sink: Sink,
        telemetry: Telemetry,
        swap: SwapFile | None = None,
        *,
        runs_baskets: bool = True,
    ) -> None:
        make_engine = partial(Engine, on_failure=self.log_fault, swap=swap)
        self._make_stages = partial(Stages, make_engine, runs_baskets)
        self._use(settings, self._make_stages(settings, history))
        self._relays = bool(settings.cluster.url)
        self.activity = FeedActivity(settings.timer, telemetry)
        self.fits = FitQueue()
        # In a cluster it has guests too: other partitions' symbols, with what went out from here.
        self.latest: dict[str, LatestMessages] = {}
        self.position = 0
        self._sink, self._telemetry, self._swap = sink, telemetry, swap
        self._throttle = Throttle("volstream.engine", telemetry.clock)
        self._replayed: Counter[str] = Counter()
        self._drop_log = DropLog(self.engine, telemetry)

    def _use(self, settings: Settings, stages: Stages) -> None:
        self.settings, self._stages = settings, stages
        self.engine, self.baskets = stages.engine, stages.baskets
        self._basket_names, self._membership = settings.baskets.keys(), Membership(settings.baskets)
        self._max_jump = round(settings.blocks.max_jump * NANOSECONDS)
        self.rebuilt = asyncio.Event()  # set when these give way to others

    async def adopt(self, settings: Settings, history: History | None) -> None:
        """Go on under other settings, as a restart would. Call it between entries."""
        self.activity.adopt(settings.timer)
        if self._stages.are_for(settings, history):
            self.settings = settings
            return
        self.log_notices()
        clock, rebuilt = self._telemetry.clock, self.rebuilt
        for name in self._basket_names - settings.baskets.keys() if self.baskets else ():
            self._forget(name, clock.time_ns(), "removed")
        stages = self._make_stages(settings, history)
        for symbol in await stages.take_over(self._stages, clock):
            self._forget(symbol, clock.time_ns(), "reset")  # it came after the check
        self._use(settings, stages)
        self._drop_log.follow(self.engine)
        rebuilt.set()

    async def apply(
        self,
        entry: Entry,
        *,
        publish: bool = True,
        room: Callable[[], Awaitable[None]] | None = None,
    ) -> dict[str, str]:
        """`room` holds the engine up while too many of its messages wait.

        Returns what the entry's command has done, by symbol.
        """
        entry, deadlines = self._without_baskets(entry)
        now, heard = entry.received, list(self.activity.stamps_in(entry))
        for stamps in heard:
            if self._began_in_the_future(stamps):
                self._forget(stamps.symbol, now, "afresh", publish)
        for symbol in crowded_out(entry, self.engine.blocks, self.activity):
            self._forget(symbol, now, "crowded_out", publish)
        live = {stamps.symbol for stamps in heard if self.activity.is_live(stamps, now)}
        arrival = Arrival(now, now + self.activity.near, live)
        made: Iterable[list[Message]]
        made = (self._sorted_out(own, publish) for own in self.engine.stream(entry.ticks, arrival))
        if self.baskets:
            made = chain(made, self._of_baskets(self.baskets, entry, deadlines))
        async for messages in in_slices(made, self._telemetry.clock):
            self.emit(messages, entry.received, publish=publish)
            if room:
                await room()
        for engine in self._stages.engines:
            for fit in engine.take_fits():
                self.fits.add(fit)
        self.activity.observe(entry, heard, self.symbols)
        if publish:
            self._drop_log.note_unknown(entry.ticks)
        for symbol in entry.forget:
            self._forget(symbol, now, "expired" if symbol in self.symbols else "reset", publish)
        if entry.events is not None:
            self.set_events(entry.events)
        done = self._carry_out(entry.command, now, publish) if entry.command else {}
        self.position = entry.position
        return done

    def _carry_out(self, command: Command, now: int, publish: bool) -> dict[str, str]:
        """Every partition has it. Only a symbol's own may erase, or newer bars could go."""
        done = {}
        for symbol in command.symbols:
            is_ours = self.has_row(symbol)
            if command.action == "exclude" and is_ours:
                engine = self.engine_of(symbol)
                done[symbol] = engine.revise(symbol, command.date, command.corrected)
                if publish:
                    log.warning("%s", done[symbol])
            elif command.action == "forget":
                if is_ours or symbol in self.latest:
                    fate = "deleted" if command.erase else "kept"
                    done[symbol] = f"{symbol!r} is forgotten, and its archive is {fate}"
                if symbol in done or not self._relays:
                    self._forget(symbol, now, "forgotten", publish)
                if command.erase and publish and (is_ours or not self._relays):
                    self._sink.erase(symbol)
        return done

    def engine_of(self, symbol: str) -> Engine:
        return self.baskets.engine if self.baskets and symbol in self.baskets else self.engine

    def set_events(self, events: Events) -> None:
        for engine in self._stages.engines:
            engine.events = events

    def _without_baskets(self, entry: Entry) -> tuple[Entry, list[dict[str, int]]]:
        """A timer's row that names a basket is its deadline. A tick that does is refused."""
        if not self._basket_names or self._basket_names.isdisjoint(entry.ticks.symbols):
            return entry, []
        ticks, deadlines, refused = sorted_by_basket(entry.ticks, self._basket_names)
        for name, count in refused.items():
            self._telemetry.ticks["bad_symbol"] += count
            self._telemetry.drops.add("bad_symbol", {name: count}, entry.received)
            self._throttle.warn("clash", "dropping ticks: %s", clash(name, "the feed"))
        return entry._replace(ticks=ticks), deadlines

    def _sorted_out(self, messages: list[Message], publish: bool) -> list[Message]:
        """Those that may go out now. The others are for the baskets."""
        if not self._basket_names:
            return messages
        if self.baskets and not self._relays:
            return self.baskets.take(messages)
        own, relayed = list[Message](), list[Message]()
        for message in messages:
            is_relayed = message.type in (REPORT, "incident") and self._membership[message.symbol]
            (relayed if is_relayed else own).append(message)
            if is_relayed and message.type == "incident" and not self.baskets:
                self._latest_of(message.symbol).drop("incident")  # from before it was a member
        if relayed and publish:
            self._sink.relay(relayed)
        return own

    def _of_baskets(
        self, baskets: Baskets[Engine], entry: Entry, deadlines: list[dict[str, int]]
    ) -> Iterator[list[Message]]:
        for deadline in deadlines:
            yield from baskets.stream(deadline)
        for message in map(Message._make, entry.relayed):
            if not message.payload:
                if not self.has_row(message.symbol) and message.symbol in self.latest:
                    yield list(endings(self.latest[message.symbol]))
                    self._sink.withdraw(message.symbol)
                self.drop_guest(message.symbol, ["incident"])
            if passing := baskets.take([message]):
                yield passing
        yield from baskets.stream()

    def drop_guest(self, symbol: str, types: Iterable[str]) -> None:
        if not self.has_row(symbol) and symbol in self.latest:
            for message_type in types:
                self.latest[symbol].drop(message_type)
            if not self.latest[symbol]:
                del self.latest[symbol]

    def _began_in_the_future(self, stamps: StampRange) -> bool:
        """Such a symbol has learned nothing real, and would find every honest tick late."""
        seen = self.activity.symbols.get(stamps.symbol)
        if seen is None or seen.newest or not stamps.newest:
            return False
        return (self.engine.blocks.clock(stamps.symbol) or 0) > stamps.newest + self._max_jump

    def _forget(self, symbol: str, now: int, cause: DropCause, publish: bool = True) -> None:
        if publish and (self.has_row(symbol) or cause == "reset"):
            self._telemetry.states_dropped[cause] += 1
            log.warning("dropping the state of %r: %s", symbol, DROP_CAUSES[cause])
        if self.baskets and symbol in self.baskets:
            self.emit(self.baskets.forget(symbol), publish=publish)
        elif self._membership[symbol]:
            dropped = Message(REPORT, symbol, now // NANOSECONDS, b"")
            self.emit(self._sorted_out([dropped], publish), publish=publish)
        self.emit(list(endings(self.latest.get(symbol, {}))), publish=publish)
        self._membership.pop(symbol, None)
        self.engine.forget(symbol)
        self.activity.symbols.pop(symbol, None)
        self.fits.forget(symbol)
        self.latest.pop(symbol, None)
        if publish:
            self._sink.withdraw(symbol)

    def finish_fit(self, fit: Fit, message: Message | None) -> None:
        if self.fits.remove(fit) and message:
            self.emit([message])

    def has_row(self, symbol: str) -> bool:
        return symbol in self.symbols or symbol in (self.baskets or ())

    def snapshot(self, symbol: str) -> SymbolRow:
        baskets = self.baskets if symbol in self._basket_names else None
        engine = self.engine_of(symbol)
        return SymbolRow(
            symbol,
            (baskets or engine).snapshot(symbol),
            self.position,
            LastSeen() if baskets else self.activity.symbols[symbol],
            self.latest[symbol].stored() if symbol in self.latest else [],
            [engine.snapshot_fit(fit) for fit in self.fits.by_symbol.get(symbol, ())],
        )

    def restore(self, row: SymbolRow) -> None:
        if self.baskets and BASKET in row.engine:
            engine = self.baskets.engine
            self.baskets.restore(row.symbol, row.engine)
            self.emit(self.baskets.last_incidents(row.symbol), publish=False)
        else:
            (engine := self.engine).restore(row.symbol, row.engine)
            self.activity.symbols[row.symbol] = row.last_seen
        for message in row.latest:
            self._latest_of(row.symbol).put(message)
        for fit in row.fits:
            self.fits.add(engine.restore_fit(fit))

    @property
    def symbols(self) -> Collection[str]:
        return self.engine.symbols

    def symbols_in_session(self, now: int) -> int:
        return count_in_session(self.engine, self.activity, now)

    def active_symbols(self, now: int) -> set[str]:
        return active_symbols(self.engine, self.activity, now).union(self.baskets or ())

    def tick_counts(self) -> Counter[str]:
        return Counter(self.engine.blocks.counts()) - self._replayed

    def feed_health(self, symbols: Iterable[str] | None = None) -> dict[str, FeedHealth]:
        return health_of(self.engine, self.activity, symbols, self._telemetry.clock.time_ns())

    def restart_tick_counts(self) -> None:
        """Replayed ticks were counted before the restart."""
        self._replayed = Counter(self.engine.blocks.counts())
        self.engine.blocks.restart_counts_by_symbol()
        self._drop_log = DropLog(self.engine, self._telemetry)

    def log_notices(self) -> None:
        self._drop_log.say()
        of_baskets = self.baskets.take_notices() if self.baskets else []
        for notice in self.engine.take_notices() + of_baskets:
            self._telemetry.notices[notice.code] += 1
            self._throttle.warn(notice.code, "%r: %s", notice.symbol, notice.text)

    def log_fault(self, symbol: str, error: Exception) -> None:
        self._telemetry.errors["model"] += 1
        self._throttle.warn(
            "model", "%r: one model skips a block after a fault", symbol, error=error
        )

    def emit(
        self, messages: list[Message], caused_at: int | None = None, *, publish: bool = True
    ) -> None:
        for message in messages:
            self._latest_of(message.symbol).put(message)
        if messages and publish:
            self._sink.put(messages, caused_at)

    def _latest_of(self, symbol: str) -> LatestMessages:
        if symbol not in self.latest:
            self.latest[symbol] = LatestMessages(symbol, self._swap)
        return self.latest[symbol]
