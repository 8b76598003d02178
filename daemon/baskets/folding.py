"""Members' incidents wait for their baskets' blocks, which tell whether they are the market's."""

import bisect
import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import msgspec

from volstream.daemon.engine.message import Message
from volstream.filters.core.base import Snapshot
from volstream.filters.incidents.causes import MARKET


class _Held(msgspec.Struct):
    message: Message
    part_of: str | None = None
    holders: int = 0


class _Place(NamedTuple):
    """In a basket's queue."""

    time: int
    member: str
    waits: bool  # for the basket's block; else it only stands behind the member's earlier ones


class _Told(msgspec.Struct):
    message: Message  # a member's last, as it was published
    folded_into: str | None  # if all of that incident's messages were


class _Stored(msgspec.Struct):
    held: list[tuple[_Held, bool]] = []
    told: list[_Told] = []
    market: str | None = None


class Folding:
    """A member of several baskets waits for all of them."""

    def __init__(self) -> None:
        self._held: dict[tuple[int, str], _Held] = {}  # by time and member
        self._queues: dict[str, list[_Place]] = {}  # by basket, in order
        self._markets: dict[str, str | None] = {}  # by basket: its open `market` incident
        self._told: dict[str, _Told] = {}

    def last_incidents(self) -> list[Message]:
        return [own.message for own in self._told.values()]

    def hold(self, message: Message, waits: Mapping[str, bool]) -> list[Message]:
        """`waits` says of each basket whether it has the block open. Returns it if it is free."""
        if (key := (message.time, message.symbol)) not in self._held:
            for basket, is_open in waits.items():
                if is_open or any(own.member == key[1] for own in self._queues.get(basket, ())):
                    self._queue(basket, _Held(message), is_open)
        return [] if key in self._held else [self._tell(_Held(message))]

    def follow(self, incident: Message) -> None:
        """A basket's own."""
        own = incident.fields()
        is_market = own["state"] != "closed" and MARKET in own["causes"]
        self._markets[incident.symbol] = own["id"] if is_market else None

    def release(self, basket: str, end: float, is_market: bool) -> Iterator[Message]:
        """After the basket's block with this end."""
        queue, market = self._queues.get(basket, []), self._markets.get(basket)
        while queue and (queue[0].time <= end or not queue[0].waits):
            time, member, waits = queue.pop(0)
            held = self._held[time, member]
            if market and is_market and waits:
                held.part_of = min(held.part_of or market, market)
            held.holders -= 1
            if not held.holders:
                yield self._tell(self._held.pop((time, member)))

    def forget_basket(self, basket: str) -> list[Message]:
        self._markets.pop(basket, None)
        return [*self.release(basket, math.inf, is_market=False)]

    def forget_member(self, member: str) -> None:
        self._told.pop(member, None)
        self._held = {key: own for key, own in self._held.items() if key[1] != member}
        for queue in self._queues.values():
            queue[:] = [own for own in queue if own.member != member]

    def dump(self, basket: str, is_member: Callable[[str], object]) -> Snapshot:
        held = [(self._held[own[:2]], own.waits) for own in self._queues.get(basket, ())]
        told = [own for member, own in self._told.items() if is_member(member)]
        stored = _Stored(held, told, self._markets.get(basket))
        plain: Snapshot = msgspec.to_builtins(stored, builtin_types=[bytes])
        return plain

    def load(self, basket: str, snapshot: Snapshot, is_member: Callable[[str], object]) -> None:
        stored = msgspec.convert(snapshot, _Stored, builtin_types=[bytes])
        for held, waits in stored.held:
            self._queue(basket, _Held(held.message, held.part_of), waits)
        self._told |= {t.message.symbol: t for t in stored.told if is_member(t.message.symbol)}
        self._markets[basket] = stored.market

    def _queue(self, basket: str, held: _Held, waits: bool) -> None:
        key = held.message.time, held.message.symbol
        self._held.setdefault(key, held).holders += 1
        bisect.insort(self._queues.setdefault(basket, []), _Place(*key, waits))

    def _tell(self, held: _Held) -> Message:
        """Whoever was told of an incident is told of its end, and nobody else."""
        message, part_of, own = held.message, held.part_of, held.message.fields()
        before = self._told.get(message.symbol)
        so_far = before.folded_into if before else None
        if own["state"] == "closed":
            part_of = so_far
        if part_of:
            basket = part_of.rsplit(":", 3)[0]
            own |= {"part_of": part_of, "message": f"{own['message']} Part of a move in {basket}."}
            message = message._replace(payload=msgspec.json.encode(own))
        is_all_folded = own["state"] == "open" or so_far
        self._told[message.symbol] = _Told(message, part_of if is_all_folded else None)
        return message
