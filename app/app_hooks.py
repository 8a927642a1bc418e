"""Hooks that ``panel serve`` finds by this file's name."""

from .server.startup import collection_paused


def on_server_loaded(_context: object) -> None:
    """Load the libraries while the user is still turning to the browser."""
    with collection_paused():
        from . import page  # noqa: F401
