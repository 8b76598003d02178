"""What the release that stored some state went on to publish from it.

Later releases must publish the same, under the settings that turn their corrections off.
"""

import json
from pathlib import Path

import pytest

UNCORRECTED = ("--set", "cleaning.spike_guard=false", "--set", "tvhar.session_shape=false")
PLAIN_BLOCKS = ("--set", "blocks.denoise=false")
# The alerts' evidence is weighed otherwise than it was with format 1.
_REVISED = ("/vol_of_vol/value", "/vol_of_vol/ratio", "/vol_of_vol/threshold")


def flat(value, path=""):
    if isinstance(value, dict | list):
        pairs = value.items() if isinstance(value, dict) else enumerate(value)
        return {k: v for key, inner in pairs for k, v in flat(inner, f"{path}/{key}").items()}
    return {path: value}


def near(values, rel=1e-6, margin=0):
    def close(value):
        return pytest.approx(value, rel=rel, abs=margin) if isinstance(value, float) else value

    return {key: close(value) for key, value in values.items()}


def last_of_each(messages):
    ordered = sorted(messages, key=lambda message: message["time"])
    return {f"{m['type']} {m['symbol']}": m for m in ordered if m["type"] != "alert"}


def record(name, values):
    with Path(__file__).with_name(f"{name}.json").open("x") as file:
        json.dump(values, file, sort_keys=True)


def assert_as_recorded(name, values):
    """Fields added since are free."""
    recorded = flat(json.loads(Path(__file__).with_name(f"{name}.json").read_text()))
    wanted = {key: value for key, value in recorded.items() if not key.endswith(_REVISED)}
    got = flat(values)
    assert {key: got.get(key) for key in wanted} == near(wanted)
