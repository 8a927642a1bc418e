"""Reads logs and fits models to them."""
