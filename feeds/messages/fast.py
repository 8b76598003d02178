"""The fast way through the usual messages: well typed, no unknown keys, and every tick good.

msgspec checks types and ranges as it parses. Whatever it turns down is read by `shapes`, which
gives the same result for all that passes here.
"""

from datetime import tzinfo
from typing import Annotated, Any

import msgspec
import numpy as np

from volstream.feeds.messages.decoded import Decoded, RefusedError
from volstream.feeds.messages.rows import MAX_TICKS, pack_row
from volstream.feeds.messages.shapes import is_source
from volstream.feeds.messages.values import symbol_of, time_of
from volstream.filters.core.base import Records
from volstream.filters.inputs.columns import shared_epoch_unit
from volstream.filters.inputs.ticks import TICK, Ticks

_Price = Annotated[float, msgspec.Meta(gt=0)]  # it parses no NaN or infinity
_Whole = Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]
_FAULTS = (msgspec.DecodeError, ValueError, TypeError, OverflowError, RecursionError, RefusedError)


class _Message(msgspec.Struct, forbid_unknown_fields=True, gc=False, kw_only=True):
    source: str = ""
    seq: _Whole | None = None
    receipt: bool = False


class _Tick(_Message):
    time: int | float | str
    price: _Price
    symbol: str | msgspec.UnsetType = msgspec.UNSET
    size: float = 0.0
    id: _Whole = 0


class _Columns(_Message):
    time: msgspec.Raw
    price: msgspec.Raw
    symbol: str | list[str] | msgspec.UnsetType = msgspec.UNSET
    size: msgspec.Raw = msgspec.Raw()
    id: msgspec.Raw = msgspec.Raw()


_parse_ticks: Any = msgspec.json.Decoder(_Tick | list[_Tick]).decode
_parse_columns = msgspec.json.Decoder(_Columns).decode


def decode_fast(
    payload: bytes, topic_symbol: str | None, zone: tzinfo | None, max_symbol: int
) -> Decoded | None:
    try:
        try:
            message = _parse_ticks(payload)
        except msgspec.ValidationError:  # at the first bracket, if these are columns
            message = _parse_columns(payload)
        if type(message) is list:
            return Decoded(_array(message, topic_symbol, zone, max_symbol))
        symbol = topic_symbol if message.symbol is msgspec.UNSET else message.symbol
        if type(message) is _Columns:
            ticks = _columns(message, symbol, max_symbol)
        else:
            row = pack_row(
                0, 0, time_of(message.time, zone), message.price, message.size, message.id
            )
            ticks = Ticks((symbol_of(symbol, max_symbol),), np.frombuffer(row, TICK))
    except _FAULTS:
        return None
    if message.seq is None or not is_source(message.source):
        return Decoded(ticks)
    return Decoded(ticks, message.source, message.seq, message.receipt)


def warm_up() -> None:
    """Compile the kernel, so that no live tick waits for it."""
    decode_fast(b'{"time":[0],"price":[0]}', None, None, 0)


def _array(
    ticks: list[Any], topic_symbol: str | None, zone: tzinfo | None, max_symbol: int
) -> Ticks:
    if len(ticks) > MAX_TICKS:
        raise ValueError
    codes: dict[object, int] = {}
    rows = []
    for t in ticks:
        code = codes.setdefault(topic_symbol if t.symbol is msgspec.UNSET else t.symbol, len(codes))
        rows.append(pack_row(code, 0, time_of(t.time, zone), t.price, t.size, t.id))
    symbols = tuple([symbol_of(symbol, max_symbol) for symbol in codes])
    return Ticks(symbols, np.frombuffer(b"".join(rows), TICK))


def _columns(message: _Columns, symbol: object, max_symbol: int) -> Ticks:
    from volstream.feeds.messages.columns import reals, wholes  # here, as `feed` needs no numba

    times, prices = wholes(message.time), reals(message.price)
    unit = shared_epoch_unit(times)
    if not (unit and len(times) == len(prices) <= MAX_TICKS) or prices.min() <= 0:
        raise ValueError
    rows = np.zeros(len(times), TICK)
    rows["time"], rows["price"] = times * unit, prices
    if message.size:
        _fill(rows, "size", reals(message.size))
    if message.id:
        if (ids := wholes(message.id)).min() < 0:
            raise ValueError
        _fill(rows, "id", ids)
    if type(symbol) is not list:
        return Ticks((symbol_of(symbol, max_symbol),), rows)
    codes = {symbol_of(name, max_symbol): code for code, name in enumerate(dict.fromkeys(symbol))}
    _fill(rows, "code", np.fromiter(map(codes.__getitem__, symbol), np.int32, len(symbol)))
    return Ticks(tuple(codes), rows)


def _fill(rows: Records, name: str, values: Records) -> None:
    """With one number for all rows, or with one for each."""
    if values.shape not in ((), rows.shape):
        raise ValueError
    rows[name] = values
