"""Members' incidents wait for their baskets' blocks, which tell whether they are the market's."""

import bisect
import math
from collections import defaultdict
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


class _Basket(msgspec.Struct):
    queue: list[_Place] = []  # in order
    market: str | None = None  # the id of its open `market` incident
    joined: dict[
        str, str | None
    ] = {}  # for each member's open incident, the one that it is part of


class _Stored(msgspec.Struct):
    basket: _Basket
    held: list[_Held]  # as in its queue
    last: list[Message]


class Folding:
    """A member of several baskets waits for all of them."""

    def __init__(self) -> None:
        self.last: dict[str, Message] = {}  # each member's, as it was published
        self._held: dict[tuple[int, str], _Held] = {}  # by time and member
        self._baskets: defaultdict[str, _Basket] = defaultdict(_Basket)

    def hold(self, message: Message, waits: Mapping[str, bool]) -> list[Message]:
        """`waits` says of each basket whether it has the block open. Returns it if it is free."""
        if (key := (message.time, message.symbol)) in self._held:
            return []
        held = _Held(message)
        for name, is_open in waits.items():
            basket = self._baskets[name]
            if is_open or any(own.member == message.symbol for own in basket.queue):
                self._held.setdefault(key, held).holders += 1
                bisect.insort(basket.queue, _Place(*key, is_open))
            else:
                _judge(basket, held, None)
        return [] if held.holders else [self._published(held)]

    def follow(self, incident: Message) -> None:
        """A basket's own."""
        own = incident.fields()
        is_market = own["state"] != "closed" and MARKET in own["causes"]
        self._baskets[incident.symbol].market = own["id"] if is_market else None

    def release(self, name: str, end: float, in_storm: bool) -> Iterator[Message]:
        """After the basket's block with this end, at which members may alert together."""
        basket = self._baskets[name]
        market = basket.market if in_storm else None
        if market:
            basket.joined = dict.fromkeys(basket.joined, market)
        while basket.queue and (basket.queue[0].time <= end or not basket.queue[0].waits):
            time, member, waits = basket.queue.pop(0)
            held = self._held[time, member]
            _judge(basket, held, market if waits else None)
            held.holders -= 1
            if not held.holders:
                yield self._published(self._held.pop((time, member)))

    def forget_basket(self, name: str) -> list[Message]:
        released = [*self.release(name, math.inf, in_storm=False)]
        del self._baskets[name]
        return released

    def forget_member(self, member: str) -> None:
        self.last.pop(member, None)
        self._held = {key: own for key, own in self._held.items() if key[1] != member}
        for basket in self._baskets.values():
            basket.queue = [own for own in basket.queue if own.member != member]
            basket.joined.pop(member, None)

    def dump(self, name: str, is_member: Callable[[str], object]) -> Snapshot:
        basket, last = self._baskets[name], [m for m in self.last.values() if is_member(m.symbol)]
        stored = _Stored(basket, [self._held[own[:2]] for own in basket.queue], last)
        plain: Snapshot = msgspec.to_builtins(stored, builtin_types=[bytes])
        return plain

    def load(self, name: str, snapshot: Snapshot, is_member: Callable[[str], object]) -> None:
        stored = msgspec.convert(snapshot, _Stored, builtin_types=[bytes])
        self._baskets[name] = stored.basket
        for place, held in zip(stored.basket.queue, stored.held, strict=True):
            self._held.setdefault(place[:2], _Held(held.message, held.part_of)).holders += 1
        self.last |= {own.symbol: own for own in stored.last if is_member(own.symbol)}

    def _published(self, held: _Held) -> Message:
        message = held.message
        if held.part_of:
            own, basket = message.fields(), held.part_of.rsplit(":", 3)[0]  # before its time
            text = f"{own['message']} It is part of a move in {basket}."
            own |= {"message": text, "part_of": held.part_of}
            message = message._replace(payload=msgspec.json.encode(own))
        self.last[message.symbol] = message
        return message


def _judge(basket: _Basket, held: _Held, market: str | None) -> None:
    """An incident that was open in a storm ends as part of it, unless it has since worsened."""
    if held.message.fields()["state"] == "closed":
        market = basket.joined.pop(held.message.symbol, market)
    else:
        basket.joined[held.message.symbol] = market
    if market:
        held.part_of = min(held.part_of or market, market)
