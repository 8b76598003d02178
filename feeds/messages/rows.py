"""Collects the ticks of one message, one at a time, and what was wrong with the others."""

import struct
from collections.abc import Mapping
from datetime import tzinfo
from typing import Any

import numpy as np

from volstream.feeds.messages import values
from volstream.feeds.messages.bars import bar_prices, bar_span
from volstream.feeds.messages.decoded import Reason, Refusal, RefusedError
from volstream.filters.inputs.ticks import TICK, Kind, Ticks

# Keeps the worst message, every tick of it bad, from holding up the others for long.
MAX_TICKS = 100_000
pack_row = struct.Struct("<iiqddQ").pack  # the fields of TICK
_pack_range = struct.Struct("<iiqddd").pack  # with the bits of the low for an id


def check_count(count: int) -> None:
    if count > MAX_TICKS:
        raise RefusedError("too_large", "message has over {} ticks; send smaller ones", MAX_TICKS)


class TickColumns:
    def __init__(self, topic_symbol: str | None, zone: tzinfo | None, max_symbol: int) -> None:
        self.topic_symbol = topic_symbol
        self._zone, self._max_symbol = zone, max_symbol
        self._codes: dict[str, int] = {}
        self._packed: list[bytes] = []
        self._faults: dict[Reason, tuple[RefusedError, list[str | None]]] = {}

    def add_trade(self, tick: Mapping[str, Any]) -> None:
        """Takes volstream's own field names. Raises `RefusedError`, having added nothing."""
        price = tick.get("price")
        if price is None and ("bid" in tick or "ask" in tick):
            price = values.mid_of(tick.get("bid"), tick.get("ask"))
        else:
            price = values.price_of(price)
        if "bid" in tick:
            values.check_spread(price, tick["bid"], tick.get("ask"))
        time = values.time_of(tick.get("time"), self._zone)
        size, trade_id = values.size_of(tick.get("size")), values.id_of(tick.get("id"))
        self._packed.append(pack_row(self._code(tick), Kind.TRADE, time, price, size, trade_id))

    def add_bar(self, bar: Mapping[str, Any]) -> None:
        """As `add_trade`."""
        time, seconds = bar_span(bar, values.time_of(bar.get("time"), self._zone))
        opening, high, low, close = bar_prices(bar)
        volume, code = values.size_of(bar.get("size")), self._code(bar)
        self._packed.append(_pack_range(code, Kind.BAR_RANGE, time, opening, high, low))
        self._packed.append(pack_row(code, Kind.BAR, time, close, volume, seconds))

    def add_signal(self, kind: Kind, tick: Mapping[str, Any]) -> None:
        stamp = tick.get("time")
        time = 0
        if stamp is not None or kind is Kind.HEARTBEAT:
            time = values.time_of(stamp, self._zone)
        self._packed.append(pack_row(self._code(tick), kind, time, 0.0, 0.0, 0))

    def refuse(self, fault: RefusedError, tick: object = None) -> None:
        if fault.reason not in self._faults:
            # Without its traceback, which refers back to this object and the whole message.
            self._faults[fault.reason] = fault.with_traceback(None), []
        self._faults[fault.reason][1].append(self.symbol_of(tick))

    def symbol_of(self, tick: object) -> str | None:
        """Whose a refused tick was: the symbol that it names or else the topic's, if usable."""
        given = tick.get("symbol", self.topic_symbol) if type(tick) is dict else self.topic_symbol
        try:
            return None if given is None else values.symbol_of(given, self._max_symbol)
        except RefusedError:
            return None

    def ticks(self) -> Ticks:
        return Ticks(tuple(self._codes), np.frombuffer(b"".join(self._packed), TICK))

    def refusals(self) -> tuple[Refusal, ...]:
        return tuple(fault.refusal(symbols) for fault, symbols in self._faults.values())

    def _code(self, tick: Mapping[str, Any]) -> int:
        given = tick.get("symbol", self.topic_symbol)
        return self._codes.setdefault(values.symbol_of(given, self._max_symbol), len(self._codes))
