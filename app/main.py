"""The script that ``panel serve app`` runs for each browser tab."""

from .page import build
from .server.startup import collection_paused

with collection_paused():
    build().servable(location=False)  # Panel's own would add to the history on every Back
