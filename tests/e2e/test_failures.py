"""Crashes, outages and a full disk, while ticks flow."""

import resource
import signal

from tests.support.cable import Cable
from tests.support.daemon import Daemon, Subscriber
from tests.support.processes import wait_until
from tests.support.scenarios import kill_repeatedly, outlast_downtime, publishing, wait_for_ticks
from tests.support.simulated import speed_for
from volstream.feeds.files.ticks import read_ticks
from volstream.feeds.messages.encode import encode
from volstream.filters.inputs.ticks import Kind, Ticks


def send_unnumbered(client, file, batch):
    """As somebody else's publisher would. Returns when the broker has it all."""
    ticks = Ticks.concat(list(read_ticks([file])))
    for start in range(0, len(ticks), batch):
        client.publish("ticks/SIM", encode(ticks[start : start + batch]))
    end = Ticks.signal(Kind.END, ticks.symbols, ticks.rows["time"][-1])
    client.publish("ticks/SIM", encode(end)).wait_for_publish(120)


def test_kills_at_random_moments_change_no_message(tmp_path, broker, tick_file):
    mid_stream, _ = kill_repeatedly(
        tmp_path, [tick_file], broker, kills=4, speed=speed_for(20), seed=1
    )
    assert mid_stream >= 2


def test_unnumbered_messages_count_once_across_a_kill(tmp_path, broker, tick_file, tick_messages):
    def journal_bytes():
        return sum(path.stat().st_size for path in daemon.state_dir.glob("journal.sqlite*"))

    with Daemon(tmp_path, broker=broker) as daemon, Subscriber(daemon.broker_port) as client:
        daemon.process.send_signal(signal.SIGSTOP)
        send_unnumbered(client, tick_file, 200)
        before = journal_bytes()
        daemon.process.send_signal(signal.SIGCONT)
        # Killed with ticks just written, whose acknowledgements may not have gone out.
        wait_until(lambda: journal_bytes() > before + 50_000, "journalled ticks", every=0.001)
        daemon.kill()
        assert client.payloads() < tick_messages
        daemon.start()
        client.wait_for(tick_messages)


def test_lost_acknowledgements_bring_repeats_that_are_known(
    tmp_path, mosquitto, tick_file, tick_messages
):
    with (
        Cable(mosquitto.port) as cable,
        Daemon(tmp_path, broker=cable) as daemon,
        Subscriber(mosquitto.port) as client,
    ):
        cable.drops_upstream = True
        send_unnumbered(client, tick_file, 500)
        wait_until(lambda: daemon.metric("volstream_queue_depth", queue="publish"), "unsent states")
        cable.cut()
        client.wait_for(tick_messages)
        assert daemon.metric("volstream_messages_repeated_total") > 0


def test_a_broker_restart_and_cut_connections(tmp_path, mosquitto, tick_file, tick_messages):
    def reconnects():
        return daemon.metric("volstream_reconnects_total")

    def cut_until_reconnected():
        before = reconnects()
        cable.cut()
        wait_until(lambda: reconnects() > before, "a new connection")
        daemon.wait_until_ready()

    with (
        Cable(mosquitto.port) as cable,
        Daemon(tmp_path, broker=cable) as daemon,
        Subscriber(mosquitto.port) as client,
    ):
        with publishing([tick_file], mosquitto.url, "--speed", speed_for(10), "--batch", 100):
            wait_for_ticks(daemon)
            for _ in range(3):
                cut_until_reconnected()
            mosquitto.stop()
            mosquitto.start()
        client.wait_for(tick_messages)
        assert reconnects() >= 4
        assert daemon.metric("volstream_gaps_total") == 0


def test_a_backlog_after_downtime_is_not_late(tmp_path, broker):
    sent, on_bars, late = outlast_downtime(tmp_path, broker, block_seconds=2, downtime=5)
    assert (on_bars, late) == (sent, 0)


def test_a_full_disk_stops_acknowledgements_and_loses_nothing(
    tmp_path, mosquitto, tick_file, tick_messages
):
    def limit_files_to(size):
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    def is_blocked():
        status, reason = daemon.get("/readyz")
        return status == 503 and "journal cannot be written" in reason

    with Daemon(tmp_path, broker=mosquitto) as daemon, Subscriber(mosquitto.port) as client:
        limit_files_to(150_000)
        send_unnumbered(client, tick_file, 200)
        wait_until(is_blocked, "readiness to fail")
        assert "is the disk full" in daemon.log
        # What it could not write dies with it, and must come from the broker again.
        daemon.kill()
        daemon.start(wait=False)
        limit_files_to(300_000)
        wait_until(is_blocked, "readiness to fail again")
        limit_files_to(resource.RLIM_INFINITY)
        daemon.wait_until_ready()
        client.wait_for(tick_messages)
