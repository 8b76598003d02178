"""Keeps the status from flapping while a test hovers about its critical value."""

from volstream.filters.core.jit import kernel
from volstream.filters.heston.result import STANDINGS, Verdict
from volstream.filters.heston.window import Record

# Of a session. `python -m benchmarks.heston` counts the changes that remain.
_HOLD_SHARE = 0.5
_TESTED = {"ok": 1, "weak": 2, "rejected": 3, "no_mean_reversion": 4}
# By verdict: a number for each status that comes of testing a fit, and 0 for the others.
_OUTCOMES = tuple(_TESTED.get(STANDINGS[verdict][0], 0) for verdict in Verdict)


@kernel
def hold_status(state: Record, blocks_per_session: int, out: Record) -> None:
    """`ok` is lost at once. Any other change between the tests' outcomes must last for a while.

    Sun's plain blocks give `blocks_per_session` as 0, and so the tests' outcome at each block.
    """
    now, held = out["verdict"], state["held_verdict"]
    is_ok, differs = now == Verdict.OK.value, _OUTCOMES[now] != _OUTCOMES[held]
    state["ok_blocks"] = state["ok_blocks"] + 1 if is_ok else 0
    state["differing_blocks"] = state["differing_blocks"] + 1 if differs else 0
    lasted = state["ok_blocks"] if is_ok else state["differing_blocks"]
    may_wait = _OUTCOMES[now] and _OUTCOMES[held] and held != Verdict.OK.value
    out["is_held"] = differs and may_wait and lasted < _HOLD_SHARE * blocks_per_session
    if out["is_held"]:
        out["verdict"] = held
    else:
        state["held_verdict"], state["differing_blocks"] = now, 0
