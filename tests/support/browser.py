"""Headless Chromium and Firefox, as found on the PATH, and the parts of the dashboard."""

from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.processes import program, working_program

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 90_000
in_both_browsers = pytest.mark.parametrize("browser", ["chromium", "firefox-esr"], indirect=True)


@contextmanager
def launched(name="chromium"):
    # Chromium's headless shell has the same engine, and draws no window for a third less CPU.
    path = working_program(f"{name}-headless-shell") or program(name)
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        if name == "chromium":
            yield playwright.chromium.launch(executable_path=path, args=FLAGS)
        else:  # this channel drives Mozilla's own build, over WebDriver BiDi
            yield playwright.firefox.launch(executable_path=path, channel="moz-firefox")


@contextmanager
def checked_page(browser, **options):
    """A page that fails its test on a script error or a breach of the content policy."""
    faults = []
    with browser.new_context(**{"viewport": {"width": 1440, "height": 900}, **options}) as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
        try:
            yield page
        finally:
            assert not faults, faults


def row_of(page, symbol):
    return page.locator(".symbols tbody tr").filter(has=page.get_by_text(symbol, exact=True))


def panel(page, name):
    return page.locator(f"[data-panel={name}]")


def drawing(panel):
    """The pixels of a panel's first chart."""
    return panel.locator("canvas:visible").first.evaluate("canvas => canvas.toDataURL()")


def point_at(panel, share):
    """Rests the mouse on a panel's first chart, at this share of its width."""
    plot = panel.locator(".u-over:visible").first
    plot.evaluate("plot => plot.scrollIntoView({block: 'center'})")
    box = plot.bounding_box()
    panel.page.mouse.move(box["x"] + 1 + share * (box["width"] - 2), box["y"] + box["height"] / 2)


def drag(panel, first, last):
    point_at(panel, first)
    panel.page.mouse.down()
    for share in ((first + last) / 2, last):
        point_at(panel, share)
    panel.page.mouse.up()


def axis_labels(page, name):
    """The text that a panel's charts paint from now on, as a function that gives it."""
    page.add_init_script(
        """const paint = CanvasRenderingContext2D.prototype.fillText;
        const clear = CanvasRenderingContext2D.prototype.clearRect;
        CanvasRenderingContext2D.prototype.clearRect = function (...all) {
            this.canvas.labels = [];
            clear.apply(this, all);
        };
        CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
            this.canvas.labels?.push([text, x]);
            paint.call(this, text, x, y);
        };"""
    )
    canvas = panel(page, name).locator("canvas")
    return lambda place=0: canvas.nth(place).evaluate("canvas => canvas.labels") or []
