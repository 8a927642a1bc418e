"""The script that ``panel serve app`` runs for each browser tab."""

from .startup import collection_paused
from .view import build

with collection_paused():
    build().servable()
