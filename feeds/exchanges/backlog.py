"""Trades on their way from a socket to the broker, with a gap row wherever some were lost."""

from collections.abc import Iterable

from volstream.filters.inputs.ticks import Kind, Ticks

# About 50 MB, and some minutes of a busy feed. Reached only while the broker is away.
MAX_FRAMES = 100_000


class Backlog:
    """With `consecutive_ids`, a jump in a symbol's trade ids counts as a loss."""

    def __init__(self, consecutive_ids: bool = False, max_frames: int = MAX_FRAMES) -> None:
        self.seen: set[str] = set()
        self.dropped = 0
        self._consecutive_ids, self._max_frames = consecutive_ids, max_frames
        self._frames: list[Ticks] = []
        self._last_ids: dict[str, int] = {}  # of the symbols with no loss since their last trade

    def add(self, ticks: Ticks) -> None:
        if len(self._frames) >= self._max_frames:
            self.dropped += len(ticks)
            self.mark_loss()
            return
        self.seen.update(ticks.symbols)
        after_loss = []
        for code, trade_id in zip(
            ticks.rows["code"].tolist(), ticks.rows["id"].tolist(), strict=True
        ):
            symbol = ticks.symbols[code]
            last = self._last_ids.get(symbol)
            # A first trade follows a loss too: an earlier run may have been killed without a word.
            if last is None or (self._consecutive_ids and trade_id > last + 1):
                after_loss.append(symbol)
            self._last_ids[symbol] = max(trade_id, last or 0)
        if after_loss:
            self._frames.append(Ticks.signal(Kind.GAP, list(dict.fromkeys(after_loss))))
        self._frames.append(ticks)

    def resume(self, symbol: str) -> None:
        """Nothing is lost before this symbol's next trade. Not for use with `consecutive_ids`."""
        self._last_ids[symbol] = 0

    def mark_loss(self, symbols: Iterable[str] | None = None) -> None:
        """Said at once, so that blocks which close before the next trade are marked as well."""
        wanted = list(self._last_ids if symbols is None else symbols)
        if lost := [symbol for symbol in wanted if self._last_ids.pop(symbol, None) is not None]:
            self._frames.append(Ticks.signal(Kind.GAP, lost))

    def take(self) -> Ticks:
        frames, self._frames = self._frames, []
        return Ticks.concat(frames)
