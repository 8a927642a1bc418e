"""The script that ``panel serve app`` runs for each browser tab."""

from .startup import collection_paused

with collection_paused():
    from .view import build

    build().servable()
