"""Receipts: a daemon tells a publisher how far its numbered messages are safely stored.

A broker's acknowledgement does not say that much. Mosquitto acknowledges what it then drops from
a full queue, and forgets its queues on a restart unless it has been told to keep them.
"""

import msgspec

from volstream.feeds.mqtt.topics import escape

RECEIPT_PREFIX = "volstream/receipt"


class Receipt(msgspec.Struct, frozen=True):
    source: str
    seq: int


def receipt(source: str, seq: int) -> tuple[str, bytes]:
    """The topic and payload which say that the source's messages up to `seq` are dealt with."""
    return f"{RECEIPT_PREFIX}/{escape(source)}", msgspec.json.encode(Receipt(source, seq))


def read_receipt(payload: bytes) -> Receipt | None:
    try:
        return msgspec.json.decode(payload, type=Receipt)
    except (msgspec.DecodeError, ValueError, RecursionError):
        return None
