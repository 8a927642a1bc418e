"""The Share menu: the link, and everything that can be downloaded."""

from collections.abc import Callable
from functools import partial

import panel_material_ui as pmui

import smq_core as smq
from smq_core.models.file.files import model_text

from . import exports
from .components.text import file_stem
from .state import link
from .state.solving import Screen
from .state.workbench import Workbench
from .state.worker import Worker
from .summary import summary_csv


def share_menu(bench: Workbench, open_figure: Callable[[], None]) -> pmui.MenuButton:
    """Return the menu."""
    worker = Worker(bench.loop)

    def save_result(ending: str, write: Callable[[Screen], str]) -> None:
        result = bench.result
        worker.submit(
            lambda _: write(result),
            done=partial(bench.browser.save, _file_name(result, ending)),
            failed=lambda error: bench.browser.notify(str(error), error=True),
        )

    actions: dict[tuple[str, str], Callable[[], None]] = {
        ("Copy link", "link"): partial(copy_link, bench),
        ("Model file (JSON)", "save"): partial(save_model, bench),
        ("Curves (CSV)", "show_chart"): partial(save_result, "-curves.csv", exports.curves_csv),
        ("Summary (CSV)", "table_rows"): partial(save_result, "-summary.csv", summary_csv),
        ("Figure (PDF, SVG, PNG)", "image"): open_figure,
        ("Python snippet", "code"): partial(save_result, ".py", exports.snippet),
    }
    by_label = {label: action for (label, _), action in actions.items()}
    items = [{"label": label, "icon": icon} for label, icon in actions]
    menu = pmui.MenuButton(label="Share", items=items, variant="text", size="small", margin=0, align="center")
    menu.on_click(lambda item: by_label[item["label"]]())  # type: ignore[index]
    return menu


def copy_link(bench: Workbench) -> None:
    try:
        bench.browser.copy_link(link.encode(bench.snapshot()))
    except smq.ModelError as error:
        bench.browser.notify(f"The link {error.fault}", error=True)


def save_model(bench: Workbench) -> None:
    """Save the document as it stands, even if it needs mending."""
    bench.browser.save(file_stem(str(bench.document.get("name", ""))) + ".json", model_text(bench.document))


def _file_name(result: Screen, ending: str) -> str:
    return file_stem(result.model.name) + "-approximate" * result.solution.approximate + ending
