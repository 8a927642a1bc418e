"""What only the browser can do: the address bar, the clipboard, saving files, and short messages."""

from base64 import b64encode
from pathlib import Path

import param
from panel.custom import JSComponent

from smq_core.size_limits import DEFAULT_LIMITS

from .panel_internals import SCRIPT
from .theme import COMPACT


class Browser(JSComponent):
    """An invisible component; ``browser.js`` is its other half."""

    # The count makes it a change when the user goes back to an address that was opened before.
    address = param.List([0, "", False], doc="A count, the fragment last opened, and whether by Back or Forward.")
    longest = param.Integer(DEFAULT_LIMITS["link_bytes"], doc="Of a longer fragment, only enough is sent to refuse it.")
    prefers_dark = param.Boolean(False, doc="Whether the user's system is set to a dark theme.")
    compact_when = param.String(COMPACT)
    compact = param.Boolean(False, doc="Whether the window is so narrow that the page is one column.")
    touch = param.Boolean(False, doc="Whether the user has a touch screen.")
    modes = param.List([], doc="Classes for the whole page, to which page.css responds.")

    _esm = SCRIPT + Path(__file__).with_suffix(".js").read_text(encoding="utf-8")

    def show_fragment(self, fragment: str, count: int, new_entry: bool = False) -> None:
        """Put the fragment in the address bar, unless the user has gone on from the visit with this ``count``.

        With ``new_entry``, Back leads to what stood there.
        """
        self._send_msg({"action": "showFragment", "fragment": fragment, "newEntry": new_entry, "count": count})

    def copy_link(self, fragment: str) -> None:
        self._send_msg({"action": "copyLink", "fragment": fragment})

    def copy(self, text: str, name: str) -> None:
        """Put ``text`` on the clipboard, or where the browser forbids that, download it as the file ``name``."""
        self._send_msg({"action": "copyText", "name": name, "text": text})

    def save(self, name: str, content: str | bytes) -> None:  # type: ignore[override]
        """Download ``content`` as a file."""
        if isinstance(content, str):
            self._send_msg({"action": "saveText", "name": name, "text": content})
        else:
            self._send_msg({"action": "saveBytes", "name": name, "base64": b64encode(content).decode()})

    def notify(self, text: str, error: bool = False) -> None:
        """Show a message at the foot of the page. An error stays until it is dismissed or replaced."""
        self._send_msg({"action": "notify", "text": text, "error": error})

    def catch_focus(self, label: str) -> None:
        """If the control that had the keyboard's focus is gone, give the focus to the button with this label."""
        self._send_msg({"action": "catchFocus", "label": label})

    def show_sliders(self) -> None:
        """Scroll the sidebar to its top."""
        self._send_msg({"action": "showSliders"})
