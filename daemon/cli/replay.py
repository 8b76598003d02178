"""Files through the engine, with progress and an account of what was dropped."""

import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from volstream.daemon.cli.row_report import RowReport, tick_account
from volstream.daemon.cli.terminal import progress, say, say_written
from volstream.daemon.cli.tick_files import read_files
from volstream.daemon.drops import DropsBySymbol
from volstream.daemon.engine.message import Message
from volstream.daemon.offline.children import usable_cores
from volstream.daemon.offline.given_events import load_events
from volstream.daemon.settings.load import Settings
from volstream.feeds.files.options import FILTERED, FileOptions

# Enough to keep the reader busy while numba loads.
_BATCHES_AHEAD = 12


@dataclass
class Replay:
    files: Sequence[Path]
    options: FileOptions
    settings: Settings
    share: float | None = None  # of the files that has been read, if that is known
    last_stamps: dict[str, int | None] = field(default_factory=dict)  # once all has been read
    # At the end: ticks taken, and dropped by reason.
    counts: Counter[str] = field(default_factory=Counter)
    counts_by_symbol: dict[str, dict[str, int]] = field(default_factory=dict)
    unread: DropsBySymbol = field(default_factory=DropsBySymbol)

    def messages(self, types: Collection[str] | None = None) -> Iterator[Message]:
        events, spans = load_events(self.settings.events, tell=_tell)
        with RowReport() as report, progress("Replaying") as show:

            def on_progress(share: float | None) -> None:
                self.share = share
                show(share, "")

            batches = read_files(
                self.files, self.options, self.settings, report, on_progress, _BATCHES_AHEAD
            )
            first = list(itertools.islice(batches, 1))
            # Loading numba takes half a second, in which the reader goes on.
            from volstream.daemon.offline.history import load_history
            from volstream.daemon.offline.replay import advise_on_ends, replaying, start_of

            history = load_history(
                self.settings,
                events,
                before=start_of(first),
                on_progress=lambda share: show(share, "the history"),
                tell=_tell,
                cores=usable_cores(),
            )
            # A pipe may be live, and its messages must not wait for later rows.
            is_pipe = not all(map(Path.is_file, self.files))
            divides = first and first[0].symbols[1:] and not is_pipe
            whole, cores = itertools.chain(first, batches), usable_cores() if divides else 1
            engines = replaying(
                whole, self.settings, history, types, say, cores, events, is_prompt=is_pipe
            )
            with engines as (run, ticks):
                yield from run.messages(ticks)
                self.last_stamps = run.clocks()
                yield from run.finish()
                counts, self.counts_by_symbol = run.account()
        if not counts["taken"]:
            raise report.nothing_taken(counts, "replay")
        advise_on_ends(spans, self.last_stamps.values(), _tell)
        _account(counts)
        unread = {reason: n for reason, n in report.counts.items() if reason not in FILTERED}
        self.counts = Counter(counts) + Counter(unread)
        self.unread.update(report.by_symbol)


def save_tables(messages: Iterable[Message], types: Collection[str], folder: Path) -> None:
    from volstream.daemon.archive.export.folder import write_tables

    for name, rows in write_tables(messages, types, folder).items():
        say_written(rows, folder / f"{name}.parquet")


def _tell(text: str) -> None:
    say(f"volstream: {text}")


def _account(counts: dict[str, int]) -> None:
    say(tick_account(counts))
    if counts["late"] > counts["taken"] / 10:
        say("Many ticks came after their block had closed: sort by time, or raise blocks.lateness.")
