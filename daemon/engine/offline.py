"""The engine run to the end of its input, with the slow fits in line."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.history import History, load_history
from volstream.daemon.engine.message import Message
from volstream.daemon.settings.convert import convert, with_overrides
from volstream.daemon.settings.engine import EngineSettings
from volstream.filters.errors import VolstreamError
from volstream.filters.ticks import Ticks


def replay(
    ticks: Ticks | Iterable[Ticks],
    settings: Mapping[str, Any] | None = None,
    history: History | None = None,
) -> Iterator[dict[str, Any]]:
    """The messages that the daemon would publish for these ticks, as they fall due.

    `settings` has the keys of `--set`, such as `{"cleaning.spike_guard": False}`. `history` is
    what `read_daily` returns. Advice on the calendar or the history comes as warnings.
    """
    chosen = convert(with_overrides({}, settings or {}), EngineSettings)
    engine = Engine(chosen, history or load_history(chosen))
    batches = [ticks] if isinstance(ticks, Ticks) else ticks
    return (message.fields() for message in to_the_end(engine, batches, warnings.warn))


def to_the_end(
    engine: Engine, batches: Iterable[Ticks], advise: Callable[[str], None]
) -> Iterator[Message]:
    def tell(calendar_after: int | None) -> None:
        for notice in engine.take_notices(calendar_after):
            if notice.code == "history_refused":
                raise VolstreamError(f"{notice.symbol}: {notice.text}")
            advise(f"{notice.symbol}: {notice.text}")

    for ticks in batches:
        for messages in engine.stream(ticks):
            # The calendar is judged at the end: a file may well begin before the open.
            tell(calendar_after=None)
            yield from messages
            yield from (fit.run() for fit in engine.take_fits())
    yield from engine.finish()
    yield from (fit.run() for fit in engine.take_fits())
    tell(calendar_after=1)
