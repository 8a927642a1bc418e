"""The commands of the `smq` program, one per module."""
