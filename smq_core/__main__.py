"""Lets `python -m smq_core` stand in for `smq`."""

from .cli import main

if __name__ == "__main__":
    main()
