"""The fast way through the usual messages: well typed, no unknown keys, and every tick good.

msgspec checks types and ranges as it parses. Whatever it turns down is read by `shapes`, which
gives the same result for all that passes here.
"""

import struct
from datetime import tzinfo
from typing import Annotated, Any

import msgspec
import numpy as np

from volstream.feeds.messages.decoded import Decoded, RefusedError
from volstream.feeds.messages.rows import MAX_TICKS, pack_row
from volstream.feeds.messages.shapes import is_source
from volstream.feeds.messages.values import epoch_unit, symbol_of, time_of
from volstream.filters.base import Records
from volstream.filters.ticks import TICK, Ticks

_Price = Annotated[float, msgspec.Meta(gt=0)]  # it parses no NaN or infinity
_Whole = Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]


class _Message(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    time: int | float | str | list[int]
    price: _Price | list[float]
    symbol: str | list[str] | msgspec.UnsetType = msgspec.UNSET
    size: float | list[float] = 0.0
    id: _Whole | list[_Whole] = 0
    source: str = ""
    seq: _Whole | None = None
    receipt: bool = False


# Which member of each union came is found out by trying it, so the result is typed loosely.
_parse: Any = msgspec.json.Decoder(_Message | list[_Message]).decode


def decode_fast(
    payload: bytes, topic_symbol: str | None, zone: tzinfo | None, max_symbol: int
) -> Decoded | None:
    try:
        message = _parse(payload)
        if type(message) is list:
            return Decoded(_array(message, topic_symbol, zone, max_symbol))
        symbol = topic_symbol if message.symbol is msgspec.UNSET else message.symbol
        if type(message.time) is list:
            ticks = _columns(message, symbol, max_symbol)
        else:
            row = pack_row(
                0, 0, time_of(message.time, zone), message.price, message.size, message.id
            )
            ticks = Ticks((symbol_of(symbol, max_symbol),), np.frombuffer(row, TICK))
    except (msgspec.DecodeError, ValueError, TypeError, struct.error, RefusedError):
        return None
    if message.seq is None or not is_source(message.source):
        return Decoded(ticks)
    return Decoded(ticks, message.source, message.seq, message.receipt)


def _array(
    ticks: list[Any], topic_symbol: str | None, zone: tzinfo | None, max_symbol: int
) -> Ticks:
    if len(ticks) > MAX_TICKS:
        raise ValueError
    codes: dict[object, int] = {}
    rows = [
        pack_row(
            codes.setdefault(topic_symbol if t.symbol is msgspec.UNSET else t.symbol, len(codes)),
            0,
            time_of(t.time, zone),
            t.price,
            t.size,
            t.id,
        )
        for t in ticks
    ]
    symbols = tuple([symbol_of(symbol, max_symbol) for symbol in codes])
    return Ticks(symbols, np.frombuffer(b"".join(rows), TICK))


def _columns(message: Any, symbol: object, max_symbol: int) -> Ticks:
    count = len(message.time)
    if not 0 < count <= MAX_TICKS:
        raise ValueError
    # The plausible span of a unit is one range, so the two extremes speak for all.
    times = _column(message.time, count, "n")
    unit = epoch_unit(int(times.min()))
    if not unit or unit != epoch_unit(int(times.max())):
        raise ValueError
    prices = _column(message.price, count, "d")
    if prices.min() <= 0:
        raise ValueError
    rows = np.zeros(count, TICK)
    rows["time"], rows["price"] = times * unit, prices
    for name, kind, values in (("size", "d", message.size), ("id", "n", message.id)):
        rows[name] = _column(values, count, kind) if type(values) is list else values
    if type(symbol) is not list:
        return Ticks((symbol_of(symbol, max_symbol),), rows)
    codes = {symbol_of(name, max_symbol): code for code, name in enumerate(dict.fromkeys(symbol))}
    rows["code"] = _column(list(map(codes.__getitem__, symbol)), count, "i")
    return Ticks(tuple(codes), rows)


def _column(values: list[Any], count: int, kind: str) -> Records:
    """Raises `struct.error` unless there are `count` values. Twice as fast as `np.array`."""
    return np.frombuffer(struct.pack(f"{count}{kind}", *values), kind)
