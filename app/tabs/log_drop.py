"""A place to drop a log. The stock file input explains a refusal only in a passing tooltip."""

from collections.abc import Callable
from typing import Any

import param
from panel.custom import JSComponent

from smq_core.size_limits import current_limits

_LARGEST_UPLOAD = 50_000_000
_STYLE = """
label { display: block; padding: 0.7em 1em; border: 1.5px dashed #8a8f98; border-radius: 8px; font-size: 0.875rem;
        text-align: center; cursor: pointer; position: relative; }
label:hover, label:focus-within, label.over { border-color: #7b61d9; background: #7b61d91f; }
input { position: absolute; width: 1px; height: 1px; opacity: 0; }
"""


class LogDrop(JSComponent):
    """Calls ``received(name, data)``, or ``refused(message)`` before any of a file that is too large is sent."""

    caption = param.String("Drop a log here, or click to choose one: CSV, TSV, Excel or JSON Lines")

    _esm = "log_drop.js"
    _stylesheets = [_STYLE]  # noqa: RUF012

    def __init__(self, received: Callable[[str, bytes], object], refused: Callable[[str], object], **options: Any):
        super().__init__(**options)
        self._received, self._refused = received, refused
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
        most = min(_LARGEST_UPLOAD, current_limits()["log_bytes"])
        if size > most:
            self._refused(
                f"{name} has {size / 1e6:,.1f} MB, and the dashboard takes up to {most / 1e6:g} MB. "
                "Upload a part of it, or fit it with the command smq fit and open the model on the File tab."
            )
        elif len(self._data) == size:
            self._received(name, bytes(self._data))
        elif "piece" in message and not message["piece"]:
            self._refused(f"The browser could not read {name}. If it is still being written, upload a copy.")
        else:
            self._send_msg({"upload": message["upload"], "start": len(self._data)})
            return
        self._offer, self._data = {}, bytearray()
        self._send_msg({"upload": message["upload"]})
