"""The slow fits that are due: in order for each symbol, and symbols in turn."""

from collections.abc import Container

from volstream.daemon.engine.fits import Fit


class FitQueue:
    def __init__(self) -> None:
        self.by_symbol: dict[str, list[Fit]] = {}
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def add(self, fit: Fit) -> None:
        self.by_symbol.setdefault(fit.symbol, []).append(fit)
        self._count += 1

    def first(self, running: Container[Fit] = ()) -> Fit | None:
        """The next, of a symbol that has none running."""
        return next((fits[0] for fits in self.by_symbol.values() if fits[0] not in running), None)

    def remove(self, fit: Fit) -> bool:
        """False if its symbol has expired meanwhile."""
        waiting = self.by_symbol.get(fit.symbol)
        if not waiting or waiting[0] is not fit:
            return False
        # To the back of the line, so that one symbol's backlog holds up no other.
        if rest := self.by_symbol.pop(fit.symbol)[1:]:
            self.by_symbol[fit.symbol] = rest
        self._count -= 1
        return True

    def forget(self, symbol: str) -> None:
        self._count -= len(self.by_symbol.pop(symbol, ()))
