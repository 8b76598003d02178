"""The command as a process of its own, forked from one that has done the imports."""

import importlib
import multiprocessing
import os
import subprocess

_PRELOADED = "tests.support.preloaded"
_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload([__name__, _PRELOADED, "pytest"])


def _read_at_start(environment):
    return {k: v for k, v in environment.items() if k.startswith(("PYTHON", "NUMBA", "XDG"))}


class Forked:
    """As much of `Popen` as the tests use."""

    _usual = None

    @classmethod
    def allow(cls):
        """For tests alone: a benchmark's start and memory must be those of a fresh process."""
        cls._usual = _read_at_start(os.environ)

    @classmethod
    def can_run(cls, env=None, **other_options):
        return not other_options and _read_at_start(env or os.environ) == cls._usual

    def __init__(self, arguments, output, errors, env=None):
        details = arguments, dict(env or os.environ), str(output), str(errors)
        self._process = _context.Process(target=_run, args=details)
        self._process.start()
        self.pid, self.kill = self._process.pid, self._process.kill

    def poll(self):
        return self._process.exitcode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            self.kill()
            raise subprocess.TimeoutExpired("volstream", timeout)
        return self.poll()


def _run(*details):
    importlib.import_module(_PRELOADED).run(*details)
