"""The history that `--history` names, learned once and kept for the next start."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from volstream.daemon.engine.past import History, Past, days_of
from volstream.daemon.engine.settings import EngineSettings
from volstream.daemon.offline.history_cache import read_cache, write_cache
from volstream.daemon.offline.history_index import (
    Index,
    Keys,
    fingerprint,
    mark_of,
    release,
    whole_key,
)
from volstream.daemon.offline.shares import Shares, worth_dividing
from volstream.daemon.offline.warming import BasketWarming, Learned, Warming, learn
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.inputs.events import NO_EVENTS, Events
from volstream.filters.inputs.ticks import LATEST_TIME, Ticks

log = logging.getLogger("volstream.history")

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
    from volstream.daemon.offline.history_files import HistoryFiles

    of_files = f"{fingerprint_of(settings)} {before}"
    stored, kept = (cache and read_cache(cache, release())) or ({}, {})
    index = msgspec.convert(stored, Index)
    if kept and index.whole == whole_key(of_files, events, kept):
        tell(f"the history is as it was; {_described(kept)}")
        return kept
    files = HistoryFiles(settings, tell, on_progress)
    history, marks = dict[str | None, Any](files.days), {p: mark_of(p) for p in files.intraday}
    paths, wanted = files.intraday, None
    if kept:
        for path, mark in marks.items():
            files.symbols[path] = index.files[mark] if mark in index.files else files.survey(path)
        keys = Keys(settings, events, files.days, {marks[p]: files.symbols[p] for p in paths})
        now = keys.of(kept)
        wanted = keys.with_baskets(name for name in now if now[name] != index.keys.get(name))
        history |= {name: kept[name] for name in now.keys() - wanted if name in kept}
        paths = [path for path in paths if not wanted.isdisjoint(files.symbols[path])]
    if paths:
        batches = (_chosen(ticks, wanted, before) for ticks in files.ticks(paths, cores))
        learned, counts = learn_on_cores(batches, settings, files.days, cores, events)
        _account(counts, paths, tell)
        history |= {name: own for name, own in learned.items() if isinstance(own, Past)}
    if cache and files.intraday:
        by_mark = {mark: files.symbols.get(path, []) for path, mark in marks.items()}
        own_keys = Keys(settings, events, files.days, by_mark).of(history)
        index = Index(whole_key(of_files, events, history), by_mark, own_keys)
        write_cache(cache, release(), index, history)
    files.sum_up_bad_rows()
    again = "" if wanted is None else f", learned anew: {len(wanted):,}"
    tell(f"the history is read; {_described(history)}{again}")
    return history


def fingerprint_of(settings: EngineSettings) -> str:
    """It changes with the history's files, and with any setting that they are learned by."""
    if not settings.history.paths:
        return ""
    from volstream.daemon.offline.history_files import files_of

    return fingerprint(settings, files_of(settings.history))


def _chosen(ticks: Ticks, symbols: set[str] | None, before: int) -> Ticks:
    is_chosen = ticks.rows["time"] < before
    if symbols is not None:
        is_chosen &= np.array([name in symbols for name in ticks.symbols], bool)[ticks.rows["code"]]
    return ticks[is_chosen]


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
