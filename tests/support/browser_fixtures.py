"""A browser for each module, not each session: it holds this thread's event loop while open."""

import pytest

from tests.support.browser import checked_page, launched


@pytest.fixture(scope="module")
def browser(request):
    with launched(getattr(request, "param", "chromium")) as browser:
        yield browser


@pytest.fixture
def page(browser):
    with checked_page(browser) as page:
        yield page
