"""The messages that a publisher still answers for, and which of them may be sent now."""

from collections import Counter, deque
from dataclasses import dataclass

from volstream.feeds.mqtt.receipts import Receipt

# Unsettled messages on their way. Twice this, after a resend, fits Mosquitto's default queue.
WINDOW = 300
# Beyond either of these the publisher takes no more, so that its caller waits.
MAX_MESSAGES = 1000
MAX_BYTES = 32 * 2**20


@dataclass(slots=True)
class Outgoing:
    source: str
    seq: int
    topic: str
    payload: bytes
    acknowledged: bool = False  # by the broker


class SendQueue:
    """Keeps each message until it is settled: by a daemon's receipt or, failing any, the broker."""

    def __init__(self, needs_receipts: bool) -> None:
        self.needs_receipts = needs_receipts
        self.had_receipt = False
        self.settled = 0
        self._sent: deque[Outgoing] = deque()
        self._unsent: deque[Outgoing] = deque()
        self._bytes = 0
        self._receipts: dict[str, int] = {}
        self._window = 1
        self.dropped: dict[str, Counter[str]] = {}  # by source and reason
        self.uncounted: set[str] = set()  # sources whose count of drops is still to come

    def __len__(self) -> int:
        return len(self._sent) + len(self._unsent)

    @property
    def is_full(self) -> bool:
        return len(self) >= MAX_MESSAGES or self._bytes >= MAX_BYTES

    @property
    def oldest(self) -> Outgoing:
        return (self._sent or self._unsent)[0]

    def add(self, message: Outgoing) -> None:
        self._receipts.setdefault(message.source, -1)
        self._unsent.append(message)
        self._bytes += len(message.payload)

    def note(self, receipt: Receipt) -> None:
        if (source := receipt.source) not in self._receipts:
            return  # another publisher's
        self._receipts[source] = max(receipt.seq, self._receipts[source])
        self.needs_receipts = self.had_receipt = True
        if receipt.counting:
            self.uncounted.add(source)
        elif receipt.dropped is not None:
            # The larger of the two, as a restarted daemon counts from zero.
            self.dropped[source] = self.dropped.get(source, Counter()) | Counter(receipt.dropped)
            if receipt.seq >= self._receipts[source]:
                self.uncounted.discard(source)

    def rewind(self) -> None:
        """Send all that is unsettled again, starting with one message.

        If nobody is listening, that one is lost harmlessly. Were later ones to follow at once, a
        daemon that subscribed meanwhile would see a gap.
        """
        self._unsent.extendleft(reversed(self._sent))
        self._sent.clear()
        self._window = 1

    def take_due(self) -> list[Outgoing]:
        """Forgets what is settled, and gives what may be sent in its place."""
        while self and self._is_settled(self.oldest):
            self._bytes -= len((self._sent or self._unsent).popleft().payload)
            self.settled += 1
            self._window = min(self._window + 1, WINDOW)
        room = min(self._window - len(self._sent), len(self._unsent))
        due = [self._unsent.popleft() for _ in range(room)]
        self._sent += due
        return due

    def _is_settled(self, message: Outgoing) -> bool:
        if self.needs_receipts:
            return message.seq <= self._receipts[message.source]
        return message.acknowledged
