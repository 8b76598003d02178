"""Says which ticks the engine drops, and what to do about it."""

import logging

import numpy as np

from volstream.daemon.engine.engine import Engine
from volstream.daemon.logs import THROTTLE_SECONDS
from volstream.feeds.drops import CURES, ROUTINE
from volstream.filters.blocks.builder import DROP_REASONS

log = logging.getLogger("volstream.engine")

_ROUTINE_SECONDS = 3600.0  # a sound feed has such drops all day


class DropLog:
    """One line for each reason, at most once in ten seconds, or an hour for the routine ones."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._said = engine.blocks.counts()
        self._quiet_until: dict[str, float] = {}

    def say(self, now: float) -> None:
        counts = self._engine.blocks.counts()
        for reason in DROP_REASONS:
            new = counts[reason] - self._said[reason]
            if not new or now < self._quiet_until.get(reason, 0):
                continue
            pause = _ROUTINE_SECONDS if reason in ROUTINE else THROTTLE_SECONDS
            self._said[reason], self._quiet_until[reason] = counts[reason], now + pause
            if examples := self._engine.blocks.take_last_drops(reason):
                symbol, stamp = next(iter(examples.items()))
                others = f" and {len(examples) - 1:,} more symbols" if len(examples) > 1 else ""
                text = "%d ticks dropped as %s, of %r (its clock: %s, the stamp: %s)%s: %s"
                clock = _shown(self._engine.blocks.clock(symbol))
                log.warning(text, new, reason, symbol, clock, _shown(stamp), others, CURES[reason])


def _shown(stamp: int | None) -> str:
    return "none" if stamp is None else f"{np.datetime64(stamp // 1_000_000, 'ms')}Z"
