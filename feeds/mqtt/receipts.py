"""Receipts: a daemon tells a publisher how far its numbered messages are safely stored.

A broker's acknowledgement does not say that much. Mosquitto acknowledges what it then drops from
a full queue, and forgets its queues on a restart unless it has been told to keep them.
"""

import msgspec

from volstream.feeds.messages.topics import escape

RECEIPT_PREFIX = "volstream/receipt"


class Receipt(msgspec.Struct, frozen=True, omit_defaults=True):
    source: str
    seq: int
    counting: bool = False  # another will follow, with `dropped`
    dropped: dict[str, int] | None = None  # of the source's ticks so far, by reason


def receipt(
    source: str, seq: int, *, counting: bool = False, dropped: dict[str, int] | None = None
) -> tuple[str, bytes]:
    """The topic and payload which say that the source's messages up to `seq` are dealt with."""
    payload = msgspec.json.encode(Receipt(source, seq, counting, dropped))
    return f"{RECEIPT_PREFIX}/{escape(source)}", payload


def read_receipt(payload: bytes) -> Receipt | None:
    try:
        return msgspec.json.decode(payload, type=Receipt)
    except (msgspec.DecodeError, ValueError, RecursionError):
        return None
