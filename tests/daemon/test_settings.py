import pytest

from volstream.daemon.settings.load import load_settings
from volstream.filters.core.errors import VolstreamError


def test_flags_beat_assignments_which_beat_the_environment_and_the_file(tmp_path, monkeypatch):
    config = tmp_path / "volstream.toml"
    config.write_text('calendar = "FX"\n[blocks]\nlateness = 1\nmax_jump = 1\noutage_blocks = 1\n')
    monkeypatch.setenv("VOLSTREAM_BLOCKS_MAX_JUMP", "2")
    monkeypatch.setenv("VOLSTREAM_BLOCKS_OUTAGE_BLOCKS", "2")
    settings = load_settings(
        config, ["blocks.outage_blocks=3", "calendar=XLON"], {"calendar": "24/7"}
    )
    blocks = settings.blocks
    assert (blocks.lateness, blocks.max_jump, blocks.outage_blocks) == (1, 2, 3)
    assert settings.calendar == "24/7"


def test_every_matching_pattern_applies_and_the_later_wins():
    settings = load_settings(
        assignments=[
            "blocks.lateness=9",
            'symbols."BTC*".calendar=24/7',
            'symbols."BTC*".blocks.max_jump=500',
            'symbols."BTC.X".calendar=FX',
        ]
    )
    chosen = settings.for_patterns(settings.patterns_for("BTC.X"))
    assert (chosen.calendar, chosen.blocks.max_jump, chosen.blocks.lateness) == ("FX", 500, 9)
    assert settings.patterns_for("btc") == ()


@pytest.mark.parametrize(
    ("assignment", "cause"),
    [
        ("cleaning.spike_gaurd=false", "did you mean cleaning.spike_guard"),
        ("lateness=3", "did you mean blocks.lateness"),
        ("blocks=3", "group of settings"),
        ("blocks.lateness=-1", "blocks.lateness: expected float >= 0"),
        ("blocks.lateness=nan", "blocks.lateness"),
        ("cleaning.spike_guard=perhaps", "cleaning.spike_guard: expected bool"),
        ("blocks.lateness", "KEY=VALUE"),
        ("symbols.BTC*.calendar=FX", "quote patterns"),
        ('symbols."B*".max_symbols=3', r'unknown setting symbols."B\*".max_symbols'),
    ],
)
def test_a_wrong_setting_is_named(assignment, cause):
    with pytest.raises(VolstreamError, match=cause):
        load_settings(assignments=[assignment])


def test_a_misspelt_variable_is_pointed_out(monkeypatch, caplog):
    monkeypatch.setenv("VOLSTREAM_CALENDER", "FX")
    monkeypatch.setenv("VOLSTREAM_SERVICE_HOST", "x")
    load_settings()
    assert caplog.messages == ["VOLSTREAM_CALENDER is ignored; did you mean VOLSTREAM_CALENDAR?"]
