"""The engine of the symbols, and behind it that of the baskets."""

from typing import NamedTuple

from volstream.daemon.baskets.stage import Baskets
from volstream.daemon.engine.engine import Engine


class Stages(NamedTuple):
    engine: Engine
    baskets: Baskets[Engine] | None

    def take_over(self, name: str, old: "Stages") -> None:
        """A symbol's state, or that of a basket which these have too."""
        if name in old.engine.symbols:
            self.engine.restore(name, old.engine.snapshot(name))
        elif self.baskets and old.baskets and name in self.baskets:
            self.baskets.restore(name, old.baskets.snapshot(name))
