"""From ticks to a message: an object of columns, or a single tick."""

from typing import Any

import numpy as np
import orjson

from volstream.feeds.messages.bars import bar_columns
from volstream.filters.core.base import Records
from volstream.filters.inputs.ticks import EARLIEST_TIME, LATEST_TIME, Kind, Ticks

_FLAGS = {"heartbeat": Kind.HEARTBEAT, "gap": Kind.GAP, "end": Kind.END}
_MILLISECOND = 1_000_000


def encode(
    ticks: Ticks, source: str | None = None, seq: int | None = None, *, receipt: bool = False
) -> bytes:
    """A message that decodes to the same rows, less those with a bad time or price.

    With `source` and `seq` it is numbered; `receipt` then asks the daemon to confirm it.
    """
    bars: dict[str, Any] = {}
    if (ticks.rows["kind"] < Kind.TRADE.value).any():
        ticks, bars = bar_columns(ticks)
    rows = ticks.rows
    message: dict[str, Any] = {}
    if source is not None and seq is not None:
        message = {"source": source, "seq": seq}
        if receipt:
            message["receipt"] = True
    if len(rows) == 1 and (tick := _single_trade(ticks)):
        return orjson.dumps(message | tick)
    codes = rows["code"]
    if len(rows) and (len(ticks.symbols) == 1 or codes.min() == codes.max()):
        message["symbol"] = ticks.symbols[codes[0]]
    else:
        message["symbol"] = [ticks.symbols[code] for code in codes.tolist()]
    message["time"] = _times(rows["time"])
    is_trade = rows["kind"] == Kind.TRADE.value
    if not (all_trades := is_trade.all()):
        message |= _flags(rows["kind"])
    if all_trades or is_trade.any():
        message["price"] = np.where(is_trade, rows["price"], np.nan)  # written as null
    if "price" in message or bars:
        for name in ("size", "id"):
            if rows[name].any():
                message[name] = np.ascontiguousarray(rows[name])
    return orjson.dumps(message | bars, option=orjson.OPT_SERIALIZE_NUMPY)


def _single_trade(ticks: Ticks) -> dict[str, Any] | None:
    """Columns of one value would cost both ends five times as much."""
    code, kind, time, price, size, trade_id = ticks.rows.item(0)
    if kind != Kind.TRADE or not EARLIEST_TIME <= time < LATEST_TIME:
        return None
    tick = {"symbol": ticks.symbols[code], "time": time, "price": price}
    return tick | {name: value for name, value in (("size", size), ("id", trade_id)) if value}


def _times(times: Records) -> Records | list[int | None]:
    if len(times) and not EARLIEST_TIME <= times.min() <= times.max() < LATEST_TIME:
        # As a number, an absurd stamp in ns could be taken for a sound one in another unit.
        return [time if EARLIEST_TIME <= time < LATEST_TIME else None for time in times.tolist()]
    milliseconds, rest = np.divmod(times, _MILLISECOND)
    return np.ascontiguousarray(times) if rest.any() else milliseconds


def _flags(kinds: Records) -> dict[str, Any]:
    if (kinds == Kind.TIMER).any():
        raise ValueError("timer rows are the daemon's own, and have no form in a message")
    masks = {flag: kinds == kind for flag, kind in _FLAGS.items()}
    return {flag: True if mask.all() else mask for flag, mask in masks.items() if mask.any()}
