"""All that one block does to the estimator."""

import math
from typing import Any, NamedTuple

from volstream.filters.blocks.model import BlockModel, BlockRun
from volstream.filters.blocks.rows import BlockRow, choose
from volstream.filters.core.base import Flags, Floats, Grid, Ints, Records, Snapshot
from volstream.filters.core.jit import kernel
from volstream.filters.core.rows import Rows
from volstream.filters.heston.report import Noise, Rules, clear, report, rules_of
from volstream.filters.heston.result import REPORT, Verdict
from volstream.filters.heston.settings import HestonSettings
from volstream.filters.heston.shrinkage import count, is_settled, settle, tenfolds
from volstream.filters.heston.state import HestonTable, dump_row, first_row, load_row
from volstream.filters.heston.status import hold_status
from volstream.filters.heston.sums import add_rows, are_sound, rebuild
from volstream.filters.heston.window import FOLLOWS, SHRUNK, Record, place


class HestonBlock(NamedTuple):
    """What the estimator needs of a `Block`."""

    number: int
    end: int
    seconds: int
    session_seconds: int  # of a regular session
    quiet_run: int
    last: bool
    missing: bool  # in an outage, or before the session's first price
    of_bars: bool
    denoised: bool
    variance: float
    correction: float  # what makes it unbiased
    level_error: float
    factor: float  # brings the window to this block's scale
    session_rv_1s: float  # so far; 0 if unknown
    session_rv: float


class HestonModel(BlockModel):
    def __init__(self, settings: HestonSettings, grid: Grid) -> None:
        super().__init__(settings, grid)
        self._rules = rules_of(settings, grid)

    def first_row(self) -> HestonTable:
        return first_row(self._settings, self.grid.blocks_per_session)

    def dump(self, row: int) -> Snapshot:
        return dump_row(self.table[row])

    def load(self, row: int, fields: Snapshot) -> None:
        load_row(self.table[row], fields, self._settings)

    def output(self, run: BlockRun) -> Rows[Any]:
        return REPORT.blank(len(run.rows))

    def step(self, run: BlockRun, out: Rows[Any]) -> None:
        run.call(step, self.table.columns, self._rules, out.array, out.array)


@kernel
def step(table: HestonTable, rows: Ints, blocks: Records, inputs: Records, out: Records) -> None:
    for i, row in enumerate(rows):
        if row >= 0:
            block = _heston_block(blocks[i], table.plain[row : row + 1])
            window, past_noise = table.window[row], table.past_noise[row]
            advance(table.state[row], window, past_noise, block, inputs[0], out[i])


@kernel
def _heston_block(block: BlockRow, plain: Flags) -> HestonBlock:
    of_bars = not math.isnan(block.bar_freedom)
    denoised, factor = (False, 1.0) if of_bars else choose(plain, block)
    return HestonBlock(
        block.number,
        block.end,
        block.seconds,
        block.regular_seconds,
        block.quiet_run,
        block.last,
        block.missing or not block.price or (denoised and not block.covered),
        of_bars,
        denoised,
        block.variance if denoised else block.rv,
        block.unbiased - block.variance if denoised else 0.0,
        block.level_error if denoised else 0.0,
        factor,
        0.0 if math.isnan(block.rv_1s) else block.rv_1s,
        block.session_rv,
    )


@kernel
def advance(
    state: Record,
    window: Records,
    past_noise: Floats,
    block: HestonBlock,
    rules: Rules,
    out: Record,
) -> None:
    """Learn from a block, and then fit into a row of `REPORT`."""
    newest_is_bad = _learn(state, window, past_noise, block, rules)
    if block.of_bars:
        clear(out)
        out["verdict"] = Verdict.OF_BARS.value
    else:
        noise = Noise(state["noise_ratio"], state["plain_blocks"] == 0, block.level_error)
        report(state, noise, block.session_seconds, rules, out)
        out["newest_is_bad"] = newest_is_bad
    hold_status(state, rules.blocks_per_session if block.denoised else 0, out)
    out["done"] = True


@kernel
def _learn(
    state: Record, window: Records, past_noise: Floats, block: HestonBlock, rules: Rules
) -> bool:
    """Take a block into the window, and say whether it was shrunk."""
    length = len(window)
    # A rebuild at each close keeps rounding errors from piling up.
    if block.last or block.factor != 1:
        state["built"] = False
    if block.factor != 1:
        for slot in window:
            slot["variance"] *= block.factor
    newest = _slide(state, window, block)
    if not (state["built"] and is_settled(state, newest)):
        state["length"], state["lags"] = length, rules.hac_lags
        state["shrink"] = rules.shrink_bad_blocks
        settle(state, window)
    if state["built"] and not are_sound(state):
        state["built"] = False
        settle(state, window)  # for a new unit
    if not state["built"]:
        rebuild(state, window)
    if not block.of_bars:
        state["plain_blocks"] = max(state["plain_blocks"] - 1, 0) if block.denoised else length
        _note_noise(state, past_noise, block, rules.blocks_per_session)
    return bool(newest["flags"] >= SHRUNK)


@kernel
def _slide(state: Record, window: Records, block: HestonBlock) -> Record:
    """The block takes the slot of the oldest. Returns that slot."""
    length, slot = len(window), window[state["oldest"]]
    first, last = min(2, length), length - 1
    add_rows(state, window, first, first, -1.0)
    count(state, slot, -1.0)
    state["oldest"] = state["oldest"] + 1 if state["oldest"] < last else 0

    slot["variance"] = math.nan if block.missing or block.of_bars else block.variance
    slot["correction"] = block.correction
    follows = block.number > 0 and block.end - block.seconds == state["last_end"]
    slot["flags"] = FOLLOWS * follows + SHRUNK * tenfolds(slot["variance"], state["median"])
    state["last_end"] = block.end
    add_rows(state, window, last, last, 1.0)
    count(state, slot, 1.0)

    if block.missing and not block.of_bars:
        # A run of quiet blocks is known to be an outage only once it has grown long.
        for t in range(length - 2, max(length - block.quiet_run, 0) - 1, -1):
            quiet = window[place(state, length, t)]
            if quiet["variance"] >= 0:
                add_rows(state, window, t, t, -1.0)
                count(state, quiet, -1.0)
                quiet["variance"], quiet["flags"] = math.nan, quiet["flags"] & FOLLOWS
    return slot


@kernel
def _note_noise(state: Record, past: Floats, block: HestonBlock, blocks_per_session: int) -> None:
    """`past` holds the closed sessions' 1-second and 5-minute variances, the newest last."""
    fine, coarse, sessions = block.session_rv_1s, block.session_rv, len(past)
    share = 1.0  # of the oldest session, which leaves the window as this one enters
    if state["past_sessions"] == sessions:
        share = max(0.0, 1 - (block.number + 1) / blocks_per_session)
    for i in range(sessions - state["past_sessions"], sessions):
        fine, coarse, share = fine + share * past[i, 0], coarse + share * past[i, 1], 1.0
    state["noise_ratio"] = fine / coarse if coarse > 1e-24 else math.nan
    if block.last:
        for i in range(sessions - 1):
            past[i, 0], past[i, 1] = past[i + 1, 0], past[i + 1, 1]
        past[-1, 0], past[-1, 1] = block.session_rv_1s, block.session_rv
        state["past_sessions"] = min(state["past_sessions"] + 1, sessions)
