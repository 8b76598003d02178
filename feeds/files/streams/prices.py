"""The price of each row: its trade's, or the middle of its symbol's latest quotes."""

import numpy as np

from volstream.feeds.drops.off_market import WIDEST_SPREAD, has_bad_spread
from volstream.feeds.files.frame import Frame, Mask, grouped, latest
from volstream.feeds.files.values.numbers import DecimalMark, read_numbers
from volstream.filters.core.base import Floats, Ints
from volstream.filters.inputs.ticks import NANOSECONDS, Kind, Ticks

# Databento writes the largest 64-bit number where there is no price.
NO_PRICE = 2.0**63
NOT_A_PRICE = "is not a positive number"
# Shorter than any night, so that yesterday's bid never meets today's ask.
_QUOTE_LIFE = 1800 * NANOSECONDS


class PriceReader:
    """Reads one file's frames in order. Symbols in `traded` are priced by their trades alone."""

    def __init__(self, mark: DecimalMark, traded: set[str]) -> None:
        self._mark, self._traded = mark, traded
        self._sides: dict[tuple[str, str], tuple[int, float]] = {}

    def read(self, frame: Frame, ticks: Ticks) -> Floats:
        """Leaves out the rows without a price, but for signals."""
        priced = ticks.rows["kind"] == Kind.TRADE.value
        if priced.all() and (middles := self._of_whole_quotes(frame, ticks)) is not None:
            return middles
        prices = read_numbers(frame, "price", self._mark)
        if (rule := frame.heading.layout.trades) and rule.column in frame.columns:
            trades = frame.where(rule.column, rule.keep)
            prices = np.where(trades, prices, np.nan)
            frame.filter_out(~trades & ("bid" not in frame.columns), rule.reason, rule.column)
        if frame.columns.keys() >= {"bid", "ask"}:
            prices = self._with_quotes(frame, ticks, prices)
        if "price" in frame.columns:
            frame.reject(priced & ~_is_price(prices), "bad_price", "price", NOT_A_PRICE)
        return prices if priced.all() else np.where(priced, prices, 0.0)

    def _of_whole_quotes(self, frame: Frame, ticks: Ticks) -> Floats | None:
        """The quick way for a frame that has no trades, and both sides in every row."""
        if "price" in frame.columns or not len(frame):
            return None
        bid, ask = sides = [read_numbers(frame, role, self._mark) for role in ("bid", "ask")]
        if not all(side.min() > 0 and side.max() < NO_PRICE for side in sides):
            return None
        if len(ticks.symbols) == 1 and frame.good[-1]:
            last_rows = [(0, len(frame) - 1)]
        else:
            last_rows = [(code, rows[-1]) for code, rows in grouped(ticks.rows["code"], frame.good)]
        for code, row in last_rows:
            for role, side in (("bid", bid), ("ask", ask)):
                self._sides[ticks.symbols[code], role] = ticks.rows["time"][row], side[row]
        middles, spreads = (bid + ask) * 0.5, ask - bid
        if spreads.min() < 0 or spreads.max() > WIDEST_SPREAD * bid.min():
            frame.filter_out(has_bad_spread(middles, bid, ask), "bad_spread", "bid")
        return middles

    def _with_quotes(self, frame: Frame, ticks: Ticks, prices: Floats) -> Floats:
        bid, ask = (read_numbers(frame, role, self._mark).copy() for role in ("bid", "ask"))
        quotes = _is_blank(prices) & (ticks.rows["kind"] == Kind.TRADE.value)
        role = "price" if "price" in frame.columns else "bid"
        frame.reject(quotes & _is_blank(bid) & _is_blank(ask), "bad_price", role, NOT_A_PRICE)
        one_sided = _is_blank(bid) | _is_blank(ask)
        with np.errstate(invalid="ignore"):
            frame.filter_out(~quotes & has_bad_spread(prices, bid, ask), "bad_spread", "bid")
        if not frame.heading.layout.whole_rows:
            passed_over = np.zeros(len(frame), bool)
            for code, rows in grouped(ticks.rows["code"], frame.good):
                symbol = ticks.symbols[code]
                passed_over[rows] = symbol in self._traded
                passed_over[rows] |= np.logical_or.accumulate(_is_price(prices[rows]))
                if passed_over[rows[-1]]:
                    self._traded.add(symbol)
                for role, side in (("bid", bid), ("ask", ask)):
                    side[rows] = self._carried(symbol, role, ticks.rows["time"][rows], side[rows])
            frame.filter_out(quotes & passed_over, "not_a_trade", "bid")
            frame.filter_out(quotes & (np.isnan(bid) | np.isnan(ask)), "one_sided", "bid")
        for role, side in (("bid", bid), ("ask", ask)):
            frame.reject(quotes & ~_is_price(side), "bad_price", role, NOT_A_PRICE)
        with np.errstate(invalid="ignore"):
            prices = np.where(quotes, (bid + ask) / 2, prices)
            # A new side may well cross the old one, whose own update is still to come.
            bid, ask = np.where(one_sided, (np.minimum(bid, ask), np.maximum(bid, ask)), (bid, ask))
            frame.filter_out(quotes & has_bad_spread(prices, bid, ask), "bad_spread", "bid")
        return prices

    def _carried(self, symbol: str, role: str, times: Ints, side: Floats) -> Floats:
        """One side of a symbol's quotes, with each blank filled by the latest value."""
        time, value = self._sides.get((symbol, role), (0, np.nan))
        times, values = np.append(time, times), np.append(value, side)
        known = latest(_is_price(values))
        self._sides[symbol, role] = times[known[-1]], values[known[-1]]
        # A side from a later row, as in a file that lists the newest first, is never used.
        age = times - times[known]
        carried = np.where((age >= 0) & (age < _QUOTE_LIFE), values[known], np.nan)
        return np.where(_is_blank(side), carried[1:], side)


def _is_price(values: Floats) -> Mask:
    return (values > 0) & (values < NO_PRICE)


def _is_blank(values: Floats) -> Mask:
    blank: Mask = np.isnan(values) | (values == 0) | (values == NO_PRICE)
    return blank


def scaled(prices: Floats, scale: float) -> Floats:
    if scale == 1:
        return prices
    # 1815200 / 10000 is the float written 181.52; 1815200 * 0.0001 may be its neighbour.
    divisor = round(1 / scale)
    return prices / divisor if divisor and 1 / divisor == scale else prices * scale
