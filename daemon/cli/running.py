"""What the commands for a running daemon share."""

import secrets
from pathlib import Path
from typing import Any

import msgspec

from volstream.daemon.cli.terminal import say
from volstream.daemon.settings.load import Settings
from volstream.daemon.store.commands import Action, Command
from volstream.daemon.store.mailbox import ask
from volstream.filters.core.errors import VolstreamError


def carry_out(settings: Settings, action: Action, **fields: Any) -> None:
    command = Command(action, secrets.token_hex(8), **fields)
    try:
        msgspec.json.encode(command)
    except UnicodeError:
        raise VolstreamError(f"a symbol is not valid text: {command.symbols!a}") from None
    answer = ask(Path(settings.state.dir), command, lambda: say("waiting for the daemon ..."))
    for line in answer.done.values():
        say(line)
    if answer.error:
        raise VolstreamError(answer.error)
