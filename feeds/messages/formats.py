"""Vendors' message formats, declared in the same terms as a mapping in the config."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias

import msgspec

from volstream.feeds.drops.off_market import regular_at_polygon, regular_on_tape
from volstream.filters.core.base import Section
from volstream.filters.inputs.ticks import LONGEST_BAR

Scalar: TypeAlias = str | bool | int
# An object fits a pattern when it has all these keys, with these values; `...` is any value.
Pattern: TypeAlias = Mapping[str, object]


class FieldMapping(Section, frozen=True, kw_only=True):
    """Where a tick's fields are. Each is a key, or a dotted path of keys and array positions.

    A path is tried on the tick, then on each object around it. `$.` starts from the message.
    """

    each: str = ""
    """The path from the message to its ticks, through any arrays. Empty for the message itself."""
    where: dict[str, Scalar | tuple[Scalar, ...]] = msgspec.field(default_factory=dict)
    """Paths, and the value or values that each must have. All else is ignored."""
    unless: dict[str, Scalar | tuple[Scalar, ...]] = msgspec.field(default_factory=dict)
    """Paths, and values for which a tick is ignored."""
    symbol: str | None = None
    """Without it, the symbol comes from the topic."""
    time: str
    price: str | None = None
    bid: str | None = None
    ask: str | None = None
    size: str | None = None
    id: str | None = None
    open: str | None = None
    high: str | None = None
    low: str | None = None
    close: str | None = None
    """With this in place of `price`, the messages hold bars."""
    bar_seconds: Annotated[int, msgspec.Meta(ge=1, le=LONGEST_BAR)] | None = None
    """The length of each bar."""
    bar_stamp: Literal["start", "end"] | None = None
    """Which end of a bar its `time` is."""

    def __post_init__(self) -> None:
        if self.close and (self.price or self.bid or not (self.bar_seconds and self.bar_stamp)):
            raise ValueError("a mapping with close needs bar_seconds and bar_stamp, and no price")
        if not self.price and not self.close and not (self.bid and self.ask):
            raise ValueError("a mapping needs price, or both bid and ask, or a bar's close")


@dataclass(frozen=True, slots=True)
class Format:
    """The messages of one feed: those with ticks, those to ignore, and its complaints."""

    ticks: Sequence[FieldMapping]
    others: Sequence[Pattern] = ()
    errors: Sequence[Pattern] = ()
    off_market: Callable[[Any], object] | None = None
    """Gives a trade's sale conditions if they say that it is not at the market."""


def _short(
    where: dict[str, Scalar | tuple[Scalar, ...]], keys: str, each: str = ""
) -> FieldMapping:
    """A mapping from the keys of the symbol, time, price, size and, if there is one, the id."""
    symbol, time, price, size, *rest = keys.split()
    trade_id = rest[0] if rest else None
    return FieldMapping(
        each=each, where=where, symbol=symbol, time=time, price=price, size=size, id=trade_id
    )


def _binance_trade(each: str) -> FieldMapping:
    # The futures stream also lists liquidations that were settled off the book, far from its price.
    trade = _short({"e": "trade"}, "s T p q t", each)
    return msgspec.structs.replace(trade, unless={"X": ("INSURANCE_FUND", "ADL", "NA")})


def _alpaca_off_market(trade: dict[str, Any]) -> object:
    # An option's condition is one text, in other letters.
    codes = trade.get("c")
    return type(codes) is list and not regular_on_tape(" ".join(map(str, codes))) and codes


def _polygon_off_market(trade: dict[str, Any]) -> object:
    # For crypto the same numbers give the side.
    codes = trade.get("c")
    return trade.get("ev") == "T" and not regular_at_polygon(str(codes)) and codes


VENDORS = {
    "binance": Format(
        ticks=[
            _short({"e": "aggTrade"}, "s T p q a", each="data"),
            _binance_trade(each="data"),
            _short({"e": "aggTrade"}, "s T p q a"),
            _binance_trade(each=""),
        ],
        others=[{"e": ...}, {"stream": ..., "data": ...}, {"result": ...}, {"u": ..., "s": ...}],
        errors=[{"code": ..., "msg": ...}, {"error": ..., "id": ...}],
    ),
    "coinbase": Format(
        ticks=[
            _short({"type": "match"}, "product_id time price size trade_id"),
            _short({"type": "ticker"}, "product_id time price last_size trade_id"),
        ],
        others=[{"type": ...}],
        errors=[{"type": "error"}],
    ),
    "coinbase-advanced": Format(
        ticks=[
            _short(
                {"channel": "market_trades", "type": "update"},
                "product_id time price size trade_id",
                each="events.trades",
            )
        ],
        others=[{"channel": ..., "events": ...}],
        errors=[{"type": "error"}],
    ),
    "kraken": Format(
        ticks=[
            _short(
                {"channel": "trade", "type": "update"},
                "symbol timestamp price qty trade_id",
                each="data",
            )
        ],
        others=[{"channel": ...}, {"method": ...}],
        errors=[{"success": False}],
    ),
    "alpaca": Format(
        ticks=[_short({"T": "t"}, "S t p s i")],
        others=[{"T": ...}],
        errors=[{"T": "error"}],
        off_market=_alpaca_off_market,
    ),
    "polygon": Format(
        ticks=[_short({"ev": "T"}, "sym t p s i"), _short({"ev": "XT"}, "pair t p s i")],
        others=[{"ev": ...}],
        errors=[
            {"ev": "status", "status": status}
            for status in ("auth_failed", "auth_timeout", "max_connections", "error")
        ],
        off_market=_polygon_off_market,
    ),
    "finnhub": Format(
        ticks=[_short({"type": "trade"}, "s t p v", each="data")],
        others=[{"type": ...}],
        errors=[{"type": "error"}],
    ),
}
