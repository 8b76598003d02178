import json
import re
import shutil
import subprocess
import sys
from contextlib import closing, suppress
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode

import yaml

from tests.support.daemon import Daemon, Subscriber, settings
from tests.support.logins import use_a_publishers_login
from tests.support.mosquitto import Mosquitto
from tests.support.processes import free_port, program, volstream, wait_until, working_program
from volstream.feeds.simulator.simulator import Simulator
from volstream.feeds.simulator.writing import csv_file, write_history

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"
GROUPS = yaml.safe_load((DEPLOY / "prometheus/rules.yml").read_text())["groups"]
RULES = [rule for group in GROUPS for rule in group["rules"]]


def run(name, *arguments, **options):
    done = subprocess.run([program(name), *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_the_rules_pass_their_tests_and_are_in_the_runbook():
    run("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    run("promtool", "test", "rules", DEPLOY / "prometheus/rules_test.yml")
    runbook = (DEPLOY.parent / "docs/runbook.md").read_text()
    assert set(re.findall(r"Volstream\w+", runbook)) == {rule["alert"] for rule in RULES}


def test_the_unit_is_valid(tmp_path):
    unit, text = tmp_path / "volstream.service", (DEPLOY / "volstream.service").read_text()
    unit.write_text(text.replace("/opt/volstream", sys.prefix))
    assert unit.name not in run("systemd-analyze", "verify", unit)


def test_the_stack_is_valid_and_on_loopback(tmp_path):
    folder = shutil.copytree(DEPLOY, tmp_path / "deploy") / "compose"
    subprocess.run([folder / "make-secrets"], check=True)
    compose = ["docker-compose"] if working_program("docker-compose") else ["docker", "compose"]
    run(*compose, "config", cwd=folder)
    for service in yaml.safe_load((folder / "compose.yaml").read_text())["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        # In place of a missing file, Docker would mount an empty folder.
        mounted = [volume.split(":")[0] for volume in service["volumes"] if volume.startswith(".")]
        assert all((folder / path).exists() for path in mounted)


def test_mosquitto_keeps_each_user_to_its_topics(tmp_path):
    passwords = tmp_path / "volstream.passwd"
    passwords.write_text("volstream:v\npublisher:p\nreader:r\n")
    run("mosquitto_passwd", "-U", passwords)
    shutil.copy(DEPLOY / "mosquitto/volstream.acl", tmp_path)
    text = (DEPLOY / "mosquitto/mosquitto.conf").read_text()
    text = re.sub("/(etc|var/lib)/mosquitto", str(tmp_path), text)
    text = text.replace("listener 1883 127.0.0.1", "").replace("9001", str(free_port()))
    own = ["--config", DEPLOY / "volstream.toml", *settings("broker.password=v")]
    with (
        Mosquitto(tmp_path, text) as broker,
        Daemon(tmp_path, *own, broker=broker) as daemon,
        Subscriber(broker.port, "#", login=("reader", "r")) as reader,
        Subscriber(broker.port, "#", login=("publisher", "p")) as publisher,
    ):
        reader.publish("ticks/X", {"time": 1704207600, "price": 1}).wait_for_publish(30)
        publisher.publish("volstream/bar/X", {"symbol": "X"}).wait_for_publish(30)
        login = settings("broker.username=publisher", "broker.password=p")
        volstream(
            "simulate", "SPY", "--sessions", 1, "--tick-rate", 0.1, "--broker", broker.url, *login
        )
        wait_until(lambda: reader.of_type("daily"), "the close")
        assert daemon.metric("volstream_symbols") == 1
        assert {bar["symbol"] for bar in reader.of_type("bar")} == {"SPY"}
        assert {m.topic.split("/")[0] for m in reader.messages} == {"volstream"}
        assert {m.topic.split("/")[1] for m in publisher.messages} == {"receipt", "status", "bar"}
        use_a_publishers_login(tmp_path, "--broker", broker.url, *login)


def test_the_images_default_command_takes_ticks_from_beyond_its_own_loopback(tmp_path):
    text = (DEPLOY / "Dockerfile").read_text()
    command = json.loads(re.search(r"^CMD (.*)", text, re.MULTILINE)[1])
    assert "1883" in re.search(r"^EXPOSE .*", text, re.MULTILINE)[0].split()
    assert command == ["run", "--set", "embedded.host=0.0.0.0"]
    assert "set broker.username" in Daemon(tmp_path, command=command).refusal()


def test_prometheus_has_data_for_every_panel_and_rule(tmp_path):
    panels = json.loads((DEPLOY / "grafana/dashboards/volstream.json").read_text())["panels"]
    queries = {target["expr"] for panel in panels for target in panel.get("targets", ())}
    for rule in RULES:
        queries |= set(re.findall(r"(?:volstream|process)_\w+(?:\{.*?\})?", rule["expr"]))
    queries.remove("volstream_partitions")  # only on a cluster's worker
    queries.remove("volstream_incident_part_of")  # only in a storm, which tests/sim has
    folder, history = shutil.copytree(DEPLOY / "prometheus", tmp_path / "p"), tmp_path / "past.csv"
    config, address = folder / "prometheus.yml", f"127.0.0.1:{free_port()}"
    config.write_text(config.read_text().replace("15s", "500ms"))
    (folder / "alertmanagers.yml").write_text("[]")  # the tutorial's test delivers alerts
    with csv_file(history) as file:
        write_history(Simulator("SPY").history(), file)

    def has_data(query):
        query = re.sub(r"\$\w+", ".*", query.replace("$__rate_interval", "5m"))
        with suppress(OSError), closing(HTTPConnection(address, timeout=30)) as server:
            server.request("GET", f"/api/v1/query?{urlencode({'query': query})}")
            answer = server.getresponse().read().decode()
            return '"value":' in answer and "NaN" not in answer

    own = settings("state.checkpoint_seconds=2", f"notify.dead.url=json://127.0.0.1:{free_port()}")
    own += settings('incidents.rules.always={field="bar.price", above=0}')
    own += settings("baskets.book.weights={SPY=1}", 'symbols."*.SS".calendar=XSHG')
    with Daemon(tmp_path, "--history", history, *own) as daemon:
        (folder / "targets.yml").write_text(f'- targets: ["127.0.0.1:{daemon.http_port}"]')
        command = [program("prometheus"), f"--config.file={config}"]
        command += [f"--web.listen-address={address}", f"--storage.tsdb.path={folder}/data"]
        with subprocess.Popen(command) as prometheus:
            try:
                wait_until(lambda: has_data("volstream_ready"), "the first scrape")
                volstream("simulate", "SPY", "--sessions", 3, "--broker", daemon.broker_url)
                for query in queries:
                    wait_until(lambda query=query: has_data(query), query)
            finally:
                prometheus.kill()
        run("promtool", "check", "metrics", input=daemon.get("/metrics")[1])


def test_the_unit_comes_back_after_the_orderly_stop_that_sighup_causes():
    assert "Restart=always" in (DEPLOY / "volstream.service").read_text().splitlines()
