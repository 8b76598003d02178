"""One JSON value to one field of a tick. Each function raises `RefusedError` on a bad value."""

import hashlib
import math
import re
from datetime import UTC, datetime, timedelta, tzinfo

from volstream.feeds.drops.off_market import has_bad_spread
from volstream.feeds.messages.decoded import RefusedError
from volstream.filters.inputs.columns import EARLIEST_TIME, LATEST_TIME, epoch_unit

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_DECIMAL = re.compile(r"(\d{9,19})(?:\.(\d{1,18}))?", re.ASCII)
# `fromisoformat` alone would take a date for its midnight, and drops digits past the sixth.
_ISO = re.compile(
    r"\d{4}-?\d\d-?\d\d[T ]\d\d:?\d\d(?::?\d\d(?:[.,]\d{1,6}(\d{0,12}))?)?(?:Z|[+-][\d:]{2,5})?",
    re.ASCII,
)
_NOT_A_TIME = "time {} is not ISO 8601 or epoch s, ms, µs or ns, between 1980 and 2100"


def time_of(value: object, zone: tzinfo | None = None) -> int:
    """Epoch nanoseconds. `zone` is that of an ISO time without one."""
    if type(value) is int and (unit := epoch_unit(value)):
        return value * unit
    if type(value) is float and (unit := epoch_unit(value)):
        # A float holds a date to a quarter of a microsecond; any further digits are noise.
        time = round(value * (unit / 1000)) * 1000
        if time < LATEST_TIME:
            return time
    if type(value) is str:
        if iso := _ISO.fullmatch(value.upper()):
            return _iso_time(iso, zone)
        if (decimal := _DECIMAL.fullmatch(value)) and (unit := epoch_unit(int(decimal[1]))):
            fraction = decimal[2] or ""
            scale: int = 10 ** len(fraction)
            return int(decimal[1] + fraction) * unit // scale
    raise RefusedError("absurd_time", _NOT_A_TIME, value)


def _iso_time(iso: re.Match[str], zone: tzinfo | None) -> int:
    try:
        moment = datetime.fromisoformat(iso[0])
    except ValueError:
        raise RefusedError("absurd_time", _NOT_A_TIME, iso[0]) from None
    if moment.tzinfo is None:
        if zone is None:
            text = "time {} has no zone; end it with Z or an offset, or set input.timezone"
            raise RefusedError("absurd_time", text, iso[0])
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            text = "time {} falls in a clock change; end it with Z or an offset"
            raise RefusedError("absurd_time", text, iso[0])
    time = (moment - _EPOCH) // _MICROSECOND * 1000
    if iso[1]:
        time += int(iso[1][:3].ljust(3, "0"))
    if not EARLIEST_TIME <= time < LATEST_TIME:
        raise RefusedError("absurd_time", _NOT_A_TIME, iso[0])
    return time


def price_of(value: object, name: str = "price") -> float:
    price = _number(value)
    if price is None or not 0.0 < price < math.inf:
        raise RefusedError("bad_price", name + " {} is not a positive, finite number", value)
    return price


def mid_of(bid: object, ask: object) -> float:
    return price_of((price_of(bid, "bid") + price_of(ask, "ask")) / 2)


def check_spread(price: float, bid: object, ask: object) -> None:
    if has_bad_spread(price, *(math.nan if x is None else x for x in map(_number, (bid, ask)))):
        raise RefusedError("bad_spread", "bid {} and ask {} are crossed or far apart", bid, ask)


def size_of(value: object) -> float:
    """0 when there is none; NaN is how pandas says so."""
    size = 0.0 if value is None or value == "" else _number(value)
    if size is None or math.isinf(size):
        raise RefusedError("bad_size", "size {} is not a finite number", value)
    return 0.0 if math.isnan(size) else size


def id_of(value: object) -> int:
    """A whole number as it is, other text or numbers as a 64-bit digest, anything else as 0."""
    if type(value) is int and 0 <= value < 2**64:
        return value
    if type(value) not in (str, int, float) or (text := str(value)) in ("", "nan"):
        return 0
    if len(text) <= 20 and text.isascii() and text.isdigit() and int(text) < 2**64:
        return int(text)
    digest = hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest()
    return int.from_bytes(digest)


def symbol_of(value: object, max_length: int) -> str:
    symbol = str(value) if type(value) is int else value  # Tokyo's and Hong Kong's are numbers
    if symbol is None or symbol == "":
        raise RefusedError("bad_symbol", "no symbol in the message or its topic")
    if isinstance(symbol, str) and len(symbol) > max_length:
        text = "symbol {} is over {} characters (input.max_symbol_length)"
        raise RefusedError("bad_symbol", text, symbol, max_length)
    if not isinstance(symbol, str) or not symbol.isprintable():
        raise RefusedError("bad_symbol", "symbol {} is not printable text", symbol)
    return symbol


def _number(value: object) -> float | None:
    if type(value) is float:
        return value
    if type(value) is int or type(value) is str:
        try:
            return float(value)
        except (ValueError, OverflowError):
            pass
    return None
