"""Uses the page's components without a browser, as far as they are visible."""

import re
from html import unescape

import panel_material_ui as pmui


def parts_of(view):
    if view.visible:
        yield view
        for child in getattr(view, "objects", ()):
            yield from parts_of(child)


def text_of(view):
    markup = " ".join(part.object for part in parts_of(view) if isinstance(getattr(part, "object", None), str))
    return unescape(re.sub("<[^>]*>", "", markup))


def buttons(view):
    return {part.label: part for part in parts_of(view) if isinstance(part, pmui.Button)}


def press(view, label):
    buttons(view)[label].clicks += 1


def control(view, label):
    """Return the first box or list whose label starts like this."""
    kinds = pmui.TextInput | pmui.TextAreaInput | pmui.Select
    return next(part for part in parts_of(view) if isinstance(part, kinds) and part.label.startswith(label))
