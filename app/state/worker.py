"""Runs work off the event loop, so that one user's heavy model does not hold up the others."""

import logging
import time
from collections.abc import Callable
from contextvars import copy_context
from dataclasses import dataclass, field
from functools import partial
from threading import Event, Thread
from typing import Any, TypeVar

import panel as pn
import param
from bokeh.document import Document
from panel.io.state import set_curdoc
from tornado.ioloop import IOLoop

from smq_core.cancellation import Cancelled, cancel_on, checkpoint
from smq_core.errors import ModelError

T = TypeVar("T")

SLOW_SECONDS = 0.5
CANCELLED = "The computation was cancelled."
_log = logging.getLogger(__name__)


class Loop:
    """The event loop of one browser tab. Without a server there is none, and everything happens at once."""

    def __init__(self) -> None:
        document = pn.state.curdoc
        self._document: Document | None = document if document is not None and document.session_context else None
        self.closed = Event()
        if self._document is not None:
            self._events = IOLoop.current()
            self._document.on_session_destroyed(partial(_close, self.closed))

    @property
    def live(self) -> bool:
        return self._document is not None

    def call(self, function: Callable[[], object], after: float = 0) -> None:
        """Call ``function`` on the loop, from any thread, and send all its changes to the browser in one message."""
        if self._document is None:
            function()
        else:
            # Only the loop's own thread may touch the document, which may be holding changes back at any moment.
            self._events.add_callback(self._schedule, function, after)

    def _schedule(self, function: Callable[[], object], after: float) -> None:
        assert self._document is not None
        if self.closed.is_set():
            return
        if after:
            self._document.add_timeout_callback(partial(self._batched, function), round(1000 * after))
        else:
            self._document.add_next_tick_callback(partial(self._batched, function))

    def _batched(self, function: Callable[[], object]) -> None:
        assert self._document is not None
        with set_curdoc(self._document), pn.io.hold():
            function()


def _close(closed: Event, _session_context: object) -> None:
    closed.set()


class Debounced:
    """Calls ``function`` once the calls of this object have paused for ``seconds``."""

    def __init__(self, loop: Loop, seconds: float, function: Callable[[], object]) -> None:
        self._loop, self._seconds, self._function = loop, seconds, function
        self._due: float | None = None

    def __call__(self, *_: object) -> None:
        waiting, self._due = self._due is not None, time.monotonic() + self._seconds
        if not waiting:
            self._loop.call(self._fire, after=self._seconds)

    def _fire(self) -> None:
        left = (self._due or 0) - time.monotonic()
        if left > 0.01 and self._loop.live:
            self._loop.call(self._fire, after=left)
        else:
            self._due = None
            self._function()


@dataclass
class Progress:
    """Handed to the work, which calls it to report. Like ``checkpoint``, the call raises Cancelled on request."""

    fraction: float | None = None
    text: str = "Working"

    def __call__(self, fraction: float | None = None, text: str | None = None) -> None:
        self.fraction, self.text = fraction, text or self.text
        checkpoint()


@dataclass
class _Job:
    work: Callable[[Progress], Any]
    done: Callable[[Any], object]
    failed: Callable[[ModelError], object]
    progress: Progress = field(default_factory=Progress)
    stop: Event = field(default_factory=Event)
    started: float = 0.0

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started


class Worker(param.Parameterized):
    """Runs one job at a time in a thread; of those that wait, only the latest is kept.

    A quick job is left to finish when another arrives, so plots follow a drag. A slow one is stopped.
    """

    status = param.Parameter(default=None, doc="(fraction or None, text) while a slow job runs, otherwise None.")

    def __init__(self, loop: Loop) -> None:
        super().__init__()
        self._loop = loop
        self._running: _Job | None = None
        self._waiting: _Job | None = None
        self._watching = False

    @property
    def busy(self) -> bool:
        return self._running is not None

    def submit(
        self, work: Callable[[Progress], T], done: Callable[[T], object], failed: Callable[[ModelError], object]
    ) -> None:
        """Run ``work`` in a thread, where it must not touch widgets; then call ``done`` or ``failed`` on the loop."""
        job = _Job(work, done, failed)
        if self._running is None:
            self._start(job)
        else:
            self._waiting = job

    def cancel(self) -> None:
        """Stop the work, and tell its ``failed``. The thread ends at the next checkpoint and is not waited for."""
        job = self._waiting or self._running
        self.drop()
        if job is not None:
            job.failed(ModelError(CANCELLED))

    def drop(self) -> None:
        """Stop the work and tell nobody."""
        if self._running is not None:
            self._running.stop.set()
        self._running = self._waiting = self.status = None

    def _start(self, job: _Job) -> None:
        self._running, job.started = job, time.monotonic()
        if not self._loop.live:
            self._run(job)
            return
        job.stop = _EitherEvent(self._loop.closed)
        Thread(target=copy_context().run, args=(self._run, job), daemon=True).start()
        if not self._watching:
            self._watching = True
            self._loop.call(self._watch, after=SLOW_SECONDS)

    def _run(self, job: _Job) -> None:
        try:
            with cancel_on(job.stop):
                report = partial(job.done, job.work(job.progress))
        except Cancelled:
            return
        except ModelError as error:
            report = partial(job.failed, error)
        except Exception as error:  # a fault of ours: the page must say so and carry on
            _log.exception("Background work failed")
            report = partial(job.failed, ModelError(f"The computation failed ({type(error).__name__}: {error})."))
        self._loop.call(partial(self._finish, job, report))

    def _finish(self, job: _Job, report: Callable[[], object]) -> None:
        if job is not self._running:
            return
        following, self._running, self._waiting, self.status = self._waiting, None, None, None
        if following is not None:
            self._start(following)
        report()

    def _watch(self) -> None:
        job = self._running
        self._watching = job is not None
        if job is None:
            return
        if job.seconds >= 0.9 * SLOW_SECONDS:
            self.status = (job.progress.fraction, f"{job.progress.text} ({job.seconds:.0f} s)")
            self._supersede(job)
        self._loop.call(self._watch, after=SLOW_SECONDS / 2)

    def _supersede(self, job: _Job) -> None:
        if self._waiting is not None:
            job.stop.set()
            following, self._waiting = self._waiting, None
            self._start(following)


class _EitherEvent(Event):
    """Counts as set once it or ``other`` is: work stops when its browser tab closes."""

    def __init__(self, other: Event) -> None:
        super().__init__()
        self._other = other

    def is_set(self) -> bool:
        return super().is_set() or self._other.is_set()
