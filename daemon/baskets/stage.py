"""Turns members' reports into bars for an engine of its own, whose symbols are the baskets."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import groupby, islice
from typing import Generic, TypeVar

import msgspec
import numpy as np

from volstream.daemon.baskets.folding import Folding
from volstream.daemon.baskets.history import BasketHistory
from volstream.daemon.baskets.settings import as_symbols
from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.message import REPORT, Message
from volstream.daemon.engine.past import History
from volstream.daemon.engine.profiles import Profiles
from volstream.daemon.engine.settings import EngineSettings
from volstream.daemon.engine.standing import doubted
from volstream.filters.baskets.composition import BasketBlock, Composition
from volstream.filters.baskets.market import LEAST_MEMBERS, Market
from volstream.filters.baskets.report import unpack_report
from volstream.filters.baskets.result import Coverage
from volstream.filters.baskets.settings import MOST_MEMBERS, Membership
from volstream.filters.core.base import Snapshot
from volstream.filters.core.notices import Notice
from volstream.filters.incidents.settings import IncidentSettings
from volstream.filters.inputs.ticks import NANOSECONDS, Kind, Ticks

BASKET = "basket"  # in a basket's snapshot, beside what a symbol's has
_BLOCKS_AT_ONCE, _LONGEST_BLOCK_SECONDS = 1024, 3600

AnyEngine = TypeVar("AnyEngine", bound=Engine)


class Baskets(Generic[AnyEngine]):
    """Without a deadline, a basket's messages do not depend on how its members' interleave."""

    def __init__(
        self,
        settings: EngineSettings,
        history: History | None,
        make_engine: Callable[[EngineSettings, History | None], AnyEngine],
    ) -> None:
        self._baskets, self._membership = settings.baskets, Membership(settings.baskets)
        self.history = BasketHistory(settings.baskets, history or {})
        self.profiles = Profiles(own := as_symbols(settings))
        self.engine = make_engine(own, None if history is None else self.history)
        self.compositions: dict[str, Composition] = {}
        self._markets: dict[str, Market] = {}
        self._folding, self._changed = Folding(), set[str]()
        self._told_absent: defaultdict[str, set[str]] = defaultdict(set)
        self._notices: list[Notice] = []
        for name in self._baskets:
            self.forget(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._baskets)

    def __contains__(self, name: str) -> bool:
        return name in self._baskets

    def take(self, messages: Iterable[Message]) -> list[Message]:
        """Returns all but the reports, and the incidents that must wait for a basket."""
        passing = []
        for message in messages:
            if (message_type := message.type) == REPORT and message.payload:
                self._report(message)
            elif message_type == REPORT:
                passing += self._forget_member(message.symbol, message.time)
            elif message_type == "incident" and self._membership[message.symbol]:
                passing += self._incident(message)
            else:
                passing.append(message)
        return passing

    def _report(self, message: Message) -> None:
        _, symbol, end, payload, _ = message
        report = unpack_report(payload)
        for name in self._membership[symbol]:
            if self.compositions[name].take(symbol, end, report):
                self._changed.add(name)
                if report[-1]:
                    self._markets[name].note(end, symbol, report[-1])
            elif not self.compositions[name].has_had(symbol, end):
                text = f"it has {MOST_MEMBERS:,} members, the limit, and leaves out {symbol!r}"
                self._tell_once(name, {symbol}, text)

    def _tell_once(self, name: str, absent: set[str], text: str) -> None:
        if not absent <= self._told_absent[name]:
            self._notices.append(Notice("basket_incomplete", name, text))
            self._told_absent[name] |= absent

    def _forget_member(self, symbol: str, now: int) -> list[Message]:
        """A basket that has followed wrong stamps into the future starts afresh with it."""
        self._folding.forget_member(symbol)
        released = []
        for name in self._membership[symbol]:
            self.compositions[name].forget(symbol)
            if self.compositions[name].closed > now + _LONGEST_BLOCK_SECONDS:
                released += self.forget(name)
        del self._membership[symbol]
        return released

    def _incident(self, message: Message) -> list[Message]:
        symbol, end, names = message.symbol, message.time, self._membership[message.symbol]
        if any(self.compositions[name].has_had(symbol, end) for name in names):
            return []  # again, after a cluster's failover
        waits = {n: self.compositions[n].is_open_at(end) for n in names if self._folds(n)}
        return self._folding.hold(message, waits)

    def _folds(self, name: str) -> bool:
        weights, settings = self._baskets[name].weights, self.profiles[name].settings
        return settings.of(IncidentSettings).enabled and not 0 < len(weights) < LEAST_MEMBERS

    def stream(self, deadlines: Mapping[str, int] = {}) -> Iterator[list[Message]]:
        """The messages of every block that can close, in parts. A deadline is a block's end."""
        names, self._changed = sorted({*self._changed, *deadlines}), set()
        for name in names:
            closing = self.compositions[name].close(deadlines.get(name, 0))
            # The engine holds back the blocks before a session's first price. Taken apart, they
            # get the same coverage however many close at once.
            for _, alike in groupby(closing, lambda block: block.close > 0):
                while blocks := list(islice(alike, _BLOCKS_AT_ONCE)):
                    yield from self._step(name, blocks)

    def finish(self) -> Iterator[list[Message]]:
        """Wait for no member any longer, as at the end of a file."""
        compositions, before = self.compositions, None
        while before != (before := [own.closed for own in compositions.values()]):
            yield from self.stream({name: own.newest for name, own in compositions.items()})
        yield [message for name in compositions for message in self._folding.forget_basket(name)]

    def _step(self, name: str, blocks: list[BasketBlock]) -> Iterator[list[Message]]:
        judge = self._markets[name].storm
        self.engine.markets = {(name, own.end): storm for own in blocks if (storm := judge(own))}
        waiting = deque(blocks)
        for messages in self.engine.stream(_bars_of(name, blocks)):
            part: list[Message] = []
            for message in messages:
                while waiting[0].end < message.time:
                    part += self._settle(name, waiting.popleft())
                if message.type == "incident":
                    self._folding.follow(message)
                coverage = waiting[0].coverage
                if message.time < waiting[0].end:
                    coverage = coverage.before_a_price()
                part.append(_with_coverage(message, coverage))
            yield part
        yield [message for block in waiting for message in self._settle(name, block)]

    def _settle(self, name: str, block: BasketBlock) -> Iterator[Message]:
        """After the block's own messages."""
        coverage = block.coverage
        # All are absent before the market's first ticks, and later the basket's own outage tells.
        if 0 < coverage.absent < coverage.members:
            absent = {*coverage.late, *coverage.stalled, *coverage.unknown}
            self._tell_once(name, absent, f"{coverage.reason}, so its figures are uncertain")
        return self._folding.release(name, block.end, (name, block.end) in self.engine.markets)

    def without_blocks(self) -> list[Notice]:
        text = "no member of this basket has had a price while its calendar is open"
        idle = (name for name in self._baskets if name not in self.engine.symbols)
        return [Notice("basket_incomplete", name, text) for name in idle]

    def take_notices(self) -> list[Notice]:
        notices, self._notices = self._notices + self.engine.take_notices(None), []
        return notices

    def last_incidents(self, name: str) -> list[Message]:
        """Of its members."""
        return [m for m in self._folding.last.values() if name in self._membership[m.symbol]]

    def forget(self, name: str) -> list[Message]:
        """The basket starts afresh. Returns the incidents that waited for it alone."""
        settings, calendar, _ = self.profiles[name]
        start = settings.blocks.seconds, self.history.last_price(name)
        self.compositions[name] = Composition(self._baskets[name], calendar, *start)
        self._markets[name] = Market()
        self.engine.forget(name)
        return self._folding.forget_basket(name)

    def snapshot(self, name: str) -> Snapshot:
        own = {
            "composition": self.compositions[name].snapshot(),
            "market": self._markets[name].snapshot(),
            "folding": self._folding.dump(name, self._baskets[name].weight_of),
        }
        return {BASKET: own, **(self.engine.snapshot(name) if name in self.engine.symbols else {})}

    def restore(self, name: str, snapshot: Snapshot) -> None:
        if "blocks" in snapshot:
            self.engine.restore(name, snapshot)
        self.compositions[name].restore(snapshot[BASKET]["composition"])
        self._markets[name].restore(snapshot[BASKET]["market"])
        self._folding.load(name, snapshot[BASKET]["folding"], self._baskets[name].weight_of)


def _with_coverage(message: Message, coverage: Coverage) -> Message:
    if message.type != "bar":
        return doubted(message, coverage.reason) if coverage.reason else message
    own = b'"basket":' + msgspec.json.encode(coverage)
    # Within a text, these quotes would be escaped.
    return message._replace(payload=message.payload.replace(b'"basket":null', own))


def _bars_of(name: str, blocks: list[BasketBlock]) -> Ticks:
    """Each block's bar, if it has a price, and then a timer's row that closes it."""
    ends, seconds, opens, closes = np.array([block[:4] for block in blocks]).T
    stamps, lengths = ends.astype(np.int64) * NANOSECONDS, seconds.astype(np.int64) * NANOSECONDS
    bars = Ticks.of_bars(name, stamps - lengths, seconds, opens, np.nan, np.nan, closes)
    rows = np.zeros((len(blocks), 3), bars.rows.dtype)
    rows[:, :2] = bars.rows.reshape(-1, 2)
    rows["kind"][:, 2], rows["time"][:, 2] = Kind.TIMER, stamps
    return Ticks((name,), rows[(closes > 0)[:, None] | (rows["kind"] == Kind.TIMER)])
