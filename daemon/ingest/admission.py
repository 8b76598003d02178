"""Gathers delivered messages into the next entry: decoded, in order, and each once."""

import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from volstream.daemon.ingest.sequencer import Sequencer
from volstream.daemon.ingest.stamp_order import StampOrder
from volstream.daemon.logs import Throttle
from volstream.daemon.settings.load import Settings
from volstream.daemon.telemetry import Telemetry
from volstream.feeds.drops import CURES
from volstream.feeds.messages.decoded import Refusal
from volstream.feeds.messages.decoder import Decoder
from volstream.feeds.messages.fast import warm_up
from volstream.feeds.mqtt.receipts import receipt
from volstream.filters.inputs.ticks import NANOSECONDS, Kind, Ticks

log = logging.getLogger("volstream.intake")

_NORMAL_REFUSAL_SECONDS = 3600  # between two mentions


class Batch(NamedTuple):
    ticks: Ticks
    metadata: dict[str, Any]  # the sequencer's changes, to be stored with the ticks
    receipts: list[tuple[str, bytes]]  # to be published once they are stored


@dataclass
class Confirmation:
    """What a source that asks for receipts has sent in one batch."""

    symbols: set[str] = field(default_factory=set)
    refused: Counter[str] = field(default_factory=Counter)
    trades: int = 0
    seq: int = -1


class Admission:
    def __init__(
        self,
        settings: Settings,
        telemetry: Telemetry,
        order: StampOrder | None = None,
        mark: Callable[[str, Ticks], Ticks] = lambda topic, ticks: ticks,
    ) -> None:
        """`mark`, and then `order`, see the ticks of each message without a number."""
        warm_up()
        self._mark = mark
        self.last_symbols: tuple[str, ...] = ()  # of the latest message
        self.sequencer = Sequencer(settings.broker.reorder_seconds, telemetry.messages)
        self.decoder = Decoder(settings.input)
        self._telemetry = telemetry
        self._order = StampOrder({}) if order is None else order
        self._wanted = settings.input.topic_test()
        self._throttle = Throttle(log.name, telemetry.clock)
        self._next_normal_refusal = 0
        self._gaps_logged = telemetry.messages["gaps"]
        self._ticks: list[Ticks] = []
        self._awaiting_receipt: dict[str, Confirmation] = {}
        self.confirmed: dict[str, Confirmation] = {}  # by the batch last taken

    def admit(self, topic: str, payload: bytes, now: int) -> bool:
        """Add a message to the batch. True if it is numbered."""
        if self._wanted and not self._wanted(topic):
            self.last_symbols = ()
            return False
        decoded = self.decoder.decode(topic, payload)
        self.last_symbols = decoded.ticks.symbols
        for refusal in decoded.refused:
            self._report(refusal, topic, now)
        if decoded.source is None or decoded.seq is None:
            self._ticks += self._order.add(topic, self._mark(topic, decoded.ticks), now)
            return False
        repeated = self._telemetry.messages["repeated"]
        self._ticks += self.sequencer.add(decoded.source, decoded.seq, decoded, now)
        if decoded.receipt:
            if not (sent := self._awaiting_receipt.get(decoded.source)):
                sent = self._awaiting_receipt[decoded.source] = Confirmation()
            sent.symbols.update(decoded.ticks.symbols)
            if self._telemetry.messages["repeated"] == repeated:
                sent.trades += int(decoded.ticks.priced.sum())
                for refusal in decoded.refused:
                    sent.refused[refusal.reason] += refusal.count
        return True

    def add(self, ticks: list[Ticks]) -> None:
        self._ticks += ticks

    def add_gap(self, symbols: list[str]) -> None:
        """For a loss that the caller has logged and counted, after all that has come so far."""
        self._ticks += [*self._order.release_all(), Ticks.signal(Kind.GAP, symbols)]
        self._gaps_logged += 1

    def release_overdue(self, now: int) -> None:
        self._ticks += self._order.overdue(now)
        if self.sequencer.is_waiting:
            self._ticks += self.sequencer.overdue(now)

    def take(self, *, counting: bool = False) -> Batch:
        """`counting` promises in each receipt that a count of dropped ticks will follow."""
        counts = self._telemetry.messages
        if counts["gaps"] > self._gaps_logged:
            self._gaps_logged = counts["gaps"]
            text = "numbered messages are missing: %d gaps and %d messages since the start"
            self._throttle.warn("gap", text, counts["gaps"], counts["lost"])
        self.confirmed, receipts = self._awaiting_receipt, []
        for name, sent in self.confirmed.items():
            sent.seq = self.sequencer.last_in_order(name)
            if sent.seq >= 0:
                receipts.append(receipt(name, sent.seq, counting=counting))
        changes = self.sequencer.take_changes() | self._order.take_changes()
        batch = Batch(Ticks.concat(self._ticks), changes, receipts)
        self._telemetry.clock.witness(batch.ticks.rows["time"][batch.ticks.priced])
        self._ticks, self._awaiting_receipt = [], {}
        return batch

    def _report(self, refusal: Refusal, topic: str, now: int) -> None:
        self._telemetry.ticks[refusal.reason] += refusal.count
        self._telemetry.drops.add(refusal.reason, refusal.by_symbol, now)
        whose = next((f" a tick of {symbol!r}" for symbol in refusal.by_symbol), "")
        cure = f"; {CURES[refusal.reason]}" if refusal.reason in CURES else ""
        line = ("refused%s on %.200r: %s%s", whose, topic, refusal.text, cure)
        if refusal.reason != "sale_condition":
            self._throttle.warn(refusal.reason, *line)
        elif now >= self._next_normal_refusal:
            self._next_normal_refusal = now + _NORMAL_REFUSAL_SECONDS * NANOSECONDS
            log.info(*line)
