"""A count that only grows, and that can be waited on."""

import asyncio


class RisingCount:
    def __init__(self) -> None:
        self.value = 0
        self._changed = asyncio.Event()

    def advance_to(self, value: int) -> None:
        self.value = value
        self._changed.set()

    async def reached(self, value: int) -> None:
        while self.value < value:
            self._changed.clear()
            await self._changed.wait()
