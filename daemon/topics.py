"""The topics that the daemon publishes on."""

from volstream.feeds.messages.topics import escape

PREFIX = "volstream"


def state_topic(message_type: str, symbol: str) -> str:
    return f"{PREFIX}/{message_type}/{escape(symbol)}"


def status_topic(instance: str) -> str:
    return f"{PREFIX}/status/{escape(instance)}"
