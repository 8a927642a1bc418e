"""Starts the dashboard and Chromium, and uses the page as a person would."""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from playwright.sync_api import Error as PlaywrightError
from playwright.sync_api import sync_playwright

import smq_core as smq
from app.state import link
from app.tabs import GROUPS

ROOT = Path(__file__).parents[2]
PATIENCE = 90  # seconds; only a failing test waits this long
CHROMIUM_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
CHROMIUM_FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
PHONE, TABLET = (390, 844), (820, 1180)

_OPEN = """(fragment) => new Promise((resolve) => {
    document.querySelector(".smq-toast")?.remove()
    history.replaceState(null, "", "#")
    addEventListener("hashchange", resolve, {once: true})
    location.hash = fragment
}).then(() => {})"""
_CURVES = """name => {
    const figure = [...Bokeh.documents[0].all_models].findLast((model) => model.name === name && model.renderers)
    if (!figure || !Bokeh.index.find_one_by_id(figure.id)?.el.offsetWidth) return []
    const sources = figure.renderers.map((renderer) => renderer.data_source.data)
    if (!sources[0]?.xs) {  // HoloViews has a renderer for each curve
        return sources.filter(({label, y}) => label?.length && y).map(({label, x, y}) => [label[0], [...x], [...y]])
    }
    const {label, xs, ys} = sources[0]
    return Array.from(label, (text, index) => [text, Array.from(xs[index]), Array.from(ys[index])])
}"""
_PLOT_BOXES = """() => [...Bokeh.documents[0].all_models]
    .filter((model) => model.name?.startsWith("plot ") && model.renderers)
    .map((model) => Bokeh.index.find_one_by_id(model.id)?.el.getBoundingClientRect().toJSON())
    .filter((box) => box?.width)"""
_RANGES = """name => {
    const figure = [...Bokeh.documents[0].all_models].findLast((model) => model.name === name && model.renderers)
    return [figure.x_range, figure.y_range].map(({start, end}) => [start, end])
}"""


def link_to(document, **state):
    """Return a link's fragment. Unless it says otherwise the sidebar's sections are closed, which is quicker."""
    return link.encode(link.Snapshot(document=document, **{"sections": ()} | state))


def figure_1(**state):
    return link_to(smq.example("figure1").to_dict(), example="figure1", **state)


def find_chromium():
    """Return the path of the browser: SMQ_CHROMIUM if set, or else the first on the PATH."""
    return os.environ.get("SMQ_CHROMIUM") or next(filter(None, map(shutil.which, CHROMIUM_NAMES)), None)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=CHROMIUM_FLAGS)
        yield browser
        browser.close()


@dataclass
class Server:
    url: str
    process: subprocess.Popen
    log: Path


