"""Topic names. A symbol is escaped into one topic level, reversibly."""

from functools import lru_cache
from urllib.parse import quote


@lru_cache(maxsize=65_536)
def escape(text: str) -> str:
    """Percent-encode all but ASCII letters, digits, `-` and `_`; `urllib.parse.unquote` undoes it.

    MQTT reserves `/`, `+` and `#`, and NATS also gives a meaning to `.`, `*`, `>` and spaces.
    """
    return quote(text, safe="").replace(".", "%2E").replace("~", "%7E")


def state_topic(prefix: str, message_type: str, symbol: str) -> str:
    return f"{prefix}/{message_type}/{escape(symbol)}"
