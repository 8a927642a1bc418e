"""One server and one browser for all the browser tests."""

import os

import pytest

from tests.app.driver import Dashboard, chromium, find_chromium, serve


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """In a parallel run, one worker takes all the browser tests."""
    for item in items:
        if "browser" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.xdist_group("browser"))


@pytest.fixture(scope="session")
def chromium_path():
    path = find_chromium()
    if path is None:
        reason = "no Chromium: install it, or give its path in SMQ_CHROMIUM"
        (pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip)(reason)
    return path


@pytest.fixture(scope="session")
def server(chromium_path):
    with serve() as running:
        yield running


@pytest.fixture(scope="module")
def browser(chromium_path):
    # Playwright keeps an event loop running in this thread, which would upset the tests of other modules.
    with chromium() as launched:
        yield launched


@pytest.fixture
def open_dashboard(server, browser):
    """Opens pages. The test fails on a console error, an outside request or a traceback on the server."""
    pages = []
    logged = len(server.log.read_text())

    def open_page(fragment="", **options):
        pages.append(Dashboard(browser, server.url + fragment, **options))
        return pages[-1]

    yield open_page
    problems = [problem for page in pages for problem in page.problems]
    for page in pages:
        page.close()
    assert problems == []
    assert "Traceback" not in server.log.read_text()[logged:]


@pytest.fixture
def dashboard(open_dashboard):
    return open_dashboard()
