"""A small market of correlated symbols, and replays of it with baskets."""

import json

import numpy as np

from tests.support.engine import NO_SLOW_MODELS
from volstream.daemon.offline.replay import replaying
from volstream.daemon.settings.load import load_settings
from volstream.feeds.calendars.fomc import fomc_events
from volstream.filters.inputs.ticks import Ticks

CALENDAR, SESSION, DAY = "calendar=10:00-11:00 UTC", 3600, 86_400
OPEN = 1_704_189_600  # Tuesday 2 January 2024, 10:00 UTC
SYMBOLS = "ABCDEF"
BOOK = "baskets.book.weights={A=1.0, B=-0.5, C=0.25}"
ALL = 'baskets.all.members=["?"]'
STORM = 2 * DAY + 1500  # seconds from the first open


def seconds_of(days):
    return (DAY * np.array(days)[:, None] + np.arange(0, SESSION, 5)).ravel()


def log_prices(days=range(3), seed=0, storm=1.0):
    """A row for each of SYMBOLS. `storm` multiplies their common moves for 200 seconds."""
    rng, seconds = np.random.default_rng(seed), seconds_of(days)
    common = rng.normal(0, 2e-4, len(seconds))
    common *= np.where((seconds >= STORM) & (seconds < STORM + 200), storm, 1)
    steps = common + rng.normal(0, 2e-4, (len(SYMBOLS), len(seconds)))
    return (steps * np.where(seconds % DAY, 1, 20)).cumsum(axis=1)


def ticks_of(logs, days=range(3), kept=lambda symbol, seconds: seconds >= 0):
    """In order of time."""
    seconds, parts = seconds_of(days), []
    for symbol, own in zip(SYMBOLS, logs, strict=True):
        rows = kept(symbol, seconds)
        parts.append(Ticks.of(symbol, OPEN + seconds[rows], 100 * np.exp(own[rows])))
    ticks = Ticks.concat(parts)
    return ticks[np.argsort(ticks.rows["time"], kind="stable")]


def settings_with(*assignments):
    return load_settings(assignments=[CALENDAR, *NO_SLOW_MODELS, *assignments])


def replayed(
    batches, settings, history=None, types=None, cores=1, advise=lambda text: None, **options
):
    engines = replaying(
        iter(batches), settings, history, types, advise, cores, fomc_events(), **options
    )
    with engines as (run, ticks):
        return [*run.messages(ticks), *run.finish()]


def fields_of(messages, message_type, symbol=None):
    own = (m for m in messages if m.type == message_type and symbol in (None, m.symbol))
    return [json.loads(message.payload) for message in own]
