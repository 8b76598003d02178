"""How each symbol's ticks arrive, and whether they have stopped."""

from collections.abc import Iterable

from volstream.daemon.engine.engine import Engine
from volstream.daemon.metrics.view import FeedHealth
from volstream.daemon.runtime.activity import ARRIVALS_FOR_A_HABIT, FAR_BEYOND, FeedActivity
from volstream.daemon.store.rows import LastSeen
from volstream.filters.blocks.symbol import SymbolBlocks
from volstream.filters.inputs.ticks import NANOSECONDS

_LEAST_SILENCE = 60 * NANOSECONDS  # our choice: a publisher may take this long to reconnect


def health_of(
    engine: Engine, activity: FeedActivity, symbols: Iterable[str] | None, now: int
) -> dict[str, FeedHealth]:
    seen, health = activity.symbols, {}
    counts = engine.blocks.counts_by_symbol(seen if symbols is None else symbols)
    for symbol, drops in counts.items():
        if last := seen.get(symbol):
            blocks = engine.blocks[symbol]
            health[symbol] = FeedHealth(
                last.learned_delay / NANOSECONDS,
                last.newest or None,
                last.at,
                last.live,
                drops.pop("taken", 0),
                drops,
                blocks.stalled_since and blocks.stalled_since * NANOSECONDS,
                _silent_since(last, blocks, activity.listening_since, now),
            )
    return health


def _silent_since(seen: LastSeen, blocks: SymbolBlocks, listening: int, now: int) -> int | None:
    """The last arrival, if a live feed has since been silent far beyond its habit while open."""
    if not seen.live or seen.arrivals < ARRIVALS_FOR_A_HABIT:
        return None
    patience = max(FAR_BEYOND * seen.longest_pause + seen.learned_delay, _LEAST_SILENCE)
    if now - max(seen.at, listening) <= patience:
        return None
    second, since = now // NANOSECONDS, (now - patience) // NANOSECONDS
    spans = blocks.calendar.session_at(second).spans
    was_open = any(opens <= since and second < shuts for opens, shuts in spans)
    return seen.at if was_open and not blocks.usually_pauses_now() else None
