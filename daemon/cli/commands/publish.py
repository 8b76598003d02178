"""`volstream publish`: tick files to a broker."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import click

from volstream.daemon.cli.file_options import tick_file_options
from volstream.daemon.cli.options import settings_from, settings_options
from volstream.daemon.cli.publishing import publish, publishing_options
from volstream.daemon.cli.terminal import progress, say
from volstream.feeds.files.options import FileOptions

if TYPE_CHECKING:
    from volstream.filters.inputs.ticks import Ticks


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@publishing_options
@tick_file_options
@settings_options
def command(files: tuple[str, ...], file_options: FileOptions, **given: Any) -> None:
    """Send tick files to a broker, for `volstream run` to take.

    Several files merge by time, and - is standard input.
    """
    from volstream.daemon.cli.row_report import RowReport
    from volstream.daemon.cli.tick_files import read_files

    settings = settings_from(given)
    with RowReport() as report, progress("Publishing") as show:
        tally = _Tally(show)
        chunks = read_files(files, file_options, settings, report, tally.read_up_to)
        outcome = publish(tally.counted(chunks), settings, tally.add_sent, **given)
    say(outcome)


class _Tally:
    """Progress by ticks sent. The reader's own figure runs a whole chunk ahead of that."""

    def __init__(self, show: Callable[[float | None, str], None]) -> None:
        self._show = show
        self._sent = self._read = 0
        self._share_read: float | None = None

    def counted(self, chunks: "Iterator[Ticks]") -> "Iterator[Ticks]":
        for chunk in chunks:
            self._read += int(chunk.priced.sum()) or len(chunk)
            yield chunk

    def read_up_to(self, share: float | None) -> None:
        self._share_read = share

    def add_sent(self, part: "Ticks") -> None:
        self._sent += int(part.priced.sum())
        share = self._share_read and self._share_read * self._sent / self._read
        self._show(share, f"{self._sent:,} ticks")
