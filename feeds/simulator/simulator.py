"""A seeded market: its ticks from a given date on, and its daily past."""

import dataclasses
import datetime as dt
import hashlib
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from volstream.feeds.calendars import as_calendar
from volstream.feeds.simulator import paths, tick_grid
from volstream.feeds.simulator.drivers import drivers_of, pattern_of
from volstream.feeds.simulator.market import (
    DEFAULT_START,
    MOST_NOISE,
    Market,
    Shock,
    require_within,
)
from volstream.feeds.simulator.past import past_measures
from volstream.filters.core.base import DAY_SECONDS, Floats, Records
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.tables import BySymbol
from volstream.filters.inputs.columns import calendar_days
from volstream.filters.inputs.daily_series import DailySeries, unchecked_series
from volstream.filters.inputs.events import Event, Events
from volstream.filters.inputs.sessions import Calendar, Session
from volstream.filters.inputs.tick_batches import TickBatches
from volstream.filters.inputs.ticks import EARLIEST_TIME, LATEST_TIME, NANOSECONDS, TICK, Ticks

CHUNK_TICKS = 250_000  # 10 MB of rows
MOST_PAST_DAYS = 10_000  # 40 years; all their returns are drawn at once, in memory
_EVENT_NAME = "Simulated release"
_YEAR = 365 * DAY_SECONDS


