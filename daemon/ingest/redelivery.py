"""Recognises a broker's second delivery of a message that carries no number.

Only a message with MQTT's DUP flag can be one, so equal trades in ordinary flow are never merged.
"""

import struct
from collections import Counter, deque
from collections.abc import Callable, Sequence
from hashlib import blake2b

from volstream.feeds.mqtt.connection import Delivery
from volstream.filters.inputs.ticks import Ticks

REMEMBERED = 65_535  # as many as MQTT can leave unacknowledged
FINGERPRINT = struct.Struct("<H8s")  # as stored: with its packet id


def fingerprint(delivery: Delivery) -> bytes:
    return blake2b(delivery.topic.encode() + b"\0" + delivery.payload, digest_size=8).digest()


class Redeliveries:
    def __init__(self, stored: bytes) -> None:
        self._recent: deque[tuple[int, bytes]] = deque(FINGERPRINT.iter_unpack(stored), REMEMBERED)
        self._counts = Counter(seen for _, seen in self._recent)
        self._new = bytearray()

    def remember(self, delivery: Delivery) -> None:
        record = (delivery.mid, fingerprint(delivery))
        if len(self._recent) == REMEMBERED:
            _, oldest = self._recent[0]
            if left := self._counts.pop(oldest) - 1:
                self._counts[oldest] = left
        self._recent.append(record)
        self._counts[record[1]] = self._counts.get(record[1], 0) + 1
        self._new += FINGERPRINT.pack(*record)

    def take_fingerprints(self) -> bytes:
        """What was remembered since the last call, to be stored with those messages' ticks."""
        new, self._new = bytes(self._new), bytearray()
        return new

    def repeats(self, delivery: Delivery) -> bool:
        """For a connection that has settled, on which every first delivery has been seen."""
        return fingerprint(delivery) in self._counts

    def new_among(
        self, first_arrivals: Sequence[Delivery], decode: Callable[[Delivery], Ticks]
    ) -> list[Delivery]:
        """Of what came just after connecting, what is new, in the order it was published.

        NATS resends unacknowledged messages behind newer ones, and after its own restart under
        other packet ids. So content decides, unless all that matches is single ticks of one
        instant: those may well be equal trades, and then the packet id must match too.
        """
        resent = [(d, fingerprint(d)) for d in first_arrivals if d.dup]
        stored = self._counts.copy()
        alike = [decode(delivery).rows for delivery, seen in resent if seen in stored]
        if all(len(rows) == 1 and rows["time"][0] == alike[0]["time"][0] for rows in alike):
            by_packet_id = dict(self._recent)
            new = [delivery for delivery, seen in resent if by_packet_id.get(delivery.mid) != seen]
        else:
            new = []
            for delivery, seen in resent:
                stored[seen] -= 1
                if stored[seen] < 0:
                    new.append(delivery)
        return new + [delivery for delivery in first_arrivals if not delivery.dup]
