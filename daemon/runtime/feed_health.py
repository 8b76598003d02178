"""How each symbol's ticks arrive, and whether they have stopped."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

from volstream.daemon.engine.engine import Engine
from volstream.daemon.metrics.view import FeedHealth
from volstream.daemon.runtime.activity import ARRIVALS_FOR_A_HABIT, FAR_BEYOND, FeedActivity
from volstream.daemon.store.rows import LastSeen
from volstream.feeds.calendars.closed_days import is_surely_open
from volstream.filters.blocks.symbol import SymbolBlocks
from volstream.filters.core.base import DAY_SECONDS
from volstream.filters.inputs.sessions import Calendar, Session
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
    seconds = (now - patience) // NANOSECONDS, now // NANOSECONDS
    return seen.at if all(_should_tick(seen, blocks, second) for second in seconds) else None


def count_in_session(engine: Engine, activity: FeedActivity, now: int) -> int:
    second = now // NANOSECONDS
    return sum(_should_tick(seen, engine.blocks[s], second) for s, seen in _known(engine, activity))


def active_symbols(engine: Engine, activity: FeedActivity, now: int) -> set[str]:
    """All but those that have been silent for a day, and through a whole session."""
    return {
        symbol
        for symbol, seen in _known(engine, activity)
        if now - seen.at < DAY_SECONDS * NANOSECONDS
        or now // NANOSECONDS < _next_close(engine.blocks[symbol].calendar, seen.at // NANOSECONDS)
    }


def _known(engine: Engine, activity: FeedActivity) -> Iterator[tuple[str, LastSeen]]:
    known = engine.symbols
    return (own for own in activity.symbols.items() if own[0] in known)


def _should_tick(seen: LastSeen, blocks: SymbolBlocks, second: int) -> bool:
    """Its market is open, and not merely by a guess, and it makes no daily pause."""
    session, traded = _place_of(blocks.calendar, second)
    has_traded = seen.newest >= session.open * NANOSECONDS
    return (
        traded is not None
        and is_surely_open(blocks.calendar, session, has_traded=has_traded)
        and not blocks.usually_pauses_after(traded)
    )


@lru_cache(maxsize=256)
def _place_of(calendar: Calendar, second: int) -> tuple[Session, int | None]:
    """The session, and how long it has traded; None while it does not."""
    session = calendar.session_at(second)
    if not any(opens <= second < shuts for opens, shuts in session.spans):
        return session, None
    return session, sum(max(min(second, shuts) - opens, 0) for opens, shuts in session.spans)


@lru_cache(maxsize=1 << 15)  # for each of the default `max_symbols`
def _next_close(calendar: Calendar, second: int) -> int:
    """Of the first session that opens after this second."""
    session = calendar.session_at(second)
    return session.close if session.open > second else calendar.session_at(session.close).close
