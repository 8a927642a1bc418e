"""Immutable descriptions of queues, valid once built, and the files that hold them."""
