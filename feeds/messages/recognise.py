"""Which format a message seems to be in: for suggestions, and for files of recorded messages."""

import json
from typing import Any

import orjson

from volstream.feeds.messages.decoded import RefusedError
from volstream.feeds.messages.formats import VENDORS
from volstream.feeds.messages.mapped import find_ticks
from volstream.feeds.messages.settings import OWN_FORMAT

_ITEMS_TRIED = 20  # of an array: a suggestion must stay cheap for the longest message
_PRICED = {"price", "bid", "stamp"}  # the last is a bar's


def parse_json(payload: bytes) -> Any:
    try:
        return orjson.loads(payload)
    except orjson.JSONDecodeError as error:
        if "depth" in error.msg:
            raise RefusedError("too_deep", "message is nested over 1,024 levels deep") from None
        problem = f"{error.msg} at character {error.pos}"
    # Python writes NaN and Infinity, and Windows a byte-order mark. Neither is JSON, but one such
    # price must not cost the good ticks beside it.
    try:
        return json.loads(payload)
    except (ValueError, RecursionError):
        text = "message is not JSON, {}: {}"
        raise RefusedError("malformed", text, problem, payload[:60]) from None


def likely_format(document: Any) -> str | None:
    """The format in which the message holds a tick with a symbol, a time and a price."""
    items = document[:_ITEMS_TRIED] if type(document) is list else [document]
    for name, vendor in VENDORS.items():
        for tick in find_ticks(items, vendor):
            if None not in (tick["symbol"], tick["time"], tick["price"]):
                return name
    for item in items:
        if type(item) is dict and {"symbol", "time"} <= item.keys() and _PRICED & {*item}:
            return OWN_FORMAT
    return None
