"""Settings of blocks and of the cleaning before them."""

import copy
from typing import Annotated, NamedTuple

import msgspec

from volstream.filters.core.base import Count, Positive, Section, Share
from volstream.filters.inputs.sessions import Calendar


class BlockSettings(Section, frozen=True):
    """How ticks are cut into blocks.

    Examples
    --------
    >>> BlockSettings(seconds=60)
    BlockSettings(seconds=60)
    """

    STATE_DEPENDS_ON = ("seconds", "sampling_seconds")

    seconds: Annotated[int, msgspec.Meta(ge=1, le=3600)] = 100
    """Length of a block. Bars round it up to a multiple of their own length."""
    sampling_seconds: Annotated[int, msgspec.Meta(ge=1, le=7200)] = 300
    """Length of the returns behind the daily measures."""
    denoise: bool = True
    """Give the models each block's `variance`. When false they get Sun's plain `rv`."""
    lateness: Annotated[float, msgspec.Meta(ge=0, le=3600)] = 2.0
    """Seconds after a block's end during which its ticks are still taken."""
    max_jump: Annotated[float, msgspec.Meta(gt=0, le=1e9)] = 120.0
    """A stamp this many seconds ahead of its symbol's clock waits for the next to confirm it."""
    outage_blocks: Count = 6
    """This many blocks in a row without a tick are an outage or a halt."""
    complete_share: Share = 0.9
    """A session is complete when at least this share of its blocks is not missing."""
    max_open_ticks: Count = 2_000_000
    """Ticks that one symbol may hold in open blocks; further ones are dropped and counted."""


class CleaningSettings(Section, frozen=True):
    """Which prices are taken for misprints and splits.

    Examples
    --------
    >>> CleaningSettings(spike_guard=False)
    CleaningSettings(spike_guard=False)
    """

    spike_guard: bool = True
    """Remove seconds whose price goes far from the market and comes straight back."""
    spike_threshold: Annotated[float, msgspec.Meta(gt=1, le=1e9)] = 8.0
    """How far that is, in typical moves from one priced second to the next."""
    spike_weight: Share = 0.005
    """Weight of each new move in the typical move."""
    spike_confirmations: Annotated[int, msgspec.Meta(ge=2, le=1000)] = 4
    """This many priced seconds in a row that stay away are a real jump."""
    spike_max_hold: Annotated[int, msgspec.Meta(ge=1, le=86_400)] = 30
    """A far price is also believed when it has not come back after this many seconds."""
    max_overnight_return: Positive = 0.2
    """A larger overnight log return is taken for a split, and left out of the day's return."""


class BlockRules(NamedTuple):
    calendar: Calendar
    blocks: BlockSettings = BlockSettings()
    cleaning: CleaningSettings = CleaningSettings()

    def for_bars(self, seconds: int) -> "BlockRules":
        """With blocks of whole bars of this length, and no sampled return shorter than one."""
        if seconds == 1:
            return self
        # A copy is not checked: bars may be longer than a user's blocks may be.
        blocks, put = copy.copy(self.blocks), msgspec.structs.force_setattr
        put(blocks, "seconds", -(-blocks.seconds // seconds) * seconds)
        put(blocks, "sampling_seconds", max(blocks.sampling_seconds, seconds))
        return self._replace(blocks=blocks)
