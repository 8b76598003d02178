import json
import re
import subprocess
import sys
from functools import cache

import jsonschema

from tests.support.daemon import Daemon, Subscriber, replayed
from tests.support.processes import volstream, wait_until
from tools.reference.pages import DOCS, generated
from volstream.daemon.engine.models import PAYLOADS


@cache
def validator_of(message_type):
    schema = json.loads((DOCS / "schemas" / f"{message_type}.json").read_text())
    return jsonschema.Draft202012Validator(schema)


def validate(message):
    validator = validator_of(message["type"])
    validator.validate(message)
    assert message.keys() == validator.schema["properties"].keys()


def of_each_shape(lines):
    """One of all the messages that differ only in their digits."""
    return [
        json.loads(line)
        for line in {re.sub(rb"-?\d[\d.e-]*", b"0", own): own for own in lines}.values()
    ]


def test_the_reference_is_current():
    stale = [path.name for path, text in generated().items() if path.read_text("utf-8") != text]
    assert not stale, "run `make docs`"


def test_replay_fits_the_schemas(tmp_path):
    ticks, history = tmp_path / "ticks.csv", tmp_path / "history.csv"
    shock = "jump,size=0.005,session=1,second=7200"
    volstream("simulate", "--sessions", 2, "--shock", shock, "-o", ticks, "--history", history)
    messages = of_each_shape(replayed(ticks, "--history", history))
    assert {message["type"] for message in messages} == PAYLOADS.keys()
    for message in messages:
        validate(message)


def test_real_ticks_fit_them_too(market_data):
    history = market_data / "daily" / "dow30_capire_2003-2024.csv.gz"
    ticks = market_data / "ticks" / "ibm_2013-10_trades.csv.gz"
    for message in of_each_shape(replayed(ticks, "--history", history)):
        validate(message)


def test_the_status_and_the_example_subscriber(tmp_path):
    with Daemon(tmp_path) as daemon, Subscriber(daemon.broker_port) as subscriber:
        validate(wait_until(lambda: subscriber.of_type("status"), "the status")[0])
        volstream("simulate", "BRK.B", "--sessions", 1, "--broker", daemon.broker_url)
        command = [sys.executable, DOCS.parent / "examples/subscribe.py", str(daemon.broker_port)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as example:
            try:
                assert example.stdout.readline().split()[1] == "BRK.B"
            finally:
                example.kill()
