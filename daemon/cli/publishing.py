"""What the commands that send ticks to a broker share."""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import click

from volstream.daemon.cli.options import combined
from volstream.daemon.cli.terminal import say
from volstream.daemon.clock import Clock
from volstream.feeds.messages.topics import DEFAULT_TOPIC
from volstream.filters.core.errors import VolstreamError

if TYPE_CHECKING:
    from volstream.daemon.settings.load import Settings
    from volstream.feeds.mqtt.publisher import TickPublisher
    from volstream.feeds.pacing import Pacer
    from volstream.filters.inputs.ticks import Ticks

_NORMAL_DROPS = {"outside_session", "spike", "duplicate"}  # of a sound feed


def _speed(context: click.Context, parameter: click.Parameter, text: str) -> float:
    try:
        speed = math.inf if text.lower() == "max" else float(text.lower().removesuffix("x"))
    except ValueError:
        speed = math.nan
    if not speed > 0:
        raise click.BadParameter(f"{text!r} is neither a positive number nor 'max'")
    return speed


# Passes `broker`, and the arguments of `publish` from `speed` on.
publishing_options = combined(
    click.option("--broker", metavar="URL", help="The broker, such as mqtt://127.0.0.1:1883."),
    click.option(
        "--speed",
        default="max",
        callback=_speed,
        metavar="X|max",
        show_default=True,
        help="A multiple of real time. Pauses of over a minute count as one minute.",
    ),
    click.option(
        "--batch",
        type=click.IntRange(1, 100_000),
        default=1000,
        metavar="N",
        show_default=True,
        help="The most ticks in one message.",
    ),
    click.option("--topic", default=DEFAULT_TOPIC, show_default=True, help="Where to publish."),
    click.option("--keep-open", is_flag=True, help="Leave the last session open for more ticks."),
    click.option("--no-wait", is_flag=True, help="Do not wait for a daemon to confirm the ticks."),
)


def publish(
    chunks: "Iterator[Ticks]",
    settings: "Settings",
    on_sent: "Callable[[Ticks], None]",
    *,
    speed: float,
    batch: int,
    topic: str,
    keep_open: bool,
    no_wait: bool,
) -> str:
    """Send everything to the broker of the settings. Returns a line on what became of it."""
    import asyncio

    from volstream.feeds.mqtt.address import BrokerAddress
    from volstream.feeds.mqtt.publisher import TickPublisher
    from volstream.feeds.pacing import Pacer

    if settings.broker.url is None:
        raise click.UsageError("give --broker URL; `volstream run` prints its own when it starts")
    address = BrokerAddress.parse(settings.broker.url, settings.broker)
    publisher = TickPublisher(address, topic, batch=batch, receipts=not no_wait, on_notice=say)
    sent = asyncio.run(send_all(chunks, publisher, Pacer(speed, Clock()), keep_open, on_sent))
    summary = f"{sent:,} ticks in {publisher.messages:,} messages to {address}"
    dropped = publisher.dropped
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in dropped.most_common())
    losses = f"the daemon dropped {dropped.total():,} ({reasons}), and its log says why"
    if dropped.total() >= sent:
        raise VolstreamError(f"no tick was taken: {summary}" + f"; {losses}" * bool(sent))
    if dropped.keys() - _NORMAL_DROPS:
        return f"{summary}; {losses}"
    holder = "stored by the daemon" if publisher.confirmed else "taken by the broker"
    return f"{summary}, all {holder}" + (f", which left out {reasons}" if dropped else "")


async def send_all(
    chunks: "Iterator[Ticks]",
    publisher: "TickPublisher",
    pacer: "Pacer",
    keep_open: bool = False,
    on_sent: "Callable[[Ticks], None]" = lambda part: None,
) -> int:
    """Connect, play the chunks, and close the last session. Returns the ticks sent."""
    import asyncio

    import numpy as np

    from volstream.filters.inputs.ticks import Kind, Ticks

    symbols: dict[str, None] = {}
    sent = last_time = 0
    async with publisher:
        # In a thread: standard input may keep us waiting, and the broker expects its pings.
        while (chunk := await asyncio.to_thread(next, chunks, None)) is not None:
            symbols |= dict.fromkeys(chunk.symbols[code] for code in np.unique(chunk.rows["code"]))
            async for part in pacer.play(chunk):
                await publisher.send(part)
                on_sent(part)
                sent += int((part.rows["kind"] != Kind.BAR_RANGE).sum())
                last_time = max(last_time, part.rows["time"].max())
        if not keep_open:
            await publisher.send(Ticks.signal(Kind.END, list(symbols), last_time))
        await publisher.count_drops()
    return sent
