"""The targets in the settings, and one attempt to reach one of them."""

import asyncio
import json
import signal
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from volstream.daemon.notify import child
from volstream.daemon.notify.digest import Notification
from volstream.daemon.settings.notify import Target
from volstream.daemon.settings.web import read_secret
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.severity import Severity

PATIENCE_SECONDS = 60  # Apprise waits 4 s for a server's next byte, but not for its last


@dataclass(frozen=True)
class Destination:
    name: str
    severity: Severity
    url: str = field(repr=False)


async def destinations_of(targets: Mapping[str, Target]) -> list[Destination]:
    """Refuses a URL that Apprise could not use. Nothing is sent."""
    destinations = []
    for name, target in targets.items():
        url = read_secret(f"notify.{name}.url", target.url, target.url_file) or ""
        if reason := await attempt(url, None):
            raise VolstreamError(f"setting notify.{name}: {reason}")
        destinations.append(Destination(name, target.severity, url))
    return destinations


async def attempt(url: str, notification: Notification | None) -> str | None:
    """None if the target took it, or else why not. The reason holds no part of the URL."""
    pipe, command = asyncio.subprocess.PIPE, (sys.executable, "-P", "-m", child.__name__)
    try:
        process = await asyncio.create_subprocess_exec(
            *command, stdin=pipe, stdout=pipe, stderr=asyncio.subprocess.DEVNULL, process_group=0
        )
    except OSError as error:
        return f"cannot start a process to send it: {error.strerror}"
    try:
        request = json.dumps([url, notification, PATIENCE_SECONDS]).encode()
        answer, _ = await process.communicate(request)
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()
    if process.returncode == -signal.SIGALRM:
        return f"no answer in {PATIENCE_SECONDS} s"
    if process.returncode:
        return f"the process that sends it ended with {process.returncode}"
    reason: str | None = json.loads(answer.splitlines()[-1])
    return reason
