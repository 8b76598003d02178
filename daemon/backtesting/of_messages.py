"""Tracks from a replay's messages, so that what is scored is what would have been published."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from volstream.daemon.backtesting.track import DAILY, EVENT_MARK, INTRADAY, Track, rows_at
from volstream.daemon.engine.message import Message
from volstream.filters.core.tables import DataFrame
from volstream.filters.forecast.boundaries import MOVE_RANGE

TYPES = ("bar", "daily", "tvhar_daily", "risk", "forecast")
_HOUR_SECONDS = 3600


class _Bar(msgspec.Struct, gc=False):
    session: str
    seconds: int
    variance: float
    covered_seconds: int
    price: float | None
    missing: bool


class _Horizon(msgspec.Struct, gc=False):
    status: str
    end: datetime | None
    level: float | None
    move_lower: float | None
    move_upper: float | None
    events: tuple[str, ...]


class _Forecast(msgspec.Struct, gc=False):
    horizons: dict[str, _Horizon]


_decode_bar = msgspec.json.Decoder(_Bar).decode
_decode_forecast = msgspec.json.Decoder(_Forecast).decode


class _Recording:
    """One symbol's messages. Those of its blocks are kept as bare numbers, as they are many."""

    def __init__(self) -> None:
        self._sessions: list[str] = []
        self._blocks, self._forecasts = array("d"), {name: array("d") for name in INTRADAY}
        self._events: dict[tuple[str, ...], int] = {(): 0}
        self._closes: defaultdict[str, dict[str, Any]] = defaultdict(dict)  # by session and type

    def add(self, message: Message) -> None:
        if message.type == "bar":
            bar = _decode_bar(message.payload)
            if bar.session not in self._sessions[-1:]:
                self._sessions.append(bar.session)
            is_priced = bool(bar.price) and not bar.missing
            variance = bar.variance if is_priced and bar.covered_seconds else math.nan
            own = bar.seconds, bar.price or math.nan, is_priced, variance
            self._blocks.extend((message.time, len(self._sessions) - 1, *own))
        elif message.type == "forecast":
            for name, span in _decode_forecast(message.payload).horizons.items():
                if span.end and span.level and span.move_lower and span.move_upper:
                    events = self._events.setdefault(span.events, len(self._events))
                    figures = span.level, span.move_lower, span.move_upper, span.status == "ok"
                    times = message.time, span.end.timestamp()
                    self._forecasts[name].extend((*times, *figures, events))
        elif message.type in TYPES and not (fields := message.fields()).get("from_history"):
            self._closes[fields["session"]][message.type] = _kept(fields) | {"time": message.time}

    def of_blocks(self, symbol: str) -> Track | None:
        if not self._blocks:
            return None
        names = "time", "number", "seconds", "price", "is_priced", "variance"
        periods = _frame(self._blocks, names).astype(
            {"time": int, "number": int, "is_priced": bool}
        )
        periods["session"] = np.array(self._sessions, "M8[D]")[periods["number"]]
        elapsed = periods.groupby("number")["seconds"].cumsum()
        periods["hour"] = ((elapsed - 1) // _HOUR_SECONDS).astype(int)
        periods["ret"], splits = self._returns(periods)
        times, events = (
            periods["time"].to_numpy(),
            np.array([*map(EVENT_MARK.join, self._events)], object),
        )
        forecasts = {}
        for name, values in self._forecasts.items():
            own = _frame(values, ("time", "end", "level", "lower", "upper", "is_ok", "events"))
            own["last"] = rows_at(times, own["end"].to_numpy())
            own["events"] = events[own["events"].astype(int)]
            forecasts[name] = own.set_index(rows_at(times, own.pop("time").to_numpy()))
        return Track(symbol, periods, forecasts, (1 - MOVE_RANGE) / 2, splits=splits)

    def _returns(self, periods: DataFrame) -> tuple[np.ndarray, tuple[str, ...]]:
        """Without the gaps that the daemon took for splits, whose sessions it names."""
        logs, splits = np.log(periods["price"].ffill().to_numpy()), []
        returns = np.nan_to_num(np.diff(logs, prepend=logs[0]))
        for number, session in enumerate(self._sessions):
            day = self._closes[session].get("daily")
            if number and day and day["open"] and day["overnight_return"] is None:
                first, end = periods["number"].searchsorted([number, number + 1])
                if not math.isnan(gap := math.log(day["open"]) - logs[first - 1]):
                    returns[first + np.argmax(logs[first:end] != logs[first - 1])] -= gap
                    splits.append(session)
        return returns, tuple(splits)

    def of_days(self, symbol: str) -> Track | None:
        closes = {session: own for session, own in self._closes.items() if "risk" in own}
        if not closes:
            return None
        risks, dates = [own["risk"] for own in closes.values()], np.array([*closes], "M8[D]")
        daily = pd.DataFrame([own.get("tvhar_daily", {}) for own in closes.values()])
        daily = daily.reindex(columns=["variance", "level"]).astype(float)
        columns = {key: np.array([risk[key] for risk in risks], float) for key in ("time", "ret")}
        periods = days_as_periods(dates, columns["time"], columns["ret"], daily["variance"].values)
        forecasts = {}
        for name in DAILY:
            own = pd.DataFrame([risk["horizons"][name] for risk in risks])
            losses = own[["var_long", "var_short", "es_long", "es_short"]].astype(float)
            forecasts[name] = losses[["es_long", "es_short"]].assign(
                last=rows_at(dates, np.array(own["end"], "M8[D]")),
                level=daily["level"] if name == "1d" else np.nan,
                lower=-losses["var_long"],
                upper=losses["var_short"],
                is_ok=own["status"] == "ok",
                events=own["events"].map(EVENT_MARK.join),
            )
        return Track(
            symbol, periods, forecasts, 1 - risks[0]["var_level"], 1 - risks[0]["es_level"]
        )


def days_as_periods(dates: Any, times: Any, returns: Any, variances: Any) -> DataFrame:
    columns = {"time": times.astype(int), "session": dates, "ret": returns, "variance": variances}
    return pd.DataFrame(columns).assign(hour=-1, seconds=1.0, is_priced=True)


def tracks_of(messages: Iterable[Message]) -> Iterator[Track]:
    recordings: defaultdict[str, _Recording] = defaultdict(_Recording)
    for message in messages:
        recordings[message.symbol].add(message)
    for symbol in sorted(recordings):
        own = recordings.pop(symbol)
        yield from filter(None, (own.of_blocks(symbol), own.of_days(symbol)))


def _kept(fields: dict[str, Any]) -> dict[str, Any]:
    if fields["type"] != "tvhar_daily":
        return fields
    is_measured = fields["origin"] == fields["session"] and fields["observed"] is not None
    variance = math.exp(fields["observed"]) if is_measured else None
    return {"variance": variance, "level": fields["ensemble_horizons"][0]["level"]}


def _frame(values: "array[float]", names: tuple[str, ...]) -> DataFrame:
    return pd.DataFrame(np.array(values).reshape(-1, len(names)), columns=names)
