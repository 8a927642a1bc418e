"""Keeps the address bar in step with the workbench, so that a link, a reload and Back all work."""

import panel as pn

from smq_core.errors import ModelError

from . import link
from .link import Snapshot
from .workbench import Workbench
from .worker import Debounced

_PLACE = ["tab", "example", "lesson"]


class Address:
    """Another tab, example or step of a lesson is a new entry in the browser's history; an edit is not."""

    def __init__(self, bench: Workbench) -> None:
        self._bench, self._count = bench, 0
        self._first = self._written = bench.snapshot()
        # Panel drops the changes that are made before the page has loaded.
        pn.state.onload(lambda: bench.loop.call(self._connect))

    def _connect(self) -> None:
        bench, browser = self._bench, self._bench.browser
        bench.dark = bench.dark or browser.prefers_dark
        bench.param.update(compact=browser.compact, touch=browser.touch)
        browser.param.watch(lambda _: bench.loop.call(lambda: bench.param.update(compact=browser.compact)), "compact")
        browser.param.watch(lambda _: bench.loop.call(self._follow), "address")
        self._follow()
        bench.ready = True
        if bench.loop.live:
            bench.param.watch(Debounced(bench.loop, 0.4, self._write), list(Snapshot.model_fields))
            bench.param.watch(lambda *_: bench.loop.call(self._write), _PLACE)

    def _follow(self) -> None:
        bench, (self._count, fragment, revisited) = self._bench, self._bench.browser.address
        if len(fragment) <= 1 and not revisited:
            return
        try:
            snapshot = link.decode(fragment) if len(fragment) > 1 else self._first
        except ModelError as error:
            bench.browser.notify(f"The link could not be opened: it {error.fault}", error=True)
            return
        if not revisited:
            bench.dark = snapshot.dark  # first, so that the controls of the link's model are made in its theme
            bench.restore(snapshot)
        elif _subject(snapshot) == _subject(bench.snapshot()):
            bench.tab = snapshot.tab  # going back to a tab must not take back the edits made since
        else:
            bench.restore(snapshot.model_copy(update={"dark": bench.dark}))
        self._written = bench.snapshot()
        bench.loop.call(self._write, after=0.2)

    def _write(self) -> None:
        before, self._written = self._written, self._bench.snapshot()
        moved = (before.tab, _subject(before)) != (self._written.tab, _subject(self._written))
        try:
            fragment = link.encode(self._written)
        except ModelError:
            fragment = ""  # too long; an older link left in place would restore the wrong model
        self._bench.browser.show_fragment(fragment, self._count, new_entry=moved)


def _subject(snapshot: Snapshot) -> object:
    return snapshot.example, snapshot.lesson and (snapshot.lesson.name, snapshot.lesson.step)
