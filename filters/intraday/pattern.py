"""How variance usually spreads over a session."""

import numpy as np


class Pattern:
    def __init__(self, blocks_per_session: int) -> None:
        self.logs = np.zeros(blocks_per_session)
        self.refresh()

    def refresh(self) -> None:
        self._shares = np.cumsum(np.exp(self.logs)) / np.exp(self.logs).sum()

    def share(self, blocks: int) -> float:
        """The share of a regular session's variance that falls in its first `blocks` blocks."""
        size = len(self._shares)
        return float(self._shares[blocks - 1]) if 0 < blocks <= size else blocks / size
