"""The settings that shared state depends on: the cluster records them, and workers must agree."""

import asyncio
import logging
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import msgspec

from volstream.daemon.baskets.stage import BASKET
from volstream.daemon.clock import Clock
from volstream.daemon.engine.engine import Engine, StateMismatchError
from volstream.daemon.engine.profiles import shared_settings
from volstream.daemon.jetstream import blobs, checkpoints, claims
from volstream.daemon.jetstream.moved import moved_state
from volstream.daemon.jetstream.servers import Servers
from volstream.daemon.runtime.context import Context
from volstream.daemon.runtime.slices import in_slices
from volstream.daemon.store.packing import DamagedError
from volstream.daemon.store.rows import SymbolRow
from volstream.filters.core.errors import VolstreamError

log = logging.getLogger("volstream.cluster")

_KEY = "settings"
_CURE = (
    "give this worker the cluster's setting; or, to change it for the cluster, stop every worker "
    "and start one with --reset-changed, which drops the state of the symbols that it affects"
)


class _Record(msgspec.Struct):
    values: dict[str, Any] = {}
    reset: bool = False  # they were set on purpose, so state that does not fit them may go


class Agreement:
    def __init__(self, context: Context, servers: Servers) -> None:
        self._settings, self._on_purpose = context.settings, context.reset_changed
        self._servers, self._values = servers, shared_settings(context.settings)

    async def join(self) -> None:
        """Refuse this worker, or see that the cluster's settings are its own."""
        while True:
            record, revision = await self._read()
            if revision:
                if not (difference := self._difference_from(record)):
                    return
                if not self._on_purpose or await self._has_workers():
                    running = ", and other workers are running" if self._on_purpose else ""
                    raise VolstreamError(f"{difference}{running}; {_CURE}")
                log.warning("%s; the cluster now takes this worker's", difference)
            elif not self._on_purpose:
                await self._check_stored_state()
            own = _Record(self._values, self._on_purpose)
            if await claims.replace(self._servers, _KEY, own, revision):
                return

    async def confirm(self) -> bool:
        """Before taking a partition, as a worker may have slept through a change of settings.

        Returns whether state that does not fit is to be dropped.
        """
        record, _ = await self._read()
        if difference := self._difference_from(record):
            raise VolstreamError(f"{difference}; {_CURE}")
        return record.reset or self._on_purpose

    async def _read(self) -> tuple[_Record, int]:
        stored = await claims.read(self._servers, _KEY)
        return msgspec.json.decode(stored.value, type=_Record), stored.revision

    def _difference_from(self, record: _Record) -> str | None:
        for key in sorted(record.values | self._values, key=lambda key: key == "symbols"):
            theirs, ours = record.values.get(key, "unset"), self._values.get(key, "unset")
            # A plain setting that one side lacks came or went with a release.
            if theirs != ours and (key.startswith("symbols") or "unset" not in (theirs, ours)):
                return f"the cluster has {key} = {theirs!r}, and this worker {ours!r}"
        return None

    async def _has_workers(self) -> bool:
        """A killed worker stays on the roster, but its count stands still."""
        before = await claims.read(self._servers, claims.ROSTER)
        now = self._servers.clock.monotonic
        deadline = now() + self._settings.cluster.lease_seconds
        while msgspec.json.decode(before.value) and now() < deadline:
            await asyncio.sleep(0.2)
            if (await claims.read(self._servers, claims.ROSTER)).revision != before.revision:
                return True
        return False

    async def _check_stored_state(self) -> None:
        """State that was moved in, or left by an earlier release, has no record but its own."""
        servers, engine = self._servers, Engine(self._settings)
        unadopted = dict((await moved_state(servers)).symbols)
        for number in range(self._settings.cluster.partitions):
            claim = claims.claim_in(await claims.read(servers, claims.key_of(number)))
            for checkpoint in claim.checkpoints:
                with suppress(DamagedError):  # its next owner reports that
                    rows, adopted = await checkpoints.contents(servers, checkpoint)
                    await _check_rows(engine, rows, servers.clock)
                    for symbol in adopted:
                        unadopted.pop(symbol, None)
                    break
        for blob in unadopted.values():
            await _check_rows(engine, [await blobs.get(servers, blob)], servers.clock)


async def _check_rows(engine: Engine, rows: Iterable[bytes], clock: Clock) -> None:
    async for row in in_slices(map(SymbolRow.unpacked, rows), clock):
        if BASKET in row.engine:  # the first partition's owner checks it
            continue
        try:
            engine.restore(row.symbol, row.engine)
        except StateMismatchError as error:
            raise VolstreamError(f"{error}; {_CURE}") from None
        engine.forget(row.symbol)