class Simulator:
    """A market with known parameters, which makes ticks and a daily past.

    Symbols move independently. Each depends on `seed` and its own name, not on the others.

    Parameters
    ----------
    symbols
        One name, or several.
    market, markets
        The parameters of all symbols, and by symbol those that have their own.
    calendar
        When the market is open, as for `get_calendar`.
    start
        The first date, or its ISO text.
    seed
        The same seed gives the same ticks.
    shocks
        The `Shock`s to add.

    Examples
    --------
    >>> market = Simulator("SIM", seed=1)
    >>> market.ticks(1).to_frame().columns.tolist()
    ['symbol', 'price', 'size']
    >>> len(market.history(250)["SIM"])
    250
    """

    def __init__(
        self,
        symbols: str | Sequence[str] = "SIM",
        market: Market = Market(),
        *,
        calendar: str | Calendar = "XNYS",
        start: dt.date | str = DEFAULT_START,
        seed: int = 0,
        shocks: Sequence[Shock] = (),
        markets: Mapping[str, Market] | None = None,
    ) -> None:
        self.symbols = (symbols,) if isinstance(symbols, str) else tuple(symbols)
        if not self.symbols or not all(self.symbols) or len(set(self.symbols)) < len(self.symbols):
            raise VolstreamError("give at least one symbol, each with a name of its own")
        require_within("the seed", seed, 0, math.inf)
        first: dt.date = calendar_days("start", start)[0].item()
        self._midnight = (first - dt.date(1970, 1, 1)).days * DAY_SECONDS
        if not EARLIEST_TIME < self._midnight * NANOSECONDS < LATEST_TIME - _YEAR * NANOSECONDS:
            raise VolstreamError(f"the start must be after 1980-01-01 and before 2099, not {start}")
        self.market = market
        self._markets = dict.fromkeys(self.symbols, market) | dict(markets or {})
        if not all(isinstance(own, Market) for own in self._markets.values()):
            raise VolstreamError("a market's parameters must be a Market; put symbols in a list")
        if strangers := self._markets.keys() - self.symbols:
            raise VolstreamError(f"markets names {min(strangers)!r}, which is not simulated")
        self.calendar = as_calendar(calendar)
        self._start, self._seed, self.shocks = first.isoformat(), seed, tuple(shocks)
        seconds = next(self.sessions()).regular_seconds
        for shock in self.shocks:
            if shock.symbol is not None and shock.symbol not in self.symbols:
                raise VolstreamError(f"a shock names {shock.symbol!r}, which is not simulated")
            require_within("a shock's second", shock.second, 0, seconds - 1)

    def __repr__(self) -> str:
        own = f"calendar={self.calendar.name!r}, start={self._start!r}, seed={self._seed}"
        return f"<Simulator of {', '.join(self.symbols)}: {own}>"

    def sessions(self) -> Iterator[Session]:
        """The sessions that are simulated, in order, until stamps end in 2100."""
        sessions = self._sessions_from(self._midnight - 2 * DAY_SECONDS)
        return (session for session in sessions if session.date >= self._start)

    def ticks(self, sessions: int | None = None, *, chunk_seconds: int = 3600) -> TickBatches:
        """Trades in time order, for a number of sessions or for ever. Each call starts anew.

        A chunk spans at most `chunk_seconds`, and less where it would exceed about 250,000 ticks.
        The result is an iterator of `Ticks`, with `to_frame()`.
        """
        require_within("chunk_seconds", chunk_seconds, 1, math.inf)
        require_within("the number of sessions", sessions or 0, 0, math.inf)
        return TickBatches(self._chunks(sessions, chunk_seconds), endless=sessions is None)

    def _chunks(self, sessions: int | None, chunk_seconds: int) -> Iterator[Ticks]:
        rate = sum(market.tick_rate or 1.0 for market in self._markets.values())
        length = max(1, min(chunk_seconds, int(CHUNK_TICKS / rate)))
        symbol_paths = [self._path(symbol) for symbol in self.symbols]
        for index, session in enumerate(itertools.islice(self.sessions(), sessions)):
            shocks = [shock for shock in self.shocks if shock.session in (None, index)]
            patterns = {own: pattern_of(own, session) for own in set(self._markets.values())}
            shocked = {
                symbol: [shock for shock in shocks if shock.symbol in (None, symbol)]
                for symbol in {None, *(shock.symbol for shock in shocks)}
            }
            # Symbols with one market and no shock of their own share their drivers.
            groups = [
                (market, symbol if symbol in shocked else None)
                for symbol, market in self._markets.items()
            ]
            for epoch, seconds in _trading_spans(session, length):
                drivers = {
                    (own, symbol): drivers_of(patterns[own], session, seconds, shocked[symbol])
                    for own, symbol in set(groups)
                }
                parts = [
                    path.advance(epoch, drivers[group], session)
                    for group, path in zip(groups, symbol_paths, strict=True)
                ]
                if len(chunk := self._merge(parts)):
                    yield chunk
            for path in symbol_paths:
                path.close_session()

    def events(self, sessions: int) -> Events:
        """The calendar of the "event" shocks in so many sessions. All are of high impact."""
        require_within("the number of sessions", sessions, 0, math.inf)
        releases = [shock for shock in self.shocks if shock.kind == "event"]
        return Events(
            Event(time, shock.name or _EVENT_NAME, symbol=shock.symbol or "")
            for index, session in enumerate(itertools.islice(self.sessions(), sessions))
            for shock in releases
            if shock.session in (None, index) and (time := _epoch_of(shock.second, session))
        )

    def history(self, days: int = 1000) -> BySymbol[str, DailySeries]:
        """Each symbol's daily measures over the sessions before the first, all of full length."""
        require_within("the days of history", days, 1, MOST_PAST_DAYS)
        span = int(1.2 * days * 365 / self.calendar.sessions_per_year) + 60
        earlier = (
            session.date for session in self._sessions_from(self._midnight - span * DAY_SECONDS)
        )
        dates = list(itertools.takewhile(lambda date: date < self._start, earlier))[-days:]
        seconds = next(self.sessions()).regular_seconds
        return BySymbol(
            (symbol, unchecked_series(dates, self._path(symbol).past(len(dates), seconds)))
            for symbol in self.symbols
        )

    def _path(self, symbol: str) -> "_SymbolPath":
        return _SymbolPath(self._markets[symbol], self._seed, symbol)

    def _sessions_from(self, second: int) -> Iterator[Session]:
        while (session := self.calendar.session_at(second)).close * NANOSECONDS <= LATEST_TIME:
            yield session
            second = session.close

    def _merge(self, parts: list[Records]) -> Ticks:
        rows = np.frombuffer(bytearray().join(part.tobytes() for part in parts), TICK)
        if len(parts) > 1:
            rows["code"] = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
            rows = rows.take(np.argsort(rows["time"], kind="stable"))
        return Ticks(self.symbols, rows)