@contextmanager
def serve(*options, script="app"):
    """Run ``panel serve`` on a free loopback port."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    where = ["--address", "127.0.0.1", "--port", str(port), "--allow-websocket-origin", f"127.0.0.1:{port}"]
    command = [sys.executable, "-u", "-m", "panel", "serve", str(script), *where, *options]
    with tempfile.TemporaryDirectory() as folder, open(log := Path(folder, "server.log"), "w") as output:
        process = subprocess.Popen(command, cwd=ROOT, stdout=output, stderr=subprocess.STDOUT)
        try:
            _wait_for_port(port, process, log)
            yield Server(f"http://127.0.0.1:{port}/{Path(script).stem}", process, log)
        finally:
            process.kill()
            process.wait()


def _wait_for_port(port, process, log):
    deadline = time.monotonic() + PATIENCE
    while process.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.02)
    raise RuntimeError(f"The server did not start:\n{log.read_text()}")


class Dashboard:
    """One page in a browser context of its own. ``problems`` collects console errors and outside requests."""

    def __init__(self, browser, url, size=(1280, 720), **context_options):
        self.problems = []
        viewport = {"width": size[0], "height": size[1]}
        permissions = ["clipboard-read", "clipboard-write"]
        self.touch = size in (PHONE, TABLET)
        options = {"has_touch": self.touch, "is_mobile": self.touch} | context_options
        self.context = browser.new_context(viewport=viewport, permissions=permissions, **options)
        self.context.set_default_timeout(1000 * PATIENCE)
        self.context.route(re.compile(r"^https?://(?!127\.0\.0\.1[:/])"), self._refuse)
        self.page = self.context.new_page()
        self.page.on("console", lambda message: message.type == "error" and self.problems.append(message.text))
        self.page.on("pageerror", lambda error: self.problems.append(error.stack or str(error)))
        self.page.goto(url)
        self.wait_until_drawn()

    def wait_until_drawn(self):
        self.until(lambda: self.page.evaluate("Boolean(window.Bokeh?.documents[0]?.is_idle)"))
        self.until(lambda: self.page.get_by_role("tab").count() and not self.page.locator("html.opening").count())

    def open(self, fragment):
        """Go to a link without loading the page again, as when it is pasted into the address bar."""
        self.page.keyboard.press("Escape")
        if self.page.locator("html[data-modes~=presenting]").count():
            self.click("Presentation mode")
        self.page.evaluate(_OPEN, fragment)
        self.until(lambda: not self.page.locator("html.opening").count())
        if fragment == figure_1():
            self.text("7.83 instead of 6.43").wait_for()

    def close(self):
        self.context.close()

    def until(self, check):
        """Call ``check`` until it neither fails an assertion nor returns something false other than None."""
        deadline = time.monotonic() + PATIENCE
        while True:
            try:
                outcome = check()
                assert outcome is None or outcome, f"the check still gives {outcome!r}"
                return outcome
            except (AssertionError, LookupError, ValueError, PlaywrightError):
                assert not self.problems, self.problems
                if time.monotonic() > deadline:
                    raise
            self.page.wait_for_timeout(100)

    def find(self, role, name, within=None):
        """Return the visible elements with this role and name."""
        pattern = re.compile(rf"^\s*{re.escape(name)}\s*$".replace("/", r"\/"))
        return (within or self.page).get_by_role(role, name=pattern).filter(visible=True)

    def box(self, label):
        return self.page.get_by_role("textbox", name=re.compile(rf"^{re.escape(label)}(?![\w:])")).filter(visible=True)

    def text(self, text):
        return self.page.get_by_text(text).filter(visible=True)

    def tab(self, title):
        """Open a tab, by way of its group."""
        group = next(group for group, tabs in GROUPS.items() if title in (tab.title for tab in tabs))
        for name in group, title:
            if (tab := self.find("tab", name)).get_attribute("aria-selected") != "true":
                self.press(tab)

    def press(self, element):
        (element.tap if self.touch else element.click)()

    def click(self, name, nth=0):
        self.press(self.find("button", name).nth(nth))

    def section(self, title):
        """Open a section of the sidebar."""
        if "expand_more" in self.find("button", title).text_content():
            self.click(title)

    def choose(self, label, option, nth=0):
        self.page.get_by_role("combobox", name=re.compile(f"^{re.escape(label)}")).filter(visible=True).nth(nth).click()
        self.find("menuitem", option).click()
        self.page.get_by_role("listbox").wait_for(state="hidden")

    def example(self, name):
        """Pick an example, and wait for its load: that would overwrite a value typed too soon."""
        self.choose("Model", name)
        model = smq.example(next(key for key, entry in smq.examples().items() if entry.name == name))
        if model.load_range is not None:
            self.until(lambda: abs(float(self.box("Load value").input_value()) - model.load) < 1e-5)

    def fill(self, label, text, nth=0):
        box = self.box(label).nth(nth)
        box.fill(str(text))
        box.blur()

    def set_value(self, title, value):
        """Type a value into the box beside a slider."""
        self.fill(f"{title} value", value)

    def table(self, label):
        """Return the text of a table's cells by the name of each row."""
        rows = self.find("table", label).locator("tbody tr")
        cells = rows.evaluate_all("rows => rows.map((row) => Array.from(row.cells, (cell) => cell.textContent))")
        return {name: values for name, *values in cells}

    def curves(self, name):
        """Return the x and y of each curve in a visible plot, by label."""
        return {label: (np.array(x), np.array(y)) for label, x, y in self.page.evaluate(_CURVES, name)}

    def plot_boxes(self):
        """Return where the main plots are on the screen, from the top down."""
        return sorted(self.page.evaluate(_PLOT_BOXES), key=lambda box: (box["top"], box["left"]))

    def plot_ranges(self, name):
        return self.page.evaluate(_RANGES, name)

    def address(self):
        """Return the state that the address bar holds."""
        return link.decode(self.page.evaluate("location.hash"))

    def download(self, action):
        with self.page.expect_download() as started:
            action()
        return Path(started.value.path())

    def share(self, item):
        self.click("Share")
        self.find("menuitem", item).click()
        self.page.get_by_role("menu").wait_for(state="hidden")

    def _refuse(self, route):
        self.problems.append(f"outside request: {route.request.url}")
        route.abort()
