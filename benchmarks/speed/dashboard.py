"""How soon Chromium shows the overview in a storm, and ranges of two years of bars."""

import random
import statistics
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.speed.table import Row
from benchmarks.speed.warm import symbol_names
from tests.support.browser import checked_page, launched
from tests.support.daemon import Daemon
from tests.support.engine import NO_SLOW_MODELS, engine_with
from tests.support.page import alerts, renamed
from tests.support.processes import VOLSTREAM
from volstream.daemon.archive.layout import FILE_NAME
from volstream.daemon.archive.writer import Archive
from volstream.daemon.settings.web import ArchiveSettings
from volstream.feeds.simulator.market import Market
from volstream.feeds.simulator.simulator import Simulator
from volstream.filters.core.base import DAY_SECONDS, iso_time

SYMBOLS = 5000
BITCOIN = "minute/xbtusd_2019-2020_ohlc.parquet"
FIRST_DAY, DAYS = 1_546_300_800, 731
_PAINTED = "() => new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"


def write_storm(state_dir: Path) -> None:
    """Every symbol has had one alert, and half of them now fire another."""
    simulator = Simulator(["SIM"], Market(tick_rate=0.5))
    engine = engine_with(*NO_SLOW_MODELS, history=simulator.history())
    made = [message for ticks in simulator.ticks(2) for message in engine.process(ticks)]
    newest = {m.type: m for m in made[:-200] if m.type not in ("alert", "incident", "history")}
    now, names = newest["bar"].time, symbol_names(SYMBOLS)
    state_dir.mkdir(parents=True)
    with Archive(state_dir / FILE_NAME, ArchiveSettings()) as archive:
        archive.add([renamed(message, name) for name in names for message in newest.values()])
        for place, name in enumerate(names):
            since = now - 100 * (10 + place % 40)
            archive.add(alerts(name, since, since + 500) + alerts(name, now)[: place % 2])


def seconds_until(page, url: str, *selectors: str) -> float:
    page.goto("about:blank")
    started = time.perf_counter()
    page.goto(url)
    for selector in selectors:
        page.wait_for_function("s => document.querySelector(s)", arg=selector)
    page.evaluate(_PAINTED)
    return time.perf_counter() - started


def overview(page, folder: Path) -> Row:
    write_storm(folder / "state")
    with Daemon(folder) as daemon:
        url = f"http://127.0.0.1:{daemon.http_port}"
        times = [seconds_until(page, url, ".symbols a", ".alerts .links a") for _ in range(5)]
        assert f"{SYMBOLS // 2:,} firing" in page.inner_text("main")
    return _row(f"The overview of {SYMBOLS:,} symbols and 12,500 alert messages", times)


def ranges(page, data: Path) -> Row:
    flags = "--bar-stamp", "start", "--calendar", "24/7", "--serve", "--http", "127.0.0.1:0"
    command = *VOLSTREAM, "replay", data / BITCOIN, *flags
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as replay:
        try:
            url = replay.stderr.readline().split()[-1]
            assert any("has ended" in line for line in replay.stderr)
            chance, times = random.Random(1), []
            for days in (DAYS, 365, 180, 90, 30, 7, 3, 1.6, 1, 0.1):
                start = FIRST_DAY + int(chance.uniform(0, DAYS - days) * DAY_SECONDS)
                span = f"from={iso_time(start)}&to={iso_time(start + int(days * DAY_SECONDS))}"
                address = f"{url}/#/symbol/XBTUSD?{span}"
                times.append(seconds_until(page, address, "[data-panel=blocks] canvas"))
        finally:
            replay.terminate()
    return _row("A range of two years of minute bars, in `replay --serve`", times)


def _row(work: str, times: list[float]) -> Row:
    return Row(work, f"{max(times):.1f} s at worst", "", f"median {statistics.median(times):.1f} s")


def rows(data: Path, folder: Path) -> Iterator[Row]:
    with launched() as browser, checked_page(browser) as page:
        yield overview(page, folder)
        yield ranges(page, data)
