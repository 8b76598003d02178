"""The routes that answer from the archive."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import orjson
from aiohttp import web

from volstream.daemon.archive.cells import is_names, joined
from volstream.daemon.archive.outlines import LEAST_LIMIT, Outlines
from volstream.daemon.archive.reader import ArchiveReader, ArchiveUnreadableError, Selection
from volstream.daemon.archive.series import Series
from volstream.daemon.clock import Clock
from volstream.daemon.web.query import Query
from volstream.filters.core.base import iso_time
from volstream.filters.core.errors import VolstreamError

Item = TypeVar("Item")
Answer = dict[str, Any]
Flush = Callable[[], Awaitable[None]]  # waits until all published messages are in the archive

MAX_WAITING = 64  # queries; a few dashboards loading at once
FLUSH_SECONDS = 3.0  # an archive that cannot be written is still read

_split = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode


class ArchiveApi:
    def __init__(
        self, path: Path, flush: Flush | None, timezone_of: Callable[[str], str], clock: Clock
    ) -> None:
        self._path, self._flush, self._clock = path, flush, clock
        self._timezone_of = timezone_of
        self.outlines = Outlines()
        # Threads of its own, so that readers never delay the daemon's disk writes.
        self._threads = ThreadPoolExecutor(2, thread_name_prefix="api")
        # A symbol's first outline may take seconds, which other queries must not wait for.
        self._outlining = ThreadPoolExecutor(1, thread_name_prefix="outline")
        self._waiting = 0

    def close(self) -> None:
        for threads in (self._threads, self._outlining):
            threads.shutdown(wait=False, cancel_futures=True)

    async def symbols(self, request: web.Request) -> web.Response:
        query = Query(request, ("symbol", "after", "limit"))
        symbols, after, limit = query.all("symbol"), query.one("after"), query.limit()

        def read(archive: ArchiveReader) -> Answer:
            page, rest = _page_of_series(request, archive.series("bar", symbols), after, limit)
            return {"symbols": [self._describe(series) for series in page], "next": rest}

        return await self._answer(read)

    async def latest(self, request: web.Request) -> web.Response:
        query = Query(request, ("type", "symbol", "after", "limit", "fields"))
        message_type, symbols = query.type(), query.all("symbol")
        after, limit, form = query.one("after"), query.limit(), _form(query)

        def read(archive: ArchiveReader) -> Answer:
            found = archive.series(message_type, symbols)
            page, rest = _page_of_series(request, found, after, limit)
            messages = filter(None, map(archive.latest, page))
            return {"messages": [form(m.payload) for m in messages], "next": rest}

        return await self._answer(read)

    async def history(self, request: web.Request) -> web.Response:
        query = Query(request, ("type", "symbol", "from", "to", "limit", "flat", "fields"))
        selection = Selection(query.type(), query.all("symbol"), *query.span())
        limit, form = query.limit(), _form(query)

        def read(archive: ArchiveReader) -> Answer:
            page, more = _page(archive.messages(selection, backwards=True), "time", limit)
            rest = request.rel_url.update_query(to=iso_time(page[-1].time - 1)) if more else None
            return {
                "messages": [form(m.payload) for m in reversed(page)],
                "next": rest and str(rest),
            }

        return await self._answer(read)

    async def outline(self, request: web.Request) -> web.Response:
        query = Query(request, ("symbol", "from", "to", "limit"))
        if (symbol := query.one("symbol")) is None:
            raise VolstreamError("symbol is required")
        bars, limit = Selection("bar", [symbol], *query.span()), query.limit(LEAST_LIMIT)

        def read(archive: ArchiveReader) -> Answer:
            blocks, messages = self.outlines.read(archive, bars, limit)
            return {"blocks": blocks, "messages": [orjson.Fragment(m.payload) for m in messages]}

        return await self._answer(read, self._outlining)

    def _describe(self, series: Series) -> Answer:
        return {
            "symbol": series.symbol,
            "time": iso_time(series.newest),
            "received": iso_time(int(series.received)),
            "pace_seconds": series.pace and round(series.pace, 3),
            "oldest": iso_time(series.oldest),
            "timezone": self._timezone_of(series.symbol),
        }

    async def _answer(
        self, read: Callable[[ArchiveReader], Answer], threads: ThreadPoolExecutor | None = None
    ) -> web.Response:
        def work() -> bytes:
            with ArchiveReader(self._path) as archive:
                if archive.is_stale(self._clock.time()):
                    raise ArchiveUnreadableError(
                        "this worker is behind the cluster's history; try again, or ask another"
                    )
                return orjson.dumps(read(archive))

        if self._waiting >= MAX_WAITING:
            raise web.HTTPServiceUnavailable(text="too many queries are waiting; try again")
        self._waiting += 1
        try:
            if self._flush:
                with suppress(TimeoutError):
                    async with asyncio.timeout(FLUSH_SECONDS):
                        await self._flush()
            body = await asyncio.get_running_loop().run_in_executor(threads or self._threads, work)
        finally:
            self._waiting -= 1
        return web.Response(body=body, content_type="application/json")


def _page(items: Iterable[Item], key: str, limit: int) -> tuple[list[Item], bool]:
    """The first items, and whether more follow. Those with an equal key are never parted."""
    page: list[Item] = []
    for _, equal in groupby(items, attrgetter(key)):
        together = list(equal)
        if page and len(page) + len(together) > limit:
            return page, True
        page += together
    return page, False


def _page_of_series(
    request: web.Request, series: list[Series], after: str | None, limit: int
) -> tuple[list[Series], str | None]:
    page, more = _page((s for s in series if after is None or s.symbol > after), "symbol", limit)
    return page, str(request.rel_url.update_query(after=page[-1].symbol)) if more else None


def _form(query: Query) -> Callable[[bytes], object]:
    """How the answer shows a payload."""
    fields, shown = query.fields(), _flat if query.flag("flat") else orjson.Fragment
    if fields is None:
        return shown

    def only_those(payload: bytes) -> object:
        kept = {name: text for name, text in _split(payload).items() if name in fields}
        return shown(msgspec.json.encode(kept))

    return only_those


def _flat(payload: bytes) -> Answer:
    return dict(_cells("", orjson.loads(payload)))


def _cells(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The plain values in a field, under the names of `export`'s columns."""
    if is_names(path):
        yield path[:-1], joined(value)
    elif not (value and isinstance(value, dict | list)):
        yield path[:-1], None if isinstance(value, dict | list) else value
    else:
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _cells(f"{path}{key}.", inner)
