"""Installed outside the checkout, `volstream demo` publishes states and serves its dashboard."""

import shutil
import subprocess
import sys
import sysconfig
import urllib.request
from pathlib import Path

import pytest

from tests.support.daemon import Subscriber
from tests.support.processes import free_port, wait_until

ROOT = Path(__file__).parents[2]


def run(*command, **options):
    subprocess.run(list(map(str, command)), check=True, capture_output=True, **options)


@pytest.mark.timeout(600)
def test_the_demo_runs_from_a_wheel(tmp_path):
    """Its dependencies are borrowed from this environment, which keeps the test quick."""
    source, site = tmp_path / "source", tmp_path / "site"
    leftovers = shutil.ignore_patterns(
        ".*", "__pycache__", "*.egg-info", "build", "volstream-state"
    )
    shutil.copytree(ROOT, source, ignore=leftovers)
    run(sys.executable, "-m", "build", source)
    (wheel,) = source.glob("dist/*.whl")
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, wheel)
    shutil.rmtree(source)
    assert {path.name for path in site.glob("volstream/*")} == {"daemon", "feeds", "filters"}

    port, http_port = free_port(), free_port()
    # -S leaves out the .pth files, and with them the checkout.
    command = [sys.executable, "-S", site / "bin" / "volstream", "demo", "--symbols", "1"]
    command += ["--http", f"127.0.0.1:{http_port}", "--set", f"embedded.port={port}"]
    paths = f"{site}:{sysconfig.get_path('purelib')}"
    log = tmp_path / "log"
    with log.open("w") as stderr:
        demo = subprocess.Popen(
            command, cwd=tmp_path, env={"PYTHONPATH": paths, "TMPDIR": str(tmp_path)}, stderr=stderr
        )
    try:
        wait_until(lambda: "ready" in log.read_text() or demo.poll() is not None, "the demo", 400)
        assert demo.poll() is None, log.read_text()
        with Subscriber(port) as client:
            wait_until(
                lambda: client.of_type("two_factor") and client.of_type("tvhar"), "states", 200
            )
            assert client.of_type("status")[0]["simulated"]
            assert client.of_type("tvhar")[0]["daily"]["status"] == "ok"
            assert client.of_type("two_factor")[0]["nu"] > 0
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        page = opener.open(f"http://127.0.0.1:{http_port}/static/vendor/uplot/LICENSE").read()
        assert b"MIT" in page
    finally:
        demo.terminate()
    assert demo.wait(90) == 0
    assert not list(tmp_path.glob("volstream-demo-*"))
