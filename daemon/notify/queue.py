"""What the notifier needs of a back end: incidents in order, and how far each target has come."""

import hashlib
from collections.abc import Sequence
from typing import Protocol

from volstream.daemon.engine.message import Message

KEPT_SECONDS = 30 * 86_400  # a target that is dead for longer loses the oldest


class NotificationQueue(Protocol):
    """Each call goes on trying until it succeeds."""

    async def append(self, incidents: Sequence[Message]) -> None:
        """They are safe when this returns. A repeat, as after a crash, is left out."""

    async def after(self, position: int, most: int) -> list[tuple[int, bytes]]:
        """Payloads with their positions, oldest first."""

    async def position_of(self, target: str) -> int: ...

    async def mark(self, target: str, position: int) -> None:
        """The target has had all that it wants up to here."""


def identity_of(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=16).hexdigest()
