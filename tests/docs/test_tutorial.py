"""The tutorial's own code blocks, run in order from a wheel in a fresh environment.

Three things differ from a reader's run: ports are free ones, Prometheus's intervals are short, and
dependencies and compiled kernels are borrowed from this environment, which keeps the test quick.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import urllib.request
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import matplotlib.image
import pandas as pd
import pytest

from tests.support.daemon import Subscriber
from tests.support.processes import free_port, program, wait_until

ROOT = Path(__file__).parents[2]
BROKER, HTTP, PROMETHEUS, ALERTMANAGER, WEBHOOK = USUAL_PORTS = 1883, 8470, 9090, 9093, 5001

pytestmark = pytest.mark.timeout(900)


def code_blocks():
    """The language and text of each block, by the heading that it is under."""
    _, *sections = re.split("^## ", (ROOT / "docs/tutorial.md").read_text(), flags=re.M)
    fence = re.compile(r"^```(\w*)\n(.*?)^```", re.M | re.S)
    return {section.splitlines()[0]: fence.findall(section) for section in sections}


BLOCKS = code_blocks()


class Terminal:
    def __init__(self, process, log):
        self.process, self._log = process, log

    @property
    def output(self):
        return self._log.read_text()

    def wait_for(self, text, seconds=400):
        def has_printed():
            assert self.process.poll() is None, self.output
            return text in self.output

        wait_until(has_printed, repr(text), seconds)

    def interrupt(self):
        self.process.send_signal(signal.SIGINT)
        assert self.process.wait(90) == 0


class Reader:
    """Follows the page in `folder`, with a new terminal for each block."""

    def __init__(self, folder):
        self.folder = folder
        self.ports = {usual: free_port() for usual in USUAL_PORTS}
        self.activation = ""
        inherited = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("VOLSTREAM_", "PYTHON", "NUMBA_"))
        }
        self._environment = inherited | {
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "NUMBA_OPT": "0",  # compiles sooner
            "PIP_NO_DEPS": "1",
            "TMPDIR": str(folder),
            "VOLSTREAM_EMBEDDED_PORT": str(self.ports[BROKER]),
            "VOLSTREAM_EMBEDDED_WEBSOCKET_PORT": "0",
            "VOLSTREAM_HTTP_ADDRESS": f"127.0.0.1:{self.ports[HTTP]}",
        }

    def on_free_ports(self, text):
        usual = "|".join(map(str, self.ports))
        return re.sub(rf"\b({usual})\b", lambda port: str(self.ports[int(port[0])]), text)

    @contextmanager
    def terminal(self, block, prefix="exec "):
        """With `exec`, a signal reaches the block's program and not its shell."""
        language, code = block[0], self.on_free_ports(block[1])
        script = {"sh": code, "python": 'python -c "$0"'}[language]
        command = ["bash", "-eo", "pipefail", "-c", f"{self.activation}\n{prefix}{script}", code]
        log = self.folder / f"terminal-{len(list(self.folder.glob('terminal-*')))}"
        with log.open("w") as output:
            process = subprocess.Popen(
                command,
                cwd=self.folder,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        try:
            yield Terminal(process, log)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            print(code, log.read_text(), sep="\n")  # shown if the test fails

    def run(self, block):
        with self.terminal(block, prefix="") as terminal:
            assert terminal.process.wait(400) == 0

    def get(self, path):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        return opener.open(f"http://127.0.0.1:{self.ports[HTTP]}{path}", timeout=60).read()


def unpacked_release(parent):
    """The source distribution, with the folders of a checkout that the page uses."""
    checkout = parent / "checkout"
    leftovers = shutil.ignore_patterns(
        ".*", "__pycache__", "*.egg-info", "build", "dist", "volstream-state", "monitoring"
    )
    shutil.copytree(ROOT, checkout, ignore=leftovers)
    subprocess.run([sys.executable, "-m", "build", "--sdist", checkout], check=True)
    (archive,) = checkout.glob("dist/*.tar.gz")
    subprocess.run(["tar", "-xf", archive], cwd=parent, check=True)
    (folder,) = parent.glob("volstream-*")
    for name in ("deploy", "examples"):
        shutil.copytree(checkout / name, folder / name, dirs_exist_ok=True)
    shutil.rmtree(checkout)
    return folder


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    """One who has installed volstream and simulated a file."""
    reader = Reader(unpacked_release(tmp_path_factory.mktemp("tutorial")))
    (install,) = BLOCKS["Install"]
    reader.run(install)
    reader.activation = install[1].splitlines()[1]
    (site,) = reader.folder.glob(".venv*/lib/python*/site-packages")
    # Python reads no .pth file in a borrowed folder, so the checkout stays out of reach.
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    packages = {path.name for path in site.glob("volstream/*")}
    assert packages == {"daemon", "feeds", "filters"}
    for name in packages:
        shutil.rmtree(reader.folder / name)
        for kernel in (ROOT / name).rglob("*.nb[ic]"):
            (copy := site / "volstream" / kernel.relative_to(ROOT)).parent.mkdir(
                parents=True, exist_ok=True
            )
            shutil.copy(kernel, copy)
    for config in reader.folder.glob("deploy/*/*.yml"):
        config.write_text(reader.on_free_ports(config.read_text()).replace(": 15s", ": 1s"))
    reader.run(BLOCKS["Replay your own file"][0])
    return reader


def test_no_section_is_left_out():
    assert list(BLOCKS) == [
        "Install",
        "Watch the demo",
        "Replay your own file",
        "Plot a forecast from pandas",
        "Publish your own ticks",
        "Subscribe to the results",
        "Get a notification",
        "Add Prometheus",
    ]


def test_the_demo_publishes_states_and_serves_its_dashboard(reader):
    (demo,) = BLOCKS["Watch the demo"]
    with reader.terminal(demo) as terminal:
        terminal.wait_for("ready")
        with Subscriber(reader.ports[BROKER]) as client:
            wait_until(
                lambda: client.of_type("two_factor") and client.of_type("tvhar"), "states", 300
            )
            assert client.of_type("status")[0]["simulated"]
            assert client.of_type("tvhar")[0]["daily"]["status"] == "ok"
            assert client.of_type("two_factor")[0]["nu"] > 0
        assert b"MIT" in reader.get("/static/vendor/uplot/LICENSE")
        terminal.interrupt()
    assert not list(reader.folder.glob("volstream-demo-*"))


def test_a_file_reaches_the_dashboard_and_parquet(reader):
    _, serve, write = BLOCKS["Replay your own file"]
    with reader.terminal(serve) as terminal:
        terminal.wait_for("The replay has ended")
        assert b"2024-01-08T21:00" in reader.get("/api/latest?symbol=ACME&type=forecast")
        terminal.interrupt()
    reader.run(write)
    rows = {path.stem: len(pd.read_parquet(path)) for path in reader.folder.glob("results/*")}
    assert rows == {"daily": 5, "forecast": 5 * 234}


def test_five_lines_plot_a_forecast(reader):
    (plot,) = BLOCKS["Plot a forecast from pandas"]
    assert len([line for line in plot[1].splitlines() if line]) == 5
    reader.run(plot)
    pixels = matplotlib.image.imread(reader.folder / "forecast.png")
    is_blue = pixels[..., 2] - pixels[..., 0] > 0.3
    assert is_blue.any(axis=0).mean() > 0.5  # the line crosses most of the picture


def test_published_ticks_reach_a_subscriber_and_an_incident_the_webhook(reader):
    program("prometheus")
    program("prometheus-alertmanager")
    run, publish = BLOCKS["Publish your own ticks"]
    subscribe, (_, forecast) = BLOCKS["Subscribe to the results"]
    listen, crash, (_, notification) = BLOCKS["Get a notification"]
    *servers, (_, alert) = BLOCKS["Add Prometheus"]
    with ExitStack() as terminals:
        daemon = terminals.enter_context(reader.terminal(run))
        daemon.wait_for("ready")
        reader.run(publish)
        subscriber = terminals.enter_context(reader.terminal(subscribe))
        subscriber.wait_for(forecast, 90)

        webhook = terminals.enter_context(reader.terminal(listen))
        reader.run(crash)
        webhook.wait_for(reader.on_free_ports(notification), 90)
        subscriber.wait_for("ACME ok", 90)
        for block in servers:
            terminals.enter_context(reader.terminal(block))
        webhook.wait_for(alert.strip(), 90)
        daemon.interrupt()
