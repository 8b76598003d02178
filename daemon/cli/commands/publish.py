"""`volstream publish`: tick files to a broker."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from volstream.daemon.cli.file_options import tick_file_options
from volstream.daemon.cli.options import settings_options
from volstream.daemon.cli.terminal import progress, say
from volstream.feeds.files.options import FileOptions
from volstream.feeds.mqtt.topics import DEFAULT_TOPIC

if TYPE_CHECKING:
    from volstream.feeds.mqtt.publisher import TickPublisher
    from volstream.filters.ticks import Ticks


def _speed(context: click.Context, parameter: click.Parameter, text: str) -> float:
    try:
        speed = math.inf if text.lower() == "max" else float(text.lower().removesuffix("x"))
    except ValueError:
        speed = math.nan
    if not speed > 0:
        raise click.BadParameter(f"{text!r} is neither a positive number nor 'max'")
    return speed


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--broker", metavar="URL", help="The broker, such as mqtt://127.0.0.1:1883.")
@click.option(
    "--speed",
    default="max",
    callback=_speed,
    metavar="X|max",
    show_default=True,
    help="A multiple of real time. Pauses of over a minute count as one minute.",
)
@click.option(
    "--batch",
    type=click.IntRange(1, 100_000),
    default=1000,
    metavar="N",
    show_default=True,
    help="The most ticks in one message.",
)
@click.option("--topic", default=DEFAULT_TOPIC, show_default=True, help="Where to publish.")
@click.option("--keep-open", is_flag=True, help="Leave the last session open for more ticks.")
@click.option("--no-wait", is_flag=True, help="Do not wait for a daemon to confirm the ticks.")
@tick_file_options
@settings_options
def command(
    files: tuple[str, ...],
    broker: str | None,
    speed: float,
    batch: int,
    topic: str,
    keep_open: bool,
    no_wait: bool,
    file_options: FileOptions,
    config: Path | None,
    assignments: tuple[str, ...],
) -> None:
    """Send tick files to a broker, for `volstream run` to take.

    Several files merge by time, and - is standard input.
    """
    import asyncio

    from volstream.daemon.cli.row_report import RowReport
    from volstream.daemon.settings.load import load_settings
    from volstream.feeds.files.ticks import read_ticks
    from volstream.feeds.mqtt.address import BrokerAddress
    from volstream.feeds.mqtt.publisher import TickPublisher

    connection = load_settings(config, assignments, {"broker.url": broker}).broker
    if connection.url is None:
        raise click.UsageError("give --broker URL; `volstream run` prints its own when it starts")
    address = BrokerAddress.parse(connection.url, connection)
    publisher = TickPublisher(address, topic, batch=batch, receipts=not no_wait, on_notice=say)
    with RowReport() as report, progress("Publishing") as show:
        tally = _Tally(show)
        chunks = read_ticks(files, file_options, on_bad_row=report, on_progress=tally.read_up_to)
        asyncio.run(_publish(chunks, publisher, speed, keep_open, tally))
    holder = "stored by the daemon" if publisher.confirmed else "taken by the broker"
    say(f"{tally.sent:,} ticks in {publisher.messages:,} messages to {address}, all {holder}")


class _Tally:
    """Progress by ticks sent. The reader's own figure runs a whole chunk ahead of that."""

    def __init__(self, show: Callable[[float | None, str], None]) -> None:
        self._show = show
        self.sent = self.read = 0
        self._share_read: float | None = None

    def read_up_to(self, share: float | None) -> None:
        self._share_read = share

    def add_sent(self, count: int) -> None:
        self.sent += count
        share = self._share_read and self._share_read * self.sent / self.read
        self._show(share, f"{self.sent:,} ticks")


async def _publish(
    chunks: "Iterator[Ticks]",
    publisher: "TickPublisher",
    speed: float,
    keep_open: bool,
    tally: _Tally,
) -> None:
    import asyncio

    import numpy as np

    from volstream.feeds.pacing import Pacer
    from volstream.filters.ticks import Kind, Ticks

    pacer = Pacer(speed)
    symbols: dict[str, None] = {}
    last_time = 0
    async with publisher:
        # In a thread: standard input may keep us waiting, and the broker expects its pings.
        while (chunk := await asyncio.to_thread(next, chunks, None)) is not None:
            tally.read += len(chunk)
            symbols |= dict.fromkeys(chunk.symbols[code] for code in np.unique(chunk.rows["code"]))
            async for part in pacer.play(chunk):
                await publisher.send(part)
                tally.add_sent(len(part))
                last_time = part.rows["time"][-1]
        if not keep_open:
            await publisher.send(Ticks.signal(Kind.END, list(symbols), last_time))
