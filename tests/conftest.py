import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.daemon import replayed
from tests.support.forked import Forked
from tests.support.simulated import write_sessions

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
Forked.allow()

SHARED = Path(__file__).resolve().parents[2] / "shared"
NO_DATA = "no real market data; set MARKET_DATA_DIR"
gc.set_threshold(50_000, 20, 100)  # as the command does; pytest makes full collections slow

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def market_data():
    """The folder of real market data, which may not be redistributed with the project."""
    folder = Path(os.environ.get("MARKET_DATA_DIR", SHARED / "data"))
    if not folder.is_dir():
        pytest.skip(NO_DATA)
    return folder


@pytest.fixture(scope="session")
def tick_file(tmp_path_factory):
    """Three simulated sessions of SIM, few enough ticks to send many times over."""
    path = tmp_path_factory.mktemp("ticks") / "ticks.csv"
    write_sessions(path, "SIM")
    return path


@pytest.fixture(scope="session")
def tick_messages(tick_file):
    return replayed(tick_file)


def pytest_collection_modifyitems(items):
    """The longest files go first, so that no worker is left with one at the end."""
    items.sort(key=lambda item: item.path.parent.name not in ("docs", "e2e"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With NO_SKIPS a skip fails, unless it is for market data that nobody has pointed to."""
    report = yield
    expects_data = "MARKET_DATA_DIR" in os.environ or SHARED.exists()
    is_excused = not expects_data and report.skipped and NO_DATA in str(report.longrepr)
    if report.skipped and os.environ.get("NO_SKIPS") and not is_excused:
        report.outcome = "failed"
        report.longrepr = f"no test may be skipped here: {report.longrepr}"
    return report
