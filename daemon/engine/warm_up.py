"""A small made-up market that calls every kernel: ticks and bars, a daily history, and an event."""

import numpy as np

from volstream.daemon.engine.past import History
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.inputs.events import Event, Events
from volstream.filters.inputs.ticks import NANOSECONDS, Ticks

CALENDAR = "00:00-00:30 UTC Mon-Sun"
_SESSION_SECONDS, _STEP_SECONDS, _STEP_DEVIATION = 1800, 10, 1e-4
_FIRST_DAY, _SESSIONS = 20_000, 2  # in days since 1970
_PAST_DAYS = 100  # enough for the annual Heston fit


def history() -> History:
    usual = _STEP_DEVIATION**2 * _SESSION_SECONDS / _STEP_SECONDS
    variances = usual * np.random.default_rng(0).lognormal(0, 0.5, _PAST_DAYS)
    return {None: DailySeries.of(np.arange(_FIRST_DAY - _PAST_DAYS, _FIRST_DAY), rv=variances)}


def events() -> Events:
    return Events([Event(86_400 * (_FIRST_DAY + 1) + _SESSION_SECONDS // 2, "Release")])


def ticks() -> Ticks:
    midnights = 86_400 * np.arange(_FIRST_DAY, _FIRST_DAY + _SESSIONS)[:, None]
    times = (midnights + np.arange(0, _SESSION_SECONDS, _STEP_SECONDS)).ravel() * NANOSECONDS
    prices = np.random.default_rng(0).lognormal(0, _STEP_DEVIATION, len(times)).cumprod()
    bars = Ticks.of_bars("bars", times, _STEP_SECONDS, prices, prices, prices, prices)
    return Ticks.concat([Ticks.of("trades", times, prices), bars])
