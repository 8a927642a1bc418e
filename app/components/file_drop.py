"""A place to drop a file. The stock file input explains a refusal only in a passing tooltip."""

from collections.abc import Callable
from typing import Any

import param
from panel.custom import JSComponent

_LARGEST_UPLOAD = 50_000_000
_STYLE = """
label { display: block; padding: 0.7em 1em; border: 1.5px dashed #8a8f98; border-radius: 8px; font-size: 0.875rem;
        text-align: center; cursor: pointer; position: relative; }
label:hover, label:focus-within, label.over { border-color: #7b61d9; background: #7b61d91f; }
input { position: absolute; width: 1px; height: 1px; opacity: 0; }
"""


class FileDrop(JSComponent):
    """Calls ``received(name, data)``, or ``refused(message)`` before any of a file that is too large is sent.

    Too large is above ``limit`` bytes or the dashboard's own limit, and the message ends with the ``remedy``.
    """

    caption = param.String()

    _esm = "file_drop.js"
    _stylesheets = [_STYLE]  # noqa: RUF012

    def __init__(
        self,
        received: Callable[[str, bytes], object],
        refused: Callable[[str], object],
        limit: int,
        remedy: str,
        **options: Any,
    ) -> None:
        super().__init__(sizing_mode="stretch_width", margin=(4, 0), **options)
        self._received, self._refused = received, refused
        self._most, self._remedy = min(limit, _LARGEST_UPLOAD), remedy
        self._offer: dict[str, Any] = {}
        self._data = bytearray()

    def _handle_msg(self, message: Any) -> None:
        if "size" in message:
            self._offer, self._data = message, bytearray()
        elif message["upload"] == self._offer.get("upload"):
            self._data += message["piece"] or b""
        else:
            return
        name, size = str(self._offer["name"]), max(self._offer["size"], len(self._data))
        if size > self._most:
            fault = f"{name} has {size / 1e6:,.1f} MB, and the dashboard takes up to {self._most / 1e6:g} MB."
            self._refused(f"{fault} {self._remedy}")
        elif len(self._data) == size:
            self._received(name, bytes(self._data))
        elif "piece" in message and not message["piece"]:
            self._refused(f"The browser could not read {name}. If it is still being written, upload a copy.")
        else:
            self._send_msg({"upload": message["upload"], "start": len(self._data)})
            return
        self._offer, self._data = {}, bytearray()
        self._send_msg({"upload": message["upload"]})
