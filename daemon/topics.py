"""The topics that states are published on."""

from volstream.feeds.mqtt.topics import escape


def state_topic(prefix: str, message_type: str, symbol: str) -> str:
    return f"{prefix}/{message_type}/{escape(symbol)}"
