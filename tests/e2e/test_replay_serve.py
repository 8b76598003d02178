"""`replay --serve`, in a browser."""

import os
import re
import shutil
import subprocess

import pandas as pd
from playwright.sync_api import expect

from tests.support.browser import checked_page, launched, panel, row_of
from tests.support.processes import VOLSTREAM


def test_an_old_file_is_shown_as_of_its_end_and_nothing_is_left(tick_file, tmp_path):
    scratch, tables = tmp_path / "scratch", tmp_path / "tables"
    scratch.mkdir()
    flags = ["--serve", "--http", "127.0.0.1:0", "--types", "bar", "--output", tables]
    tick_file = shutil.copyfile(tick_file, tmp_path / "ticks.csv")
    with tick_file.open("r+") as rows:
        names, *_, last = (line.strip().split(",") for line in rows)
        zero = dict(zip(names, last, strict=True)) | {"symbol": "ZERO", "price": "0"}
        rows.write(",".join(zero[name] for name in names) + "\n")
    # A daemon's settings must not lead the page to that daemon's broker.
    flags += ["--set", "http.websocket_url=ws://127.0.0.1:1"]
    with (
        launched() as browser,
        checked_page(browser) as page,
        subprocess.Popen(
            [*VOLSTREAM, "replay", tick_file, *flags],
            cwd=scratch,
            env=os.environ | {"TMPDIR": str(scratch)},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        ) as process,
    ):
        try:
            url = process.stderr.readline().split()[-1]
            assert page.request.get(f"{url}/api/info").json()["websocket_url"] is None
            assert page.request.get(f"{url}/api/info").json()["retention_days"] > 120 * 365
            page.goto(url)
            assert any("has ended" in line for line in process.stderr)
            expect(page.locator(".feeds")).to_contain_text(re.compile("ZERO.*bad_price", re.S))
            bars = pd.read_parquet(tables / "bar.parquet")
            last = bars.iloc[-1]
            expect(page.locator("#notice")).to_contain_text(f"{bars.session[0]} to {last.session}")
            row = row_of(page, last.symbol)
            expect(row).to_contain_text(f"{last.time.day} {last.time:%b %H:%M:%S}")
            expect(row).to_have_attribute("data-standing", "replayed")
            page.get_by_role("button", name="Every feed").click()
            expect(page.locator(".totals")).to_contain_text(f"{bars.ticks.sum():,} taken")
            expect(page.locator("#problem")).to_be_hidden()
            row.get_by_role("link").click()
            expect(panel(page, "blocks").locator("canvas").first).to_be_visible()
            assert list(scratch.iterdir())
        finally:
            process.terminate()
        assert process.communicate(timeout=60)[0] == ""
    assert process.returncode == 0
    assert not list(scratch.iterdir())
