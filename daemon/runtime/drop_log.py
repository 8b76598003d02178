"""Says which ticks the engine drops, and what to do about it."""

import logging

import numpy as np

from volstream.daemon.engine.engine import Engine
from volstream.daemon.logs import THROTTLE_SECONDS
from volstream.daemon.telemetry import Telemetry
from volstream.feeds.drops import CURES, ROUTINE
from volstream.filters.blocks.builder import DROP_REASONS
from volstream.filters.inputs.ticks import Ticks

log = logging.getLogger("volstream.engine")

_ROUTINE_SECONDS = 3600.0  # a sound feed has such drops all day


class DropLog:
    """One line for each reason, at most once in ten seconds, or an hour for the routine ones."""

    def __init__(self, engine: Engine, telemetry: Telemetry) -> None:
        self._engine, self._clock, self._drops = engine, telemetry.clock, telemetry.drops
        self._said = engine.blocks.counts()
        self._quiet_until: dict[str, float] = {}

    def follow(self, engine: Engine) -> None:
        """One that has taken over the counts."""
        self._engine = engine

    def note_unknown(self, ticks: Ticks) -> None:
        """After these ticks. The engine counts nothing by symbol for those that it has refused."""
        if self._engine.blocks.is_full:
            counts = np.bincount(ticks.rows["code"][ticks.priced]).tolist()
            named, known = zip(ticks.symbols, counts, strict=False), self._engine.symbols
            refused = {symbol: n for symbol, n in named if n and symbol not in known}
            self._drops.add("symbol_limit", refused, self._clock.time_ns())

    def say(self) -> None:
        counts, now = self._engine.blocks.counts(), self._clock.monotonic()
        for reason in DROP_REASONS:
            new = counts[reason] - self._said[reason]
            if not new or now < self._quiet_until.get(reason, 0):
                continue
            pause = _ROUTINE_SECONDS if reason in ROUTINE else THROTTLE_SECONDS
            self._said[reason], self._quiet_until[reason] = counts[reason], now + pause
            if examples := self._engine.blocks.take_last_drops(reason):
                self._drops.add(reason, dict.fromkeys(examples, 0), self._clock.time_ns())
                symbol, stamp = next(iter(examples.items()))
                others = f" and {len(examples) - 1:,} more symbols" if len(examples) > 1 else ""
                text = "%d ticks dropped as %s, of %r (its clock: %s, the stamp: %s)%s: %s"
                clock = _shown(self._engine.blocks.clock(symbol))
                log.warning(text, new, reason, symbol, clock, _shown(stamp), others, CURES[reason])


def _shown(stamp: int | None) -> str:
    return "none" if stamp is None else f"{np.datetime64(stamp // 1_000_000, 'ms')}Z"
