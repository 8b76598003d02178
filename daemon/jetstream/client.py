"""nats-py's client, made to heed a cancellation.

It waits with `asyncio.wait_for`, which before Python 3.12 drops a cancellation that comes together
with the answer. A loop of requests would then run on, and never stop.
"""

import asyncio
from collections.abc import Awaitable
from typing import Any, TypeVar

from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.aio.subscription import Subscription

Outcome = TypeVar("Outcome")


class CancellableClient(Client):
    async def request(self, *arguments: Any, **options: Any) -> Msg:
        return await _unless_cancelled(super().request(*arguments, **options))

    async def publish(self, *arguments: Any, **options: Any) -> None:
        await _unless_cancelled(super().publish(*arguments, **options))

    async def subscribe(self, *arguments: Any, **options: Any) -> Subscription:
        return await _unless_cancelled(super().subscribe(*arguments, **options))


def raise_if_cancelled(before: int = 0) -> None:
    """If this task has been asked to cancel more than `before` times."""
    if _cancellations() > before:
        raise asyncio.CancelledError


async def _unless_cancelled(call: Awaitable[Outcome]) -> Outcome:
    before = _cancellations()  # a task that is cleaning up may still make calls
    try:
        return await call
    finally:
        raise_if_cancelled(before)


def _cancellations() -> int:
    task = asyncio.current_task()
    return task.cancelling() if task else 0
