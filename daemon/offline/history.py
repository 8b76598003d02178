"""The history that `--history` names, learned once and kept for the next start."""

import hashlib
import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from functools import partial
from importlib.metadata import version
from itertools import chain
from pathlib import Path

import msgspec

from volstream.daemon.engine.past import History, Past, days_of
from volstream.daemon.engine.settings import EngineSettings
from volstream.daemon.offline.history_cache import read_cache, write_cache
from volstream.daemon.offline.shares import Shares, worth_dividing
from volstream.daemon.offline.warming import BasketWarming, Learned, Warming, learn
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.inputs.events import NO_EVENTS, Events
from volstream.filters.inputs.ticks import LATEST_TIME, Ticks

log = logging.getLogger("volstream.history")

_LEARNING = 5  # raise it when the models learn otherwise, so that a cached history is learned again
LEAST_BLOCKS = 200_000  # a few seconds' work, which repays starting children


def load_history(
    settings: EngineSettings,
    events: Events = NO_EVENTS,
    *,
    before: int = LATEST_TIME,
    cache: Path | None = None,
    on_progress: Callable[[float | None], None] = lambda share: None,
    tell: Callable[[str], None] = log.info,
    cores: int = 1,
) -> History | None:
    """From the files of `history.file`, if any. Ticks and bars count up to the stamp `before`."""
    if not settings.history.paths:
        return None
    from volstream.daemon.offline.history_files import HistoryFiles, files_of

    fingerprint = _fingerprint(settings, files_of(settings.history), before)
    if cache and (kept := read_cache(cache, partial(_is_current, fingerprint, events))):
        tell(f"the history is as at the last start; {_described(kept)}")
        return kept
    files = HistoryFiles(settings, tell, on_progress)
    history: History = files.days
    if files.intraday:
        earlier = (ticks[ticks.rows["time"] < before] for ticks in files.ticks(cores))
        history, counts = learn_on_cores(earlier, settings, files.days, cores, events)
        _account(counts, files.intraday, tell)
        if cache:
            end = max((own.end for own in history.values() if isinstance(own, Past)), default=0)
            write_cache(cache, _key(fingerprint, events, end), history)
    files.sum_up_bad_rows()
    tell(f"the history is read; {_described(history)}")
    return history


def learn_on_cores(
    batches: Iterator[Ticks],
    settings: EngineSettings,
    days: Mapping[str | None, DailySeries],
    cores: int,
    events: Events = NO_EVENTS,
) -> Learned:
    """As `learn`, in child processes if there is enough to divide."""
    divides, batches = worth_dividing(batches, settings, LEAST_BLOCKS, cores)
    if not divides:
        return learn(batches, settings, days, events)
    baskets = BasketWarming(settings, days, events)
    with closing(Shares(partial(Warming, settings, days, events), settings, cores)) as shares:
        for reports in shares.deal(batches, lambda child, own, _: child.ask(Warming.process, own)):
            baskets.take(chain(*reports))
        baskets.take(chain(*shares.ask_all(Warming.finish)))
        parts = shares.ask_all(Warming.learned)
    history = dict(days.items()) | shares.joined([part.history for part in parts])
    return baskets.added_to(Learned(history, shares.counts(part.counts for part in parts)))


def _account(counts: dict[str, int], files: list[Path], tell: Callable[[str], None]) -> None:
    taken = counts.pop("taken")
    dropped = ", ".join(f"{count:,} {reason}" for reason, count in counts.items() if count)
    if dropped and not taken:
        raise VolstreamError(
            f"the history in {files[0]} has no tick or bar that can be used ({dropped}); "
            "check --calendar and history.timezone"
        )
    tell(f"the history has {taken:,} ticks or bars; dropped: {dropped or 'none'}")
    if counts["late"] > taken / 10:
        log.warning("many of the history's ticks are late: sort its files by time")


def _described(history: History) -> str:
    days = sum(len(days_of(own)) for own in history.values())
    intraday = sum(isinstance(own, Past) for own in history.values())
    return f"symbols: {len(history):,}, with ticks or bars: {intraday:,}, days in all: {days:,}"


def _key(fingerprint: str, events: Events, end: int) -> str:
    """Events after the history's `end` taught it nothing, and change every week."""
    return f"{fingerprint} {Events(events.between(0, end + 1)).fingerprint} {end}"


def _is_current(fingerprint: str, events: Events, key: str) -> bool:
    """A release without events wrote the bare fingerprint."""
    end = key.rpartition(" ")[2]
    return end.isdecimal() and key == _key(fingerprint, events, int(end))


def _fingerprint(settings: EngineSettings, files: list[Path], before: int) -> str:
    found = [(str(file.resolve()), file.stat()) for file in files if file.exists()]
    marks = [(name, status.st_size, status.st_mtime_ns) for name, status in found]
    apart = "events", "incidents"  # the key has the former, and the latter teach nothing
    own = [
        getattr(settings, name) for name in EngineSettings.__struct_fields__ if name not in apart
    ]
    encoded = msgspec.json.encode([version("volstream"), _LEARNING, ascii(marks), own, before])
    return hashlib.sha256(encoded).hexdigest()
