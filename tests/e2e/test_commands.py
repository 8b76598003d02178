"""The operator's commands as they are typed, against a daemon with its embedded broker."""

import json

from tests.support.daemon import Daemon, Subscriber
from tests.support.processes import volstream, wait_until

HOURS = "10:00-11:00 UTC"


def test_reload_exclude_and_forget_need_no_restart(tmp_path):
    config, ticks = tmp_path / "volstream.toml", tmp_path / "ticks.csv"
    config.write_text(f'calendar = "{HOURS}"\n')
    ticks.write_text(volstream("simulate", "A", "--sessions", 2, "--calendar", HOURS).stdout)
    with Daemon(tmp_path, "--config", config) as daemon, Subscriber(daemon.broker_port) as client:

        def said(*arguments):
            done = volstream(*arguments, "--state-dir", daemon.state_dir, check=False)
            return done.returncode, done.stderr.splitlines()[-1]

        volstream("publish", ticks, "--broker", daemon.broker_url)
        wait_until(lambda: len(client.of_type("daily")) == 2, "both closes")
        day = client.of_type("daily")[0]
        correct = "exclude", "A", day["session"], "--corrected", ticks
        assert "check --calendar" in said(*correct)[1]
        volatility = f"a volatility of {(day['rv'] * 252) ** 0.5:.1%} a year"
        assert (
            f"({volatility}) is corrected to {volatility}" in said(*correct, "--config", config)[1]
        )

        config.write_text(f'calendar = "{HOURS}"\nclosed_days = [2027-02-08]\n')
        assert said("reload") == (0, "reloaded: changed closed_days")
        config.write_text(f'calendar = "{HOURS}"\n[embedded]\nmax_megabytes = 9\n')
        refusal = "a change of embedded.max_megabytes needs a restart. Nothing was changed"
        assert said("reload") == (1, f"volstream: {refusal}")

        assert said("forget", "A") == (0, "'A' is forgotten, and its archive is kept")
        assert len(json.loads(daemon.get("/api/history?type=daily")[1])["messages"]) == 2
        daemon.stop()
        assert "no daemon is running" in said("reload")[1]
    assert not [*daemon.state_dir.glob("*.command"), *daemon.state_dir.glob("*.answer")]


def test_the_version_names_the_state_format():
    assert volstream("--version").stdout == "volstream, version 0.2.0 (state format 2)\n"
