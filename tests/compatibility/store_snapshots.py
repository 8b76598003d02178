"""Stores the public estimators' snapshots: `python -m tests.compatibility.store_snapshots FILE`.

Run it once for each new format. It uses public names alone, so any release can run it.
"""

import sys
from pathlib import Path

import zstandard

from volstream import feeds, filters
from volstream.daemon.store.packing import pack

CALENDAR = "10:00-11:30 UTC"


def estimators():
    return {
        "heston": filters.Heston(54),
        "intraday": filters.IntradayTVHAR(54, filters.IntradaySettings(), 252),
        "alerts": filters.AlertWatch("SIM", filters.AlertSettings(), 252),
        "tvhar": filters.TVHAR(),
        "ensemble": filters.Ensemble(),
    }


def run(models, part):
    """Give them a slice of 160 blocks and days, and return their last answers."""
    market = feeds.Simulator("SIM", feeds.Market(tick_rate=1), calendar=CALENDAR)
    # Plain blocks, which no later release has reason to correct.
    plain = {"denoise": False} if "denoise" in filters.BlockSettings.__struct_fields__ else {}
    rules = filters.BlockSettings(**plain), filters.CleaningSettings(spike_guard=False)
    blocks = filters.blocks_of(market.ticks(3), feeds.get_calendar(CALENDAR), *rules)["SIM"]
    days = market.history(160)["SIM"]
    for n in range(160)[part]:
        block = blocks[n]
        models["ensemble"].update(days.rv[n], days.bpv[n], days.ret[n], str(days.date[n]))
        answers = {
            "heston": models["heston"].update(block),
            "intraday": models["intraday"].update(block, block.end + 100),
            "alerts": models["alerts"].update(block, models["intraday"])[0],
            "tvhar": models["tvhar"].update(days.rv[n]),
            "ensemble": models["ensemble"].state(),
        }
        if block.last:
            models["intraday"].close(block.complete)
    return answers


if __name__ == "__main__":
    models = estimators()
    run(models, slice(130))
    snapshots = {name: model.snapshot() for name, model in models.items()}
    Path(sys.argv[1]).write_bytes(zstandard.compress(pack(snapshots)))
