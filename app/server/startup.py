"""Settings of the server's process."""

import gc
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import panel as pn
from bokeh.settings import settings
from threadpoolctl import threadpool_limits

from ..components.panel_internals import send_every_queued_message


@contextmanager
def collection_paused() -> Iterator[None]:
    """Importing and building make many objects and no garbage; looking for some takes a fifth of their time."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


@cache
def set_up_process() -> None:
    # Unlike the library, a server overrules the environment: one user's large model must not take every core.
    threadpool_limits(limits=1, user_api="blas")
    # The libraries stay for good. Leaving them out of collections shortens the pause when a browser tab closes.
    gc.freeze()
    send_every_queued_message()
    # Bokeh's checks of a figure's make-up are for its author, and would delay each page by a tenth of a second.
    settings.perform_document_validation.set_value(False)
    pn.state.onload(_load_pandas)
    # With its first click, the browser sends a button in full if it was added after the page loaded.
    warnings.filterwarnings("ignore", message="reference already known")


def _load_pandas() -> None:
    """Only other tabs need it. It must not be left to a worker: Panel would use it while it is only half loaded."""
    with collection_paused():
        import pandas  # noqa: F401
    gc.freeze()
