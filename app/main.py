"""The script that ``panel serve app`` runs for each browser tab."""

from .view import build

build().servable()
