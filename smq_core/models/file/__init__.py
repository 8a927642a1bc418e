"""Model files: their schema and arithmetic, and reading and writing them."""
