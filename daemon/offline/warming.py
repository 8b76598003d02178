"""The ordinary models, run over past ticks or bars without publishing."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.models import Plan
from volstream.daemon.engine.past import Past, joined
from volstream.daemon.engine.settings import EngineSettings
from volstream.filters.history.state import NO_DAYS
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.inputs.events import NO_EVENTS, Events
from volstream.filters.inputs.ticks import NANOSECONDS, Kind, Ticks


class Learned(NamedTuple):
    history: dict[str | None, DailySeries | Past]
    counts: dict[str, int]  # ticks taken, and dropped by reason


class Warming(Engine):
    """Keeps a state for each symbol, and nothing of its ticks or blocks."""

    def __init__(
        self,
        settings: EngineSettings,
        days: Mapping[str | None, DailySeries],
        events: Events = NO_EVENTS,
    ) -> None:
        super().__init__(settings, {**days}, events=events, types=Plan.to_learn())
        self._given = days

    def learned(self) -> Learned:
        history: dict[str | None, DailySeries | Past] = dict(self._given.items())
        for symbol in list(self.symbols):
            end = self._close_last_blocks(symbol)
            if member := self._members.get(symbol):
                # A file's own ranges are kept, as it is those that must be scaled to RV.
                given = self._given.get(symbol, self._given.get(None, NO_DAYS))
                ranges = DailySeries.of(given.date, log_range=given.log_range)
                days, blocks = (
                    joined([ranges, member.live_days, given]),
                    self.blocks[symbol].learned(),
                )
                history[symbol] = Past(days, member.learned(), blocks, member.seconds, end)
                self._members.forget(symbol)
        return Learned(history, self.blocks.counts())

    def _close_last_blocks(self, symbol: str) -> int:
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
            list(
                self.outputs(
                    [closed._replace(rows=closed.rows.take(range(len(kept))), stretches=kept)]
                )
            )
            end = max([end, *(block.end - block.seconds for block in blocks if block.ticks)])
        return end


def learn(
    batches: Iterable[Ticks],
    settings: EngineSettings,
    days: Mapping[str | None, DailySeries],
    events: Events = NO_EVENTS,
) -> Learned:
    warming = Warming(settings, days, events)
    for ticks in batches:
        warming.process(ticks)
    return warming.learned()
