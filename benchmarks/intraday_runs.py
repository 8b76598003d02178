"""Blocks from real files and from the simulator, and the intraday models run over them."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from volstream.feeds.calendars import get_calendar
from volstream.feeds.files.ticks import read_ticks
from volstream.feeds.simulator.market import Market, Shock
from volstream.feeds.simulator.simulator import Simulator
from volstream.filters import blocks_of
from volstream.filters.alerts.estimator import AlertWatch
from volstream.filters.alerts.result import Alert, VolOfVolState
from volstream.filters.alerts.settings import AlertSettings
from volstream.filters.blocks.grid import block_bounds
from volstream.filters.blocks.records import Block
from volstream.filters.blocks.settings import BlockSettings
from volstream.filters.intraday.estimator import IntradayTVHAR
from volstream.filters.intraday.result import IntradayState
from volstream.filters.intraday.settings import IntradaySettings

BLOCK_SECONDS = 100
MINUTE_FILE_BLOCK_SECONDS = 900  # a block needs more than one or two prices
_A_REGULAR_DAY = 1_700_000_000
# No constant or default was chosen on these files.
HELD_OUT = ("ibm_1990", "spxusd")


class Step(NamedTuple):
    block: Block
    forecast: IntradayState  # of the next block
    measures: VolOfVolState
    alerts: list[Alert]


class Models:
    """One symbol's intraday TV-HAR and alerts, driven as the daemon drives them."""

    def __init__(
        self,
        calendar: str = "XNYS",
        alerts: AlertSettings = AlertSettings(),
        intraday: IntradaySettings = IntradaySettings(),
        seconds: int = BLOCK_SECONDS,
    ) -> None:
        self._calendar = get_calendar(calendar)
        self._seconds = seconds
        size = len(block_bounds(self._calendar.session_at(_A_REGULAR_DAY), seconds))
        self.intraday = IntradayTVHAR(size, intraday, self._calendar.sessions_per_year)
        self.watch = AlertWatch("A", alerts, self._calendar.sessions_per_year)

    def run(self, blocks: Sequence[Block]) -> list[Step]:
        steps = []
        for block in blocks:
            session = self._calendar.session_at(block.end) if block.last else block.session
            start = next(max(start, block.end) for start, end in session.spans if end > block.end)
            forecast = self.intraday.update(block, start + self._seconds)
            steps.append(Step(block, forecast, *self.watch.update(block, self.intraday)))
            if block.last:
                self.intraday.close(block.complete)
        return steps

    def take_over(self, other: "Models") -> "Models":
        self.intraday.restore(other.intraday.snapshot())
        self.watch.restore(other.watch.snapshot())
        return self


def fired(steps: Sequence[Step], kind: str | None = None) -> list[Block]:
    """The block at which each episode began."""
    return [
        step.block
        for step in steps
        for alert in step.alerts
        if alert.state == "firing" and kind in (None, alert.kind)
    ]


def simulated(
    market: Market, sessions: int, seed: int, shocks: Sequence[Shock] = (), calendar: str = "XNYS"
) -> list[Block]:
    simulator = Simulator(["A"], market, calendar=calendar, seed=seed, shocks=shocks)
    return blocks_of(simulator.ticks(sessions, chunk_seconds=86_400), get_calendar(calendar))["A"]


def real_runs(
    data: Path, folders: Sequence[str] = ("ticks", "minute"), parquet: str = "*"
) -> Iterator[tuple[str, list[Step]]]:
    """Each file's name and its steps, from a cold start. `parquet` picks among the large files."""
    for folder in folders:
        files = [*(data / folder).glob("*.csv.gz"), *(data / folder).glob(f"{parquet}.parquet")]
        for path in sorted(path for path in files if "ohlc" not in path.name):
            seconds = MINUTE_FILE_BLOCK_SECONDS if folder == "minute" else BLOCK_SECONDS
            models = Models(calendar_of(path), seconds=seconds)
            yield path.name.split(".")[0], models.run(real_blocks(path, seconds))


def calendar_of(path: Path) -> str:
    return "FX" if "quotes" in path.name else "24/7" if "btc" in path.name else "XNYS"


def real_blocks(path: Path, seconds: int = BLOCK_SECONDS) -> list[Block]:
    calendar, settings = get_calendar(calendar_of(path)), BlockSettings(seconds=seconds)
    (blocks,) = blocks_of(read_ticks(path), calendar, settings).values()
    return blocks


def cent_grid(price: float) -> Market:
    """Heston variance, and a trade in half the seconds at the cent above or below the price."""
    plain = dataclasses.replace(Market.pure_heston(), theta=1.2e-4, gamma2=1.7e-3)
    return dataclasses.replace(plain, tick_rate=math.log(2), price=price, tick_size=0.01)


def label(name: str) -> str:
    return f"`{name}`" + (" (held out)" if name.startswith(HELD_OUT) else "")
