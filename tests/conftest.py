import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.daemon import replayed
from tests.support.forked import Forked
from tests.support.simulated import write_sessions

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
Forked.allow()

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
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("MARKET_DATA_DIR", beside_checkout))
    if not folder.is_dir():
        pytest.skip("no real market data; set MARKET_DATA_DIR")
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
    report = yield
    if report.skipped and os.environ.get("NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"no test may be skipped here: {report.longrepr}"
    return report
