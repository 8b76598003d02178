"""Warming on several cores, each of which learns some of the symbols."""

from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from contextlib import ExitStack
from typing import Any

from volstream.daemon.engine.past import Past
from volstream.daemon.engine.settings import EngineSettings
from volstream.daemon.offline.children import Child
from volstream.daemon.offline.shares import Shares, worth_dividing
from volstream.daemon.offline.warming import Learned, Warming, gathered, learn
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.inputs.ticks import Ticks

# A few seconds' work, which repays starting the children.
LEAST_BLOCKS = 200_000
_BATCHES_AHEAD = 3  # for each child


def learn_on_cores(
    batches: Iterator[Ticks],
    settings: EngineSettings,
    days: Mapping[str | None, DailySeries],
    cores: int,
) -> Learned:
    """As `learn`, in child processes if there is enough to divide."""
    symbols = 0
    if cores > 1:
        symbols, batches = worth_dividing(batches, settings, LEAST_BLOCKS)
    if symbols < 2:
        return learn(batches, settings, days)
    shares = Shares(settings, cores)
    children: dict[int, Child[Warming]] = {}  # each starts with its first symbol
    waiting: deque[Future[Any]] = deque()
    with ExitStack() as stack:
        for ticks in gathered(batches):
            for worker, places in enumerate(shares.deal(ticks)):
                if len(places):
                    if worker not in children:
                        children[worker] = stack.enter_context(Child(Warming, settings, days))
                    waiting.append(children[worker].ask(Warming.process, ticks[places]))
            while len(waiting) > _BATCHES_AHEAD * len(children):
                waiting.popleft().result()
        for answer in waiting:
            answer.result()
        asked = {worker: child.ask(Warming.learned) for worker, child in children.items()}
        parts = {worker: answer.result() for worker, answer in asked.items()}
    history: dict[str | None, DailySeries | Past] = dict(days.items())
    for symbol, worker in shares.worker_of.items():
        if symbol in (own := parts[worker].history):
            history[symbol] = own[symbol]
    return Learned(history, shares.counts(part.counts for part in parts.values()))
