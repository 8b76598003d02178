"""The files of tests/cases/cases.json, each of which refutes a guess about it."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from volstream.daemon.cli.main import cli

CASES = Path(__file__).parents[2] / "cases"


@pytest.mark.parametrize(
    "case", json.loads((CASES / "cases.json").read_text()), ids=lambda case: case["file"]
)
def test_it_is_read_rightly_at_once(case, monkeypatch):
    monkeypatch.chdir(CASES)
    result, check = CliRunner().invoke(cli, case["args"], catch_exceptions=False), case["check"]
    messages = [json.loads(line) for line in result.stdout.splitlines()]
    assert result.exit_code == 0
    if "count" in check:
        assert len(messages) == check["count"]
        return
    (own,) = (
        message for message in messages if check.get("session") in (None, message.get("session"))
    )
    assert own[check["field"]] == pytest.approx(check["value"], rel=check.get("tolerance"))
