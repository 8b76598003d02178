"""Holds a symbol's live trades back while what came before them is fetched."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from functools import partial

import numpy as np

from volstream.feeds.exchanges.backlog import MAX_FRAMES, Backlog
from volstream.feeds.exchanges.endpoints import RestError, Trade
from volstream.feeds.exchanges.rest import RestClient
from volstream.filters.inputs.ticks import Ticks

# For a dropped socket to come back, and again for its trades to be fetched. Meanwhile the daemon
# is told of no gap, and keeps a busy symbol's block open (`timer.max_wait_seconds`).
PATIENCE_SECONDS = 30.0
MAX_MISSED_TRADES = 20_000  # twenty pages, which Kraken gives within that patience

Fetch = Callable[[], Awaitable[list[Trade]]]


class Splicer:
    """Stands between the socket and the backlog. All three exchanges number trades in sequence."""

    def __init__(
        self,
        backlog: Backlog,
        rest: RestClient,
        drops_trades: bool,
        on_notice: Callable[[str], None],
        on_warning: Callable[[str], None],
    ) -> None:
        self._backlog, self._rest, self._drops_trades = backlog, rest, drops_trades
        self._notice, self._warn = on_notice, on_warning
        self._last: dict[str, Trade] = {}  # of the symbols with no gap said since
        self._in_doubt: dict[str, asyncio.TimerHandle] = {}  # since the socket dropped
        self._held: dict[str, list[Ticks | None]] = {}  # None where the socket dropped
        self._held_frames = 0
        self._candles_end: dict[str, int] = {}
        self._ahead_of_candles: set[str] = set()  # their first trade may not join on to those
        self._fetches: dict[str, asyncio.Task[None]] = {}

    def add(self, ticks: Ticks) -> None:
        self._backlog.seen.update(ticks.symbols)
        codes = ticks.rows["code"]
        for code in dict.fromkeys(codes.tolist()):
            self._take(ticks.symbols[code], ticks[codes == code] if ticks.symbols[1:] else ticks)

    def mark_loss(self) -> None:
        for symbol in self._last.keys() | self._held.keys():
            self._take(symbol, None)

    def hold(self, symbols: Iterable[str]) -> None:
        for symbol in symbols:
            self._held.setdefault(symbol, [])

    def release(self, symbol: str, candles_end: int = 0) -> None:
        """Trades before `candles_end`, in epoch nanoseconds, are left out: the candles had them."""
        frames = self._held.pop(symbol, [])
        self._held_frames -= len(frames)
        self._fetches.pop(symbol, None)
        if candles_end:
            self._candles_end[symbol] = candles_end
            for place in reversed(range(len(frames))):
                if (frame := frames[place]) and frame.rows["time"][0] < candles_end:
                    frames = frames[place:]  # what was missed earlier is in the candles too
                    self._backlog.resume(symbol)
                    break
            else:
                if self._rest.endpoints.candles_lag:
                    self._ahead_of_candles.add(symbol)
        for frame in frames:
            self._take(symbol, frame)

    async def close(self) -> None:
        """Trades that wait for candles stay behind: they would make the next run's candles late."""
        while fetches := dict(self._fetches):
            for task in fetches.values():
                task.cancel()
            await asyncio.wait(fetches.values())
            for symbol, task in fetches.items():
                if task.cancelled():
                    self._say_gap(symbol)
                    self.release(symbol)
        for symbol in list(self._in_doubt):
            self._say_gap(symbol)

    def _take(self, symbol: str, frame: Ticks | None) -> None:
        last = self._last.get(symbol)
        if symbol in self._held:
            self._keep(self._held[symbol], frame)
        elif frame is None:
            if last and symbol not in self._in_doubt:
                loop = asyncio.get_running_loop()
                self._in_doubt[symbol] = loop.call_later(PATIENCE_SECONDS, self._say_gap, symbol)
        elif symbol in self._ahead_of_candles:
            self._ahead_of_candles.remove(symbol)
            since, first = self._candles_end[symbol], int(frame.rows["id"][0])
            fetch = partial(self._rest.trades_since, symbol, since, first, MAX_MISSED_TRADES)
            self._fill_before(symbol, frame, "the trades since its last candle", fetch)
        else:
            if doubt := self._in_doubt.pop(symbol, None):
                doubt.cancel()
            missed = int(frame.rows["id"][0]) - last.id - 1 if last else 0
            if last and missed > 0 and (doubt or self._drops_trades):
                fetch = partial(self._missed, symbol, last, missed)
                self._fill_before(symbol, frame, f"{missed:,} missed trades", fetch)
                return
            if doubt and missed < 0:  # the ids say nothing of what was lost
                self._say_gap(symbol)
            self._pass_on(symbol, frame)

    def _keep(self, frames: list[Ticks | None], frame: Ticks | None) -> None:
        if self._held_frames >= MAX_FRAMES and len(frames) > 1:
            # The newest are kept, as candles may yet stand in for the rest.
            self._warn("too many trades are waiting; some are left to the candles, or to a gap")
            for others in self._held.values():
                others[:] = [None]
            self._held_frames = len(self._held)
        frames.append(frame)
        self._held_frames += 1

    def _pass_on(self, symbol: str, frame: Ticks) -> None:
        _, _, time, price, size, trade_id = frame.rows.item(-1)
        if (last := self._last.get(symbol)) is None or trade_id > last.id:
            self._last[symbol] = Trade(trade_id, time, price, size)
        if frame.rows["time"][0] < (end := self._candles_end.get(symbol, 0)):
            frame = frame[frame.rows["time"] >= end]
        if len(frame):
            self._backlog.add(frame)

    async def _missed(self, symbol: str, last: Trade, count: int) -> list[Trade]:
        if count > MAX_MISSED_TRADES:
            raise RestError("they are too many")
        return await self._rest.trades(symbol, last, last.id + count + 1)

    def _fill_before(self, symbol: str, frame: Ticks, what: str, fetch: Fetch) -> None:
        self._held[symbol] = [frame]
        self._held_frames += 1
        self._fetches[symbol] = asyncio.create_task(self._fill(symbol, what, fetch))

    async def _fill(self, symbol: str, what: str, fetch: Fetch) -> None:
        try:
            async with asyncio.timeout(PATIENCE_SECONDS):
                trades = await fetch()
        except (RestError, TimeoutError) as error:
            cause = str(error) or "it takes too long"
            self._warn(f"{symbol}: {what} stay a gap: {cause}")
            self._say_gap(symbol)
        else:
            if symbol not in self._last:
                self._backlog.resume(symbol)
            if trades:
                ids, times, prices, sizes = map(np.array, zip(*trades, strict=True))
                fetched = Ticks.of(symbol, times, prices, sizes)
                fetched.rows["id"] = ids
                self._pass_on(symbol, fetched)
                self._notice(f"{symbol}: fetched {what}")
        self.release(symbol)

    def _say_gap(self, symbol: str) -> None:
        if doubt := self._in_doubt.pop(symbol, None):
            doubt.cancel()
        self._last.pop(symbol, None)
        self._backlog.mark_loss([symbol])
