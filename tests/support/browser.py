"""Headless Chromium, as found on the PATH, and the parts of the dashboard."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.processes import program

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 90_000


@contextmanager
def chromium():
    path = program("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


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
