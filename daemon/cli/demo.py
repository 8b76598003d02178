"""A simulated market with a past, played to a daemon in the same process."""

import itertools
import math
from collections.abc import Iterator

from volstream.daemon.cli.publishing import send_all
from volstream.daemon.cli.serve import Options, Running, serve
from volstream.daemon.cli.terminal import progress, say
from volstream.daemon.settings.load import Settings
from volstream.feeds.mqtt.publisher import TickPublisher
from volstream.feeds.pacing import Pacer
from volstream.feeds.simulator.market import Market, Shock
from volstream.feeds.simulator.simulator import Simulator
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.inputs.ticks import NANOSECONDS, Ticks

NOTICE = "Simulated market. None of these prices is real."
WARM_SESSIONS = 5  # played at full speed, to fill the Heston window
SHOCKED_SESSIONS = 300  # ten hours at the default speed
RELEASE_SIZE, RELEASE_SECOND = 0.2, 16_200  # at 14:00 in New York, as the FOMC's statements are
MARKET = Market(tick_rate=1.0)
# Its 1-second returns show about three times the true volatility.
CENT_GRID = Market(tick_rate=1.0, price=40.0, tick_size=0.01)


def run_demo(settings: Settings, symbols: int, speed: float, seed: int) -> None:
    names = [f"SIM{number:0{len(str(symbols))}}" for number in range(1, symbols + 1)]
    simulator = Simulator(
        names,
        MARKET,
        calendar=settings.calendar,
        seed=seed,
        shocks=[*_releases(), *_shocks(names)],
        markets={names[-1]: CENT_GRID},
    )
    say(f"{NOTICE} Making four years of history; the first start also compiles, for a minute.")
    history: dict[str | None, DailySeries] = dict(simulator.history().items())

    async def play(running: Running) -> None:
        chunks = simulator.ticks()
        *_, last_rushed = itertools.islice(simulator.sessions(), WARM_SESSIONS)
        with progress(f"Playing the first {WARM_SESSIONS} sessions at full speed"):
            rushed = _until(chunks, (last_rushed.close - 60) * NANOSECONDS)
            publisher = TickPublisher(running.broker, receipts=True, patience=60, on_notice=say)
            await send_all(rushed, publisher, Pacer(math.inf, running.clock), keep_open=True)
        say(
            f"\n{NOTICE} It runs at {speed:g} times real time.\n"
            "Each session has a scheduled release, and shocks that come unannounced.\n"
            f"{names[-1]} trades in whole cents, so its price bounces between bid and ask.\n"
            f"  Dashboard  {running.http_url}\n"
            f"  Metrics    {running.http_url}/metrics\n"
            f"  States     mosquitto_sub -L '{running.broker}/volstream/#'\n"
            "Ctrl-C stops it.\n"
        )
        publisher = TickPublisher(running.broker, receipts=True, on_notice=say)
        await send_all(chunks, publisher, Pacer(speed, running.clock))

    events = simulator.events(SHOCKED_SESSIONS)
    serve(settings, Options(history=history, events=events, simulated=NOTICE, beside=play))


def _releases() -> list[Shock]:
    """One for all symbols in each session. Those of the warm sessions teach its size."""
    return [Shock("event", RELEASE_SIZE, at, RELEASE_SECOND) for at in range(SHOCKED_SESSIONS)]


def _shocks(names: list[str]) -> list[Shock]:
    """An hour of wild variance in one symbol, and later a jump in another."""
    shocks = []
    for turn, session in enumerate(range(WARM_SESSIONS - 2, SHOCKED_SESSIONS)):
        first, second = names[turn % len(names)], names[(turn + len(names) // 2) % len(names)]
        shocks.append(Shock("vol_of_vol", 4, session, 3000 + turn % 7 * 1200, 3600, first))
        shocks.append(Shock("jump", 0.005, session, 14_000 + turn % 5 * 1000, symbol=second))
    return shocks


def _until(chunks: Iterator[Ticks], time: int) -> Iterator[Ticks]:
    """Up to and with the first chunk that reaches this stamp. The rest stays in `chunks`."""
    for chunk in chunks:
        yield chunk
        if chunk.rows["time"][-1] >= time:
            return
