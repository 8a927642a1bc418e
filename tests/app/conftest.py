"""One server, one browser and two pages for all the browser tests: loading a page costs more than most tests do."""

import os
import re
from contextlib import ExitStack

import pytest

from tests.app.driver import PHONE, Dashboard, chromium, figure_1, find_chromium, serve


class Stage:
    """Holds the browser and its pages while browser tests follow each other."""

    def __init__(self):
        self._stack, self._browser, self._pages = ExitStack(), None, {}

    def page(self, url, fragment, size, fresh):
        """Return the page of this size at this fragment. One that is not ``fresh`` gets there without a reload."""
        self._browser = self._browser or self._stack.enter_context(chromium())
        if size in self._pages and not fresh:
            self._pages[size].open(fragment)
        else:
            self.discard(size)
            self._pages[size] = Dashboard(self._browser, url + fragment, size)
        return self._pages[size]

    def discard(self, size):
        if size in self._pages:
            self._pages.pop(size).close()

    def close(self):
        self._stack.close()
        self._browser, self._pages = None, {}


_STAGE = pytest.StashKey[Stage]()


def _uses_browser(item):
    return "open_dashboard" in getattr(item, "fixturenames", ())


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The browser tests come first and together. In a parallel run, one worker takes them all."""
    items.sort(key=lambda item: not _uses_browser(item))
    for item in filter(_uses_browser, items):
        item.add_marker(pytest.mark.xdist_group("browser"))


@pytest.hookimpl(trylast=True)
def pytest_runtest_teardown(item, nextitem):
    """Playwright keeps an event loop running in this thread, which would upset other tests."""
    if _STAGE in item.config.stash and not _uses_browser(nextitem):
        item.config.stash[_STAGE].close()


@pytest.fixture(scope="session")
def server():
    if find_chromium() is None:
        reason = "no Chromium: install it, or give its path in SMQ_CHROMIUM"
        (pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip)(reason)
    with serve() as running:
        yield running


@pytest.fixture
def open_dashboard(server, request):
    """Opens a link. The test fails on a console error, an outside request or a traceback on the server."""
    stage = request.config.stash.setdefault(_STAGE, Stage())
    pages, logged, failures = {}, len(server.log.read_text()), request.session.testsfailed

    def open_page(fragment="", size=(1280, 720), fresh=False):
        pages[size] = stage.page(server.url, fragment or ("" if fresh else figure_1()), size, fresh)
        return pages[size]

    yield open_page
    problems = [problem for page in pages.values() for problem in page.problems]
    if problems or request.session.testsfailed > failures:  # the next test must not inherit the trouble
        for size in pages:
            stage.discard(size)
    assert problems == []
    # The Material menus catch an error in a click's handler, and only print it.
    assert not re.search("Traceback|handler errored", server.log.read_text()[logged:])


@pytest.fixture
def dashboard(open_dashboard):
    """Figure 1, with the sidebar's sections closed."""
    return open_dashboard()


@pytest.fixture
def phone(open_dashboard):
    """The same on a touch screen, in a session of its own."""
    return open_dashboard(size=PHONE)
