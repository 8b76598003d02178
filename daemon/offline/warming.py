"""The ordinary models, run over past ticks or bars without publishing."""

from collections import deque
from collections.abc import Iterable, Mapping
from functools import partial
from typing import NamedTuple

from msgspec.structs import replace

from volstream.daemon.baskets.stage import Baskets
from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.message import Message
from volstream.daemon.engine.models import Plan
from volstream.daemon.engine.past import History, Past, days_of, joined, past_of
from volstream.daemon.engine.settings import EngineSettings
from volstream.filters.alerts.settings import AlertSettings
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.inputs.events import NO_EVENTS, Events
from volstream.filters.inputs.ticks import NANOSECONDS, Kind, Ticks

# What an alert learns depends a little on when it fires. A history goes by the default, so that a
# change of threshold need not have it learned again.
_LAST_PATTERN = {"**": {"alerts": {"vol_of_vol_threshold": AlertSettings().vol_of_vol_threshold}}}


class Learned(NamedTuple):
    history: dict[str | None, DailySeries | Past]
    counts: dict[str, int]  # ticks taken, and dropped by reason


class Warming(Engine):
    """Keeps a state for each symbol, and nothing of its ticks or blocks."""

    def __init__(
        self,
        settings: EngineSettings,
        days: History | None,
        events: Events = NO_EVENTS,
    ) -> None:
        self._given = dict(days or {})
        settings = replace(settings, symbols=settings.symbols | _LAST_PATTERN)
        super().__init__(settings, self._given, events=events, types=Plan.to_learn())

    def finish(self) -> list[Message]:
        """Returns the reports of members' last blocks."""
        reports: list[Message] = []
        self._ends = {symbol: self._close_last_blocks(symbol, reports) for symbol in self.symbols}
        return reports

    def learned(self) -> Learned:
        """After `finish`."""
        history = dict(self._given)
        for symbol, end in self._ends.items():
            if member := self._members.get(symbol):
                # A file's own ranges are kept, as it is those that must be scaled to RV.
                given = days_of(past_of(self._given, symbol))
                ranges = DailySeries.of(given.date, log_range=given.log_range)
                days, blocks = (
                    joined([ranges, member.live_days, given]),
                    self.blocks[symbol].learned(),
                )
                history[symbol] = Past(days, member.learned(), blocks, member.seconds, end)
                self._members.forget(symbol)
        return Learned(history, self.blocks.counts())

    def _close_last_blocks(self, symbol: str, reports: list[Message]) -> int:
        """Returns the epoch second at which the symbol's past ends."""
        end = (self.blocks.clock(symbol) or 0) // NANOSECONDS
        for closed in self.blocks.close(Ticks.signal(Kind.END, [symbol])):
            blocks = list(closed.rows)
            # A file may end in mid-session, and the rest of that session is no outage.
            while blocks and not (blocks[-1].ticks or (blocks[-1].last and blocks[-1].complete)):
                blocks.pop()
            owners = (own[:2] for own in closed.stretches for _ in range(own[2]))
            kept = [
                (*owner, 1, block.seconds) for block, owner in zip(blocks, owners, strict=False)
            ]
            last = closed._replace(rows=closed.rows.take(range(len(kept))), stretches=kept)
            reports += [m for own in self.outputs([last]) if own for m in own.messages]
            end = max([end, *(block.end - block.seconds for block in blocks if block.ticks)])
        return end


class BasketWarming:
    """The baskets learn from their members' reports, as they do live."""

    def __init__(self, settings: EngineSettings, days: History, events: Events) -> None:
        self._baskets = Baskets(settings, days, partial(Warming, events=events))

    def take(self, reports: Iterable[Message]) -> None:
        self._baskets.take(reports)
        deque(self._baskets.stream(), 0)

    def added_to(self, learned: Learned) -> Learned:
        deque(self._baskets.finish(), 0)
        self._baskets.engine.finish()
        pasts = self._baskets.engine.learned().history.items()
        own = {name: past for name, past in pasts if isinstance(past, Past)}
        return Learned(learned.history | own, learned.counts)


def learn(
    batches: Iterable[Ticks],
    settings: EngineSettings,
    days: Mapping[str | None, DailySeries],
    events: Events = NO_EVENTS,
) -> Learned:
    warming, baskets = Warming(settings, days, events), BasketWarming(settings, days, events)
    for ticks in batches:
        baskets.take(warming.process(ticks))
    baskets.take(warming.finish())
    return baskets.added_to(warming.learned())
