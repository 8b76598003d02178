"""Gathers delivered messages into the next entry: decoded, in order, and each once."""

from typing import Any, NamedTuple

from volstream.daemon.ingest.sequencer import Sequencer
from volstream.daemon.logs import Throttle
from volstream.daemon.settings.load import Settings
from volstream.daemon.telemetry import Telemetry
from volstream.feeds.messages.decoder import Decoder
from volstream.feeds.mqtt.receipts import receipt
from volstream.filters.ticks import Ticks


class Batch(NamedTuple):
    ticks: Ticks
    metadata: dict[str, Any]  # the sequencer's changes, to be stored with the ticks
    receipts: list[tuple[str, bytes]]  # to be published once they are stored


class Admission:
    def __init__(self, settings: Settings, telemetry: Telemetry) -> None:
        self.sequencer = Sequencer(settings.broker.reorder_seconds, telemetry.messages)
        self.decoder = Decoder(settings.input)
        self._telemetry = telemetry
        self._throttle = Throttle("volstream.intake")
        self._gaps_logged = telemetry.messages["gaps"]
        self._ticks: list[Ticks] = []
        self._awaiting_receipt: set[str] = set()

    def admit(self, topic: str, payload: bytes, now: int) -> bool:
        """Add a message to the batch. True if it is numbered."""
        decoded = self.decoder.decode(topic, payload)
        for refusal in decoded.refused:
            self._telemetry.ticks[refusal.reason] += refusal.count
            self._throttle.warn(refusal.reason, "refused on %.200r: %s", topic, refusal.text)
        if decoded.source is None or decoded.seq is None:
            self._ticks.append(decoded.ticks)
            return False
        self._ticks += self.sequencer.offer(decoded.source, decoded.seq, decoded, now)
        if decoded.receipt:
            self._awaiting_receipt.add(decoded.source)
        return True

    def add(self, ticks: list[Ticks]) -> None:
        self._ticks += ticks

    def release_overdue(self, now: int) -> None:
        if self.sequencer.is_waiting:
            self._ticks += self.sequencer.overdue(now)

    def take(self) -> Batch:
        counts = self._telemetry.messages
        if counts["gaps"] > self._gaps_logged:
            self._gaps_logged = counts["gaps"]
            text = "numbered messages are missing: %d gaps and %d messages since the start"
            self._throttle.warn("gap", text, counts["gaps"], counts["lost"])
        last = ((name, self.sequencer.last_in_order(name)) for name in self._awaiting_receipt)
        receipts = [receipt(name, seq) for name, seq in last if seq >= 0]
        batch = Batch(Ticks.concat(self._ticks), self.sequencer.take_changes(), receipts)
        self._ticks, self._awaiting_receipt = [], set()
        return batch
