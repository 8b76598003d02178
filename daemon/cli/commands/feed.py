"""`volstream feed`."""

from typing import Any

import click

from volstream.daemon.cli.options import (
    history_option,
    http_option,
    settings_from,
    settings_options,
    state_dir_option,
)
from volstream.feeds.exchanges.venues import VENUES
from volstream.feeds.mqtt.topics import DEFAULT_TOPIC


@click.command()
@click.argument("exchange", type=click.Choice(list(VENUES), case_sensitive=False))
@click.argument("symbols", nargs=-1, required=True, metavar="SYMBOL...")
@click.option("--broker", metavar="URL", help="Publish there, for a daemon that runs elsewhere.")
@click.option("--topic", default=DEFAULT_TOPIC, show_default=True, help="Where to publish.")
@click.option("--url", metavar="URL", help="Another WebSocket address of the same exchange.")
@state_dir_option
@http_option
@history_option
@settings_options
def command(
    exchange: str, symbols: tuple[str, ...], topic: str, url: str | None, **given: Any
) -> None:
    """Bridge an exchange's public trades to MQTT.

    Without --broker it also runs a broker and the daemon, on the 24/7 calendar:

    volstream feed coinbase BTC-USD
    """
    import asyncio
    import dataclasses
    import logging

    from volstream.daemon.logs import configure_logs
    from volstream.daemon.signals import until_signalled
    from volstream.feeds.exchanges.bridge import bridge
    from volstream.feeds.mqtt.address import BrokerAddress
    from volstream.feeds.mqtt.publisher import TickPublisher

    wants_daemon = given["state_dir"] or given["http"] or given["history"]
    settings = settings_from(given, defaults={"calendar": "24/7"})
    if url and not url.startswith(("ws://", "wss://")):
        raise click.BadParameter("must start with ws:// or wss://", param_hint="--url")
    venue = dataclasses.replace(VENUES[exchange], url=url or VENUES[exchange].url)
    names, log = venue.symbols(symbols), logging.getLogger("volstream.feed")
    configure_logs(settings.log)

    async def bridge_to(address: BrokerAddress) -> None:
        publisher = TickPublisher(address, topic, on_notice=log.warning)
        await bridge(venue, names, publisher, log.info)

    if settings.broker.url is None:
        from volstream.daemon.cli.serve import Options, serve

        serve(settings, Options(beside=lambda running: bridge_to(running.broker)))
    elif wants_daemon:
        raise click.UsageError("--state-dir, --http and --history need the daemon: omit --broker")
    else:
        address = BrokerAddress.parse(settings.broker.url, settings.broker)
        log.info("publishing to %s; the daemon there needs --calendar 24/7", address)
        asyncio.run(until_signalled(bridge_to(address)))
