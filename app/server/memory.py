"""Frees the memory of closed browser tabs. Python's allocator keeps its small blocks unless PYTHONMALLOC=malloc."""

import ctypes
import gc
import sys

import panel as pn
from tornado.ioloop import IOLoop

_QUIET_SECONDS = 5  # a class leaves together, and one collection will do for all of it


class _Sessions:
    def __init__(self) -> None:
        self._open = self._closed = 0

    def opened(self) -> None:
        self._open += 1

    def closed(self) -> None:
        self._open, self._closed = self._open - 1, self._closed + 1
        IOLoop.current().call_later(_QUIET_SECONDS, self._release, self._closed)

    def _release(self, closed: int) -> None:
        if closed != self._closed:
            return
        if self._open:
            gc.collect()
        else:
            # The first tab was frozen along with the libraries. Nobody is waiting now, so look at everything.
            gc.unfreeze()
            gc.collect()
            gc.freeze()
        # The GNU C library keeps freed pages unless it is told otherwise.
        if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
            trim(0)


_sessions = _Sessions()


def release_when_closed() -> None:
    """Call this once for each browser tab."""
    document = pn.state.curdoc
    if document is not None and document.session_context:
        _sessions.opened()
        document.on_session_destroyed(lambda _: _sessions.closed())
