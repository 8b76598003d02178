"""Says which ticks the engine drops, and what to do about it."""

import logging
import time

import numpy as np

from volstream.daemon.engine.engine import Engine
from volstream.daemon.logs import THROTTLE_SECONDS

log = logging.getLogger("volstream.engine")

_CURES = {
    "late": "their blocks had closed. The timer adapts to a slow feed by itself; for ticks out of "
    "order raise blocks.lateness; to load older ticks, or if the clock is wrong, use another "
    "symbol or --forget this one",
    "absurd_time": "the stamp is far from the symbol's clock, or ahead of the wall clock. Check "
    "the publisher's clock, unit and zone; give a simulation a symbol of its own",
    "bad_price": "a price must be positive and finite; check the publisher",
    "block_full": "raise blocks.max_open_ticks",
    "symbol_limit": "raise max_symbols, or set state.expire_days",
    "outside_session": "if the market is open then, change --calendar",
    "duplicate": "they repeat a trade's id, time, price and size; if they are distinct trades, "
    "send distinct ids",
    "spike": "the price went far and came straight back; if it was real, raise "
    "cleaning.spike_threshold",
}
_ROUTINE = ("outside_session", "duplicate", "spike")  # a sound feed has these too
_ROUTINE_SECONDS = 3600.0


class DropLog:
    """One line for each reason, at most once in ten seconds, or an hour for the routine ones."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._said = engine.counts()
        self._quiet_until: dict[str, float] = {}

    def say(self) -> None:
        counts, now = self._engine.counts(), time.monotonic()
        for reason, cure in _CURES.items():
            new = counts[reason] - self._said[reason]
            if not new or now < self._quiet_until.get(reason, 0):
                continue
            pause = _ROUTINE_SECONDS if reason in _ROUTINE else THROTTLE_SECONDS
            self._said[reason], self._quiet_until[reason] = counts[reason], now + pause
            if examples := self._engine.take_last_drops(reason):
                symbol, stamp = next(iter(examples.items()))
                others = f" and {len(examples) - 1:,} more symbols" if len(examples) > 1 else ""
                text = "%d ticks dropped as %s, of %r (its clock: %s, the stamp: %s)%s: %s"
                clock = _shown(self._engine.clock(symbol))
                log.warning(text, new, reason, symbol, clock, _shown(stamp), others, cure)


def _shown(stamp: int | None) -> str:
    return "none" if stamp is None else f"{np.datetime64(stamp // 1_000_000, 'ms')}Z"
