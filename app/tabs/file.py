"""The model as a file: open it, save it, or edit its JSON."""

import smq_core as smq
from smq_core.models.file.files import model_text
from smq_core.size_limits import current_limits

from ..components import widgets as ui
from ..components.file_drop import FileDrop
from ..editing.paths import Document, read_document
from ..share import copy_link, save_model
from ..state.workbench import Workbench
from ..state.worker import Worker
from .base import Tab

_LONGEST_SHOWN = 300_000


class FileTab(Tab):
    key, title = "file", "Model file"
    follows = ("document", "error")
    dims = False

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._worker = Worker(bench.loop)
        drop = FileDrop(
            self._open,
            lambda message: self._message.show(message, "error"),
            current_limits()["file_bytes"],
            "Check that it is a model and not a log, which belongs under From a log.",
            caption="Drop a model file here, or click to open one: JSON or TOML",
            styles={"flex": "1 1 20rem"},
        )
        self._message = ui.Text(margin=(4, 0))
        self._json = ui.TypedText(ui.text_area("Model file", rows=10, max_rows=30), bench.loop, self._typed)
        self._shown: Document | None = None
        buttons = [
            ui.button("Save as JSON", lambda: save_model(bench), "save"),
            ui.button("Copy link", lambda: copy_link(bench), "link"),
        ]
        help = ui.Text("This is the model that the sidebar edits. Type here, or paste JSON or TOML.", "muted")
        self.view = ui.column(
            ui.row(drop, *buttons, wrap=True),
            ui.progress_bar(self._worker),
            self._message,
            help,
            self._json.box,
        )

    def refresh(self) -> None:
        document, box = self.bench.document, self._json.box
        if document != self._shown:  # otherwise the text stays as the user wrote it
            self._shown = document
            text = model_text(document)
            box.disabled = len(text) > _LONGEST_SHOWN
            self._json.show(
                "This model is too large to edit here: save it, and open it again." if box.disabled else text
            )
        box.error_state = self.bench.error is not None

    def _typed(self, text: str) -> None:
        try:
            self._shown = read_document(text)
        except smq.ModelError as error:
            self.bench.reject(error)
        else:
            self.bench.edit(self._shown, gesture="json")

    def _open(self, name: str, data: bytes) -> None:
        self._message.show("")
        hint = "" if name.lower().endswith((".json", ".toml")) else " If it is a log, open it under From a log."
        self._worker.submit(
            lambda _: read_document(data),
            done=self.bench.load,
            failed=lambda error: self._message.show(f"{name} was not opened: {error}{hint}", "error"),
        )
