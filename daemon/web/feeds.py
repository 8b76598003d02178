"""/api/feeds: how each symbol's ticks arrive, and what becomes of them."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, Protocol

import orjson
from aiohttp import web

from volstream.daemon.drops import Drops
from volstream.daemon.metrics.view import FeedHealth
from volstream.daemon.web.query import Query
from volstream.feeds.drops import CURES, ROUTINE
from volstream.filters.core.base import iso_time
from volstream.filters.inputs.ticks import NANOSECONDS

_SEE_THE_LOG = "the daemon's log has an example, and the runbook the cure"
_NEVER_TAKEN = FeedHealth(0.0, None, 0, False, 0, {})


class _Pipeline(Protocol):
    @property
    def symbols(self) -> Collection[str]: ...
    def feed_health(self, symbols: Iterable[str] | None = None) -> Mapping[str, FeedHealth]: ...
    def tick_counts(self) -> Counter[str]: ...


class FeedsApi:
    """`other_counts` are the ticks that no pipeline in use has counted, such as unreadable ones.

    `drops` says whose those were.
    """

    def __init__(
        self,
        pipelines: Sequence[_Pipeline] = (),
        other_counts: Mapping[str, int] = {},
        drops: Mapping[str, Drops] = {},
    ) -> None:
        self._pipelines, self._other_counts, self._drops = pipelines, other_counts, drops

    async def serve(self, request: web.Request) -> web.Response:
        query = Query(request, ("symbol", "troubled", "after", "limit"))
        after, limit, troubled = query.one("after") or "", query.limit(), query.flag("troubled")
        feeds = {
            symbol: health
            for symbol, health in self._health(query.all("symbol")).items()
            if symbol > after and troubled in (None, _is_troubled(health))
        }
        page = sorted(feeds)[:limit]
        rest = request.rel_url.update_query(after=page[-1]) if len(feeds) > limit else None
        counts = sum((p.tick_counts() for p in self._pipelines), Counter(self._other_counts))
        taken = counts.pop("taken", 0)
        answer = {
            "feeds": [_describe(s, feeds[s], self._drops.get(s)) for s in page],
            "next": rest and str(rest),
            "has_had_ticks": bool(taken or any(p.symbols for p in self._pipelines)),
            "taken": taken,
            "drops": _explain(counts),
        }
        return web.Response(body=orjson.dumps(answer), content_type="application/json")

    def _health(self, symbols: list[str]) -> dict[str, FeedHealth]:
        """Of these symbols or else of all, also of those that never reached the engine."""
        health: dict[str, FeedHealth] = {}
        for pipeline in self._pipelines:
            health |= pipeline.feed_health(symbols or None)
        for symbol in self._drops.keys() & (symbols or self._drops):
            known = health.get(symbol, _NEVER_TAKEN)
            if drops := self._drops[symbol].refused + Counter(known.drops):
                health[symbol] = known._replace(drops=drops)
        return health


def _is_troubled(health: FeedHealth) -> bool:
    loses_ticks = any(reason not in ROUTINE or not health.taken for reason in health.drops)
    return loses_ticks or bool(health.stalled_since or health.silent_since)


def _describe(symbol: str, health: FeedHealth, drops: Drops | None) -> dict[str, Any]:
    return {
        "symbol": symbol,
        "troubled": _is_troubled(health),
        "live": health.live,
        "delay_seconds": round(health.delay_seconds, 3),
        "last_stamp": _iso_time(health.last_stamp),
        "last_arrival": _iso_time(health.last_arrival),
        "taken": health.taken,
        "drops": _explain(health.drops),
        "last_drop": _iso_time(drops.last_abnormal if drops else None),
        "stalled_since": _iso_time(health.stalled_since),
        "silent_since": _iso_time(health.silent_since),
    }


def _iso_time(nanoseconds: int | None) -> str | None:
    return iso_time(nanoseconds // NANOSECONDS) if nanoseconds else None


def _explain(drops: Mapping[str, int]) -> list[dict[str, Any]]:
    return [
        {
            "reason": reason,
            "count": count,
            "normal": reason in ROUTINE,
            "cure": CURES.get(reason, _SEE_THE_LOG),
        }
        for reason, count in Counter(drops).most_common()
        if count
    ]
