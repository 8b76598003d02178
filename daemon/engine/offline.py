"""The engine run to the end of its input, with the slow fits in line."""

import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.history import load_history
from volstream.daemon.engine.message import Message
from volstream.daemon.engine.past import History
from volstream.daemon.settings.convert import convert, with_overrides
from volstream.daemon.settings.engine import EngineSettings
from volstream.filters.errors import VolstreamError
from volstream.filters.ticks import EARLIEST_TIME, LATEST_TIME, Ticks


def replay(
    ticks: Ticks | Iterable[Ticks],
    settings: Mapping[str, Any] | None = None,
    history: History | None = None,
) -> Iterator[dict[str, Any]]:
    """The messages that the daemon would publish for these ticks, as they fall due.

    `settings` has the keys of `--set`, such as `{"cleaning.spike_guard": False}`. `history` is
    what `read_daily` returns; `history.file` takes ticks and bars too.
    Advice on the calendar or the history comes as warnings.
    """
    chosen = convert(with_overrides({}, settings or {}), EngineSettings)
    later = iter([ticks] if isinstance(ticks, Ticks) else ticks)
    first = list(itertools.islice(later, 1 if chosen.history.paths else 0))
    engine = Engine(chosen, history or load_history(chosen, before=start_of(first)))
    messages = to_the_end(engine, itertools.chain(first, later), warnings.warn)
    return (message.fields() for message in messages)


def start_of(batches: list[Ticks]) -> int:
    """The first plausible stamp. Ticks and bars of a history from then on would be look-ahead."""
    stamps = (ticks.rows["time"][ticks.priced] for ticks in batches)
    return next((int(t) for times in stamps for t in times if t >= EARLIEST_TIME), LATEST_TIME)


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
