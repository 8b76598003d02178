"""A bar is one item in a message, and two rows in a batch."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from volstream.feeds.messages import values
from volstream.feeds.messages.decoded import RefusedError
from volstream.filters.inputs.ticks import (
    EARLIEST_TIME,
    LATEST_TIME,
    LONGEST_BAR,
    NANOSECONDS,
    Kind,
    Ticks,
)

BAR_FIELDS = ("open", "high", "low", "close", "seconds", "stamp")


def bar_span(bar: Mapping[str, Any], time: int) -> tuple[int, int]:
    """Its last nanosecond, and its length. An end such as 09:30:59.999 is rounded up."""
    seconds, stamp = bar.get("seconds"), bar.get("stamp")
    if seconds is None or stamp not in ("start", "end"):
        text = (
            "no 'price', but there is 'close'; a bar needs its length in 'seconds', and a 'stamp' "
            "of 'start' or 'end' to say which its time is"
        )
        raise RefusedError("unrecognised", text)
    if type(seconds) not in (int, float) or not 1 <= seconds <= LONGEST_BAR or seconds % 1:
        text = "a bar's 'seconds' is {}, not a whole number from 1 to {}"
        raise RefusedError("malformed", text, seconds, LONGEST_BAR)
    end = time // NANOSECONDS + int(seconds) if stamp == "start" else -(-time // NANOSECONDS)
    if not EARLIEST_TIME <= (end - int(seconds)) * NANOSECONDS < end * NANOSECONDS <= LATEST_TIME:
        raise RefusedError("absurd_time", "the bar at {} is not between 1980 and 2100", bar["time"])
    return end * NANOSECONDS - 1, int(seconds)


def bar_prices(bar: Mapping[str, Any]) -> tuple[float, float, float, float]:
    """Open, high, low and close. The first three are NaN where they are not given."""
    opening, high, low = (
        math.nan if bar.get(name) is None else values.price_of(bar[name], name)
        for name in ("open", "high", "low")
    )
    if high < low:
        raise RefusedError("bad_price", "a bar's high {} is below its low {}", high, low)
    return opening, high, low, values.price_of(bar.get("close"), "close")


def pair_up(ticks: Ticks) -> tuple[Ticks, Ticks]:
    """The rows with each bar's range just before its close; and the halves that lack the other."""
    rows = ticks.rows
    if not (rows["kind"] < Kind.TRADE.value).any():
        return ticks, ticks[:0]
    order: list[int] = []
    waiting: dict[tuple[int, int, int], int] = {}
    for index, (code, kind, time) in enumerate(rows[["code", "kind", "time"]].tolist()):
        other = Kind.BAR + Kind.BAR_RANGE - kind
        if kind >= Kind.TRADE:
            order.append(index)
        elif (mate := waiting.pop((code, other, time), None)) is None:
            waiting[code, kind, time] = index
        else:
            order += (mate, index) if kind == Kind.BAR else (index, mate)
    return ticks[np.array(order, int)], ticks[np.array(list(waiting.values()), int)]


def bar_columns(ticks: Ticks) -> tuple[Ticks, dict[str, Any]]:
    """One row for each bar, stamped at its start, and the columns that describe the bars."""
    whole, halves = pair_up(ticks)
    if len(halves):
        raise ValueError("half a bar has no form in a message")
    is_range = whole.rows["kind"] == Kind.BAR_RANGE.value
    ranges, items = whole.rows[is_range], whole[~is_range]
    is_bar = items.rows["kind"] == Kind.BAR.value
    bars = items.rows[is_bar]
    prices = np.full((4, len(items)), np.nan)  # written as null
    prices[:, is_bar] = ranges["price"], ranges["size"], ranges["id"].view("<f8"), bars["price"]
    prices[:3][prices[:3] <= 0] = np.nan
    seconds = np.where(is_bar, items.rows["id"], 0).astype(np.int64)
    items.rows["time"][is_bar] += 1 - seconds[is_bar] * NANOSECONDS
    items.rows["id"][is_bar] = 0
    return items, dict(zip(BAR_FIELDS, [*prices, seconds, "start"], strict=True))
