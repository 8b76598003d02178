"""Crashes, outages and a full disk, while real ticks flow."""

import random
import resource
import signal
import time

from tests.support.cable import Cable
from tests.support.daemon import Daemon, Subscriber
from tests.support.processes import wait_until
from tests.support.scenarios import kill_repeatedly, outlast_downtime, publishing, wait_for_ticks
from volstream.feeds.files.ticks import read_ticks
from volstream.feeds.messages.encode import encode
from volstream.filters.ticks import Kind, Ticks


def send_unnumbered(client, file, batch):
    """As somebody else's publisher would. Returns when the broker has it all."""
    ticks = Ticks.concat(list(read_ticks([file])))
    for start in range(0, len(ticks), batch):
        client.publish("ticks/IBM", encode(ticks[start : start + batch]))
    end = Ticks.signal(Kind.END, ticks.symbols, ticks.rows["time"][-1])
    client.publish("ticks/IBM", encode(end)).wait_for_publish(120)


def test_kills_at_random_moments_change_no_message(tmp_path, broker, ibm_file):
    mid_stream, _ = kill_repeatedly(tmp_path, [ibm_file], broker, kills=4, speed=6000, seed=1)
    assert mid_stream >= 2


def test_unnumbered_messages_count_once_across_a_kill(tmp_path, broker, ibm_file, ibm_messages):
    with Daemon(tmp_path, broker=broker) as daemon, Subscriber(daemon.broker_port) as client:
        daemon.process.send_signal(signal.SIGSTOP)
        send_unnumbered(client, ibm_file, 200)
        daemon.process.send_signal(signal.SIGCONT)
        time.sleep(0.04)
        daemon.kill()
        assert client.payloads() < ibm_messages
        daemon.start()
        client.wait_for(ibm_messages)


def test_lost_acknowledgements_bring_repeats_that_are_known(
    tmp_path, mosquitto, ibm_file, ibm_messages
):
    with (
        Cable(mosquitto.port) as cable,
        Daemon(tmp_path, broker=cable) as daemon,
        Subscriber(mosquitto.port) as client,
    ):
        cable.drops_upstream = True
        send_unnumbered(client, ibm_file, 500)
        wait_until(lambda: daemon.metric("volstream_queue_depth", queue="publish"), "unsent states")
        cable.cut()
        client.wait_for(ibm_messages)
        assert daemon.metric("volstream_messages_repeated_total") > 0


def test_a_broker_restart_and_cut_connections(tmp_path, mosquitto, ibm_file, ibm_messages):
    chance = random.Random(2)
    with (
        Cable(mosquitto.port) as cable,
        Daemon(tmp_path, broker=cable) as daemon,
        Subscriber(mosquitto.port) as client,
    ):
        with publishing([ibm_file], mosquitto.url, "--speed", 12_000, "--batch", 100):
            wait_for_ticks(daemon)
            for _ in range(3):
                cable.cut()
                time.sleep(chance.uniform(0.8, 1.5))
            mosquitto.stop()
            mosquitto.start()
        client.wait_for(ibm_messages)
        assert daemon.metric("volstream_reconnects_total") >= 4
        assert daemon.metric("volstream_gaps_total") == 0


def test_a_backlog_after_downtime_is_not_late(tmp_path, broker):
    sent, on_bars, late = outlast_downtime(tmp_path, broker, block_seconds=2, downtime=5)
    assert (on_bars, late) == (sent, 0)


def test_a_full_disk_stops_acknowledgements_and_loses_nothing(
    tmp_path, mosquitto, ibm_file, ibm_messages
):
    def limit_files_to(size):
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    def is_blocked():
        status, reason = daemon.get("/readyz")
        return status == 503 and "journal cannot be written" in reason

    with Daemon(tmp_path, broker=mosquitto) as daemon, Subscriber(mosquitto.port) as client:
        limit_files_to(150_000)
        send_unnumbered(client, ibm_file, 200)
        wait_until(is_blocked, "readiness to fail")
        assert "is the disk full" in daemon.log
        # What it could not write dies with it, and must come from the broker again.
        daemon.kill()
        daemon.start(wait=False)
        limit_files_to(300_000)
        wait_until(is_blocked, "readiness to fail again")
        limit_files_to(resource.RLIM_INFINITY)
        daemon.wait_until_ready()
        client.wait_for(ibm_messages)