class _SymbolPath:
    """One symbol's factors and price. Both factors start from their stationary laws."""

    def __init__(self, market: Market, seed: int, symbol: str) -> None:
        name = int.from_bytes(hashlib.sha256(symbol.encode(errors="replace")).digest())
        self._past_seed, *seeds = np.random.SeedSequence([name, seed]).spawn(4)
        self._random, self._arrivals, self._sides = map(np.random.default_rng, seeds)
        self._market, self._entropy = market, (name, seed)
        self._slow = self._random.standard_normal()
        scale = market.gamma2 / (2 * market.kappa)
        variance = self._random.gamma(market.theta / scale, scale) if scale else market.theta
        self._state = np.array([variance, math.log(market.price), 0.0, 0.0])

    def past(self, days: int, regular_seconds: int) -> dict[str, Floats]:
        variance = self._state[paths.VARIANCE]
        noise = min(math.hypot(self._market.noise, tick_grid.bounce(self._market)), MOST_NOISE)
        market = dataclasses.replace(self._market, noise=noise)
        return past_measures(market, self._slow, variance, days, regular_seconds, self._past_seed)

    def advance(self, epoch: int, drivers: Floats, session: Session) -> Records:
        market, dt = self._market, 1 / session.regular_seconds
        if market.tick_rate is None:
            counts = np.ones(len(drivers), np.int64)
        else:
            counts = self._arrivals.poisson(market.tick_rate, len(drivers))
        rows = np.zeros(counts.sum(), TICK)
        paths.draw_ticks(
            self._random,
            self._state,
            (float(market.theta), math.exp(-market.kappa * dt), market.gamma2 / market.kappa),
            dt * float(paths.daily_factor(market, self._slow)),
            self._with_random_jumps(epoch, drivers),
            counts,
            market.tick_rate is None,
            float(market.noise),
            epoch,
            rows,
        )
        if market.tick_size:
            rows["price"] = tick_grid.traded_prices(market, rows["price"], self._sides)
        return rows

    def _with_random_jumps(self, epoch: int, drivers: Floats) -> Floats:
        """Each has a stream of its own, seeded by its time, so that it moves no other draw."""
        if not drivers[:, paths.JUMP_VARIANCE].any():
            return drivers
        drivers = drivers.copy()  # other symbols share them
        usual = self._market.theta * float(paths.daily_factor(self._market, self._slow))
        for second in np.flatnonzero(drivers[:, paths.JUMP_VARIANCE]).tolist():
            random = np.random.default_rng([*self._entropy, epoch + second])
            deviation = math.sqrt(usual * drivers[second, paths.JUMP_VARIANCE])
            drivers[second, paths.JUMP] += deviation * random.standard_normal()
        return drivers

    def close_session(self) -> None:
        persistence, leverage = self._market.slow_persistence, self._market.leverage
        move, variance = self._state[paths.SESSION_MOVE :]
        surprise = leverage * move / math.sqrt(variance) if variance else 0.0
        surprise += math.sqrt(1 - leverage**2) * self._random.standard_normal()
        self._slow = persistence * self._slow + math.sqrt(1 - persistence**2) * surprise
        self._state[paths.SESSION_MOVE :] = 0.0


def _trading_spans(session: Session, length: int) -> Iterator[tuple[int, range]]:
    """Unbroken runs of trading: the epoch second that starts each, and its session seconds."""
    elapsed = 0
    for start, end in session.spans:
        for epoch in range(start, end, length):
            seconds = min(length, end - epoch)
            yield epoch, range(elapsed, elapsed + seconds)
            elapsed += seconds


def _epoch_of(second: int, session: Session) -> int | None:
    """None if the session closes before this trading second."""
    for epoch, seconds in _trading_spans(session, DAY_SECONDS):
        if second in seconds:
            return epoch + second - seconds.start
    return None
