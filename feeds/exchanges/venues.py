"""How to talk to each exchange. Its messages are read by the format of the same name."""

import json
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from volstream.filters.core.errors import VolstreamError


@dataclass(frozen=True, slots=True)
class Venue:
    name: str
    url: str
    separator: str  # between the two currencies of a symbol
    example: str
    subscription: Callable[[list[str]], object]
    # A socket that says nothing for this long is dead. With heartbeats only messages count as
    # saying something; without, pings and pongs must do, as a quiet market sends nothing else.
    stall_seconds: float = 10.0
    has_heartbeats: bool = True
    ping_seconds: float = 30.0
    ping_message: object = None  # None for the WebSocket protocol's own ping
    drops_trades: bool = False  # on a sound connection, which shows as a jump in the trade id
    max_symbols: int | None = None
    request_bytes: int | None = None  # the most that one subscription may take
    request_seconds: float = 0.0  # between subscriptions
    one_symbol_a_request: bool = False

    def requests(self, symbols: list[str]) -> list[str]:
        """The messages that subscribe to these symbols."""
        text = json.dumps(self.subscription(symbols))
        too_long = self.request_bytes is not None and len(text) > self.request_bytes
        if len(symbols) > 1 and (too_long or self.one_symbol_a_request):
            half = len(symbols) // 2
            return self.requests(symbols[:half]) + self.requests(symbols[half:])
        return [text]

    def symbols(self, given: Iterable[str]) -> list[str]:
        """As the exchange spells them, so that btc/usd will do for BTC-USD."""
        names = []
        for text in given:
            currencies = re.split("[-/]", text.upper() if text.islower() else text)
            counts = (2,) if self.separator else (1, 2)
            if len(currencies) not in counts or not all(
                re.fullmatch(r"[\w.]+", c) for c in currencies
            ):
                raise VolstreamError(
                    f"{text!r} is not a {self.name} symbol, such as {self.example}"
                )
            names.append(self.separator.join(currencies))
        names = list(dict.fromkeys(names))
        if self.max_symbols and len(names) > self.max_symbols:
            raise VolstreamError(
                f"{self.name} takes {self.max_symbols} symbols on a socket; run several feeds"
            )
        return names


VENUES = {
    venue.name: venue
    for venue in (
        Venue(
            name="binance",
            url="wss://data-stream.binance.vision/stream",  # its endpoint for market data alone
            separator="",
            example="BTCUSDT",
            subscription=lambda symbols: {
                "method": "SUBSCRIBE",
                "params": [f"{symbol.lower()}@aggTrade" for symbol in symbols],
                "id": 1,
            },
            stall_seconds=25.0,  # it pings every 20 s
            has_heartbeats=False,
            ping_seconds=10.0,
            max_symbols=1024,  # "WebSocket Streams", under "WebSocket Limits"
            # binance-connector-rust, "Binance WebSocket server seems to hang after reading 4096
            # bytes": a longer frame gets no answer.
            request_bytes=4000,
            request_seconds=1.0,  # "WebSocket Limits": five a second, pings and pongs included
        ),
        Venue(
            name="coinbase",
            url="wss://ws-feed.exchange.coinbase.com",
            separator="-",
            example="BTC-USD",
            subscription=lambda symbols: {
                "type": "subscribe",
                "product_ids": symbols,
                "channels": ["matches", "heartbeat"],
            },
            drops_trades=True,
            one_symbol_a_request=True,  # it ignores all of a request that names a delisted product
            request_seconds=0.125,  # "Exchange WebSocket Rate Limits": eight requests a second
        ),
        Venue(
            name="kraken",
            url="wss://ws.kraken.com/v2",
            separator="/",
            example="BTC/USD",
            subscription=lambda symbols: {
                "method": "subscribe",
                "params": {"channel": "trade", "symbol": symbols, "snapshot": False},
            },
            ping_message={"method": "ping"},
        ),
    )
}
