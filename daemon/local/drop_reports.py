"""Tells publishers that ask for receipts what the engine has dropped of their ticks."""

from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass, field

from volstream.daemon.ingest.admission import Confirmation
from volstream.daemon.ingest.sequencer import MAX_SOURCES
from volstream.daemon.metrics.view import PipelineView
from volstream.feeds.mqtt.receipts import receipt


@dataclass
class _Account:
    before: dict[str, Mapping[str, int]] = field(default_factory=dict)  # each symbol's drops
    refused: Counter[str] = field(default_factory=Counter)
    trades: int = 0
    seq: int = -1


class DropReports:
    """A source answers for its symbols' drops since it first sent them, in this run."""

    def __init__(self) -> None:
        self._expected: deque[tuple[int, Mapping[str, Confirmation]]] = deque()
        self._accounts: dict[str, _Account] = {}
        self._due: dict[str, _Account] = {}

    def expect(self, position: int, confirmations: Mapping[str, Confirmation]) -> None:
        if confirmations:
            self._expected.append((position, confirmations))

    def before_entry(self, position: int, pipeline: PipelineView) -> None:
        while self._expected and self._expected[0][0] <= position:
            for source, sent in self._expected.popleft()[1].items():
                account = self._accounts.pop(source, None) or _Account()
                self._accounts[source] = self._due[source] = account  # as the latest
                if len(self._accounts) > MAX_SOURCES:
                    del self._accounts[next(iter(self._accounts))]
                if new := sent.symbols - account.before.keys():
                    health = pipeline.feed_health(new)
                    account.before |= {s: health[s].drops if s in health else {} for s in new}
                account.refused += sent.refused
                account.trades, account.seq = account.trades + sent.trades, sent.seq

    def take(self, applied: int, pipeline: PipelineView) -> list[tuple[str, bytes]]:
        """Call between entries."""
        self.before_entry(applied, pipeline)
        due, self._due = self._due, {}
        if not due:
            return []
        health = pipeline.feed_health({s for account in due.values() for s in account.before})
        reports = []
        for source, account in due.items():
            dropped = account.refused.copy()
            known = [symbol for symbol in account.before if symbol in health]
            for symbol in known:
                dropped += Counter(health[symbol].drops) - Counter(account.before[symbol])
            if not known:
                dropped += Counter(symbol_limit=account.trades)
            if account.seq >= 0:
                reports.append(receipt(source, account.seq, dropped=dropped))
        return reports
