"""Edits of model documents, as plain functions that know nothing of widgets.

A document is the dict of a model file. It may be invalid, and it is never changed in place.
"""
