"""From a checkpoint's rows to a pipeline."""

import logging
from collections.abc import Iterable
from typing import Any

from volstream.daemon.engine.engine import StateMismatchError
from volstream.daemon.service.context import Context
from volstream.daemon.service.pipeline import Pipeline, in_slices
from volstream.daemon.store.packing import unpack
from volstream.filters.errors import VolstreamError

log = logging.getLogger("volstream.store")


async def restored(
    context: Context, position: int, symbols: Iterable[bytes]
) -> tuple[Pipeline, list[str]]:
    """The pipeline, and the symbols left out of it because a setting has changed."""
    pipeline, reset = context.new_pipeline(), []
    pipeline.position = position
    async for packed in in_slices(symbols):
        stored = unpack(packed)
        if not restore_symbol(context, pipeline, stored):
            pipeline.ignore_until_recovered(stored["symbol"])
            reset.append(stored["symbol"])
    return pipeline, reset


def restore_symbol(context: Context, pipeline: Pipeline, stored: dict[str, Any]) -> bool:
    """False if its state is dropped."""
    try:
        pipeline.restore(stored)
    except StateMismatchError as error:
        if not context.reset_changed:
            raise VolstreamError(
                f"{error}; put the setting back, or start once with --reset-changed to drop the "
                "state of the symbols that it affects"
            ) from None
        log.warning("%s; dropping it", error)
        return False
    return True
