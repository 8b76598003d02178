"""A result's own `_GAUGES` are all that /metrics needs."""

from types import SimpleNamespace

import pytest

from volstream.daemon.engine.message import Message
from volstream.daemon.engine.models import PAYLOADS
from volstream.daemon.metrics.estimates import estimates
from volstream.daemon.settings.operations import MetricsSettings
from volstream.filters.core.base import Result
from volstream.filters.core.gauges import PERCENT, Gauge


class Toy(Result, frozen=True):
    _GAUGES = (
        Gauge("toy_ratio", "fit.level", "The level.", PERCENT),
        Gauge("toy_status", "status", "1 for the status.", is_status=True),
    )


@pytest.fixture
def scraped(monkeypatch):
    monkeypatch.setitem(PAYLOADS, "toy", Toy)

    def scrape(payloads, **settings):
        latest = {s: {("toy", ""): Message("toy", s, 0, own)} for s, own in payloads.items()}
        families = estimates([SimpleNamespace(latest=latest)], MetricsSettings(**settings))
        samples = (sample for family in families for sample in family.samples)
        return {(s.name, *s.labels.values()): s.value for s in samples if "toy" in s.name}

    return scrape


def test_a_new_type_has_series_for_what_it_knows(scraped):
    payloads = {"A": b'{"status":"ok","fit":{"level":25}}', "B": b'{"status":"failed","fit":null}'}
    assert scraped(payloads) == {
        ("volstream_toy_ratio", "A"): 0.25,
        ("volstream_toy_status", "A", "ok"): 1,
        ("volstream_toy_status", "B", "failed"): 1,
    }


def test_symbols_over_the_cap_are_not_decoded(scraped):
    payloads = {"A": b'{"status":"ok"}', "B": b"not JSON"}
    assert scraped(payloads, max_symbols=1) == {("volstream_toy_status", "A", "ok"): 1}
