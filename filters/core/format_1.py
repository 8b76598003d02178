"""From snapshots of format 1, which held many values by position, to fields by name.

The layouts here are those of that format. They never follow later changes to the estimators.
"""

from typing import Any

import numpy as np

from volstream.filters.core.base import Snapshot

_OPEN_TICK = np.dtype([("time", "<i8"), ("price", "<f8"), ("size", "<f8"), ("id", "<u8")])
_ENSEMBLE_MEMORY = np.dtype("f8, 5f8, 8f8, 8f8, 91f8, 4f8, 2f8, 2f8, 2f8")
_ENSEMBLE_MEMBER = np.dtype("f8, f8, f8, f8, 12f8, 144f8")
_PLAIN_SOURCE = {"source": {"plain": True}}


def named(names: str, values: Any) -> Snapshot:
    return dict(zip(names.split(), values, strict=True))


def _named_columns(names: str, packed: Any, layout: np.dtype[Any]) -> Snapshot:
    records = np.frombuffer(np.asarray(packed).tobytes(), layout)
    return named(names, [records[column] for column in layout.names or ()])


def blocks(old: Snapshot, previous_close: list[Any] | None) -> Snapshot:
    new = old | {"ticks": _named_columns("time price size id", old["ticks"], _OPEN_TICK)}
    new["held"] = _named_columns("time price size id", old["held"], _OPEN_TICK)
    new["held"]["kind"] = old["held_kinds"]
    new["guard"] = old["guard"] and {
        "state": named("typical_move moves accepted held held_since", old["guard"]["state"]),
        "held_prices": old["guard"]["held"],
    }
    if today := old["today"]:
        totals = "seconds ticks first_priced rv_1s open high low close reference"
        date, close = previous_close or (None, None)
        new["today"] = today | {
            "session": {name: today[name] for name in ("date", "spans", "regular_seconds")},
            "tally": today["tally"] | {"state": named(totals, today["tally"]["state"])},
            "progress": today | {"denoised": np.nan},
            "previous_close": close if date == today["date"] else None,
        }
    return new


def heston(old: Snapshot) -> Snapshot:
    past_noise = [named("rv_1s rv", session) for session in old["past_noise"]]
    return old | _PLAIN_SOURCE | {"past_noise": past_noise, "plain_blocks": len(old["window"])}


def intraday(old: Snapshot) -> Snapshot:
    state = (
        "blocks open_for run mean latest noise measurement moves shortfall log_rv_per_move "
        "smearing lower_scale upper_scale"
    )
    origin = np.datetime64((old["origin"] or "1970Z")[:-1], "s").astype(np.int64)
    pattern = named("logs means counts step_variances", old["pattern"]["table"])
    return (
        old
        | _PLAIN_SOURCE
        | {
            "state": named(state, old["state"]) | {"origin": origin, "last_end": old["last_end"]},
            "filter": {"covariance": old["regression"][:3], "theta": old["regression"][3]}
            | {"observed": old["observed"]},
            "pattern": old["pattern"] | pattern,
        }
    )


def alerts(old: Snapshot) -> Snapshot:
    swing = named("swing_since swing_low swing_high", old["swing"])
    return old | {"state": swing | {"sparse": old["sparse"]}}


def tvhar(old: Snapshot) -> Snapshot:
    return {"bank": old}


def ensemble(old: Snapshot) -> Snapshot:
    memory = "days means seasons season_days cycle returns usual_size jumps usual_jump"
    member = "size forgetting ceiling loss theta covariance"
    return old | {
        "memory": _named_columns(memory, old["memory"], _ENSEMBLE_MEMORY),
        "members": _named_columns(member, old["members"], _ENSEMBLE_MEMBER),
    }


def daily_forecaster(old: Snapshot) -> Snapshot:
    last = "observed forecast variance ensemble_forecast ensemble_variance"
    return {
        "filter": tvhar(old["filter"]),
        "ensemble": ensemble(old["ensemble"]),
        "constant": tvhar(old["constant"]),
        "scoreboard": {
            "sums": named("squares qlike inside log_likelihood", old["scores"]["sums"].T),
            "past": named("forecast_days previous", old["scores"]["past"]),
        },
        "last": named(last, old["last"].tolist()),
    }
