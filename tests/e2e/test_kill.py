"""A real `kill -9`. tests/sim has crashes at every other moment."""

import signal

from tests.support.daemon import Daemon, Subscriber
from tests.support.processes import wait_until
from volstream.feeds.files.ticks import read_ticks
from volstream.feeds.messages.encode import encode
from volstream.filters.inputs.ticks import Kind, Ticks


def test_unnumbered_messages_count_once_across_a_kill(tmp_path, tick_file, tick_messages):
    def journal_bytes():
        return sum(path.stat().st_size for path in daemon.state_dir.glob("journal.sqlite*"))

    ticks = Ticks.concat(list(read_ticks([tick_file])))
    with Daemon(tmp_path) as daemon, Subscriber(daemon.broker_port) as client:
        daemon.process.send_signal(signal.SIGSTOP)
        for start in range(0, len(ticks), 200):
            sent = client.publish("ticks/SIM", encode(ticks[start : start + 200]))
        sent.wait_for_publish(120)
        before = journal_bytes()
        daemon.process.send_signal(signal.SIGCONT)
        # Killed with ticks just written, whose acknowledgements may not have gone out.
        wait_until(lambda: journal_bytes() > before + 50_000, "journalled ticks", every=0.001)
        daemon.kill()
        daemon.start()
        end = Ticks.signal(Kind.END, ticks.symbols, ticks.rows["time"][-1])
        client.publish("ticks/SIM", encode(end))
        client.wait_for(tick_messages)
