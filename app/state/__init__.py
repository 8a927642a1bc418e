"""The state of one browser tab, its link, and the solving that keeps it up to date."""
