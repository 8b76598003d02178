"""Reads volstream's own shapes: a tick or a bar, an array of them, or an object of columns."""

import re
from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import Any

from volstream.feeds.messages.bars import BAR_FIELDS
from volstream.feeds.messages.decoded import RefusedError
from volstream.feeds.messages.rows import TickColumns, check_count
from volstream.filters.inputs.ticks import Kind

FIELDS = ("symbol", "time", "price", "bid", "ask", "size", "id", "heartbeat", "gap", "end")
MAX_SOURCE_LENGTH = 128  # room for a host's name and a UUID; each source is kept in memory
_PER_TICK = ("price", "bid", "ask", "open", "high", "low", "close")

# Without these checks, a tick with other key names would pass for a heartbeat, or for a tick of
# its topic's symbol, and nobody would know.
_PRICE_LIKE = re.compile(r"price|px|bid|ask|^(p|c|last|close|mid|value|rate|size)$", re.IGNORECASE)
_SYMBOL_LIKE = frozenset(
    ["Symbol", "SYMBOL", "sym", "s", "S", "ticker", "Ticker", "instrument", "pair", "product_id"]
)


def read_shapes(document: Any, rows: TickColumns) -> bool:
    """Adds the document's ticks to `rows`. False when it is none of the shapes."""
    if type(document) is list:
        check_count(len(document))
        if document and not any(map(_is_tick, document)):
            return False
        ticks: Iterable[Any] = document
    elif not _is_tick(document):
        return False
    else:
        ticks = _transposed(document) if type(document.get("time")) is list else [document]
    for tick in ticks:
        try:
            _read_tick(tick, rows)
        except RefusedError as fault:
            rows.refuse(fault, tick)
    return True


def numbering(document: Any) -> tuple[str | None, int | None, bool]:
    """The message's source and number, and whether it asks for a receipt."""
    if type(document) is dict:
        source, seq = document.get("source"), document.get("seq")
        if type(source) is str and type(seq) is int and is_source(source) and 0 <= seq < 2**63:
            return source, seq, document.get("receipt") is True
    return None, None, False


def is_source(text: str) -> bool:
    return 0 < len(text) <= MAX_SOURCE_LENGTH and text.isprintable()


def _is_tick(item: Any) -> bool:
    return type(item) is dict and ("time" in item or "gap" in item or "end" in item)


def _transposed(columns: dict[str, Any]) -> Iterator[dict[str, Any]]:
    count = len(columns["time"])
    check_count(count)
    names = [name for name in FIELDS if name in columns]
    # Beside prices, a `close` without a length is the day before's, and ignored as other keys are.
    has_bars = "close" in columns and ("seconds" in columns or not _has_price(columns))
    names += [name for name in BAR_FIELDS if has_bars and name in columns]
    names += sorted(columns.keys() & _SYMBOL_LIKE)
    if not has_bars and not _has_price(columns):
        _check_priceless(columns)
    for name in names:
        column = columns[name]
        if len(column) != count if type(column) is list else name in _PER_TICK:
            text = "{} must be an array as long as 'time', which has {} values"
            raise RefusedError("malformed", text, name, count)
    lists = [columns[n] if type(columns[n]) is list else repeat(columns[n]) for n in names]
    return (dict(zip(names, row, strict=True)) for row in zip(*lists, strict=False))


def _read_tick(tick: Any, rows: TickColumns) -> None:
    if not _is_tick(tick):
        raise RefusedError("malformed", "{} is not an object with a time", tick)
    if "symbol" not in tick:
        for key in sorted(tick.keys() & _SYMBOL_LIKE):
            if type(tick[key]) is str and tick[key] != rows.topic_symbol:
                text = "no 'symbol', but {} is {}; rename it or map it in input.mappings"
                raise RefusedError("unrecognised", text, key, tick[key])
    gap, end = tick.get("gap") is True, tick.get("end") is True
    is_trade = any(tick.get(name) is not None for name in ("price", "bid", "ask"))
    if gap:
        rows.add_signal(Kind.GAP, tick)
    if gap or end or tick.get("heartbeat") is True:
        # Among columns, a row without a price has null there.
        if is_trade:
            rows.add_trade(tick)
        elif tick.get("close") is not None and "seconds" in tick:
            rows.add_bar(tick)
        elif not gap and not end:
            rows.add_signal(Kind.HEARTBEAT, tick)
        if end:
            rows.add_signal(Kind.END, tick)
    elif "close" in tick and not is_trade and ("seconds" in tick or not _has_price(tick)):
        rows.add_bar(tick)
    elif _has_price(tick):
        rows.add_trade(tick)
    else:
        _check_priceless(tick)
        rows.add_signal(Kind.HEARTBEAT, tick)


def _has_price(tick: dict[str, Any]) -> bool:
    return "price" in tick or "bid" in tick or "ask" in tick


def _check_priceless(tick: dict[str, Any]) -> None:
    for key in tick:
        if _PRICE_LIKE.search(key):
            text = "no 'price', but there is {}; name the price 'price' or map it in input.mappings"
            raise RefusedError("unrecognised", text, key)
