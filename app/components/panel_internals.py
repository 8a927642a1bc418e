"""Every use of Panel's private names. It is what ties smq to one release of Panel, so check it on an upgrade.

The hooks that Panel documents for custom components (``_esm``, ``_send_msg``, ``_handle_msg``) are not private.
"""

from pathlib import Path
from typing import Any

from bokeh.document import Document
from panel.io import document as panel_io

SCRIPT = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")  # defines mendPanel(), for browser.js


def send_every_queued_message() -> None:
    """Mend a race in Panel 1.9 that leaves a busy browser without the last update.

    A writer that finishes clears a flag, even if another message was queued meanwhile; the writer of that message
    then finds the flag cleared and sends nothing.
    """
    dispatch = panel_io._dispatch_msgs

    async def dispatch_queued(doc: Document) -> None:
        if doc in panel_io._WRITE_MSGS:
            panel_io._WRITE_BLOCK[doc] = True
        await dispatch(doc)

    panel_io._dispatch_msgs = dispatch_queued


def pass_values_on_at_once(widget: Any) -> None:
    """Panel waits 50 ms before it passes a value on, and raises a busy flag that nothing here shows."""
    widget._debounce = 1
    widget._busy__ignore = ["value", "value_throttled"]


def leave_unstyled(page_model: Any, parts: list[str]) -> None:
    """Keep the Material page from styling these parts of Bokeh figures."""
    page_model.data._custom_theme = parts
