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
from volstream.daemon.clock import Clock
from volstream.feeds.exchanges.venues import VENUES
from volstream.feeds.messages.topics import DEFAULT_TOPIC

BACKFILL_DAYS = 30  # the daily forecast needs 22
DAYS_AFTER_HISTORY = 7  # when daily candles cover those: each weekday once


@click.command()
@click.argument("exchange", type=click.Choice(list(VENUES), case_sensitive=False))
@click.argument("symbols", nargs=-1, required=True, metavar="SYMBOL...")
@click.option("--broker", metavar="URL", help="Publish there, for a daemon that runs elsewhere.")
@click.option("--topic", default=DEFAULT_TOPIC, show_default=True, help="Where to publish.")
@click.option("--url", metavar="URL", help="Another WebSocket address of the same exchange.")
@click.option(
    "--rest-url",
    metavar="URL",
    help="The REST address that goes with --url. Without it, --url fetches nothing of the past.",
)
@click.option(
    "--backfill-days",
    type=click.IntRange(0, 365),
    metavar="N",
    help="Days of minute candles to send first; 0 for no candles.  "
    f"[default: {DAYS_AFTER_HISTORY} after daily candles, else {BACKFILL_DAYS}]",
)
@state_dir_option
@http_option
@history_option
@settings_options
def command(
    exchange: str,
    symbols: tuple[str, ...],
    topic: str,
    url: str | None,
    rest_url: str | None,
    backfill_days: int | None,
    **given: Any,
) -> None:
    """Bridge an exchange's public trades to MQTT, after its recent candles.

    Without --broker it also runs a broker and the daemon, on the 24/7 calendar:

    volstream feed coinbase BTC-USD
    """
    import asyncio
    import dataclasses
    import logging

    from volstream.daemon.logs import configure_logs
    from volstream.daemon.signals import until_signalled
    from volstream.feeds.exchanges.bridge import Past, bridge
    from volstream.feeds.exchanges.endpoints import ENDPOINTS, MINUTE
    from volstream.feeds.exchanges.past_days import past_days
    from volstream.feeds.exchanges.rest import RestClient
    from volstream.feeds.mqtt.address import BrokerAddress
    from volstream.feeds.mqtt.publisher import TickPublisher
    from volstream.filters.blocks.settings import BlockSettings

    wants_daemon = given["state_dir"] or given["http"] or given["history"]
    settings = settings_from(given, defaults={"calendar": "24/7"})
    if url and not url.startswith(("ws://", "wss://")):
        raise click.BadParameter("must start with ws:// or wss://", param_hint="--url")
    if rest_url and not rest_url.startswith(("http://", "https://")):
        raise click.BadParameter("must start with http:// or https://", param_hint="--rest-url")
    venue = dataclasses.replace(VENUES[exchange], url=url or VENUES[exchange].url)
    names, log = venue.symbols(symbols), logging.getLogger("volstream.feed")
    configure_logs(settings.log)
    endpoints, clock = ENDPOINTS[exchange], Clock()
    # Another socket may be another market, with prices and trade ids of its own.
    rest_url = rest_url or (None if url else endpoints.url)
    days = BACKFILL_DAYS if backfill_days is None else backfill_days
    seconds = {settings.for_patterns(settings.patterns_for(name)).blocks.seconds for name in names}
    if not rest_url:
        if backfill_days:
            raise click.UsageError("--backfill-days with --url needs --rest-url")
        log.info("--url without --rest-url: no candles and no missed trades are fetched")
    elif backfill_days is None and any(s % MINUTE for s in seconds - {BlockSettings().seconds}):
        log.info("no candles, as they would round blocks.seconds up; --backfill-days allows that")
        days = 0

    async def bridge_to(address: BrokerAddress) -> None:
        publisher = TickPublisher(address, topic, on_notice=log.warning)
        past = Past(rest_url, days, address, topic, log.warning) if rest_url else None
        await bridge(venue, names, publisher, log.info, clock, past)

    if settings.broker.url is None:
        from volstream.daemon.cli.serve import Options, serve

        history = None
        if rest_url and days and not settings.history.file:
            rest = RestClient(endpoints, rest_url, clock)
            history = asyncio.run(past_days(rest, names, log.warning))
            if backfill_days is None and len(history) == len(names):
                days = DAYS_AFTER_HISTORY
        options = Options(history=history, beside=lambda running: bridge_to(running.broker))
        serve(settings, options, clock)
    elif wants_daemon:
        raise click.UsageError("--state-dir, --http and --history need the daemon: omit --broker")
    else:
        address = BrokerAddress.parse(settings.broker.url, settings.broker)
        log.info("publishing to %s; the daemon there needs --calendar 24/7", address)
        if rest_url and days and not endpoints.pages_back:
            log.info("%s has only hours of candles; daily forecasts need --history there", exchange)
        asyncio.run(until_signalled(bridge_to(address)))
