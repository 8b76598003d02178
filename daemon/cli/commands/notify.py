"""`volstream notify`."""

from typing import Any

import click

from volstream.daemon.cli.options import settings_from, settings_options
from volstream.filters.core.errors import VolstreamError

_EXAMPLE = "such as --set notify.desk.url=json://127.0.0.1:5001"


@click.command()
@click.argument("names", nargs=-1, metavar="[TARGET]...")
@settings_options
def command(names: tuple[str, ...], **given: Any) -> None:
    """Send a test to the targets of incidents: those named, or else all."""
    import asyncio

    from volstream.daemon.notify.digest import Notification
    from volstream.daemon.notify.targets import attempt, destinations_of

    targets = settings_from(given).notify
    if not targets:
        raise VolstreamError(f"the settings have no target; give one, {_EXAMPLE}")
    if unknown := [name for name in names if name not in targets]:
        raise VolstreamError(f"there is no target {unknown[0]!r}, only {', '.join(targets)}")

    async def test() -> list[str]:
        failed = []
        for own in await destinations_of({name: targets[name] for name in names or targets}):
            text = f"This is a test. Incidents of severity {own.severity} or more will come here."
            reason = await attempt(own.url, Notification("volstream: test", "info", [text], [""]))
            click.echo(f"{own.name}: {reason or 'sent'}")
            failed += [own.name] * bool(reason)
        return failed

    if failed := asyncio.run(test()):
        raise VolstreamError(f"the test did not reach {', '.join(failed)}")
