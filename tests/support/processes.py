"""Real processes for tests: the command itself, and other programs on loopback."""

import os
import shutil
import socket
import subprocess
import sys
import time

import pytest

VOLSTREAM = [sys.executable, "-m", "volstream.daemon"]


def volstream(*arguments, check=True, **options):
    """Run the command to its end."""
    done = subprocess.run(
        [*VOLSTREAM, *map(str, arguments)], capture_output=True, text=True, timeout=280, **options
    )
    assert not check or done.returncode == 0, done.stderr
    return done


def program(name):
    """The path of an outside program; the test is skipped without it."""
    path = shutil.which(name) or shutil.which(name, path=os.pathsep.join(["/usr/sbin", "/sbin"]))
    if path is None:
        pytest.skip(f"{name} is not installed")
    return path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, what, seconds=90):
    """Poll until the condition gives something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value
