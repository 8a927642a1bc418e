"""What only the browser can do: the address bar, the clipboard, saving files, and short messages."""

from collections.abc import Sequence

import param
from bokeh.models import Plot
from panel.custom import JSComponent

from smq_core.size_limits import DEFAULT_LIMITS


class Browser(JSComponent):
    """An invisible component; ``browser.js`` is its other half."""

    # The count makes it a change when the user goes back to an address that was opened before.
    address = param.List([0, ""], doc="A count, and the fragment that the user last opened.")
    longest = param.Integer(DEFAULT_LIMITS["link_bytes"], doc="Of a longer fragment, only enough is sent to refuse it.")
    prefers_dark = param.Boolean(False, doc="Whether the user's system is set to a dark theme.")
    presenting = param.Boolean(False, doc="Whether the whole page has large type.")

    _esm = "browser.js"

    @property
    def fragment(self) -> str:
        return str(self.address[-1]) if self.address else ""

    def show_fragment(self, fragment: str) -> None:
        """Put the fragment in the address bar, without adding to the browser's history."""
        self._send_msg({"action": "showFragment", "fragment": fragment})

    def copy_link(self, fragment: str) -> None:
        self._send_msg({"action": "copyLink", "fragment": fragment})

    def save(self, name: str, text: str) -> None:  # type: ignore[override]
        """Download ``text`` as a file."""
        self._send_msg({"action": "saveText", "name": name, "text": text})

    def save_plots(self, name: str, figures: Sequence[Plot]) -> None:
        """Download the figures as one picture, laid out as on the screen. ``name`` ends in .png or .svg."""
        self._send_msg({"action": "savePlots", "name": name, "ids": [figure.id for figure in figures]})

    def notify(self, text: str, error: bool = False) -> None:
        """Show a message at the foot of the page. An error stays until it is dismissed or replaced."""
        self._send_msg({"action": "notify", "text": text, "error": error})
