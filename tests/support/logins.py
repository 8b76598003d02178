"""Every command that the manual tells a publisher to run, under its login."""

import os
import re
import subprocess

from tests.support.exchange import Exchange
from tests.support.exchange_rest import Rest, random_candles
from tests.support.processes import VOLSTREAM, volstream, wait_until


def use_a_publishers_login(folder, *login):
    (ticks := folder / "login.csv").write_text("symbol,time,price\nP,1704207600,1\n")
    assert "stored by the daemon" in volstream("publish", ticks, *login).stderr
    simulated = volstream("simulate", "S", "--sessions", 1, "--tick-rate", 0.01, *login)
    assert "stored by the daemon" in simulated.stderr
    log = folder / "feed.log"
    with Exchange(rest=Rest({60: random_candles(1)})) as exchange, log.open("w") as output:
        urls = ["--url", exchange.url, "--rest-url", exchange.rest_url]
        command = [*VOLSTREAM, "feed", "kraken", "BTC/USD", *urls, *login]
        with subprocess.Popen(command, env=os.environ | {"no_proxy": "*"}, stderr=output) as feed:
            try:
                wait_until(
                    lambda: re.search("sent .* candles|no candles", log.read_text()), "candles"
                )
            finally:
                feed.terminate()
    assert "minute candles, up to" in log.read_text(), log.read_text()
