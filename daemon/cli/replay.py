"""Files through the engine, with progress and an account of what was dropped."""

import itertools
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from volstream.daemon.cli.row_report import RowReport, tick_account
from volstream.daemon.cli.terminal import progress, say
from volstream.daemon.cli.tick_files import read_files
from volstream.daemon.engine.message import Message
from volstream.daemon.settings.load import Settings
from volstream.feeds.files.options import FileOptions

_BATCHES_AHEAD = 48


def replayed(files: Sequence[Path], options: FileOptions, settings: Settings) -> Iterator[Message]:
    with RowReport() as report, progress("Replaying") as show:
        batches = read_files(
            files, options, settings, report, lambda share: show(share, ""), _BATCHES_AHEAD
        )
        first = list(itertools.islice(batches, 1))
        # Loading numba takes half a second, in which the reader goes on.
        from volstream.daemon.engine.engine import Engine
        from volstream.daemon.engine.history import load_history
        from volstream.daemon.engine.offline import start_of, to_the_end

        history = load_history(
            settings,
            before=start_of(first),
            on_progress=lambda share: show(share, "the history"),
            tell=lambda text: say(f"volstream: {text}"),
        )
        engine = Engine(settings, history)
        yield from to_the_end(engine, itertools.chain(first, batches), say)
    if not (counts := engine.counts())["taken"]:
        raise report.nothing_taken(counts, "replay")
    _account(counts)


def print_lines(messages: Iterable[Message]) -> None:
    for message in messages:
        sys.stdout.buffer.write(message.payload + b"\n")
    sys.stdout.buffer.flush()


def _account(counts: dict[str, int]) -> None:
    say(tick_account(counts))
    if counts["late"] > counts["taken"] / 10:
        say("Many ticks came after their block had closed: sort by time, or raise blocks.lateness.")
