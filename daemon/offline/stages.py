"""What a replay adds to its symbols' messages: the risk before the open, and the baskets'."""

from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial

from volstream.daemon.baskets.history import Starts
from volstream.daemon.baskets.stage import Baskets
from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.message import REPORT, Message
from volstream.daemon.engine.morning import before_the_open
from volstream.daemon.engine.past import History
from volstream.daemon.engine.settings import EngineSettings
from volstream.filters.core.notices import Notice
from volstream.filters.inputs.events import Events

# Of event time, between the baskets' turns. An engine is far quicker with many blocks at once.
_TURN_SECONDS = 3600


class LaterStages:
    def __init__(
        self,
        settings: EngineSettings,
        history: History | None,
        events: Events,
        types: Collection[str] | None,
        tell: Callable[[Iterable[Notice]], None],
        *,
        is_prompt: bool = False,
    ) -> None:
        """`is_prompt` is for input that may be live: a basket's block then goes out at once."""
        make_engine = partial(Engine, events=events, types=types)
        self._baskets = Baskets(settings, history, make_engine) if settings.baskets else None
        self._starts, self._events = Starts(settings, history or {}), events
        # Not `tvhar_daily` too: programs count on one for each session of the files, and no other.
        self._has_mornings = bool(history) and "risk" in (types or ["risk"])
        self._tell, self._is_prompt, self._turn = tell, is_prompt, 0
        self._begun: set[str] = set()

    def following(self, messages: Iterable[Message]) -> Iterable[Message]:
        if self._baskets:
            messages = self._with_baskets(self._baskets, messages)
        return self._with_mornings(messages) if self._has_mornings else messages

    def finish(self) -> Iterator[Message]:
        if baskets := self._baskets:
            yield from self._with_mornings(self._drain(baskets, baskets.finish()))
            yield from self._with_mornings(self._drain(baskets, [baskets.engine.finish()]))
            self._tell(baskets.without_blocks())

    def _with_baskets(
        self, baskets: Baskets[Engine], messages: Iterable[Message]
    ) -> Iterator[Message]:
        for message in messages:
            if message.type not in (REPORT, "incident"):
                yield message
                continue
            yield from baskets.take([message])
            if self._is_prompt or self._turn != message.time // _TURN_SECONDS:
                self._turn = message.time // _TURN_SECONDS
                yield from self._drain(baskets, baskets.stream())

    def _drain(self, baskets: Baskets[Engine], parts: Iterable[list[Message]]) -> Iterator[Message]:
        for part in parts:
            self._tell(baskets.take_notices())
            yield from part
            yield from (fit.run() for fit in baskets.engine.take_fits())

    def _with_mornings(self, messages: Iterable[Message]) -> Iterator[Message]:
        for message in messages:
            if self._has_mornings and message.symbol not in self._begun:
                self._begun.add(message.symbol)
                yield from self._morning(message.symbol, message.time)
            yield message

    def _morning(self, symbol: str, first_end: int) -> list[Message]:
        days, profile = self._starts.of(symbol)
        return before_the_open(
            symbol, days, profile, self._events, first_end - 1, ["risk"]
        ).messages
