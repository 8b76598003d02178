"""Real processes for tests: the command itself, and other programs on loopback."""

import functools
import itertools
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.forked import Forked

VOLSTREAM = [sys.executable, "-m", "volstream.daemon"]
_FIRST_PORT, _PORTS_EACH = 12_000, 1_000  # Linux hands out ports from 32,768
# For programs that can be installed and still be of no use: a call, and what it must print.
_PROBES = {
    "docker": ("compose version", b"Compose"),  # compose is a separate plugin
    "docker-compose": ("version", b"ompose"),  # may only pass the call on to that plugin
    "chromium": ("--version", b"Chrom"),  # may be a stub that asks for a snap
    "openssl": ("req -help", b"-addext"),  # older LibreSSL lacks it
}


def volstream(*arguments, check=True, **options):
    """Run the command to its end."""
    words = [*map(str, arguments)]
    if Forked.can_run(**options):
        with tempfile.TemporaryDirectory() as folder:
            outputs = Path(folder, "output"), Path(folder, "errors")
            code = Forked(words, *outputs, **options).wait(280)
            done = subprocess.CompletedProcess(words, code, *(path.read_text() for path in outputs))
    else:
        command = [*VOLSTREAM, *words]
        done = subprocess.run(command, capture_output=True, text=True, timeout=280, **options)
    assert not check or done.returncode == 0, done.stderr
    return done


def program(name):
    """The path of an outside program; the test is skipped unless it is there and works."""
    if (path := working_program(name)) is None:
        pytest.skip(f"{name} is not installed, or cannot do what the tests need")
    return path


@functools.cache
def working_program(name):
    path = shutil.which(name) or shutil.which(name, path=os.pathsep.join(["/usr/sbin", "/sbin"]))
    if path is None or name not in _PROBES:
        return path
    arguments, expected = _PROBES[name]
    try:
        done = subprocess.run([path, *arguments.split()], capture_output=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired):
        return None
    return path if done.returncode == 0 and expected in done.stdout + done.stderr else None


def free_port():
    for port in itertools.islice(_own_ports(), _PORTS_EACH):
        with suppress(OSError), socket.socket() as probe:
            probe.bind(("127.0.0.1", port))
            return port
    raise OSError("every port of this test worker is in use")


@functools.cache
def _own_ports():
    """Ports that nothing takes between the check and their use, or while a server restarts.

    Each worker has its own, below those that the system hands to outgoing connections.
    """
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw-1").removeprefix("gw")) + 1
    first = _FIRST_PORT + worker * _PORTS_EACH
    # Two test runs at once start at different places.
    return (first + offset % _PORTS_EACH for offset in itertools.count(os.getpid() * 97))


def wait_until(condition, what, seconds=90, every=0.05):
    """Poll until the condition gives something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(every)
    return value
