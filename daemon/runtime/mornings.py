"""Publishes what a history gives before the open, and keeps it honest until a close replaces it."""

import asyncio
import math
from contextlib import suppress

from volstream.daemon.archive.layout import FILE_NAME
from volstream.daemon.archive.reader import ArchiveReader, ArchiveUnreadableError
from volstream.daemon.baskets.history import Starts
from volstream.daemon.engine.models import MORNING_TYPES
from volstream.daemon.engine.morning import before_the_open
from volstream.daemon.engine.standing import doubted
from volstream.daemon.runtime.context import Context
from volstream.daemon.runtime.pipeline import Pipeline
from volstream.daemon.runtime.slices import in_slices
from volstream.daemon.store.writing import in_thread

_START_SECONDS, _LOOK_SECONDS = 0.05, 5.0
_CLOSE_SECONDS = 60  # after the market's, for the live figures to come


class Mornings:
    """It goes by the archive, which in a cluster knows of the other workers' symbols too."""

    def __init__(self, context: Context, pipeline: Pipeline, *, is_first: bool) -> None:
        history = context.history or {}
        self._context, self._pipeline = context, pipeline
        self._starts, self._serves_all = Starts(context.settings, history), None in history
        self._named = {*filter(None, history), *context.settings.baskets}
        self._due: dict[str, float] = dict.fromkeys(sorted(self._named) if is_first else (), 0)
        self._begun: set[str] = set()
        self._read: dict[tuple[str, str], int] = {}  # the archive's newest, by type and symbol
        self._closed: dict[str, str] = {}  # the last session with live figures
        self._refused: dict[str, str] = {}  # why its history is

    async def run(self) -> None:
        clock, pipeline = self._context.clock, self._pipeline
        while self._context.telemetry.readiness.phase != "running":
            await asyncio.sleep(_START_SECONDS)
        is_start = True
        while self._due or self._serves_all:
            if self._serves_all:
                self._begun.intersection_update(pipeline.symbols)
                new = [s for s in pipeline.symbols if s not in self._begun and s not in self._named]
                self._begun.update(new)
                self._due |= dict.fromkeys(new, 0)
            with suppress(ArchiveUnreadableError):  # its writer reports that
                for symbol in await in_thread(self._look, is_start) if self._due else ():
                    self._due[symbol] = 0
                is_start, now = False, clock.time()
                async for symbol in in_slices(
                    [s for s, at in self._due.items() if at <= now], clock
                ):
                    try:
                        self._publish(symbol, int(now))
                    except Exception as error:
                        pipeline.log_fault(symbol, error)
            await asyncio.sleep(_LOOK_SECONDS)

    def _look(self, is_start: bool) -> set[str]:
        """Returns the symbols with news: a live close, or a history that the ticks refute."""
        changed = set()
        with ArchiveReader(self._context.folder.path / FILE_NAME) as archive:
            for kind in ("tvhar_daily", "history"):
                for series in archive.series(kind, list(self._due)):
                    symbol, before = series.symbol, self._read.get((kind, series.symbol))
                    self._read[kind, symbol] = series.newest
                    if before == series.newest or (is_start and kind == "history"):
                        continue
                    fields = own.fields() if (own := archive.latest(series)) else {}
                    if fields.get("status") == "refused":
                        self._refused[symbol] = fields["reason"]
                        changed.add(symbol)
                    elif kind != "history" and fields and not fields.get("from_history"):
                        self._closed[symbol] = fields["session"]
                        changed.add(symbol)
        return changed

    def _publish(self, symbol: str, now: int) -> None:
        pipeline, (days, profile) = self._pipeline, self._starts.of(symbol)
        del self._due[symbol]
        closed = self._closed.pop(symbol, "")
        if latest := symbol in pipeline.latest and pipeline.latest[symbol].get(("tvhar_daily", "")):
            fields = latest.fields()
            is_live = not fields.get("from_history")
            closed = max(closed, fields["session"]) if is_live else closed
        if not days or closed >= str(days.date[-1]):
            pipeline.drop_guest(symbol, MORNING_TYPES)
            return
        own = before_the_open(symbol, days, profile, pipeline.engine.events, now)
        messages = [message for message in own.messages if message.fields()["session"] > closed]
        if reason := self._refused.pop(symbol, None):
            messages = [doubted(message, reason, overrules=True) for message in messages]
        pipeline.emit(messages)
        is_fresh = own.stale_at > now and not reason
        self._due[symbol] = own.stale_at + _CLOSE_SECONDS if is_fresh else math.inf
