"""The engine of the symbols, and behind it that of the baskets."""

from collections.abc import Callable

from volstream.daemon.baskets.stage import Baskets
from volstream.daemon.clock import Clock
from volstream.daemon.engine.engine import Engine, StateMismatchError
from volstream.daemon.engine.past import History
from volstream.daemon.engine.settings import EngineSettings
from volstream.daemon.runtime.slices import in_slices


class Stages:
    def __init__(
        self,
        make_engine: Callable[[EngineSettings, History | None], Engine],
        runs_baskets: bool,
        settings: EngineSettings,
        history: History | None,
    ) -> None:
        self._settings, self._history = settings, history
        self.engine = make_engine(settings, history)
        has_baskets = runs_baskets and settings.baskets
        self.baskets = Baskets(settings, history, make_engine) if has_baskets else None
        self.engines = [self.engine, self.baskets.engine] if self.baskets else [self.engine]

    def are_for(self, settings: EngineSettings, history: History | None) -> bool:
        ours, names = self._settings, EngineSettings.__struct_fields__
        return (
            history is self._history
            and all(getattr(settings, name) == getattr(ours, name) for name in names)
            and [*settings.symbols] == [*ours.symbols]  # a later pattern wins
        )

    async def take_over(self, old: "Stages", clock: Clock) -> list[str]:
        """Their state, events and counts. Returns the symbols whose state does not fit."""
        misfits = []
        async for name in in_slices([*old.engine.symbols, *(old.baskets or ())], clock):
            try:
                if name in old.engine.symbols:
                    self.engine.restore(name, old.engine.snapshot(name))
                elif self.baskets and old.baskets and name in self.baskets:
                    self.baskets.restore(name, old.baskets.snapshot(name))
            except StateMismatchError:
                misfits.append(name)
        self.engine.blocks.take_counts_from(old.engine.blocks)
        for engine in self.engines:
            engine.events = old.engine.events
        return misfits
